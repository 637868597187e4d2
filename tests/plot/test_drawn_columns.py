"""Cells with a height, in tables, sections, the viewer and files."""

import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from support import cli

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.plot import fields_of, film_of

SHAPES = ["height", "volume", "apical_area", "basal_area"]


class Slab(cs.forces.Force):
    def add_force(self, surface, out):
        pass

    def sheet_thickness(self, surface):
        return np.array([2.0])

    def cell_shapes(self, surface):
        return {"volume": 2 * surface.barycentric_areas}


class Idle(cs.forces.Force):
    def add_force(self, surface, out):
        pass


def cyst():
    mesh = cs.meshes.sphere(200, 30.0)
    mesh.vertex_attributes["volume"] = np.arange(200.0)
    options = {"apical_inside": True, "relaxation_time": 1.0, "safeguards": False}
    return cs.scenarios.epithelium(mesh, 12.0, 1.0, 1.0, **options)


def thick(mesh, thickness):
    return cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0, thickness=thickness)])


def cut(source, *arguments, **options):
    """Give a section's polygons, their areas, and the segments that are drawn last."""
    ax = cs.plot.section(source, *arguments, ax=Figure().add_subplot(), **options)
    filled = [drawn for drawn in ax.collections if isinstance(drawn, PolyCollection)]
    shapes = [path.vertices for drawn in filled for path in drawn.get_paths()]
    areas = [abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 for x, y in map(np.transpose, shapes)]
    return shapes, np.array(areas), np.array(ax.collections[-1].get_segments())


def test_the_table_has_what_the_force_tells():
    def table(*forces):
        return cs.analysis.cell_shapes(cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=forces))

    area = 3**0.5 / 2
    tall = table(cs.forces.Columns(1.0, 1.0, 1.0, volume=3 * area))
    assert np.allclose(tall[SHAPES], [3, 3 * area, area, area])
    assert np.allclose(table(Slab()).filter(SHAPES), [2, 2 * area])
    assert (
        table(cs.forces.Membrane(1.0, thickness=0.5)).filter(SHAPES).values.tolist() == [[0.5]] * 16
    )
    assert table(cs.forces.Membrane(1.0)).filter(SHAPES).empty


def test_names_keep_their_meanings():
    tissue = cyst()
    fields, table = fields_of(tissue, tissue.surface), cs.analysis.cell_shapes(tissue)
    assert np.array_equal(fields["height"](), table["z"])
    for field, column in zip(["cell_height", *SHAPES[1:]], SHAPES, strict=True):
        assert np.array_equal(fields[field](), table[column])
    layer = thick(tissue.surface, 1.0)
    for measured in (fields["data_volume"], fields_of(layer, layer.surface)["volume"]):
        assert np.array_equal(measured(), range(200))


def test_a_cyst_is_cut_into_a_ring_with_its_apical_side_within():
    _, areas, apical = cut(cyst(), normal=(1, 2, 3))
    # The outlines join the centroids of flat faces, so they lie a little inside the sphere.
    assert 0.96 < areas.sum() / (np.pi * (36**2 - 24**2)) < 1
    assert np.allclose(np.linalg.norm(apical, axis=2), 24, rtol=0.04)


@pytest.mark.parametrize("unit", [1.0, 1e-6])
@pytest.mark.parametrize("x", [0.0, 0.25, 0.5, 3.0, 40.1])
def test_a_periodic_section_has_no_gap_or_overlap(x, unit):
    tissue = thick(cs.meshes.hexagonal_sheet(6, 4, spacing=unit), 8 * unit)
    tissue.positions[::3, 1] += 2 * tissue.surface.box[1]
    shapes, areas, apical = cut(tissue, normal="x", through=(x * unit, 0, 0))
    length = tissue.surface.box[1]
    assert areas.sum() / unit**2 == pytest.approx(8 * length / unit)
    assert np.ptp(np.concatenate(shapes)[:, 0]) < length + 2 * unit
    assert np.allclose(apical[..., 1] / unit, 4)


def test_a_wedge_ends_at_its_rim():
    mesh = cs.meshes.disc(6)
    mesh.vertex_attributes["h"] = 2 + mesh.vertices[:, 0] / 4
    tissue = thick(mesh, "h")
    assert np.allclose((apical := cut(tissue)[2])[..., 1], 1 + apical[..., 0] / 8)
    seen_from_above = cut(tissue, normal="z")[1]
    assert np.allclose(seen_from_above, cs.analysis.cell_areas(tissue))


