"""Cell data with the name of a computed field is never shown as that field, nor lost to it."""

import numpy as np
import pytest
from support import ROOT

import cellsheet as cs
from cellsheet.plot._fields import directions_of, rows_of
from cellsheet.plot._viewer._packing import _fields
from cellsheet.plot._viewer._sources import film_of

OF_A_SURFACE = ["area", "height", "neighbours", "mean_curvature", "gaussian_curvature"]
NAMES = [*OF_A_SURFACE, "pressure", "founder_id"]
COLUMN = 1000.0 + np.arange(80)


def ball(names=()):
    mesh = cs.meshes.sphere(80)
    mesh.vertex_attributes.update(dict.fromkeys(names, COLUMN))
    return cs.Tissue(mesh, bending=cs.bending.Julicher(), forces=[cs.forces.EdgeElasticity(1.0)])


def rows(source, name):
    return rows_of(source, getattr(source, "surface", source), name)


def in_viewer(source):
    return dict(_fields(film_of(source).read(0)))


@pytest.mark.parametrize("name", NAMES)
def test_both_are_reachable_in_pictures_and_the_viewer(name):
    tissue, expected = ball(NAMES), rows(ball(), name)
    tissue.save("ball.cellsheet")
    shown = in_viewer("ball.cellsheet")
    for asked, values in ((name, expected), (f"data_{name}", COLUMN)):
        np.testing.assert_allclose(rows(tissue, asked), values)
        np.testing.assert_allclose(shown[asked], values)
    assert cs.plot.cells(tissue, f"data_{name}").figure.axes[-1].get_ylim() == (1000, 1079)


def test_a_trajectory_keeps_both_and_the_curvature_of_its_model():
    tissue, plain = ball(NAMES), ball()
    tissue.run(1e-3, observers=[cs.observers.Trajectory("run/trajectory.pvd", 1.0)])
    tissue.save("run/checkpoint.cellsheet")
    frame = cs.io.read_trajectory("run/trajectory.pvd")[0]
    for shown in (in_viewer("run"), in_viewer(frame), dict(_fields(frame))):
        for name in OF_A_SURFACE:
            np.testing.assert_allclose(shown[name], rows(plain, name))
            np.testing.assert_array_equal(shown[f"data_{name}"], COLUMN)
    shown = in_viewer("run")
    assert "pressure" not in shown and shown["founder_id"].tolist() == list(range(80))
    assert shown["data_pressure"].tolist() == shown["data_founder_id"].tolist() == COLUMN.tolist()


def test_a_stored_curvature_counts_only_until_the_cells_move():
    frame = cs.io.read_trajectory(ROOT / "tests/stored/v1/triangles.pvd")[-1]
    stored = frame.cell_data["mean_curvature"].copy()
    np.testing.assert_array_equal(rows(frame, "mean_curvature"), stored)
    frame.positions[0, 2] += 0.1
    np.testing.assert_array_equal(rows(frame, "data_mean_curvature"), stored)
    np.testing.assert_allclose(
        rows(frame, "mean_curvature"), cs.bending.Hamann().curvature(frame).mean
    )


def test_a_name_that_is_taken_twice_and_directions():
    tissue = ball(["area"])
    surface = tissue.surface
    surface.cell_data.update(data_area=7.0, tension_axis=np.zeros((80, 3)))
    assert set(rows(tissue, "data_area")) == {7} and rows(tissue, "data_data_area")[0] == 1000
    assert directions_of(tissue, surface, "tension_axis").any()
    assert not directions_of(tissue, surface, "data_tension_axis").any()


@pytest.mark.parametrize("file", ["ball.ply", "ball.vtu"])
def test_an_export_keeps_both(file):
    cs.io.write_mesh(ball(["area"]), file, fields={"area": -COLUMN})
    data = cs.io.read_mesh(file).vertex_attributes
    np.testing.assert_array_equal([data["area"], data["data_area"]], [-COLUMN, COLUMN])


@pytest.mark.parametrize("draw", [cs.plot.cells, cs.plot.view])
def test_a_field_that_needs_a_tissue_says_where_to_get_it(draw):
    with pytest.raises(cs.errors.ParameterError, match=r"its checkpoint, or add .*Stress"):
        draw(cs.meshes.disc(2), color="pressure")
