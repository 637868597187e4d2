"""Walls and lumens act at the surfaces of a sheet that has a thickness."""

import numpy as np
import pytest
import trimesh
from support import assert_is_gradient, assert_same_state, joined

import cellsheet as cs
from cellsheet import forces
from cellsheet._runs._shape_measures import measures_for
from cellsheet.errors import MeshError

FLOORS = {
    "plane": lambda margin, z: forces.PlaneWall(1.0, margin, (0, 0, z)),
    "mesh": lambda margin, z: forces.MeshWall(
        1.0, margin, trimesh.creation.box(bounds=[[-90, -30, z], [20, 80, 50]])
    ),
}


def ball(n_cells, radius, x=0.0, inwards=False):
    mesh = cs.meshes.sphere(n_cells, radius)
    return mesh.vertices + np.array([x, 0, 0]), mesh.faces[:, :: -1 if inwards else 1]


def thick(kind):
    """Give a force that makes a thickness of about 1.5 for cells that are 1 apart."""
    if kind == "columns":
        return forces.Columns(0.5, 0.5, 0.7, volume=1.3)
    return forces.Membrane(1.0, thickness=1.5)


def shaken(tissue):
    tissue.positions += np.random.default_rng(0).normal(0, 0.04, tissue.positions.shape)
    return tissue.surface


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize(("margin", "reach"), [(0.1, 2.0), (2.0, 2.0), (3.0, 3.0)])
def test_a_wall_begins_to_push_at_the_surface_with_the_stiffness_given(floor, margin, reach):
    def load(overlap):
        tissue = cs.scenarios.layer(cs.meshes.disc(1), 1.0, 4.0, safeguards=False)
        tissue.forces.append(wall := FLOORS[floor](margin, overlap - reach))
        return -tissue.support_forces()[wall.name][2] / tissue.n_cells

    assert load(-1e-5) == 0
    assert load(1e-5) == pytest.approx(2e-5 / margin**2, rel=1e-4)


@pytest.mark.parametrize("kind", ["columns", "membrane"])
@pytest.mark.parametrize("margin", [0.2, 0.72])  # The second is about half of the thickness.
@pytest.mark.parametrize("shape", ["sphere", "mesh"])
def test_a_walls_force_is_a_gradient(kind, margin, shape):
    wall = forces.SphereWall(1.0, margin, 3.2)
    if shape == "mesh":
        wall = forces.MeshWall(1.0, margin, cs.meshes.sphere(200, 3.2))
    tissue = cs.Tissue(joined(ball(100, 2.6)), forces=[wall, thick(kind)])
    assert_is_gradient(wall, shaken(tissue))


@pytest.mark.parametrize("floor", FLOORS)
def test_the_force_does_not_jump_as_cells_grow_taller_than_twice_the_margin(floor):
    columns, wall = thick("columns"), FLOORS[floor](0.75, -0.5)
    mesh = cs.meshes.hexagonal_sheet(4, 4, periodic=False)
    tissue, pushes = cs.Tissue(mesh, forces=[columns, wall]), []
    for height in (1.5 - 1e-6, 1.5 + 1e-6, 3.0):
        columns.volume = height * 3**0.5 / 2
        pushes.append(wall.force(tissue.surface))
    np.testing.assert_allclose(pushes[0], pushes[1], atol=1e-3)
    assert wall.energy(tissue.surface) == pytest.approx(16 * 2**2 * (3 - 1) ** 2)


def test_the_stress_of_columns_between_plates_is_the_slope_of_the_energy():
    def pressed(spacing):
        plates = [forces.PlaneWall(1.0, 0.2, (0, 0, -0.7 * up), (0, 0, up)) for up in (1, -1)]
        mesh = cs.meshes.hexagonal_sheet(4, 4, spacing=spacing)
        return cs.Tissue(mesh, forces=[thick("columns"), *plates])

    more, less = (sum(pressed(1 + step).energies().values()) for step in (1e-6, -1e-6))
    tissue = pressed(1.0)
    work = np.trace(tissue.box_stress()) * np.prod(tissue.surface.box)
    assert work == pytest.approx((more - less) / 2e-6, rel=1e-6) and work < -100