def test_a_sheet_is_a_line_if_it_is_thin_or_that_is_asked_for():
    film, slab = (thick(cs.meshes.disc(4), thickness) for thickness in (0.01, 1.0))
    assert not cut(film)[0] and cut(film, columns=True)[0]
    assert cut(slab)[0] and not cut(slab, columns=False)[0]
    assert cut(slab, normal="z", through=(0, 0, 0.4))[0]
    with pytest.raises(ParameterError, match="cuts no cell"):
        cut(slab, normal="z", through=(0, 0, 0.6))
    with pytest.raises(ParameterError, match="has a thickness"):
        cut(cs.meshes.disc(2), columns=True)


@pytest.mark.parametrize("style", ["triangles", "polygons", "columns"])
def test_every_stored_form_has_the_columns(style):
    tissue = cyst()
    tissue.run(0.1, observers=[cs.observers.Trajectory("run/run.pvd", 0.1, cells=style)])
    tissue.save("run/run.cellsheet")
    frame, table = cs.io.read_trajectory("run/run.pvd")[-1], cs.analysis.cell_shapes(tissue)
    for source in (tissue, tissue.surface, frame, "run", "run/run.pvd", "run/run.cellsheet"):
        film = film_of(source)
        shown = film.read(len(film.times) - 1)
        assert np.allclose(cs.analysis.cell_shapes(shown)[SHAPES], table[SHAPES])
        fields = fields_of(shown, shown)
        assert np.allclose(fields["volume"](), table["volume"]) and "data_data_volume" not in fields
        assert np.array_equal(fields["data_volume"](), range(200))
    assert np.allclose(cut(frame)[1], cut(tissue)[1])
    frame.positions *= 2
    assert frame.thickness is None


def test_cell_data_is_not_taken_for_a_thickness():
    tissue = cs.Tissue(cs.meshes.disc(2))
    tissue.surface.cell_data["cell_height"] = 3.0
    tissue.run(1.0, observers=[cs.observers.Trajectory("thin.pvd", 1.0)])
    assert cs.io.read_trajectory("thin.pvd")[0].thickness is None
    with pytest.raises(ParameterError, match="has a thickness"):
        tissue.run(
            2.0,
            observers=[cs.observers.Trajectory("thin.pvd", 1.0, cells="columns", overwrite=True)],
        )
    assert len(cs.io.read_trajectory("thin.pvd")) == 2


def test_a_force_that_is_not_built_leaves_the_thickness_of_the_others():
    tissue = cs.scenarios.layer(cs.meshes.disc(2), 1.0, 0.7)
    tissue.forces.append(Idle())
    tissue.save("own.cellsheet")
    film = film_of("own.cellsheet")
    assert "Idle" in film.notes[-1] and np.allclose(film.read(0).thickness, 0.7)


def test_vtk_finds_closed_cells_with_their_volumes():
    pyvista = pytest.importorskip("pyvista")
    (tissue := cyst()).save("cyst.cellsheet")
    cs.io.write_mesh(tissue, "cyst.vtu", cells="columns")
    grid = pyvista.read("cyst.vtu")
    assert grid.n_cells == 200 and set(grid.celltypes) == {pyvista.CellType.POLYHEDRON}
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.sum() == pytest.approx(grid["volume"].sum(), rel=0.03)
    radii = np.linalg.norm(grid.points, axis=1)
    assert np.array_equal(grid["is_apical"] > 0, radii < 30)
    for cell in grid.cell:
        sides = [
            side
            for face in cell.faces
            for side in zip(face.point_ids, np.roll(face.point_ids, 1), strict=True)
        ]
        assert sorted(sides) == sorted((b, a) for a, b in sides)
        top = cell.faces[0].points
        assert (
            np.cross(top, np.roll(top, -1, axis=0)).sum(axis=0) @ top[0] < 0
        )  # It faces the lumen.
    assert np.array_equal(cs.io.read_mesh("cyst.vtu").vertices, tissue.positions)
    assert cli("inspect", "cyst.cellsheet", "--out", "again.vtu", "--cells", "columns") == 0
    assert np.array_equal(pyvista.read("again.vtu").points, grid.points)
    with pytest.raises(ParameterError, match=r"only a \.vtu"):
        cs.io.write_mesh(tissue, "cyst.ply", cells="columns")
