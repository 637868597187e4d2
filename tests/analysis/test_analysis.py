import numpy as np
import pytest
from support import irregular, surface_of

import cellsheet as cs
from cellsheet.analysis import ExactSurface


@pytest.mark.parametrize(("nx", "ny", "scale"), [(3, 0, 1.0), (0, 2, 1.0), (3, 2, 1e-250)])
def test_the_wavenumber_of_one_mode(nx, ny, scale):
    sheet = cs.meshes.jittered_sheet(40, 40)
    lx, ly = sheet.metadata["box"]
    surface = surface_of(
        cs.meshes.lift(sheet, lambda x, y: scale * np.cos(2 * np.pi * (nx * x / lx + ny * y / ly)))
    )
    surface.positions[::5, 0] += lx
    assert cs.analysis.wavenumber(surface) == pytest.approx(np.hypot(nx, ny * lx / ly), rel=0.002)
    assert cs.analysis.rms_height(surface) / scale == pytest.approx(0.5**0.5, rel=0.01)
    assert cs.analysis.z_range(surface) / scale == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [(cs.meshes.sphere(20), "periodic"), (cs.meshes.hexagonal_sheet(4, 4), "flat")],
)
def test_no_wavenumber_where_there_is_none(mesh, message):
    with pytest.raises(cs.errors.MeshError, match=message):
        cs.analysis.wavenumber(surface_of(mesh))


@pytest.mark.parametrize("kind", ["open", "periodic"])
def test_cell_polygons_tile_a_flat_sheet(kind):
    surface = irregular(kind)
    surface.positions[:, 2] = 0
    assert cs.analysis.cell_areas(surface).sum() == pytest.approx(surface.face_areas.sum())
    polygons = cs.analysis.cell_polygons(surface)
    assert [len(p) for p in polygons] == (
        cs.analysis.neighbour_counts(surface) + 2 * surface.on_rim
    ).tolist()
    assert max(np.ptp(polygon, axis=0).max() for polygon in polygons) < 2


def test_exact_surfaces_against_closed_forms():
    sphere, tube = ExactSurface.sphere(2.0), ExactSurface.cylinder(2.0, 5.0)
    assert sphere.energy(3.0) == pytest.approx(24 * np.pi)
    np.testing.assert_allclose(sphere.force_density(2 * np.eye(3)), 0, atol=1e-12)
    assert tube.energy() == pytest.approx(np.pi * 5 / 2)
    np.testing.assert_allclose(tube.force_density([[1, 0, 2]]), [[0, 0, 1 / 16]], atol=1e-12)
    # The Clifford torus minimises the energy, so it has no force.
    clifford = ExactSurface.torus(2**0.5, 1.0)
    assert clifford.energy() == pytest.approx(4 * np.pi**2)
    np.testing.assert_allclose(
        clifford.force_density(cs.meshes.torus(2**0.5, 1, 9, 8).vertices), 0, atol=1e-9
    )
    gentle = ExactSurface.from_height("1e-4*cos(2*x)", (np.pi, 1.0))
    np.testing.assert_allclose(gentle.force_density([[0, 0, 1e-4]]), [[0, 0, -16e-4]], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cos(", "cannot read"),
        ("a*x", "uses a"),
        ("wave(x)", "uses wave"),
        ("x**2", "not periodic"),
    ],
)
def test_bad_formulas_are_refused(formula, message):
    with pytest.raises(cs.errors.ParameterError, match=message):
        cs.studies.Case.from_height(formula)
