"""`folds`, on shapes whose folds are known."""

import numpy as np
import pytest
import trimesh

import cellsheet as cs
from cellsheet.analysis import folds

COLUMNS = ["depth", "area", "n_cells", "x", "y", "z"]
SQUARE = trimesh.Trimesh([[-2, -2, 0], [2, -2, 0], [2, 2, 0], [-2, 2, 0]], [[0, 1, 2], [0, 2, 3]])


def dented(mesh, dents):
    """Move each vertex towards the origin."""
    surface = cs.Surface.from_mesh(mesh)
    surface.positions *= 1 - (dents / np.linalg.norm(mesh.vertices, axis=1))[:, None]
    return surface


@pytest.mark.parametrize("reference", [cs.meshes.disc(12), cs.meshes.disc(30, spacing=0.1), SQUARE])
def test_two_pits_and_a_bump(reference):
    def cone(x, y, centre, size):
        return np.maximum(size - 2 * np.hypot(x - centre[0], y - centre[1]), 0)

    def heights(x, y):
        return cone(x, y, (0, 7), 5) - cone(x, y, (-5, 0), 6) - cone(x, y, (5, 0), 9)

    mesh = cs.meshes.lift(cs.meshes.disc(48, spacing=0.25), heights)
    table = folds(mesh, reference, 1.0)
    assert list(table) == COLUMNS
    assert np.allclose(table[["depth", "x", "y", "z"]], [[9, 5, 0, -9], [6, -5, 0, -6]], atol=0.25)
    assert table["depth"][0] == pytest.approx(-mesh.vertices[:, 2].min())
    floors = np.pi * np.array([4, 2.5]) ** 2
    assert np.allclose(table["area"], floors * 5**0.5, rtol=0.04)
    assert np.allclose(table["n_cells"], floors / (0.25**2 * 3**0.5 / 2), rtol=0.04)


@pytest.mark.parametrize(("n_cells", "unit"), [(150, 1.0), (8000, 1e-6)])
def test_a_deep_ring_round_a_shell(n_cells, unit):
    mesh = cs.meshes.sphere(2000, radius=10 * unit)
    dents = 7 * unit * np.exp(-((mesh.vertices[:, 0] / unit / 2) ** 2))
    surface, reference = dented(mesh, dents), cs.meshes.sphere(n_cells, radius=10 * unit)
    (ring,) = folds(surface, reference, 2 * unit).itertuples()
    assert ring.depth == pytest.approx(7 * unit, rel=0.01)
    assert ring.n_cells == pytest.approx((dents > 2 * unit).sum(), rel=0.02)
    assert abs(ring.x) < 0.1 * unit
    assert np.hypot(ring.y, ring.z) == pytest.approx(3 * unit, rel=0.02)
    reference.invert()
    assert folds(surface, reference, 0.5 * unit).empty


def test_far_behind_a_rough_or_a_drawn_shape():
    rough = cs.meshes.sphere(500, radius=10.0)
    rough.vertices += np.random.default_rng(0).normal(0, 0.25, (500, 3))
    for reference in (rough, trimesh.creation.cylinder(9, 60), trimesh.creation.box([20, 24, 60])):
        wall = cs.forces.MeshWall(1.0, 0.1, reference)
        for centre in ([0, 0, 4], [3, -2, 0], [-5, 1, 1]):
            ball = cs.meshes.sphere(40, radius=1.0).apply_translation(centre)
            (found,) = folds(ball, reference, 1.0).itertuples()
            assert found.depth == pytest.approx(-wall.distance(ball.vertices).min(), rel=0.04)


@pytest.mark.parametrize("reference", [cs.meshes.hexagonal_sheet(4, 4), SQUARE])
def test_a_pit_in_the_corner_of_a_periodic_box_is_one(reference):
    surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(16, 16))
    corner = surface.positions[surface.positions.sum(axis=1).argmax()].copy()
    radii = np.linalg.norm(surface.nearest_image(surface.positions - corner), axis=1)
    surface.positions[:, 2] = -20 * np.exp(-(radii**2) / 8)
    surface.positions[::3, 1] += 2 * surface.box[1]
    (pit,) = folds(surface, reference, 5.0).itertuples()
    assert pit.n_cells == (surface.positions[:, 2] < -5).sum() and pit.depth == pytest.approx(20)
    assert np.allclose(surface.nearest_image([pit.x, pit.y, 0] - corner), 0)


def test_a_periodic_reference_stretches_with_the_box():
    wavy = cs.meshes.lift(cs.meshes.hexagonal_sheet(16, 6), lambda x, y: np.sin(np.pi * x / 4))
    tissue = cs.Tissue(wavy)
    tissue.surface.box = (12.0, tissue.surface.box[1])
    table = folds(tissue, wavy, 0.01)
    assert table.empty and list(table) == COLUMNS and wavy.metadata["box"][0] == 16


@pytest.mark.parametrize("depth", [-1.0, np.nan, "deep"])
def test_a_depth_must_be_a_length(depth):
    with pytest.raises(cs.errors.ParameterError, match="depth"):
        folds(SQUARE, SQUARE, depth)
