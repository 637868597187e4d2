import numpy as np
import pytest
from support import KINDS, assert_is_gradient, irregular, surface_of

import cellsheet as cs
from cellsheet.bending import Julicher, Plate


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"from_mesh": True}, {"axis": "axis", "across": 0.1}])
def test_the_force_is_the_gradient_with_all_parameters_by_cell(kind, options):
    surface, rng = irregular(kind), np.random.default_rng(0)
    n = surface.n_cells
    surface.cell_data.update(d=rng.uniform(1, 3, n), h=rng.normal(0, 0.2, n), nu=rng.random(n) / 2)
    surface.cell_data["axis"] = rng.normal(size=(n, 3))
    (plate := Plate("d", "h", "nu", **options)).prepare(surface)
    surface.positions += rng.normal(0, 0.03, (n, 3))
    assert_is_gradient(plate, surface)


@pytest.mark.parametrize("options", [{"from_mesh": True}, {"axis": "x", "across": -0.1}])
def test_it_passes_the_checks(options):
    cs.testing.check(Plate(2.0, 0.1, **options))


@pytest.mark.parametrize("kind", ["closed", "periodic"])
def test_without_a_rim_it_has_julichers_force(kind):
    surface = irregular(kind)
    np.testing.assert_allclose(Plate(2.0).force(surface), Julicher(2.0).force(surface), atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
def test_a_measured_shape_is_at_rest_at_a_minimum(kind):
    surface, rng = irregular(kind), np.random.default_rng(0)
    surface.cell_data["d"] = rng.uniform(1, 2, surface.n_cells)
    (plate := Plate("d", from_mesh=True)).prepare(surface)
    assert np.abs(plate.force(surface)).max() < 1e-11
    assert abs(plate.energy(surface)) < 1e-11
    surface.positions += surface.cell_normals * rng.normal(0, 1e-3, (surface.n_cells, 1))
    assert plate.energy(surface) > 1e-5


def test_it_resists_a_twist_as_a_plate_does():
    surface = surface_of(cs.meshes.lift(cs.meshes.disc(16), lambda x, y: 0.002 * x * y))
    expected = (1 - 0.3) * 0.002**2 * surface.face_areas.sum()
    assert Plate(1.0, poisson=0.3).energy(surface) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, np.eye(2)), ({"axis": (0.6, 0.8, 0)}, np.outer([0.6, 0.8], [0.6, 0.8]))],
)
def test_a_free_sheet_takes_its_spontaneous_curvature(options, expected):
    mesh = cs.meshes.jittered_sheet(12, 12, periodic=False)
    tissue = cs.Tissue(mesh, bending=Plate(1.0, 1e-3, **options), forces=[cs.forces.Membrane(1.0)])
    assert tissue.relax().converged
    x, y, z = tissue.positions.T
    fit = np.linalg.lstsq(np.column_stack([x * x / 2, x * y, y * y / 2, x, y, x**0]), z)[0]
    np.testing.assert_allclose(fit[:3] / 1e-3, expected[(0, 0, 1), (0, 1, 1)], atol=0.03)


@pytest.mark.parametrize("angle", [0.0, 0.4, np.pi / 2])
def test_a_strip_rolls_up_along_its_rest_curvature_whatever_the_mesh(angle):
    along, across = np.array(
        [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]]
    )
    surface = surface_of(cs.meshes.jittered_sheet(14, 6, periodic=False))
    surface.rest.curvature = np.outer(along, along) / 4
    start = surface.positions @ across
    tissue = cs.Tissue(surface, bending=Plate(0.5), forces=[cs.forces.Membrane(5.0)])
    assert tissue.relax(1e-6).converged
    # A cylinder's normals are all square to its axis, and their lines all meet it.
    points = tissue.positions + 4 * tissue.surface.cell_normals
    points, start = (v[~surface.on_rim] - v[~surface.on_rim].mean(axis=0) for v in (points, start))
    axis = np.linalg.lstsq(start[:, None], points)[0][0]
    assert np.linalg.norm(axis) == pytest.approx(1, abs=0.02)
    assert np.linalg.norm(points - np.outer(start, axis), axis=1).mean() < 0.15


def test_a_thick_rough_shell_is_stable_at_rest():
    surface = surface_of(cs.meshes.jittered_sheet(6, 6, periodic=False))
    surface.positions[:, 2] = np.random.default_rng(0).uniform(-0.4, 0.4, 36)
    (plate := Plate(from_mesh=True)).prepare(surface)
    rows = []
    for move in 1e-7 * np.eye(108):
        with surface.displaced(surface.positions + move.reshape(-1, 3)):
            rows.append(-plate.force(surface).ravel() / 1e-7)
    assert np.linalg.eigvalsh(rows).min() > -1e-3


def test_a_gaussian_ratio_that_would_do_nothing_is_refused():
    with pytest.raises(cs.errors.ParameterError, match="Plate"):
        Julicher().gaussian_ratio = -2 / 3
