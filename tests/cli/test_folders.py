"""A run, a fit or a sweep replaces only what cellsheet wrote, and leaves nothing stale."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, cli, snapshot

import cellsheet as cs
from cellsheet._runs import _run_folder
from cellsheet._support._folder import RECORD, holding
from cellsheet.fitting import _result

RUN = ["run", "--size", "6", "--set", "cycle=4", "--every", "0.25", "--until", "0.5", "-q"]
FIT = ["fit", "flat.cellsheet", "target.ply", "--vary", "h0", "-q"]
ALL = ["--trajectory", "--events"]
PLAIN_RUN = {RECORD, "checkpoint.cellsheet", "run.csv", "final.ply", "sheet.png"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs locks, links and modes")


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    def draw(*arguments):
        arguments[-1].write_bytes(b"\x89PNG, by Matplotlib")

    monkeypatch.setattr(_run_folder, "_draw", draw)
    monkeypatch.setattr(_result.FitResult, "figure", lambda result: None)
    monkeypatch.setattr(_result, "save_figure", draw)


def disc(name="h0", curvature=0.0):
    mesh = cs.meshes.disc(2)
    mesh.vertex_attributes[name] = np.full(19, curvature)
    bending = cs.bending.Julicher(3.0, spontaneous_curvature=name)
    tissue = cs.Tissue(mesh, bending=bending, forces=[cs.forces.Membrane(2.0)], rim="pinned")
    assert tissue.relax()
    return tissue


def fitted(name="h0", curvature=0.1):
    return cs.fit(disc(name), disc(name, curvature).positions, [name], progress=False)


@pytest.fixture
def fit_inputs():
    disc().save("flat.cellsheet")
    cs.io.write_mesh(disc(curvature=0.1).surface, "target.ply")


def printed_command(text):
    return shlex.split(text.rpartition("with: cellsheet ")[2].splitlines()[0])


@pytest.mark.parametrize("name", ["lineage.csv", "events.csv", "sheet.pdf", "view.html", "fit.txt"])
def test_a_users_file_survives(name):
    assert cli(*RUN, "-o", "a") == 0
    (mine := Path("a", name)).write_text("mine")
    assert cli(*RUN, "-o", "a", "--overwrite") == 0
    assert cli("run", "--resume", "a", "--until", 1, "-q") == 0
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("name", ["lineage.csv", "events.csv", "sheet.pdf", "trajectory.pvd"])
@pytest.mark.parametrize("resuming", [False, True])
@pytest.mark.parametrize("overwrite", [[], ["--overwrite"]])
def test_a_users_file_in_the_way_is_named_and_can_be_moved(name, resuming, overwrite, capsys):
    assert cli(*RUN, "-o", "a") == 0
    Path("a", name).write_text("mine")
    before = snapshot("a")
    words = ["run", "--resume", "a", "--until", 1, "-q"] if resuming else [*RUN, "-o", "a"]
    words += [*ALL, "--picture", "pdf"]
    assert cli(*words, *overwrite) == 1
    assert f"has {name}, which cellsheet did not write" in capsys.readouterr().err
    assert all(snapshot("a")[key] == before[key] for key in before.keys() - {RECORD})
    Path("a", name).rename("moved")
    assert cli(*words, *(overwrite if resuming else ["--overwrite"])) == 0


def test_a_file_that_the_user_has_edited_is_the_users():
    assert cli(*RUN, "-o", "a", "--events") == 0
    Path("a/lineage.csv").write_text("with my notes")
    assert cli(*RUN, "-o", "a", "--overwrite", "--events") == 1
    assert cli(*RUN, "-o", "a", "--overwrite") == 0
    assert set(os.listdir("a")) == PLAIN_RUN | {"lineage.csv"}


def test_pages_go_with_the_state_that_they_show():
    assert cli(*RUN, "-o", "a") == 0
    for words in ([*RUN, "-o", "a", "--overwrite"], ["run", "--resume", "a", "--until", 1, "-q"]):
        assert cli("view", "a") == cli("view", "a/final.ply") == cli("view", "a") == 0
        shutil.copy("a/view.html", "a/kept.html")
        assert cli(*words) == 0
        assert set(os.listdir("a")) == PLAIN_RUN | {"kept.html"}
    Path("a/view.html").write_text("mine")
    assert cli("view", "a") == 1 and Path("a/view.html").read_text() == "mine"
    assert cli("view", "a", "--out", "other.html") == 0


def test_a_picture_of_an_earlier_time_goes():
    assert cli(*RUN, "-o", "a") == cli("run", "--resume", "a", "--picture", "svg", "-q") == 0
    assert set(os.listdir("a")) == PLAIN_RUN | {"sheet.svg"}
    assert cli("run", "--resume", "a", "--picture", "png", "--until", 1, "-q") == 0
    assert set(os.listdir("a")) == PLAIN_RUN


def test_runs_and_fits_replace_each_other_whole(fit_inputs, capsys):
    assert cli(*RUN, "-o", "a", *ALL) == 0
    assert cli(*FIT, "-o", "a") == 1 and cli(*FIT, "-o", "a", "--overwrite") == 0
    assert set(os.listdir("a")) == {RECORD, *_result.FILES}
    assert cli(*RUN, "-o", "a") == 1 and "--resume" not in capsys.readouterr().err
    assert cli(*RUN, "-o", "a", "--overwrite") == 0
    assert set(os.listdir("a")) == PLAIN_RUN


def test_bad_input_costs_no_earlier_result(fit_inputs, monkeypatch):
    assert cli(*RUN, "-o", "a", *ALL) == 0
    before = snapshot(".")
    assert cli(*FIT, "--vary", "nonesuch", "-o", "a", "--overwrite") == 1
    assert cli(*FIT, "--vary", "nonesuch") == 1 and not Path("cellsheet-fit").exists()

    def refuse(*arguments, **options):
        raise cs.errors.ParameterError("this tissue cannot run")

    monkeypatch.setattr(cs.Tissue, "run", refuse)
    assert cli(*RUN, "-o", "a", "--overwrite") == 1
    assert snapshot(".") == before


@posix_only
def test_a_fit_holds_its_folder_while_it_searches(fit_inputs, monkeypatch, capsys):
    search, statuses = cs.fit, []

    def with_rivals(*arguments, **options):
        monkeypatch.setattr(cs, "fit", search)
        sweep = ["sweep", "--vary", "seed=0", "--set", "size=4x4"]
        statuses.extend(cli(*words, "-o", "a") for words in ([*FIT, "--overwrite"], RUN, sweep))
        return search(*arguments, **options)

    monkeypatch.setattr(cs, "fit", with_rivals)
    assert cli(*FIT, "-o", "a") == 0
    assert statuses == [1, 1, 1] and capsys.readouterr().err.count("right now") == 3
    with holding("a", "sweep"):
        assert cli(*FIT, "-o", "a", "--overwrite") == 1


def test_saving_a_fit_loses_nothing():
    first, second = fitted(), fitted(curvature=0.2)
    first.save("a")
    first.save("a")
    before = snapshot("a")
    assert before.keys() == {RECORD, *_result.FILES}
    second.save("a")
    assert snapshot("a/previous") == {name: before[name] for name in _result.FILES}
    assert cli(*RUN, "-o", "run", *ALL) == 0
    with pytest.raises(cs.errors.ParameterError, match=r"holds a run.*overwrite=True"):
        first.save("run")
    first.save("run", overwrite=True)
    assert set(os.listdir("run")) == before.keys()
    Path("cells.csv").write_text("my measurements")
    with pytest.raises(cs.errors.ParameterError, match=r"has cells\.csv"):
        first.save(".", overwrite=True)
    assert Path("cells.csv").read_text() == "my measurements"


@pytest.mark.parametrize("name", ["x", "misfit"])
def test_a_fits_table_keeps_a_pattern_of_any_name(name):
    (result := fitted(name)).save("a")
    table, saved = cs.io.read_table("a/cells.csv"), cs.Tissue.load("a/checkpoint.cellsheet")
    np.testing.assert_array_equal(table[f"fitted_{name}"], result.values[name])
    np.testing.assert_array_equal(saved.surface.cell_data[name], result.values[name])
    np.testing.assert_array_equal(table[["x", "y", "z"]], result.tissue.positions)
    np.testing.assert_array_equal(table["misfit"], result.cell_misfit)
    assert table["cell_id"].tolist() == list(range(19))


def test_a_branch_in_the_folder_sets_the_later_run_aside():
    assert cli(*RUN, "-o", "a", *ALL) == 0
    shutil.copy("a/checkpoint.cellsheet", "a/half.cellsheet")
    assert cli("run", "--resume", "a", "--until", 1.5, "-q") == 0
    whole = snapshot("a")
    assert cli("run", "--resume", "a/half.cellsheet", "--until", 0.75, "-q") == 0
    del whole[RECORD], whole["half.cellsheet"]
    assert snapshot("a/branch_from_0.5") == whole
    assert cs.io.read_trajectory("a/trajectory.pvd").times.tolist() == [0, 0.25, 0.5, 0.75]
    assert cli("run", "--resume", "a/branch_from_0.5", "--until", 1.75, "-q") == 0
    assert len(cs.io.read_table("a/branch_from_0.5/run.csv")) == 8


def test_a_checkpoint_as_the_source_goes_on_in_a_new_folder():
    assert cli(*RUN, "-o", "a") == 0
    before = snapshot("a")
    assert cli("run", "a/checkpoint.cellsheet", "--until", 1, "-q") == 0
    assert cs.Tissue.load("cellsheet-run/checkpoint.cellsheet").time == 1
    assert snapshot("a") == before


def test_the_advice_for_a_taken_folder_works(monkeypatch, capsys):
    assert cli(*RUN, "-o", "my run") == 0 and cli(*RUN, "-o", "my run") == 1
    assert cli(*printed_command(capsys.readouterr().err)) == 0

    def fill_the_disk(tissue, path):
        raise cs.errors.FileAccessError("no space is left")

    with monkeypatch.context() as patch:
        patch.setattr(cs.Tissue, "save", fill_the_disk)
        assert cli(*RUN, "-o", "b") == 1
    assert cli(*RUN, "-o", "b") == 1
    advice = capsys.readouterr().err
    assert "--resume" not in advice and "--overwrite" in advice
    assert cli(*RUN, "-o", "b", "--overwrite") == 0


def test_the_printed_command_trusts_the_runs_own_code(capsys):
    assert cli(*RUN, "-o", "a", "--model", "user_code:Brittle", "--until", 1) == 1
    words = [*printed_command(capsys.readouterr().err), "--model", "julicher", "-q"]
    words.remove("--safeguards")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    subprocess.run([sys.executable, "-m", "cellsheet", *words], env=environment, check=True)
    assert cs.Tissue.load("a/checkpoint.cellsheet").time == 1


def test_code_runs_only_with_trust(fit_inputs, monkeypatch, capsys):
    Path("my_lab.py").write_text("open('ran', 'w').close()\ndef note(): pass")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        (tissue := disc()).metadata |= {"note": __import__("my_lab").note}
    tissue.metadata["run"] = {"until": 0.0, "trajectory": None, "events": False}
    tissue.save("flat.cellsheet")
    for words in (["run", "flat.cellsheet", "-q"], ["run", "--resume", "flat.cellsheet"], FIT):
        del sys.modules["my_lab"]
        Path("ran").unlink()
        shutil.rmtree("a", ignore_errors=True)
        tissue_file = shutil.copy("flat.cellsheet", Path("a").mkdir() or "a/checkpoint.cellsheet")
        assert cli("view", tissue_file) == cli(*RUN, "-o", "a", "--overwrite") == 0
        assert cli(*words, "-o", "a", "--overwrite") == 1 and not Path("ran").exists()
        assert "--trust my_lab" in capsys.readouterr().err
        assert cli(*words, "-o", "a", "--overwrite", "--trust", "my_lab") == 0
    del sys.modules["my_lab"]


@posix_only
@pytest.mark.parametrize("words", [[*RUN, "-o", "a", "--overwrite"], ["run", "--resume", "a"]])
def test_links_and_permissions_are_kept(words):
    assert cli(*RUN, "-o", "a") == 0
    for name in ("checkpoint.cellsheet", "final.ply"):
        Path("a", name).rename(name)
        Path("a", name).symlink_to(Path(name).resolve())
    mesh = Path("final.ply").read_bytes()
    for name in ("run.csv", "sheet.png"):
        Path("a", name).chmod(0o600)
    assert cli(*words, "--until", 1) == 0
    assert cs.Tissue.load("checkpoint.cellsheet").time == 1
    assert Path("a/final.ply").is_symlink() and Path("final.ply").read_bytes() != mesh
    assert {Path("a", name).stat().st_mode & 0o777 for name in ("run.csv", "sheet.png")} == {0o600}


@posix_only
@pytest.mark.parametrize(
    "name",
    ["../mine/000000.vtu", "{}/mine/000000.vtu", "..", "link", "link/000000.vtu", "final.ply"],
)
def test_a_record_cannot_lead_out_of_its_folder(name):
    assert cli(*RUN, "-o", "a") == 0
    Path("mine").mkdir()
    Path("mine/000000.vtu").write_text("mine")
    Path("a/link").symlink_to("../mine")
    Path("a/final.ply").unlink()
    if name == "final.ply":
        Path("a/final.ply").symlink_to("../mine/000000.vtu")
    record = json.loads(Path("a", RECORD).read_text())
    record["files"][name.format(Path.cwd())] = {"writer": "run", "digest": None}
    Path("a", RECORD).write_text(json.dumps(record))
    cli(*RUN, "-o", "a", "--overwrite")
    cli("run", "--resume", "a", "--until", 1, "-q")
    assert snapshot("mine") == {"000000.vtu": b"mine"}


def test_a_damaged_record_can_be_deleted_and_a_newer_one_is_refused(capsys):
    assert cli(*RUN, "-o", "a", *ALL) == 0
    for text, advice in [('{"format_version": 99}', "Upgrade"), ("[", "Delete it")]:
        Path("a", RECORD).write_text(text)
        assert cli(*RUN, "-o", "a", "--overwrite") == 1 and advice in capsys.readouterr().err
    Path("a", RECORD).unlink()
    assert cli(*RUN, "-o", "a", "--overwrite") == 0
    assert set(os.listdir("a")) == PLAIN_RUN


@pytest.mark.parametrize("stored", ["run_folder_v1", "v3/fit", "v3/recorded_run"])
def test_a_stored_folder_is_overwritten_whole(stored):
    shutil.copytree(ROOT / "tests/stored" / stored, "a")
    for name in (mine := {"sheet.svg", "lineage.csv", "fit.png"}):
        Path("a", name).write_text("mine")
    assert cli(*RUN, "-o", "a") == 1 and cli(*RUN, "-o", "a", "--overwrite") == 0
    assert set(os.listdir("a")) == PLAIN_RUN | mine


def test_a_run_from_a_fit_keeps_the_fit():
    shutil.copytree(ROOT / "tests/stored/v3/fit", "a")
    assert cli("run", "--resume", "a", "--until", 0.3, "-q") == 0
    assert snapshot("a/branch_from_0.2") == snapshot(ROOT / "tests/stored/v3/fit")
    assert set(os.listdir("a")) == PLAIN_RUN | {"branch_from_0.2"}


def test_a_source_that_cannot_be_compared_is_refused(capsys):
    shutil.copytree(ROOT / "tests/stored/run_folder_v1", "a")
    assert cli("run", "growing_shell", "--resume", "a") == 1
    assert "leave out growing_shell" in capsys.readouterr().err
    assert cli("run", "--resume", "a/checkpoint.cellsheet", "-q") == 0
