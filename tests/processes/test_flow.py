"""Tissues that flow at constant area."""

import numpy as np
import pytest
from support import irregular

import cellsheet as cs
from cellsheet.errors import EditRefusedError, SimulationError
from cellsheet.forces import Clamp, Membrane
from cellsheet.processes import Growth, Remodelling, Schedule

SHEAR_MODULUS = 3 / 8


def flowing(tissue, *others):
    tissue.processes += [*others, Remodelling(1.0, area_time=np.inf)]
    return tissue


def assert_sound(tissue, area, least=0.5):
    surface = tissue.surface
    corners = surface.positions[surface.faces]
    squares = (surface.nearest_image(np.roll(corners, 1, axis=1) - corners) ** 2).sum(axis=(1, 2))
    assert (4 * np.sqrt(3) * surface.face_areas / squares).min() > least
    inner = surface.rest.cell_areas[[not surface.is_on_rim(c) for c in range(surface.n_cells)]]
    assert inner.std() < 0.25 * inner.mean()
    assert surface.rest.face_areas.sum() == pytest.approx(area, rel=1e-12)


def sheared(mesh, rate):
    tissue = cs.scenarios.layer(mesh, 1.0, 1.0, relaxation_time=0.01)
    tissue.bending = None  # So it stays in its plane.
    times = np.linspace(0, 1.4 / rate, 50)
    boxes = tissue.surface.box * np.exp(np.outer(rate * times, [-1, 1]))
    return flowing(tissue, Schedule("box", np.column_stack([times, boxes])))


def test_the_stress_of_a_steady_flow_is_that_of_the_viscosity():
    tissue = sheared(cs.meshes.jittered_sheet(16, 4, seed=2), 0.1)
    area = tissue.surface.face_areas.sum()
    tissue.run(6.0)
    (xx, _), (_, yy) = tissue.box_stress()[:2, :2]
    assert yy - xx == pytest.approx(4 * SHEAR_MODULUS * 0.1, rel=0.03)
    assert_sound(tissue, area)


def test_rows_that_are_pressed_together_part_alike_in_a_saved_tissue(tmp_path):
    """No flip improves a lattice that is squeezed along its rows."""
    tissue = sheared(cs.meshes.hexagonal_sheet(20, 4), 0.7)
    area = tissue.surface.face_areas.sum()
    tissue.run(1.0)
    tissue.save(tmp_path / "half.npz")
    for each in (tissue, loaded := cs.Tissue.load(tmp_path / "half.npz")):
        each.run(2.0)
    assert np.array_equal(loaded.positions, tissue.positions)
    assert_sound(tissue, area)


def test_cells_join_the_sides_of_a_strip():
    mesh = cs.meshes.jittered_sheet(9, 12, periodic=False)
    y = mesh.vertices[:, 1]
    grips = [Clamp(y > y.max() - 0.6), Clamp(y < y.min() + 0.6)]
    tissue = cs.Tissue(mesh, forces=[Membrane(1.0), *grips], friction=0.01)
    pull = Schedule((grips[0], "shift"), [[0, 0, 0, 0], [3, 0, 1.5 * np.ptp(y), 0]])
    area, (rim,) = tissue.surface.face_areas.sum(), cs.analysis.rims(tissue)
    flowing(tissue, pull).run(3.0)
    assert_sound(tissue, area, least=0.3)
    assert len(cs.analysis.rims(tissue)[0]) > len(rim) + 10


@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_cells_leave_a_rim_that_shortens(unit):
    tissue = cs.scenarios.layer(cs.meshes.hexagonal_sheet(24, 4, unit, periodic=False), 1.0, unit)
    area, (rim,) = tissue.surface.face_areas.sum(), cs.analysis.rims(tissue)
    flowing(tissue, Growth(-1.0, 1.0, "x")).run(1.0)
    assert_sound(tissue, area)
    assert len(cs.analysis.rims(tissue)[0]) < 0.8 * len(rim)
    assert np.ptp(tissue.positions[:, 0]) == pytest.approx(23.5 * unit / np.e, rel=0.1)


def test_a_shell_converges_and_extends():
    tissue = cs.scenarios.layer(cs.meshes.sphere(150, 3.5), 1.0, 0.5)
    area = tissue.surface.face_areas.sum()
    flowing(tissue, Growth(0.5, -0.5, "z")).run(1.6)
    assert_sound(tissue, area)
    radii = np.linalg.norm(tissue.positions[:, :2] - tissue.positions[:, :2].mean(axis=0), axis=1)
    assert radii.max() == pytest.approx(3.5 * np.exp(-0.8), rel=0.05)


def test_an_uneven_mesh_that_hardly_flows_is_left_alone():
    tissue = flowing(cs.Tissue(irregular("periodic"), forces=[Membrane(1.0)]))
    faces, areas = tissue.surface.faces, tissue.surface.rest.face_areas
    tissue.surface.box = np.multiply(tissue.surface.box, (1.02, 1))
    tissue.run(0.5)
    assert np.array_equal(tissue.surface.faces, faces)
    assert tissue.surface.rest.face_areas == pytest.approx(areas, rel=1e-12)


def test_slivers_that_cannot_be_mended_are_an_error():
    mesh = cs.meshes.hexagonal_sheet(3, 2, periodic=False)
    top = mesh.vertices[:, 1] > mesh.vertices[:, 1].mean()
    tissue = flowing(cs.Tissue(mesh, forces=[Membrane(1.0), grip := Clamp(top), Clamp(~top)]))
    tissue.processes += [Schedule((grip, "shift"), [[0, 0, 0, 0], [1, 0, 100, 0]])]
    with pytest.raises(SimulationError, match="finer mesh"):
        tissue.run(1.0)


def test_a_slide_keeps_the_stress_and_the_amounts_and_stops_at_a_wall():
    mesh = cs.meshes.jittered_sheet(5, 5, periodic=False)
    mesh.vertex_attributes["c"] = np.arange(25.0)
    parts = [Membrane(1.0), cs.forces.PlaneWall(1.0, 0.1, (0, 0, -0.2))]
    tissue = cs.Tissue(mesh, forces=parts, processes=[cs.processes.Diffusion("c", 1.0)])
    tissue.positions[:, 0] *= 1.2
    surface, stress = tissue.surface, tissue.stress()
    amount = surface.cell_data["c"] @ surface.barycentric_areas
    surface.slide(12, surface.positions[12] + [0.3, 0.1, 0])
    assert tissue.stress() == pytest.approx(stress, abs=1e-12)
    assert surface.cell_data["c"] @ surface.barycentric_areas == pytest.approx(amount)
    with pytest.raises(EditRefusedError, match="beyond"):
        surface.slide(12, surface.positions[12] - [0, 0, 0.3])


def test_the_area_of_a_constricting_crypt_levels_off():
    mesh, areas = cs.meshes.sphere(100, 30.0), {}
    mesh.vertex_attributes["c0"] = -0.1 * (crypt := mesh.vertices[:, 2] > 18)
    for area_time in (None, np.inf):
        tissue = cs.scenarios.layer(mesh, 1.0, 8.0)
        tissue.bending.spontaneous_curvature = "c0"
        tissue.forces += [cs.forces.VolumeConstraint(10.0)]
        tissue.processes += [Remodelling(1.0, np.inf, area_time=area_time)]
        areas[area_time] = []
        for time in (4.0, 8.0):
            tissue.run(time)
            areas[area_time].append(tissue.surface.barycentric_areas[crypt].sum())
    assert areas[None][1] < 0.95 * areas[None][0]
    assert areas[np.inf][1] == pytest.approx(areas[np.inf][0], rel=0.005)
