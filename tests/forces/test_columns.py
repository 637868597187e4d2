"""Cells with a height, against the mechanics of prisms. The spacing and apical + basal are 1."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support import assert_is_gradient, irregular

import cellsheet as cs
from cellsheet.errors import SimulationError
from cellsheet.forces import Columns
from cellsheet.surface import add_spoke_forces

AREA, HEXAGON, KAPPA = 3**0.5 / 2, (8 * 3**0.5) ** 0.5, 17 / 72


def columns(height, difference=0.0):
    return Columns((1 + difference) / 2, (1 - difference) / 2, 1 / height, AREA * height)


def patterned(kind, seed=0):
    surface, rng = irregular(kind, seed), np.random.default_rng(seed)
    for name in ("apical", "basal", "lateral", "volume", "belt"):
        surface.cell_data[name] = rng.uniform(0.4, 1.0, surface.n_cells)
    return Columns("apical", "basal", "lateral", "volume", "belt"), surface


def strain(tissue, x, y):
    tissue.surface.box = np.multiply(tissue.surface.box, (x, y))
    assert tissue.relax().is_balanced
    return np.diag(tissue.box_stress())[:2]


def unstressed(mesh, force):
    """Scale a periodic sheet until it has no tension."""
    tissue = cs.Tissue(mesh, forces=[force])
    for _ in range(6):
        tensions = strain(tissue, 1, 1)
        strain(tissue, *(1 - (tensions - tensions[::-1] / 2) / 1.5))
    return tissue


def sheet(is_regular, nx=12, ny=12):
    """A periodic sheet; an irregular one has had one cell in fifteen divide."""
    mesh = cs.meshes.hexagonal_sheet(nx, ny)
    if is_regular:
        return mesh
    tissue = cs.Tissue(mesh, events=[division := cs.events.Division(1.0)], seed=1)
    for cell in tissue.rng.choice(nx * ny, nx * ny // 15, replace=False):
        division.divide(tissue, cell)
    tissue.surface.box = np.multiply(tissue.surface.box, (tissue.n_cells / nx / ny) ** 0.5)
    return tissue.surface


@pytest.mark.parametrize("kind", ["open", "periodic", "closed"])
@pytest.mark.parametrize("volume", [1.0, 8.0])  # Tall cells have narrowed ends, and tight saddles.
def test_the_force_is_the_gradient_and_the_stress_is_the_derivative_by_strain(kind, volume):
    force, surface = patterned(kind)
    surface.cell_data["volume"][:] *= volume
    assert_is_gradient(force, surface)
    assert cs.testing.check(force, mesh=surface)


@pytest.mark.parametrize("kind", ["open", "periodic", "closed"])
def test_the_thickness_has_its_gradient(kind):
    force, surface = patterned(kind, seed=1)
    surface.cell_data["volume"][:] *= 4
    weights = np.random.default_rng(0).normal(size=surface.n_cells)

    class Weighted(cs.Force):
        def energy(self, surface):
            return weights @ force.sheet_thickness(surface)

        def add_force(self, surface, out):
            add_spoke_forces(surface, force.thickness_gradient(surface, weights), out)

    assert_is_gradient(Weighted(), surface)


@pytest.mark.parametrize("belt", [0.0, 0.3])
def test_a_flat_sheet_has_the_height_of_a_prism(belt):
    volume, lateral = 3**0.5, 0.4
    area = brentq(lambda a: HEXAGON * (lateral * volume / a - belt) / (4 * a**0.5) - 1, 0.1, 2)
    force = Columns(0.5, 0.5, lateral, volume, belt)
    tissue = unstressed(cs.meshes.hexagonal_sheet(4, 4, (area / AREA) ** 0.5 * 1.02), force)
    np.testing.assert_allclose(tissue.surface.thickness, volume / area, rtol=5e-4)
    assert not belt or volume / area == pytest.approx(2.846, abs=1e-3)


@pytest.mark.parametrize(("is_regular", "error"), [(True, 1e-4), (False, 0.025)])
@pytest.mark.parametrize("height", [1.0, 4.0])
def test_the_area_and_shear_moduli(is_regular, error, height):
    tissue, step = unstressed(sheet(is_regular), columns(height)), 1e-5
    before = strain(tissue, 1, 1)
    swollen = strain(tissue, 1 + step, 1 + step)
    sheared = strain(tissue, 1 + step, 1 - step) - swollen
    assert (swollen - before).mean() / (2 * step) == pytest.approx(3 / 2, rel=error)
    assert (sheared[0] - sheared[1]) / (4 * step) == pytest.approx(1 / 2, rel=error)


@pytest.mark.parametrize("is_regular", [True, False])
@pytest.mark.parametrize("height", [1.0, 3.0])
def test_the_bending_modulus_does_not_grow_with_the_height(is_regular, height):
    flat = unstressed(sheet(is_regular, 24, 8), force := columns(height)).surface
    (length, width), (x, y, _) = flat.box, flat.positions.T
    radius = length / (2 * np.pi)
    rolled = np.column_stack([radius * np.sin(x / radius), y, radius * np.cos(x / radius)])
    work = force.energy(cs.Surface(rolled, flat.faces, (np.inf, width))) - force.energy(flat)
    assert work == pytest.approx(KAPPA / (2 * radius**2) * length * width, rel=0.015)


def test_a_free_strip_curls_towards_its_tenser_side():
    mesh = cs.meshes.hexagonal_sheet(12, 4)
    faces = mesh.faces[np.ptp(mesh.vertices[mesh.faces, 0], axis=1) < 2]
    strip = cs.Surface(mesh.vertices, faces, box=(np.inf, mesh.metadata["box"][1]))
    tissue = cs.Tissue(strip, forces=[columns(1.0, difference=0.1)])
    assert tissue.relax()
    middle = np.abs(mesh.vertices[:, 0]) < 2
    curvature = 2 * cs.bending.Julicher().curvature(tissue.surface).mean[middle].mean()
    assert curvature == pytest.approx(0.1 / (2 * KAPPA), rel=1e-3)


@pytest.mark.parametrize(("share", "is_stable"), [(0.99, True), (1.01, False)])
def test_a_flat_sheet_corrugates_above_a_difference_of_tensions(share, is_stable):
    force = columns(2.0, difference=share * (8 * KAPPA) ** 0.5 / 2)
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(60, 4), forces=[force])
    assert (tissue.modes(1).rates[0] > 0) == is_stable


def test_a_flat_sheet_buckles_at_rest_though_it_has_no_bending_model():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(20, 4), forces=[columns(2.0, difference=0.75)])
    assert not tissue.relax()
    tissue.run(1.0, integrator=cs.integrators.QuasiStatic())
    assert np.ptp(tissue.positions[:, 2]) > 0.1


@pytest.mark.parametrize("height", [1.0, 4.0, 9.0])
def test_an_irregular_sheet_has_no_spurious_mode(height):
    tissue = unstressed(sheet(False, 6, 6), columns(height))
    assert tissue.relax() and tissue.modes(1).rates[0] > 0


def cyst_of_prisms(radius, count=150, lateral=0.5, volume=3**0.5):
    """Give the energy and the height."""
    area = 4 * np.pi * radius**2 / count
    height = brentq(lambda h: area * h * (1 + h**2 / (12 * radius**2)) - volume, 0, 50)
    walls = count * lateral * HEXAGON * height * (area + area**2 / (2 * 3**0.5 * radius**2)) ** 0.5
    return 4 * np.pi * (radius**2 + height**2 / 4) + walls / 2, height


def radius_of(tissue):
    return (tissue.surface.face_areas.sum() / (4 * np.pi)) ** 0.5


def even_cyst(count, force):
    tissue = cs.Tissue(cs.meshes.sphere(count), forces=[force])
    tissue.events = [cs.events.Intercalation(1.0, 0.0)]
    tissue.run(1.0, integrator=cs.integrators.QuasiStatic())
    return tissue


def test_a_cyst_has_the_radius_and_height_of_least_energy():
    radius = minimize_scalar(lambda r: cyst_of_prisms(r)[0], bounds=(2, 5)).x
    assert (radius, cyst_of_prisms(radius)[1]) == pytest.approx((3.195, 1.964), abs=1e-3)
    tissue = even_cyst(150, columns(2.0))
    assert radius_of(tissue) == pytest.approx(3.195, rel=0.01)
    assert tissue.surface.thickness.mean() == pytest.approx(1.964, rel=0.01)


@pytest.mark.parametrize("stretch", [1.2, 1.587, 3.0])
def test_a_stretched_sheet_softens_to_the_tension_of_its_surfaces(stretch):
    tissue = unstressed(sheet(False, 8, 8), columns(2.0))
    assert strain(tissue, stretch, stretch).mean() == pytest.approx(1 - stretch**-3, rel=0.01)


def test_the_pressure_in_a_cyst_has_a_peak():
    tissue, pressures = even_cyst(300, columns(0.25)), []
    radius, start = radius_of(tissue), tissue.positions.copy()
    for stretch in (1.4, 1.587, 1.8):
        tissue.positions = start * stretch
        tissue.forces[1:] = [cs.forces.VolumeConstraint(1e3)]
        assert tissue.relax()
        pressures.append(tissue.lumen_pressure() * radius)
    assert np.argmax(pressures) == 1 and pressures[1] == pytest.approx(0.945, rel=0.01)


def test_a_cyst_above_its_peak_pressure_is_said_to_have_too_much_load():
    tissue = cs.scenarios.epithelium(cs.meshes.sphere(100, 30.0), 10.0, 1.0, 1.0)
    tissue.forces += [cs.forces.LumenPressure(0.07)]
    assert "less load" in tissue.relax(max_evaluations=5000).reason


def test_a_rim_is_at_rest_and_its_cells_count_whole():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(5, 6, periodic=False), forces=[columns(1.5)])
    assert np.abs(tissue.forces_by_name()["columns"]).max() < 1e-12
    shapes = tissue.terms["columns"].cell_shapes(tissue.surface)
    expected = {"height": 1.5, "volume": 1.5 * AREA, "apical_area": AREA, "basal_area": AREA}
    for name, value in expected.items():
        np.testing.assert_allclose(shapes[name], value)


def test_the_ends_of_a_cysts_cells_cover_its_two_surfaces():
    tissue = even_cyst(300, columns(2.0))
    shapes, radius = tissue.terms["columns"].cell_shapes(tissue.surface), radius_of(tissue)
    for name, side in (("apical_area", 1), ("basal_area", -1)):
        expected = 4 * np.pi * (radius + side * shapes["height"].mean() / 2) ** 2
        assert shapes[name].sum() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("integrator", [cs.integrators.QuasiStatic, cs.integrators.Chebyshev])
@pytest.mark.parametrize(
    ("mesh", "force", "words"),
    [
        (cs.meshes.hexagonal_sheet(4, 4), columns(12.0), r"cell \d+ is 12 times as tall"),
        (cs.meshes.sphere(30), Columns(0.5, 0.5, 0.05, 6.0), r"basal ends of cell \d+ and"),
    ],
)
def test_a_run_stops_outside_the_checked_range(integrator, mesh, force, words):
    tissue = cs.Tissue(mesh, forces=[force])
    with pytest.raises(SimulationError, match=words):
        tissue.run(50.0, integrator=integrator())
    assert not (result := tissue.relax()) and "cell" in result.reason
