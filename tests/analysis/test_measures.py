import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre
from support import KINDS, irregular, surface_of

import cellsheet as cs
from cellsheet.analysis import cell_shapes, clone_sizes, polygon_classes, wavelength

TURN = Rotation.from_rotvec([0.4, -1.1, 0.8]).as_matrix()


def moved(surface, scale=1.0):
    return cs.Surface((surface.positions @ TURN.T + [3, -2, 5]) * scale, surface.faces)


def test_regular_and_stretched_hexagons():
    surface = surface_of(cs.meshes.hexagonal_sheet(6, 6, 2.0))
    table = cell_shapes(surface)
    np.testing.assert_allclose(table["area"], 2 * np.sqrt(3))
    np.testing.assert_allclose(table["perimeter"], 4 * np.sqrt(3))
    np.testing.assert_allclose(table["shape_index"], 3.7224194)
    np.testing.assert_allclose(table["aspect_ratio"], 1)
    assert not table.filter(like="axis").to_numpy().any()
    surface.box = (surface.box[0], 1.7 * surface.box[1])
    table = cell_shapes(surface)
    np.testing.assert_allclose(table[["aspect_ratio", "axis_y"]], [[1.7, 1]] * 36)


def test_an_irregular_outline_against_points_spread_over_it():
    from matplotlib.path import Path

    surface = irregular("open")
    surface.positions[:, 2] = 0
    table, outlines = cell_shapes(moved(surface, 1e-6)), cs.analysis.cell_polygons(surface)
    grid = np.mgrid[-1:1:500j, -1:1:500j].reshape(2, -1).T
    for cell in (0, 3, 24, 60, 65):
        outline = (outlines[cell] - surface.positions[cell])[:, :2]
        inside, row = grid[Path(outline).contains_points(grid)], table.iloc[cell]
        sizes, axes = np.linalg.eigh(np.cov(inside.T))
        assert row["area"] * 1e12 == pytest.approx(len(inside) * (2 / 499) ** 2, rel=0.01)
        assert row["aspect_ratio"] == pytest.approx(np.sqrt(sizes[1] / sizes[0]), rel=0.01)
        assert abs(row[["axis_x", "axis_y", "axis_z"]] @ TURN[:, :2] @ axes[:, 1]) > 0.99


@pytest.mark.parametrize("kind", KINDS)
def test_the_table_has_a_row_for_each_cell_and_keeps_its_values(kind):
    table = cell_shapes(surface := irregular(kind))
    assert table["cell_id"].tolist() == surface.cell_ids.tolist()
    np.testing.assert_array_equal(table["area"], cs.analysis.cell_areas(surface))
    shares = table[~table["on_rim"]]["neighbours"].value_counts(normalize=True)
    assert polygon_classes(surface) == pytest.approx(shares.to_dict())
    surface.positions += 1
    assert (table["x"] != surface.positions[:, 0]).all()


def test_polygon_classes_leave_out_the_rim():
    assert polygon_classes(surface_of(cs.meshes.hexagonal_sheet(5, 5, periodic=False))) == {6: 1.0}
    with pytest.raises(cs.errors.MeshError, match="on a rim"):
        polygon_classes(surface_of(cs.meshes.hexagonal_sheet(2, 2, periodic=False)))


def test_clones_from_the_start_and_from_a_later_time():
    tissue = cs.scenarios.growing_mesh(cs.meshes.sphere(30), cycle=10.0)
    tissue.events.append(cs.events.Removal(0.04))
    tissue.run(6.0)
    tissue.surface.cell_data["label"] = labelled = tissue.surface.cell_ids
    tissue.run(16.0)
    areas, (one, two) = cs.analysis.cell_areas(tissue.surface), tissue.surface.edges.T
    labels = tissue.surface.cell_data["label"]
    for since, founders, own in ((None, range(30), tissue.founder_ids), (6.0, labelled, labels)):
        table = clone_sizes(tissue, since)
        assert table["founder_id"].tolist() == sorted(founders) and table["n_cells"].min() == 0
        for clone in table.itertuples():
            inside = own == clone.founder_id
            assert (clone.n_cells, clone.area) == pytest.approx((inside.sum(), areas @ inside))
            if clone.n_cells < 3:
                assert clone.pieces == clone.n_cells - np.sum(inside[one] & inside[two])
    with pytest.raises(cs.errors.ParameterError, match="after the present"):
        clone_sizes(tissue, 17.0)
    with pytest.raises(cs.errors.ParameterError, match="needs a Tissue"):
        clone_sizes(tissue.surface)


