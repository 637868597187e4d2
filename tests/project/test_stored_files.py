"""Files written by released versions must keep opening. Never regenerate those in `stored/`."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import user_sweep
from support import ROOT, cli

import cellsheet as cs

STORED = ROOT / "tests/stored/v1"


def test_a_checkpoint_with_every_built_in_class_opens_whole_and_runs_on():
    tissue = cs.Tissue.load(STORED / "shell.cellsheet")
    assert tissue.time == 1.0 and len(tissue.forces) == 7 and len(tissue.events) == 3
    assert set(tissue.surface.cell_data["side"]) == {"upper", "lower"}
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"])
    assert (tissue.lineage()["fate"] == "alive").sum() == tissue.n_cells
    for model, energy in tissue.metadata["models"]:
        assert model.energy(tissue.surface) == pytest.approx(energy)
    assert tissue.run(1.5).reason == "until"


@pytest.mark.parametrize("suffix", ["ply", "vtu", "off", "obj", "stl"])
@pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
def test_exported_sheets(suffix):
    surface = cs.Surface.from_mesh(cs.io.read_mesh(STORED / f"sheet.{suffix}"))
    assert surface.box == (4.0, 2 * 3**0.5)
    np.testing.assert_allclose(surface.edge_lengths, np.ones(48), rtol=1e-6)
    if suffix in ("ply", "vtu"):
        np.testing.assert_array_equal(surface.cell_data["home"], surface.positions)


@pytest.mark.parametrize("cells", ["triangles", "polygons"])
def test_trajectories(cells):
    frames = cs.io.read_trajectory(STORED / f"{cells}.pvd")
    assert frames.times.tolist() == [0, 1] and frames[0].n_cells == 16 < frames[1].n_cells
    assert frames[1].parent_ids.max() >= 0 and "age" in frames[1].cell_data


def test_a_sweep_is_found_complete():
    folder = shutil.copytree(STORED / "sweep", "sweep")
    before = sorted((STORED / "sweep/runs").iterdir())
    table = cs.studies.sweep(
        "wrinkling", {"k_z": [1]}, folder, fixed={"size": (4, 4)}, until=1, timings=True
    )
    assert table["status"].tolist() == ["not buckled"] and table["version"].tolist() == ["0.1.0"]
    assert [file.name for file in before] == [file.name for file in (Path("sweep/runs")).iterdir()]


def test_a_run_file():
    tissue, settings = cs.io.read_run_file(STORED / "run.toml")
    assert (
        list(tissue.terms) == ["bending", "edge_elasticity"] and settings.trajectory == "polygons"
    )


def test_a_checkpoint_of_version_2_keeps_what_is_shared_and_knows_its_table():
    folder = Path(shutil.copytree(STORED.with_name("v2"), "v2"))
    tissue = cs.Tissue.load(folder / "entangled.cellsheet", ["entangled", "numpy", "user_code"])
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"])
    assert tissue.events[-1].edges is tissue.forces[0] and tissue.events[-1].rng is tissue.rng
    assert np.shares_memory(tissue.metadata["heights"], tissue.positions)
    tissue.run(1.5, observers=[cs.observers.Recorder(0.5, path=folder / "entangled.csv")])
    assert cs.io.read_table(folder / "entangled.csv")["time"].tolist() == [0, 0.5, 1, 1.5]


def test_a_checkpoint_with_safeguards_walls_and_processes_opens_whole_and_runs_on():
    tissue = cs.Tissue.load(ROOT / "tests/stored/v2/living.cellsheet", trust=["user_code"])
    assert (len(tissue.forces), len(tissue.events), len(tissue.processes)) == (14, 3, 7)
    assert tissue.bending.yields_in_folds and "cycle_clock" in tissue.surface.cell_data
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"])
    assert tissue.run(20.0, stop=lambda t: t.time > 0.6).reason == "stop"


def test_a_checkpoint_of_version_3_keeps_its_rest_state_and_its_cut():
    tissue = cs.Tissue.load(ROOT / "tests/stored/v3/material.cellsheet")
    assert (len(tissue.forces), len(tissue.events), len(tissue.processes)) == (5, 5, 4)
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"])
    assert tissue.surface.rest.face_areas.sum() == pytest.approx(tissue.metadata["rest_area"])
    tissue.run(1.1, observers=[log := cs.observers.EventLog()])
    assert "ablation" in log.table["kind"].tolist()


@pytest.mark.parametrize("version", [3, 4])
def test_a_run_with_parts_that_remember_goes_on_as_it_would_have(version):
    tissue = cs.Tissue.load(ROOT / f"tests/stored/v{version}/half_way.cellsheet", trust=["numpy"])
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"])
    assert tissue.run(0.7).steps == tissue.metadata["end_steps"]
    apart = tissue.positions - tissue.metadata["end_positions"]
    # The stored run put its one pair of daughters in their mother's tangent plane.
    assert np.abs(apart[[14, 37], 2]).max() < 1e-3
    apart[[14, 37], 2] = 0
    # Its cells also felt each step's growth only in the next, and lagged by 2e-5.
    np.testing.assert_allclose(apart, 0, atol=3e-5)


def test_a_parameter_that_is_newer_than_a_checkpoint_has_its_default_before_any_run():
    intercalation, removal = (
        next(
            event
            for event in cs.Tissue.load(STORED / "shell.cellsheet").events
            if event.name == name
        )
        for name in ("intercalation", "removal")
    )
    assert intercalation.stress is None and removal.grace is None
    living = cs.Tissue.load(ROOT / "tests/stored/v2/living.cellsheet", trust=["user_code"])
    assert living.terms["self_contact"].adhesion_range is None
    assert {p.resolution for p in living.processes if p.name == "schedule"} == {None}


def test_the_folder_of_a_fit_opens_and_its_tissue_makes_only_the_cut_that_is_to_come():
    folder = ROOT / "tests/stored/v3/fit"
    tissue = cs.Tissue.load(folder / "checkpoint.cellsheet")
    table = cs.io.read_table(folder / "cells.csv")
    for name in ("growth_along", "growth_across", "misfit"):
        np.testing.assert_allclose(tissue.surface.cell_data[name], table[name], atol=1e-12)
    assert np.exp(table["growth_along"]).to_numpy() == pytest.approx(1.1, abs=0.01)
    assert cs.io.read_table(folder / "history.csv")["misfit"].iloc[-1] < 1e-3
    # The first cut would warn that it finds no cell, if it were made again.
    with warnings.catch_warnings(action="error", category=cs.CellsheetWarning):
        tissue.run(1.1, observers=[log := cs.observers.EventLog()])
    assert set(log.table["time"]) == {1.0} and tissue.positions[:, 0].max() < 2


def test_a_sweep_whose_settings_hold_a_part_goes_on_and_keeps_its_old_row():
    def sweep(stiffness):
        fixed = {"springs": cs.forces.EdgeElasticity(stiffness)}
        options = {"fixed": fixed, "measure": user_sweep.energy, "workers": 1, "progress": False}
        return cs.studies.sweep(user_sweep.stretched, {"size": [1.1]}, "a", until=0.0, **options)

    shutil.copytree(STORED / "sweep_with_part", "a")
    stored = cs.io.read_table("a/results.csv")["energy"].tolist()
    with pytest.warns(cs.CellsheetWarning):
        assert sweep(2.0)["energy"].tolist() == pytest.approx(stored)
    assert len(list(Path("a/previous_runs").glob("*.json"))) == 1
    with pytest.raises(cs.errors.ParameterError, match="other settings"):
        sweep(3.0)


def test_a_recorded_folder_goes_on_with_its_files():
    shutil.copytree(ROOT / "tests/stored/v3/recorded_run", "a")
    assert cli("run", "--resume", "a", "--until", "1", "-q") == 0
    assert cs.io.read_trajectory("a/trajectory.pvd").times.tolist() == [0, 0.5, 1]
    assert cs.io.read_table("a/run.csv")["time"].tolist() == [0, 0.5, 1]
    assert not list(Path("a").glob("branch*"))


def test_a_layer_that_was_saved_at_rest_goes_on():
    tissue = cs.Tissue.load(ROOT / "tests/stored/v4/at_rest.cellsheet")
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"])
    tissue.run(10.0)
    assert np.ptp(tissue.positions[:, 2]) == pytest.approx(tissue.metadata["end_height"], rel=0.01)
