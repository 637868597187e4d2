"""`cellsheet run` keeps to its own files, does what it is told, and says how to go on."""

import os
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, assert_same_state, cli, snapshot

import cellsheet as cs
from cellsheet._runs import _run_folder
from cellsheet._support import _files
from cellsheet._support._folder import RECORD, holding

SHEET = ["--size", "6", "--set", "cycle=4", "--every", "0.25", "-q"]
ALL = ["--trajectory", "--events"]
RUN = """
until = 0.5
mesh = "disc.off"
[[forces]]
type = "edge_elasticity"
stiffness = 2.0
[output]
folder = "result"
every = 0.25
"""


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(
        _run_folder, "_draw", lambda tissue, settings, path: path.write_bytes(b"picture")
    )


def run(folder, *words, until=1, seed=0):
    return cli("run", *SHEET, "-o", folder, "--until", until, "--seed", seed, *words)


def load(folder):
    return cs.Tissue.load(f"{folder}/checkpoint.cellsheet")


def times(folder):
    return pd.read_csv(f"{folder}/run.csv")["time"].tolist()


def project(text=RUN, rings=2):
    cs.io.write_mesh(cs.meshes.disc(rings), "project/disc.off")
    Path("project/run.toml").write_text(text)
    return "project/run.toml"


def printed_command(text):
    return shlex.split(text.rpartition("with: cellsheet ")[2].splitlines()[0])


@pytest.mark.parametrize("seed", [0, 1])
def test_resuming_into_another_runs_folder(seed, capsys):
    assert run("a", *ALL, until=0.5) == run("b", *ALL, seed=seed) == 0
    a, b = snapshot("a"), snapshot("b")
    assert cli("run", "--resume", "a", "-o", "b", "--until", "2") == 1
    assert "b holds another run" in capsys.readouterr().err and snapshot("b") == b
    for folder in ("b", "c"):
        assert cli("run", "--resume", "a", "-o", folder, "--until", "1", "--overwrite", "-q") == 0
    assert times("c") == [0.5, 0.75, 1] and snapshot("a") == a
    assert times("b") == times("c")


@pytest.mark.parametrize("name", ["checkpoint.cellsheet", "copy.cellsheet"])
def test_a_checkpoint_put_into_another_runs_folder(name):
    assert run("a", until=0.5) == run("b", seed=1) == 0
    shutil.copy("a/checkpoint.cellsheet", f"b/{name}")
    before = snapshot("b")
    assert cli("run", "--resume", f"b/{name}", "--until", "2", "-q") == 1
    assert snapshot("b") == before


def test_a_moved_folder_and_a_copy_of_its_own_checkpoint_go_on():
    assert run("a", *ALL, until=0) == 0
    shutil.move("a", "b")
    assert cli("run", "--resume", "b", "--until", "0.5", "-q") == 0
    shutil.copy("b/checkpoint.cellsheet", "b/half.cellsheet")
    for start in ("b", "b/half.cellsheet"):
        assert cli("run", "--resume", start, "--until", "1", "-q") == 0
    assert times("b") == cs.io.read_trajectory("b/trajectory.pvd").times.tolist()
    assert times("b") == [0, 0.25, 0.5, 0.75, 1]


def test_overwriting_leaves_nothing_of_the_old_run():
    assert run("a", *ALL) == 0
    Path("a/notes.txt").write_text("mine")
    Path("a/.checkpoint.0123abcd.part.cellsheet").write_text("left by a run that was killed")
    assert run("a", "--overwrite", seed=1, until=0.5) == 0
    names = {"checkpoint.cellsheet", "run.csv", "final.ply", "sheet.png", "notes.txt"}
    assert set(os.listdir("a")) == names | {RECORD}
    assert cli("run", "--resume", "a", *ALL, "--until", "1", "-q") == 0
    assert cs.io.read_trajectory("a/trajectory.pvd").times.tolist() == [0.5, 0.75, 1]


@pytest.mark.parametrize("name", ["run.csv", "final.ply", "trajectory_frames/000003.vtu"])
def test_any_file_of_a_run_holds_its_folder(name):
    _files.write_text(f"a/{name}", "kept")
    assert run("a") == 1 and snapshot("a") == {name: b"kept"}


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_folder_has_one_writer(capsys):
    assert run("a") == 0
    with holding("a", "run"):
        assert cli("run", "--resume", "a", "--until", "2") == 1
    assert "right now" in capsys.readouterr().err


def test_a_bare_resume_takes_the_latest_run():
    for folder in ("cellsheet-run", "cellsheet-run-2", "cellsheet-run-7"):
        assert run(folder, until=0.25) == 0
    for latest in ("cellsheet-run-7", "cellsheet-run"):
        os.utime(f"{latest}/checkpoint.cellsheet")
        assert cli("run", "--resume", "--until", "0.5", "-q") == 0
        assert load(latest).time == 0.5
    assert load("cellsheet-run-2").time == 0.25


def test_a_run_of_the_first_release_goes_on():
    shutil.copytree(ROOT / "tests/stored/run_folder_v1", "a")
    before = Path("a/run.csv").read_text()
    assert cli("run", "--resume", "a", "--until", "1", "-q") == 0
    lines = Path("a/run.csv").read_text().splitlines()  # They may have gained columns.
    assert all(map(str.startswith, lines, before.splitlines()))
    assert times("a") == cs.io.read_trajectory("a/trajectory.pvd").times.tolist() == [0, 0.5, 1]
    assert (pd.read_csv("a/events.csv")["kind"] == "division").sum() == load("a").n_cells - 16


