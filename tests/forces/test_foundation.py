import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import trimesh
from support import KINDS, assert_same_state, irregular, surface_of

import cellsheet as cs
from cellsheet.forces import Foundation


def distances_at(matrix, points, box=None):
    """Measure at any points, as those of a sheet with cells 1 apart."""
    probe = cs.meshes.hexagonal_sheet(len(points) // 10, 10, periodic=box is not None)
    matrix.prepare(surface := cs.Surface.from_mesh(probe, box))
    with surface.displaced(points):
        return matrix.distances(surface)


def directions(count, seed=0):
    vectors = np.random.default_rng(seed).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.mark.parametrize("kind", KINDS)
def test_the_shape_as_first_met_is_exactly_at_rest(kind):
    surface = irregular(kind)
    surface.positions += [20.3, -7.1, 3.0]
    for matrix in (Foundation(5.0), Foundation(5.0, surface)):
        assert not matrix.force(surface).any() and matrix.energy(surface) == 0


def test_it_passes_the_checks_of_a_force():
    passed = cs.testing.check(
        Foundation("k", outside=0.5),
        cell_data={"k": lambda surface: 1 + np.arange(surface.n_cells) % 3},
        in_units=lambda scale: Foundation(2 / scale**4, outside=0.5 / scale**4),
    )
    assert "unit of length" in passed


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spread", [0.02, 0.5, 30.0])
def test_the_force_is_the_pressure_along_the_slope_of_the_distance(kind, spread):
    surface, matrix, rng = irregular(kind), Foundation(3.0), np.random.default_rng(1)
    matrix.prepare(surface)
    surface.box = surface.box and (1.1 * surface.box[0], 0.8 * surface.box[1])
    surface.positions += rng.normal(0, spread, surface.positions.shape)
    slopes = []
    for step in 1e-6 * np.eye(3):
        with surface.displaced(surface.positions + step):
            ahead = matrix.distances(surface)
        with surface.displaced(surface.positions - step):
            slopes.append((ahead - matrix.distances(surface)) / 2e-6)
    pressures = 3.0 * matrix.distances(surface) * surface.barycentric_areas
    found = -matrix.force(surface) / pressures[:, None]
    np.testing.assert_allclose(found, np.transpose(slopes), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("height", [0.0, 0.3, -4.0])
def test_the_distance_has_no_kink_across_faces_rims_or_the_box(kind, height):
    matrix = Foundation(1.0, irregular(kind))

    def sharpest(count):
        along = np.linspace(-8, 8, count)[:, None]
        distances = distances_at(matrix, along * [1, 0.37, 0] + [0, 0.1, height])
        return np.abs(np.diff(distances, 2)).max() * count**2

    # At a kink this would grow fourfold, and at a jump sixteenfold.
    assert sharpest(8000) < 1.1 * sharpest(2000)


def test_a_sphere_is_round_between_its_vertices_and_far_from_them():
    ways = directions(500)

    def error(n_cells, height):
        matrix = Foundation(1.0, cs.meshes.sphere(n_cells, 5.0))
        return np.abs(distances_at(matrix, ways * (5 + height)) - height).max()

    assert error(300, 0.0) < 1e-3  # The middles of its faces are 0.04 inside.
    assert error(1200, 0.0) < error(300, 0.0) / 10
    for height in (-3.0, 1.0, 1000.0):
        assert error(300, height) < 0.005 * abs(height)
    assert (
        np.abs(distances_at(Foundation(1.0, cs.meshes.sphere(300, 5.0)), 0 * ways) + 5).max() < 0.1
    )


def test_a_tube_goes_straight_on_past_its_rims():
    angles, along = np.random.default_rng(0).uniform([[0], [-9]], [[7], [9]], (2, 500))
    points = np.column_stack([along, 3.5 * np.cos(angles), 3.5 * np.sin(angles)])
    found = distances_at(Foundation(1.0, cs.meshes.tube(300, 3.0, 10.0)), points)
    np.testing.assert_allclose(found, 0.5, atol=0.05)


def test_the_large_faces_of_a_drawn_shape_stay_flat():
    points = np.random.default_rng(0).uniform([-3, -3, 2], [3, 3, 4], (200, 3))
    box = Foundation(1.0, trimesh.creation.box([12, 12, 6]))
    np.testing.assert_allclose(distances_at(box, points), points[:, 2] - 3, atol=1e-12)
    pipe = Foundation(1.0, trimesh.creation.cylinder(3.0, 40.0, sections=64))
    points = points[np.hypot(*points.T[:2]).argsort()[100:]]
    np.testing.assert_allclose(distances_at(pipe, points), np.hypot(*points.T[:2]) - 3, atol=0.06)


@pytest.mark.parametrize("periodic", [True, False])
def test_on_a_plane_each_side_and_each_cell_has_its_own_stiffness(periodic):
    surface = surface_of(cs.meshes.jittered_sheet(6, 6, periodic=periodic))
    surface.cell_data["k"] = own = np.linspace(1, 2, 36)
    square = trimesh.Trimesh([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]])
    for matrix in (Foundation("k", surface, outside=0.25), Foundation("k", square, outside=0.25)):
        (moved := surface.copy()).positions[:, 2] = z = 0.1 * np.cos(np.arange(36))
        moved.positions[:, 0] += 100.3
        springs = np.where(z > 0, 0.25, own) * moved.barycentric_areas
        np.testing.assert_allclose(
            matrix.force(moved), np.outer(-springs * z, [0, 0, 1]), atol=1e-12
        )
        assert matrix.energy(moved) == pytest.approx(springs @ z**2 / 2)


def test_a_periodic_matrix_stretches_with_the_box():
    wavy = cs.meshes.lift(cs.meshes.jittered_sheet(8, 8), lambda x, y: np.sin(x * np.pi / 4))
    (matrix := Foundation(1.0)).prepare(surface := surface_of(wavy))
    surface.box = (6.0, 9.0)
    assert np.abs(matrix.distances(surface)).max() < 1e-12


def test_a_shell_is_free_to_turn_in_its_matrix_and_not_to_leave_it():
    springs = cs.forces.EdgeElasticity(2.0, from_mesh=True)
    tissue = cs.Tissue(cs.meshes.sphere(150), forces=[springs, Foundation(5.0)])
    turned = tissue.positions @ trimesh.transformations.rotation_matrix(0.4, [1, 2, 3])[:3, :3]
    tissue.positions = turned + np.array([0.3, 0, 0.2])
    tissue.run(10.0)
    assert np.abs(tissue.positions - turned).max() < 0.01


def test_a_run_is_the_same_after_saving_or_copying():
    def grown():
        tissue = cs.scenarios.growing_mesh(cs.meshes.tube(60, 1.5, 6.0), cycle=4.0)
        tissue.forces.append(Foundation(0.5, outside=2.0))
        tissue.run(1.0)
        return tissue

    original = grown()
    original.save("half.cellsheet")
    twins = [cs.Tissue.load("half.cellsheet"), copy.deepcopy(original)]
    twins.append(pickle.loads(pickle.dumps(original)))
    for tissue in (original, *twins):
        tissue.run(2.0)
        assert_same_state(tissue, original)
    assert original.n_cells > 80 and original.energies()["foundation"] > 0


def test_a_run_file_names_it_and_its_mesh():
    cs.io.write_mesh(cs.meshes.sphere(60, 2.0), "cells.ply")
    cs.io.write_mesh(cs.meshes.sphere(300, 2.5), "matrix.ply")
    Path("run.toml").write_text(
        'mesh = "cells.ply"\n[[forces]]\ntype = "foundation"\nstiffness = 1\nmesh = "matrix.ply"\n'
        '[[forces]]\ntype = "foundation"\nstiffness = 0.0\noutside = 4.0\n'
    )
    tissue, _ = cs.io.read_run_file("run.toml")
    tissue.run(1.0)
    np.testing.assert_allclose(np.linalg.norm(tissue.positions, axis=1), 2.1, atol=0.01)


def test_bad_input_is_refused_by_name():
    with pytest.raises(cs.errors.ParameterError, match="Foundation: outside"):
        Foundation(1.0, outside=-1.0)
    with pytest.raises(cs.errors.ParameterError, match="Foundation cannot use its mesh"):
        Foundation(1.0, "matrix.ply")
    with pytest.raises(cs.errors.MeshError, match="whole number of times"):
        other = Foundation(1.0, cs.meshes.hexagonal_sheet(5, 6))
        cs.Tissue(cs.meshes.hexagonal_sheet(6, 6), forces=[other])
