"""The scenario of cells with a height, and their volumes through growth and edits."""

import numpy as np
import pytest
from support import assert_same_state, cli

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.scenarios import epithelium


def volumes(tissue):
    return cs.analysis.cell_shapes(tissue)["volume"].to_numpy()


def graded():
    """A dome whose cells are twice as large at one side, and jittered."""
    mesh = cs.meshes.jittered_sheet(9, 9, periodic=False, jitter=0.1)
    x, y, _ = mesh.vertices.T
    plane = 20 * np.exp((x + 1j * y) / 20)
    mesh.vertices = np.column_stack([plane.real, plane.imag, -(x**2 + y**2) / 40])
    return mesh


@pytest.mark.parametrize("mesh", [graded(), cs.meshes.sphere(150)], ids=["graded", "cyst"])
@pytest.mark.parametrize("unit", [1e-6, 8.0])
def test_the_cells_have_their_height_and_their_area_at_rest(mesh, unit):
    tissue = epithelium(mesh.copy().apply_scale(unit), 1.4 * unit, 2e-3, 2e-3)
    area = tissue.surface.face_areas.sum()
    tissue.run(1.0)
    np.testing.assert_allclose(tissue.surface.thickness, 1.4 * unit, rtol=0.1)
    assert tissue.surface.thickness.mean() == pytest.approx(1.4 * unit, rel=0.02)
    assert tissue.surface.face_areas.sum() == pytest.approx(area, rel=0.02)


@pytest.mark.parametrize("inside", [False, True])
def test_a_cyst_has_its_apical_side_out_or_in(inside):
    tissue = epithelium(cs.meshes.sphere(150), 2.0, 1.1, 0.9, belt=0.3, apical_inside=inside)
    assert tissue.relax()
    shapes = cs.analysis.cell_shapes(tissue)
    assert shapes["height"].mean() == pytest.approx(2.0, rel=0.01)
    assert (shapes["apical_area"] < shapes["basal_area"]).mean() == inside


def test_the_inside_does_not_depend_on_how_the_faces_were_turned():
    for mesh in (cs.meshes.sphere(60), graded()):
        for _ in range(2):
            tissue = epithelium(mesh, 1.0, 1.0, 1.0, apical_inside=True)
            shapes, mesh = cs.analysis.cell_shapes(tissue), tissue.mesh
            assert shapes["apical_area"].sum() < shapes["basal_area"].sum()
    with pytest.raises(ParameterError, match="no hollow side"):
        epithelium(cs.meshes.disc(2), 1.0, 1.0, 1.0, apical_inside=True)


def test_a_colony_keeps_a_short_rim():
    colony = epithelium(cs.meshes.disc(3), 1.0, 1.0, 1.0, cycle=1.0)
    colony.run(2.0)
    assert colony.surface.on_rim.sum() < 1.15 * 3.4 * colony.n_cells**0.5


def test_cells_with_a_volume_refuse_to_divide_by_rest_area():
    tissue = epithelium(cs.meshes.sphere(40), 1.0, 1.0, 1.0)
    tissue.events += [cs.events.Division(size=1.2)]
    with pytest.raises(ParameterError, match="Give them a cycle"):
        tissue.run(1.0)


@pytest.mark.parametrize("given", [("h", None), (None, "v"), ("h", "v")])
def test_a_segmentation_gives_heights_or_volumes(given):
    mesh = cs.meshes.hexagonal_sheet(16, 4)
    heights = 2 + 0.5 * np.sin(2 * np.pi * mesh.vertices[:, 0] / 16)
    mesh.vertex_attributes.update(h=heights, v=heights * 3**0.5 / 2)
    tissue = epithelium(mesh, given[0], 1.0, 1.0, volume=given[1])
    tissue.run(1.0)
    np.testing.assert_allclose(tissue.surface.thickness, heights, rtol=0.03)
    np.testing.assert_allclose(volumes(tissue), mesh.vertex_attributes["v"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"height": 1e-5}, "same unit"),
        ({"height": 30.0}, "same unit"),
        ({"height": 1.0, "volume": 1e6}, "same unit"),
        ({"height": 5.0}, "no room"),
        ({"height": None}, "a height, or a volume"),
        ({"height": "tall"}, "height: unknown cell data 'tall'"),
        ({"height": -1.0}, "height must be greater than 0"),
        ({"height": 1.0, "cycle": 0.0}, "cycle must be greater than 0"),
    ],
)
def test_bad_sizes_are_refused(arguments, words):
    with pytest.raises(ParameterError, match=words):
        epithelium(cs.meshes.sphere(100), apical=1.0, basal=1.0, **arguments)


