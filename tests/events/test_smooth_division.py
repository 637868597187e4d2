import numpy as np
import pytest

import cellsheet as cs

# A mesh, and the semi-axes of the quadric that it lies on.
SHAPES = {
    "sphere": (lambda: cs.meshes.sphere(200, 4.0), (4, 4, 4)),
    "ellipsoid": (lambda: cs.meshes.ellipsoid(250, (6, 4, 4)), (6, 4, 4)),
    "tube": (lambda: cs.meshes.tube(200, 3.0, 9.0), (np.inf, 3, 3)),
    "dome": (
        lambda: cs.meshes.lift(cs.meshes.disc(6), lambda x, y: np.sqrt(81 - x * x - y * y)),
        (9, 9, 9),
    ),
}


def divide_all(tissue, imperfection, rounds=1):
    (division := cs.events.Division(1.0, "long", imperfection)).prepare(tissue)
    for _ in range(rounds):
        count = tissue.n_cells
        assert sum(division.divide(tissue, cell) for cell in range(count)) > count / 2


def mean_curvature(points, semi_axes):
    weights = 1 / np.square(semi_axes)
    slopes = np.linalg.norm(points * weights, axis=1)
    return ((points * weights) ** 2 @ weights / slopes**2 - weights.sum()) / (2 * slopes)


@pytest.mark.parametrize("unit", [1.0, 1e-6])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_smooth_layer_stays_smooth_through_two_doublings(shape, unit):
    build, semi_axes = SHAPES[shape]
    surface = cs.Surface.from_mesh(build())
    surface.positions *= unit
    tissue = cs.scenarios.layer(surface, 1.0, unit, safeguards=False)
    area = tissue.surface.rest.face_areas.sum()
    divide_all(tissue, 0.0, rounds=2)
    assert tissue.surface.rest.face_areas.sum() == pytest.approx(area, rel=1e-12, abs=0)
    exact = mean_curvature(tissue.positions / unit, semi_axes) / unit
    for model in (tissue.bending, cs.bending.Farutin()):
        errors = np.abs(model.curvature(tissue.surface).mean / exact - 1)[~tissue.surface.on_rim]
        assert (np.quantile(errors, [0.5, 0.9]) < [0.015, 0.04]).all()


def test_a_shell_forgets_the_imperfection_and_keeps_its_rest_curvature():
    mesh = cs.meshes.sphere(200, 4.0)
    tissue = cs.scenarios.layer(mesh, 1.0, 1.0, relaxation_time=1.0, safeguards=False)
    divide_all(tissue, 0.01)
    assert np.linalg.norm(tissue.positions, axis=1).std() > 0.004
    assert tissue.relax(1e-6).converged
    assert np.abs(4 * tissue.bending.curvature(tissue.surface).mean + 1).max() < 0.03
    assert np.abs(2 * np.einsum("nii->n", tissue.surface.rest.curvature) + 1).max() < 0.01


def test_a_plate_reports_a_roughness_that_is_in_its_rest_shape():
    surface = cs.Surface.from_mesh(cs.meshes.sphere(200, 4.0))
    surface.positions *= np.random.default_rng(0).normal(1, 0.004, (200, 1))
    (plate := cs.bending.Plate(from_mesh=True)).prepare(surface)
    found, fitted = (model.curvature(surface).mean for model in (plate, cs.bending.Farutin()))
    assert np.corrcoef(found, fitted)[0, 1] > 0.95
    assert np.std(found) == pytest.approx(np.std(fitted), rel=0.2)


def test_daughters_beside_a_crease_stay_on_the_sheet():
    mesh = cs.meshes.hexagonal_sheet(8, 9, periodic=False)
    mesh.vertices[:, 1] -= mesh.vertices[:, 1].mean()
    y = mesh.vertices[:, 1].copy()
    mesh.vertices[:, 1:] = np.column_stack([np.abs(y), 0.2 * y])
    for cell in np.flatnonzero(np.isclose(y, np.sqrt(3) / 2))[2:-2]:
        tissue = cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0)])
        (division := cs.events.Division(1.0, "y")).prepare(tissue)
        assert division.divide(tissue, cell)
        _, along, height = tissue.positions[[cell, -1]].T
        np.testing.assert_allclose(height, 0.2 * along)


def test_a_flat_sheet_stays_free_of_stress():
    tissue = cs.scenarios.layer(cs.meshes.disc(4), 1.0, 1.0, relaxation_time=1.0, safeguards=False)
    divide_all(tissue, 0.0, rounds=2)
    assert not tissue.positions[:, 2].any()
    assert cs.events.Division(1.0, imperfection=0.1).divide(tissue, 0)
    assert tissue.positions[[0, -1], 2].all()
    tissue.positions[:, 2] = 0
    assert max(np.abs(force).max() for force in tissue.forces_by_name().values()) < 1e-11


def test_a_pinned_rim_stays_in_its_plane():
    mesh = SHAPES["tube"][0]()
    tissue = cs.scenarios.layer(mesh, 1.0, 1.0, rim="pinned", safeguards=False)
    tissue.positions[:, 1:] *= 1 + 0.05 * tissue.positions[:, :1]
    count = tissue.surface.on_rim.sum()
    divide_all(tissue, 0.0, rounds=2)
    assert tissue.surface.on_rim.sum() > count
    np.testing.assert_allclose(np.abs(tissue.positions[tissue.surface.on_rim, 0]), 4.5)


def test_divisions_buckle_a_flat_layer_with_friction():
    tissue = cs.scenarios.layer(
        cs.meshes.disc(4), 1.0, 0.5, growth=0.03, relaxation_time=0.01, rim="pinned"
    )
    tissue.run(10.0)
    assert np.ptp(tissue.positions[:, 2]) > 1