def wrinkled(mesh, height, noise=0.0):
    surface = surface_of(mesh)
    shake = np.random.default_rng(0).normal(0, noise, surface.n_cells)
    surface.positions += (height(*surface.positions.T) + shake)[:, None] * surface.cell_normals
    return surface


@pytest.mark.parametrize("size", [1e-6, 0.6])
@pytest.mark.parametrize(("waves", "lobes"), [(4, 0), (0, 3), (3, 2)])
@pytest.mark.parametrize("periodic", [True, False])
def test_the_wavelength_on_a_tube(periodic, waves, lobes, size):
    def height(x, y, z):
        return size * np.cos(waves * np.pi * x / 12 + 1) * np.cos(lobes * np.arctan2(y, z))

    surface = wrinkled(cs.meshes.cylinder(3.0, 24.0, 24, 22, periodic=periodic), height)
    expected = 2 * np.pi / np.hypot(waves * np.pi / 12, lobes / 3)
    found = wavelength(surface if periodic else moved(surface))
    assert found == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("phase", [0.0, 0.8, 1.6])
def test_a_few_waves_between_two_rims_in_any_phase(phase):
    mesh = cs.meshes.tube(400, 3.0, 18.0)
    rings = wrinkled(mesh, lambda x, y, z: 0.5 * np.sin(2 * np.pi * x / 7 + phase))
    assert wavelength(rings) == pytest.approx(7, rel=0.03)


@pytest.mark.parametrize("degree", [3, 6, 10])
def test_the_wavelength_on_a_noisy_shell_in_metres(degree):
    mesh = cs.meshes.sphere(800, 7.0)
    surface = wrinkled(mesh, lambda x, y, z: 0.8 * eval_legendre(degree, x / 7), noise=0.03)
    expected = 2e-6 * np.pi * 7 / np.sqrt(degree * (degree + 1))
    assert wavelength(moved(surface, 1e-6)) == pytest.approx(expected, rel=0.02)


def test_the_wavelength_on_sheets():
    flat = wrinkled(
        cs.meshes.jittered_sheet(24, 12), lambda x, y, z: 1e-200 * np.sin(x * np.pi / 4)
    )
    assert wavelength(flat) == pytest.approx(8, rel=0.01)
    dome = cs.meshes.lift(cs.meshes.disc(14), lambda x, y: (x * x + y * y) / 100)
    found = wavelength(moved(wrinkled(dome, lambda x, y, z: 0.4 * np.sin(x * np.pi / 3))))
    assert found == pytest.approx(6, rel=0.03)


def test_another_shape_needs_its_reference():
    ring = wrinkled(
        cs.meshes.torus(12, 1.5, 80, 12), lambda x, y, z: 0.3 * np.cos(10 * np.arctan2(y, x))
    )
    found = wavelength(ring, cs.meshes.torus(12, 1.5, 70, 16))
    assert found == pytest.approx(2 * np.pi * 12 / 10, rel=0.02)
    with pytest.raises(cs.errors.MeshError, match="reference"):
        wavelength(ring)


def test_no_wavelength_where_there_is_none():
    for mesh in (cs.meshes.sphere(99), cs.meshes.disc(4), cs.meshes.cylinder(2.0, 9.0, 9, 12)):
        with pytest.raises(cs.errors.MeshError, match="exactly smooth"):
            wavelength(surface_of(mesh))
    folded = surface_of(cs.meshes.hexagonal_sheet(24, 6))
    phase = folded.positions[:, 0] * np.pi / 12
    folded.positions += 4 * np.column_stack([np.sin(2 * phase), 0 * phase, np.sin(phase)])
    with pytest.raises(cs.errors.MeshError, match="overhangs"):
        wavelength(folded)