@pytest.mark.parametrize("relaxation_time", [None, 0.02])
def test_a_cyst_doubles_its_volume_in_each_cycle_and_keeps_its_height(relaxation_time):
    tissue = epithelium(cs.meshes.sphere(50), 1.0, 1, 1, 2.0, relaxation_time=relaxation_time)
    start = volumes(tissue).sum()
    for time in (1.0, 2.0) if relaxation_time else (1.0, 2.0, 4.0):
        tissue.run(time)
        assert volumes(tissue).sum() == pytest.approx(start * 2 ** (time / 2), rel=1e-9)
        held = tissue.surface.barycentric_areas @ tissue.surface.thickness
        assert held == pytest.approx(volumes(tissue).sum(), rel=0.03)
        assert tissue.surface.thickness.mean() == pytest.approx(1.0, rel=0.05)
    assert tissue.n_cells == 50 * 2 ** (time / 2) and cs.analysis.crossings(tissue) == 0


def test_births_rise_smoothly():
    tissue = epithelium(cs.meshes.hexagonal_sheet(30, 30), 1.0, 1.0, 1.0, cycle=8.0)
    ages = tissue.surface.cell_data["age"]
    births, expected = (
        np.histogram(8 - ages, 4, (0, 8))[0],
        900 * np.diff(2 ** np.linspace(0, 1, 5)),
    )
    assert (np.abs(births - expected) < 3 * expected**0.5).all()


def test_an_arrested_cell_does_not_grow():
    mesh = cs.meshes.sphere(50)
    mesh.vertex_attributes["cycle"] = np.where(mesh.vertices[:, 2] > 0, 1.0, np.inf)
    tissue = epithelium(mesh, 1.0, 1.0, 1.0, "cycle")
    before = volumes(tissue)
    tissue.run(1.0)
    is_still = np.isinf(tissue.surface.cell_data["cycle"])
    np.testing.assert_array_equal(volumes(tissue)[is_still], before[25:])
    assert volumes(tissue)[~is_still].sum() == pytest.approx(2 * before[:25].sum())


def test_a_cell_that_cannot_divide_stops_growing():
    tissue = epithelium(cs.meshes.disc(2), 0.7, 1.0, 1.0, cycle=1.0, rim="pinned")
    largest = volumes(tissue).max()
    tissue.run(2.0)
    assert tissue.events[0].progress(tissue).max() > 2
    assert volumes(tissue).max() < 2.05 * largest


@pytest.mark.parametrize("volume", [1, "v"])
@pytest.mark.parametrize("halve", [(), "v"])
def test_daughters_share_the_volume_and_a_removed_cell_takes_its_own(volume, halve):
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    mesh.vertex_attributes["v"] = np.ones(36, int)
    division = cs.events.Division(np.inf, halve=halve)
    tissue = cs.Tissue(mesh, forces=[cs.forces.Columns(0.5, 0.5, 1.0, volume)], events=[division])
    assert division.divide(tissue, 14)
    assert sorted(volumes(tissue)) == [0.5] * 2 + [1.0] * 35
    tissue.surface.flip(0, 1)
    assert tissue.surface.barycentric_areas @ tissue.surface.thickness == pytest.approx(36)
    tissue.surface.collapse(27, 28)
    assert tissue.surface.barycentric_areas @ tissue.surface.thickness == pytest.approx(35)


def test_volumes_cannot_grow_without_a_force_that_has_them_or_a_rate():
    tissue = cs.Tissue(cs.meshes.disc(2), processes=[cs.processes.VolumeGrowth()])
    with pytest.raises(ParameterError, match="no force of the tissue reads"):
        tissue.run(1.0)
    tissue.forces += [cs.forces.Columns(0.5, 0.5, 1.0, 0.8)]
    with pytest.raises(ParameterError, match="needs a rate"):
        tissue.run(1.0)


