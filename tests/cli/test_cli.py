import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import pyvista
from support import assert_same_state, cli
from user_code import Umbrella

import cellsheet as cs

SMALL = ["--size", "10x10", "--set", "cycle=10", "--set", "modulus=1", "--k-z", "0.02", "-q"]


def test_run_reports_the_onset_and_writes_its_files(capsys):
    assert cli("run", *SMALL, "--until", "10", "--events") == 0
    text = capsys.readouterr().out
    assert "onset time:" in text and "wavenumber:" in text
    final = cs.Tissue(cs.io.read_mesh("cellsheet-run/final.ply"))
    assert final.n_cells == 200 and final.surface.box is not None
    assert len(pd.read_csv("cellsheet-run/run.csv")) == 101
    assert len(pd.read_csv("cellsheet-run/lineage.csv")) == 300
    assert Path("cellsheet-run/sheet.png").stat().st_size > 20_000


def test_run_gives_no_wavenumber_for_a_fold(capsys):
    assert cli("run", "user_code:with_a_fold", "--until", "1", "-q") == 0
    assert cli("run", "--resume", "--until", "2", "-q") == 0
    text = capsys.readouterr().out
    assert text.count("crumpled") == 2 and "wavenumber:" not in text


def test_resume_continues_and_nothing_is_overwritten(capsys):
    assert (
        cli("run", *SMALL, "--until", "1") == cli("run", *SMALL, "--until", "2", "--seed", "3") == 0
    )
    assert cli("run", *SMALL, "-o", "cellsheet-run") == 1
    assert cli("run", "--resume", "--seed", "4") == 1
    assert cli("run", "--resume", "--until", "3", "-q") == 0
    expected = cs.scenarios.wrinkling(size=(10, 10), cycle=10, modulus=1, k_z=0.02, seed=3)
    expected.run(2.0)
    expected.run(3.0)
    assert_same_state(cs.Tissue.load("cellsheet-run-2/checkpoint.cellsheet"), expected)
    assert pd.read_csv("cellsheet-run-2/run.csv")["time"].is_unique
    assert cs.Tissue.load("cellsheet-run/checkpoint.cellsheet").time == 1


@pytest.mark.parametrize(
    "source",
    [
        ["shell.stl"],
        ["invagination", "--set", "rings=5"],
        ["--size", "6", "6", "--model", "user_code:Umbrella"],
    ],
)
def test_run_takes_meshes_scenarios_and_users_models(source):
    cs.meshes.sphere(50).export("shell.stl")
    assert cli("run", *source, "--until", "2", "-q") == 0
    assert cs.Tissue.load("cellsheet-run/checkpoint.cellsheet").time == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --model haman", "Known: kn1"),
        ("run --k-z -1", "k_z must be at least 0"),
        ("run --size 5x5", "even number of rows"),
        ("run --size big", "not of the form"),
        ("run --set cycel=3", "Did you mean 'cycle'"),
        ("run --until nan", "until must be finite"),
        ("run --picture jpeg", "not one of"),
        ("run --picture-width 7", "in millimetres"),
        ("run absent.ply", "no such file"),
        ("run invaginaton", "Did you mean 'invagination'"),
        ("run --resume", "no such file"),
        ("accuracy --cases spere", "unknown case"),
        ("sweep --vary seed", "NAME=VALUE"),
    ],
)
def test_an_error_is_one_line(words, message, capsys):
    assert cli(*words.split()) in (1, 2)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert not list(Path().iterdir())


def test_inspect(capsys):
    cs.meshes.torus(3, 1, 24, 10).export("ring.stl")
    assert cli("inspect", "ring.stl", "--model", "kn2,meyer", "--out", "ring.vtu") == 0
    text = capsys.readouterr().out
    assert (
        "closed; pieces 1, rims 0, genus 1" in text
        and "merged" in text
        and "meyer           energy" in text
    )
    assert {"kn2_bending_force", "meyer_mean_curvature"} <= set(pyvista.read("ring.vtu").point_data)


def test_accuracy_takes_a_users_model_and_surface():
    words = [
        "--models",
        "hamann,user_code:Umbrella",
        "--cases",
        "wrinkle_x,cylinder",
        "--height",
        "cos(x/3)*y/9",
        "--open",
        "--refinements",
        "0.5,1",
    ]
    assert cli("accuracy", *words, "-q") == 0
    table = pd.read_csv("cellsheet-accuracy/accuracy.csv")
    assert len(table) == 12 and set(table["status"]) == {"ok"}
    assert table.query("case == 'cylinder' and model == 'hamann'")["energy_order"].iloc[
        0
    ] == pytest.approx(2, abs=0.1)
    assert {file.stem for file in Path("cellsheet-accuracy").glob("*.png")} == {
        "fig5_structured",
        "convergence",
    }


def test_a_failing_model_is_a_row_that_says_why():
    class Fussy(Umbrella):
        def curvature(self, surface):
            if surface.n_cells > 500:
                raise ValueError("too many cells")
            return super().curvature(surface)

    table = cs.studies.accuracy([Fussy, "meyer"], ["cylinder"], [0.5, 1])
    assert table["status"].tolist() == ["ok", "ok", "ValueError: too many cells", "ok"]


def test_benchmark_writes_a_row_for_each_model_and_size():
    assert cli("benchmark", "--models", "kn2,hamann", "--sizes", "100,400", "-q") == 0
    assert pd.read_csv("cellsheet-benchmark/timing.csv")["n_cells"].tolist() == [100, 100, 400, 400]


def test_plug_ins_are_found_through_entry_points():
    Path("lab-1.0.dist-info").mkdir()
    Path("lab-1.0.dist-info/METADATA").write_text("Name: lab\nVersion: 1.0\n")
    Path("lab-1.0.dist-info/entry_points.txt").write_text(
        "[cellsheet.bending]\nlab_model = lab:Model\n"
    )
    Path("lab.py").write_text("import cellsheet as cs\nclass Model(cs.bending.Meyer): ...\n")
    script = (
        "import sys, cellsheet as cs; print(cs.bending.get(cs.bending.names()[-1]), "
        "{'pandas', 'matplotlib', 'pymeshlab', 'sympy'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True)
        == "<class 'lab.Model'> set()\n"
    )