@pytest.mark.parametrize("apical_inside", [False, True])
def test_a_cyst_that_swells_in_a_capsule_rests_with_its_surface_on_it(apical_inside):
    mesh = cs.meshes.sphere(120, 3.0)
    cyst = cs.scenarios.epithelium(mesh, 1.2, 1.0, 1.0, apical_inside=apical_inside)
    capsule = forces.SphereWall(1.0, 0.1, 3.8)
    cyst.forces += [capsule, forces.LumenPressure(1.0)]
    assert cyst.relax().converged and cyst.modes(1).rates[0] > -1e-6
    overlaps = capsule.distance(cyst.positions) + cyst.surface.thickness / 2
    assert overlaps.min() > 0 and overlaps.max() < 0.01
    inner = 3.8 - cyst.surface.thickness.mean()
    assert cyst.lumen_volume() == pytest.approx(4 * np.pi * inner**3 / 3, rel=0.1)


@pytest.mark.parametrize("inwards", [False, True])
@pytest.mark.parametrize("h", [1.0, 6.0])
def test_a_thick_spheres_lumen_is_that_of_the_inner_radius(h, inwards):
    terms = [forces.Membrane(1.0, thickness=h), forces.LumenPressure(2.0)]
    tissue = cs.Tissue(joined(ball(6000, 5.0, inwards=inwards)), forces=terms)
    assert tissue.lumen_volume() == pytest.approx(4 * np.pi * (5 - h / 2) ** 3 / 3, rel=0.005)
    assert tissue.energies()["lumen_pressure"] == pytest.approx(-2 * tissue.lumen_volume())
    assert measures_for(tissue)["volume"](tissue) == tissue.lumen_volume()
    assert abs(tissue.surface.volume) == pytest.approx(4 * np.pi * 5**3 / 3, rel=0.002)


SHELLS = {
    "one": [ball(60, 2.0)],
    "inwards": [ball(60, 2.0, inwards=True)],
    "three": [ball(60, 2.0, 9.0, inwards=True), ball(60, 2.0, inwards=True), ball(250, 4.2)],
}


@pytest.mark.parametrize("kind", ["columns", "membrane"])
@pytest.mark.parametrize("shells", SHELLS)
@pytest.mark.parametrize("force", [forces.LumenPressure, forces.VolumeConstraint])
def test_a_lumens_force_is_a_gradient(kind, shells, force):
    tissue = cs.Tissue(joined(*SHELLS[shells]), forces=[lumen := force(3.0), thick(kind)])
    assert_is_gradient(lumen, shaken(tissue))


def test_an_inner_wall_takes_its_outer_half_from_the_lumen():
    parts = ball(900, 2.0, 9.0, inwards=True), ball(900, 2.0, inwards=True), ball(2000, 5.0)
    tissue = cs.Tissue(joined(*parts), forces=[thick("membrane")])
    cubes = np.array([1.25**3, 4.25**3 - 2.75**3])
    assert tissue.lumen_volume() == pytest.approx(4 * np.pi * cubes / 3, rel=0.015)


@pytest.mark.parametrize("order", ["before", "after", "added before", "data comes last"])
def test_a_lumen_starts_unstressed_in_any_order(order, tmp_path):
    lumen, columns = forces.VolumeConstraint(30.0), thick("columns")
    given = {"before": [lumen, columns], "after": [columns, lumen], "added before": [lumen]}
    tissue = cs.Tissue(joined(ball(60, 2.0), ball(80, 2.4, 9.0)), forces=given.get(order, []))
    if order == "data comes last":
        columns.volume = "size"
    tissue.forces += [force for force in (columns, lumen) if force not in tissue.forces]
    tissue.surface.cell_data["size"] = 1.3
    assert tissue.lumen_pressure() == pytest.approx([0, 0], abs=1e-12)
    tissue.save(tmp_path / "a.cellsheet")
    twin = cs.Tissue.load(tmp_path / "a.cellsheet")
    assert tissue.run(0.01).steps == twin.run(0.01).steps
    assert_same_state(tissue, twin)


@pytest.mark.parametrize("force", [forces.LumenPressure, forces.VolumeConstraint])
def test_a_lumen_that_its_wall_closes_is_named(force):
    surface, membrane = joined(ball(70, 3.0), ball(40, 0.5, 9.0)), thick("membrane")
    assert cs.Tissue(surface, forces=[membrane]).lumen_volume()[1] == 0
    with pytest.raises(MeshError, match="lumen at cell 70 is closed by the thickness"):
        cs.Tissue(surface, forces=[membrane, force(1.0)])