def test_resuming_takes_the_edits_that_it_can():
    assert cli("run", project(), "--until", "0.75", "-q") == 0
    assert cli("run", project(), "--resume", "-q") == 0
    text = RUN.replace("0.5", "1.25") + 'events = true\n[integrator]\ntype = "euler"\ndt = 0.01'
    assert cli("run", "--resume", project(text), "-q") == 0
    tissue = load("project/result")
    assert tissue.time == 1.25 and tissue.integrator.dt == 0.01
    assert Path("project/result/events.csv").exists()


def test_resuming_refuses_any_other_source(capsys):
    assert cli("run", project(), "-q") == run("a") == 0
    assert cli("run", "project/disc.off", "--no-safeguards", "--until", "0.1", "-o", "b", "-q") == 0
    assert cli("run", "wrinkling", "--resume", "a") == 0
    assert cli("run", "project/disc.off", "--resume", "b") == 0
    before = snapshot(".")
    for source, words, message in [
        (lambda: project(RUN.replace("2.0", "3.0")), [], "another [forces]"),
        (lambda: project(rings=3), [], "not started from disc.off as it is now"),
        (lambda: "project/disc.off", ["b"], "not started from disc.off as it is now"),
        (project, ["a"], "the scenario wrinkling, not of run.toml"),
        (lambda: "growing_shell", ["a"], "the scenario wrinkling, not of growing_shell"),
    ]:
        assert cli("run", source(), "--resume", *words) == 1
        assert message in capsys.readouterr().err
    assert snapshot(".") == before


def guards(folder):
    return {"shape_barrier", "self_contact"} & set(load(folder).terms)


def test_safeguards_for_every_kind_of_source(capsys):
    start = ["run", "--until", "0", "-q", "-o"]
    assert cli(*start, "a", "--size", "6", "--safeguards") == 0
    assert cli(*start, "b", "growing_disc", "--set", "rings=2", "--no-safeguards") == 0
    assert cli(*start, "c", project(), "--safeguards") == 0
    assert cli(*start, "d", "user_code:pressed_discs", "--safeguards") == 0
    assert [len(guards(folder)) for folder in "abcd"] == [2, 0, 2, 2]
    assert capsys.readouterr().out.count("crossings: none") == 4
    assert cli("run", "--resume", "a", "--no-safeguards") == 1


def test_a_run_stops_before_it_crosses_and_goes_on_as_it_advises(capsys):
    assert cli("run", "user_code:pressed_discs", "-o", "a", "--until", "0.8", "-q") == 1
    error = capsys.readouterr().err
    assert "about to pass through itself" in error
    assert 0 < load("a").time < 0.45 and not cs.analysis.crossings(load("a"))
    assert cli("run", "--resume", "a", "-o", "b", "--may-cross", "-q") == 0
    assert cs.analysis.crossings(load("b"))
    assert cli(*printed_command(error), "-q") == 0
    assert load("a").time == 0.8 and not cs.analysis.crossings(load("a"))


def test_a_file_keeps_its_shape_unless_told_otherwise():
    dome = cs.meshes.lift(cs.meshes.disc(3, spacing=6.0), lambda x, y: -(x**2 + y**2) / 40)
    cs.io.write_mesh(dome, "dome.ply")
    words = ["run", "dome.ply", "--set", "cycle=inf", "--until", "5", "-q"]
    assert cli(*words, "-o", "a") == cli(*words, "-o", "b", "--no-keep-shape") == 0
    kept, flattened = (cs.analysis.z_range(load(name)) / cs.analysis.z_range(dome) for name in "ab")
    assert kept == pytest.approx(1) and flattened < 0.1


def test_a_crossed_run_warns_and_goes_back_to_add_safeguards(capsys):
    words = ["--until", "0.8", "--every", "0.05", "--checkpoint-every", "0.1", "-q", "--may-cross"]
    assert cli("run", "user_code:pressed_discs", "-o", "my run", *words) == 0
    warning = capsys.readouterr().err
    assert "warning: the sheet passes through itself" in warning
    assert warning.count("passes through itself") == 1
    assert 0 < cs.Tissue.load("my run/uncrossed.cellsheet").time < 0.45
    assert cli(*printed_command(warning), "-q") == 0
    text = capsys.readouterr().out
    assert "goes back" in text and "crossings: none" in text
    assert load("my run").time == 0.8 and len(guards("my run")) == 2
    assert times("my run") == pytest.approx([0.05 * step for step in range(17)])
    assert cs.analysis.crossings(cs.Tissue.load("my run/crossed.cellsheet").surface)
    assert not Path("my run/uncrossed.cellsheet").exists()


def test_a_failed_run_goes_on_with_another_model(capsys):
    assert run("a", "--model", "user_code:Brittle", "--set", "modulus=2") == 1
    error, note = capsys.readouterr().err.splitlines()[-2:]
    expected = load("a")
    assert error.startswith("error: ") and 0 < expected.time < 1 and expected.n_cells > 40
    assert printed_command(note) == ["run", "--resume", "a", "--safeguards", "--trust", "user_code"]
    assert cli("run", "--resume", "a", "--model", "julicher", "-q") == 0
    expected.bending = cs.bending.Julicher(modulus=2.0)
    expected.run(1.0)
    assert_same_state(load("a"), expected)
    assert times("a") == [0, 0.25, 0.5, 0.75, 1]


def test_a_mesh_wall_in_a_run_file():
    cs.io.write_mesh(cs.meshes.sphere(200), "project/egg.ply")
    wall = '[[forces]]\ntype = "mesh_wall"\nstiffness = 1\nmargin = 0.2\nmesh = "egg.ply"'
    assert cli("run", project(RUN + wall), "-q") == 0
    assert len(load("project/result").forces[1].vertices) == 200
