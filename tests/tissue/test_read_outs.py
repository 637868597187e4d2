from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cli

import cellsheet as cs


def drum():
    """A pinned disc, with a bead just clear of it."""
    bead = cs.forces.SphereWall(1.0, 0.5, 2.0, (0.2, 0.1, 2.5), keep="outside")
    forces = [cs.forces.EdgeElasticity(2.0, from_mesh=True), bead]
    return cs.Tissue(cs.meshes.disc(4), bending=cs.bending.Julicher(), forces=forces, rim="pinned")


def test_a_beads_force_is_the_slope_of_the_energy_and_the_rim_bears_it():
    tissue = drum()

    def energy_at(height):
        tissue.forces[1].centre = (0.2, 0.1, height)
        assert tissue.relax(1e-10)
        return sum(tissue.energies().values())

    assert not tissue.support_forces()["sphere_wall"].any()
    for height in (2.2, 1.9):
        energy_at(height)
    slope = (energy_at(1.701) - energy_at(1.699)) / 0.002
    energy_at(1.7)
    forces = tissue.support_forces()
    assert list(forces) == ["held", "sphere_wall"] and slope < -0.1
    assert forces["sphere_wall"][2] == pytest.approx(-slope, rel=1e-4)
    np.testing.assert_allclose(forces["held"], -forces["sphere_wall"], atol=1e-8)


def test_a_frozen_cell_bears_the_drive_of_all():
    mesh = cs.meshes.disc(2)
    mesh.vertex_attributes["drag"] = np.where(np.arange(19) % 3 == 0, np.inf, 0.25)
    mesh.vertex_attributes["polarity"] = np.tile([1.0, 0, 0], (19, 1))
    crawling = cs.processes.Propulsion(0.01, 0.0)
    springs = cs.forces.EdgeElasticity(2.0, from_mesh=True)
    tissue = cs.Tissue(mesh, forces=[springs], processes=[crawling], friction="drag")
    tissue.run(10.0)
    total = crawling.drive(tissue).sum(axis=0)
    assert total[0] > 0
    np.testing.assert_allclose(tissue.support_forces()["held"], total, atol=1e-5)


def test_the_lumens_pressure_is_that_of_laplace():
    lumen = cs.forces.VolumeConstraint(5.0)
    forces = [cs.forces.EdgeElasticity(2.0, from_mesh=True), lumen, cs.forces.LumenPressure(0.02)]
    tissue = cs.Tissue(cs.meshes.sphere(100), forces=forces)
    lumen.rest_volume *= 1.3
    assert tissue.relax()
    work = 2 * tissue.pressure() @ tissue.surface.barycentric_areas
    assert tissue.lumen_pressure() == pytest.approx(-work / (3 * tissue.surface.volume))
    assert tissue.lumen_pressure() > 0.05
    with pytest.raises(cs.errors.NotDefinedError, match="no lumen"):
        drum().lumen_pressure()


def test_a_recorder_has_the_columns_that_apply():
    tissue, recorder = drum(), cs.observers.Recorder(1.0, read_outs=True)
    tissue.forces[1].centre = (0.2, 0.1, 2.2)
    tissue.run(2.0, observers=[recorder])
    last = recorder.table.filter(regex="force|lumen").iloc[-1]
    assert list(last.index) == [f"force_{n}_{a}" for n in ("held", "sphere_wall") for a in "xyz"]
    np.testing.assert_array_equal(last, np.concatenate(list(tissue.support_forces().values())))


def test_the_table_of_a_run_gains_them_even_if_it_began_without(monkeypatch):
    cs.io.write_mesh(cs.meshes.sphere(40, 2.0), "shell.ply")
    Path("run.toml").write_text(
        'mesh = "shell.ply"\nuntil = 1\noutput = {every = 0.5}\nforces = [\n'
        '{type = "edge_elasticity", stiffness = 2}, {type = "volume_constraint", stiffness = 5},\n'
        '{type = "plane_wall", stiffness = 1, margin = 0.5, centre = [0, 0, -2.2]}]\n'
    )
    with monkeypatch.context() as older:
        older.setattr("cellsheet.observers._tables._read_outs", lambda tissue: {})
        assert cli("run", "run.toml", "--out", "out") == 0
    assert cli("run", "--resume", "--out", "out", "--until", 2) == 0
    table, tissue = pd.read_csv("out/run.csv"), cs.Tissue.load("out/checkpoint.cellsheet")
    assert table["lumen_pressure"].isna().tolist() == [True] * 3 + [False] * 2
    assert table["lumen_pressure"].iloc[-1] == pytest.approx(tissue.lumen_pressure())
    assert table["force_plane_wall_z"].iloc[-1] <= 0 and "force_held_z" not in table