def test_growth_takes_few_rests_and_goes_on_alike_after_loading():
    tissue = epithelium(cs.meshes.disc(4), 1.0, 1.0, 1.0, cycle=1.0)
    assert tissue.run(0.5).steps < 40
    tissue.save("half")
    loaded = cs.Tissue.load("half")
    for each in (tissue, loaded):
        each.run(1.0)
    assert_same_state(loaded, tissue)


def test_the_cells_of_a_crypt_grow_taller_and_stop_shrinking():
    mesh = cs.meshes.sphere(200, 30.0)
    crypt = mesh.vertices[:, 2] > 18
    mesh.vertex_attributes["apical"] = np.where(crypt, 2.0, 1.0)
    tissue = epithelium(mesh, 8.0, "apical", 1.0, apical_inside=True, relaxation_time=0.02)
    areas = [tissue.surface.barycentric_areas[crypt].sum()]
    for time in (20.0, 40.0):
        tissue.run(time)
        areas.append(tissue.surface.barycentric_areas[crypt].sum())
    assert 0.6 < areas[1] / areas[0] < 0.85 and areas[2] == pytest.approx(areas[1], rel=0.01)
    assert tissue.surface.thickness[crypt].mean() > 1.15 * 8


def test_a_tension_may_follow_a_signal():
    mesh = cs.meshes.hexagonal_sheet(12, 4)
    mesh.vertex_attributes["signal"] = (np.abs(mesh.vertices[:, 0]) < 2).astype(float)
    tissue = epithelium(mesh, 1.0, 1.0, 1.0)
    tissue.processes += [cs.processes.Response("myosin", "signal", [[0, 1.0], [1, 1.3]])]
    tissue.terms["columns"].apical = "myosin"
    tissue.run(1.0)
    is_tense, z = tissue.surface.cell_data["signal"] > 0, tissue.positions[:, 2]
    assert z[is_tense].mean() < z[~is_tense].mean() - 0.2


@pytest.mark.parametrize(("name", "value"), [("apical", 0.6), ("lateral", 0.55), ("volume", 1.0)])
def test_a_fit_finds_a_tension_or_the_volume(name, value):
    def cyst(**changed):
        values = {"apical": 0.5, "basal": 0.5, "lateral": 0.7, "volume": 1.2} | changed
        return cs.Tissue(cs.meshes.sphere(60), forces=[cs.forces.Columns(**values)])

    (target := cyst(**{name: value})).relax()
    result = cs.fit(cyst(), target, f"columns.{name}", progress=False)
    assert result.values[f"columns.{name}"] == pytest.approx(value, rel=0.01)


RUN_FILES = [
    """
    [scenario]
    name = "epithelium"
    mesh = "cyst.ply"
    height = 1.2
    apical = 1.0
    basal = 1.0
    cycle = 2.0
    """,
    """
    [mesh]
    file = "cyst.ply"
    [integrator]
    type = "quasi_static"
    [[forces]]
    type = "columns"
    apical = 1.0
    basal = 1.0
    lateral = 1.7
    volume = 1.0
    [[processes]]
    type = "volume_growth"
    [[events]]
    type = "division"
    cycle = 2.0
    """,
]


@pytest.mark.parametrize("text", RUN_FILES, ids=["scenario", "parts"])
def test_a_run_file_sets_it_up(text, tmp_path):
    cs.io.write_mesh(cs.meshes.sphere(40), tmp_path / "cyst.ply")
    (tmp_path / "cyst.toml").write_text(text)
    assert cli("run", tmp_path / "cyst.toml", "--until", 2, "--out", tmp_path / "out") == 0
    tissue = cs.Tissue.load(tmp_path / "out" / "checkpoint.cellsheet")
    assert tissue.n_cells == 80 and tissue.surface.thickness.mean() == pytest.approx(1.2, rel=0.05)


def test_a_surface_keeps_its_thickness_when_its_tissue_is_gone():
    surface = epithelium(cs.meshes.hexagonal_sheet(4, 4), 2.0, 1.0, 1.0).surface
    np.testing.assert_allclose(surface.thickness, 2.0)
