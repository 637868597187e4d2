import numpy as np
import pytest
import trimesh
from support import assert_same_state, surface_of
from user_code import Press, distance_from_slab

import cellsheet as cs
from cellsheet.forces import CylinderWall, EllipsoidWall, MeshWall, PlaneWall, SphereWall, Wall

SHELL = cs.meshes.sphere(60, radius=2.0)
TURN = [[0.6, 0.8, 0.0], [-0.8, 0.6, 0.0], [0.0, 0.0, 1.0]]


def distance_from_ball(points):
    return np.linalg.norm(points, axis=1) - 2.2


def walls():
    return {
        "plane": PlaneWall(1.0, 0.4, (0, 0, -2.2), (0, 0, 3)),
        "sphere": SphereWall(1.0, 0.4, 2.3, (0.1, 0, 0)),
        "bead": SphereWall(1.0, 0.4, 1.75, keep="outside"),
        "cylinder": CylinderWall(1.0, 0.4, 2.2, axis=(1, 1, 0)),
        "ellipsoid": EllipsoidWall(1.0, 0.4, (3.0, 2.2, 2.3), axes=TURN),
        "mesh": MeshWall(1.0, 0.4, cs.meshes.sphere(150, radius=2.3)),
        "box": MeshWall(1.0, 0.4, trimesh.creation.box([4.4, 4.4, 40])),
        "own": Wall(1.0, 0.4, distance_from_ball),
    }


@pytest.mark.parametrize("name", walls())
def test_each_passes_the_check(name):
    assert "force against energy" in cs.testing.check(walls()[name], mesh=SHELL)


def test_the_ellipsoids_distance_is_that_of_a_point_moved_along_the_normal():
    rng, radii = np.random.default_rng(0), np.array([5.0, 2.0, 1.5])
    feet = rng.normal(size=(200, 3))
    feet *= radii / np.linalg.norm(feet, axis=1, keepdims=True)
    normals = feet / radii**2 / np.linalg.norm(feet / radii**2, axis=1, keepdims=True)
    heights, wall = rng.uniform(-0.4, 9, 200), EllipsoidWall(1.0, 0.1, radii, (1, 2, 3), TURN)
    points = (feet + heights[:, None] * normals) @ TURN + [1, 2, 3]
    np.testing.assert_allclose(wall.distance(points), heights, atol=1e-12)
    inner = np.array([[0, 0, 0], [4.9, 0, 0], [1.0, 0, 0]])
    expected = [-1.5, -0.1, -1.5 * (1 - 1 / (25 - 2.25)) ** 0.5]
    np.testing.assert_allclose(EllipsoidWall(1.0, 0.1, radii).distance(inner), expected)


@pytest.mark.parametrize("name", ["ellipsoid", "mesh", "own"])
def test_a_shell_blown_up_and_dividing_stays_in_its_egg_and_resumes(name):
    tissue = cs.scenarios.growing_mesh(
        SHELL, cycle=2.0, modulus=1.0, imperfection=0.2, keep_shape=False
    )
    tissue.forces += [cs.forces.LumenPressure(20.0), wall := walls()[name]]
    assert tissue.run(0.5, stop=lambda t: wall.prepare(t.surface)).reason == "until"
    tissue.save("half.cellsheet")
    resumed = cs.Tissue.load("half.cellsheet", trust=[__name__])
    for each in (tissue, resumed):
        each.run(0.8)
    assert_same_state(tissue, resumed)
    assert tissue.n_cells > 70 and wall.energy(tissue.surface) > 1
    assert np.linalg.norm(tissue.positions, axis=1).max() < (3.0 if name == "ellipsoid" else 2.3)


@pytest.mark.parametrize(
    "slab",
    [
        Wall(1.0, 0.05, distance_from_slab, keep="outside"),
        MeshWall(1.0, 0.05, trimesh.creation.box([30, 30, 0.02]), keep="outside"),
    ],
)
def test_a_thin_wall_is_not_jumped(slab):
    sheet = surface_of(cs.meshes.disc(2))
    sheet.positions[:, 2], sheet.cell_data["side"] = 3.0, 1.0
    assert "would pass through" in slab.refuses_step(sheet, -sheet.positions)
    assert slab.refuses_step(sheet, sheet.positions * [3, 3, 0.1]) is None
    tissue = cs.Tissue(sheet, forces=[Press(50.0), slab])
    tissue.run(0.1)
    assert 0.01 < tissue.positions[:, 2].min() < 0.06


def test_a_bead_has_periodic_images():
    sheet = surface_of(cs.meshes.hexagonal_sheet(6, 6))
    here, there = (SphereWall(1.0, 0.5, 1.0, (x, 0, -1.2), "outside") for x in (2.9, 2.9 - 12))
    assert here.energy(sheet) == pytest.approx(there.energy(sheet)) and here.energy(sheet) > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SphereWall(1.0, 0.1, 1.0), r"keeps cells inside, but cell 0 .* and 59 more"),
        (lambda: MeshWall(1.0, 0.1, cs.meshes.sphere(99), "outside"), "keeps cells outside"),
        (lambda: MeshWall(1.0, 0.1, SHELL), "on the wall"),
        (lambda: MeshWall(1.0, 0.1, cs.meshes.disc(2)), "needs a closed mesh"),
        (lambda: PlaneWall(1.0, 0.1, normal=(0, 0, 0)), "normal must not be zero"),
        (lambda: EllipsoidWall(1.0, 0.1, (1, 2)), "radii must be three numbers"),
        (lambda: SphereWall(1.0, 0.1, 9.0, keep="insde"), "Did you mean 'inside'"),
        (lambda: Wall(1.0, 0.1, lambda points: points), r"must return shape \(60,\)"),
        (lambda: Wall(1.0, 0.1, lambda points: points[:, 0] * np.nan), "cell 0 is NaN"),
        (lambda: Wall(1.0, 0.1), "needs a function"),
    ],
)
def test_bad_walls_are_refused(make, message):
    with pytest.raises(cs.CellsheetError, match=message):
        cs.Tissue(SHELL, forces=[make()])


@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_a_mesh_wall_gives_the_distance_from_its_faces(scale):
    cube = trimesh.creation.box([2 * scale] * 3)
    points = np.random.default_rng(0).normal(size=(200, 3)) * 1.5
    beyond = np.abs(points) - 1
    exact = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(max=0)
    wall = cs.forces.MeshWall(1.0, 0.1 * scale, cube)
    np.testing.assert_allclose(wall.distance(points * scale) / scale, exact, atol=1e-12)
