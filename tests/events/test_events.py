import numpy as np
import pytest
from support import KINDS, irregular, surface_of

import cellsheet as cs
from cellsheet.events import Division, Intercalation, Removal


def lattice(**options):
    return cs.Tissue(cs.meshes.hexagonal_sheet(8, 8, **options))


@pytest.mark.parametrize(
    ("axis", "direction", "width"),
    [
        ("x", [1, 0, 0], 1),
        ("y", [0, 1, 0], 2 / 3**0.5),
        ((3, 0, 4), [1, 0, 0], 1),
        ("polarity", [0, 1, 0], 2 / 3**0.5),
        (lambda tissue, cell: [1, 0, 0], [1, 0, 0], 1),
    ],
)
def test_daughters_lie_at_the_thirds_of_the_mothers_polygon(axis, direction, width):
    tissue = lattice()
    tissue.surface.cell_data["polarity"] = np.tile([0, 2.0, 0], (64, 1))
    division, centre = Division(10.0, axis), tissue.positions[0].copy()
    division.prepare(tissue)
    assert division.divide(tissue, 0)
    np.testing.assert_allclose(
        tissue.positions[[0, 64]] - centre, np.outer([-1, 1], direction) * width / 6, atol=1e-12
    )
    assert tissue.surface.cell_data["age"][[0, 64]].tolist() == [0, 0]
    shared = tissue.surface.nearest_image(
        tissue.positions[list(tissue.surface.opposite_cells(0, 64))] - centre
    )
    assert np.prod(np.cross(direction, shared)[:, 2]) < 0


def test_a_far_neighbour_near_the_axis_is_not_shared():
    ring = np.array([[1.5, 0.1], [0.4, 0.5], [-0.8, 0.4], [-1.2, -0.1], [-0.6, -0.6], [0.1, -0.7]])
    points = np.pad(ring, [(1, 0), (0, 1)])
    fan = [[0, 1 + at, 1 + (at + 1) % 6] for at in range(6)]
    tissue, division = cs.Tissue(cs.Surface(points, fan)), Division(1.0, "x")
    division.prepare(tissue)
    assert division.divide(tissue, 0)
    assert set(tissue.surface.opposite_cells(0, 7)) == {2, 6}


def test_random_axes_are_uniform_and_imperfections_bounded():
    tissue = cs.Tissue(
        cs.meshes.hexagonal_sheet(80, 80), events=[division := Division(1.0, "random", 0.01)]
    )
    cells = [j * 80 + i for j in range(0, 80, 4) for i in range(0, 80, 4)]
    assert all(division.divide(tissue, cell) for cell in cells)
    x, y, _ = (tissue.positions[6400:] - tissue.positions[cells]).T
    assert abs(np.exp(2j * np.arctan2(y, x)).mean()) < 0.15
    assert 0.009 < np.abs(tissue.positions[:, 2]).max() <= 0.01


def test_each_cell_divides_once_a_cycle_and_inherits_its_cycle():
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    mesh.vertex_attributes["cycle"] = np.repeat([4.0, 8.0, np.inf], 12)
    tissue = cs.Tissue(mesh, forces=[cs.forces.CellCentering(1.0)], events=[Division("cycle")])
    tissue.run(8.0)
    cycles, counts = np.unique(tissue.surface.cell_data["cycle"], return_counts=True)
    assert dict(zip(cycles, counts, strict=True)) == {4.0: 48, 8.0: 24, np.inf: 12}
    lineage = tissue.lineage().query("generation == 1 and fate == 'divided'")
    np.testing.assert_allclose(lineage["ended"] - lineage["born"], 4.0, atol=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_mixed_events_keep_the_mesh_valid_unfolded_and_the_data_each_cells_own(kind, seed):
    start = irregular(kind, seed)
    start.cell_data["founder"] = start.cell_ids
    elastic = [
        cs.forces.EdgeElasticity(2.0, 0.6),
        cs.forces.AreaElasticity(10.0, 0.15),
        cs.forces.CellCentering(5.0),
    ]
    events = [Division(2.0), Intercalation(0.4), Removal(rate=0.25)]
    tissue = cs.Tissue(
        start, bending=cs.bending.KN2(1.0), forces=elastic, events=events, seed=seed, rim="pinned"
    )
    log, topology = cs.observers.EventLog(), cs.analysis.topology(start)

    def inspect(tissue):
        tissue.surface.validate()
        return cs.analysis.topology(tissue.surface) != topology

    assert tissue.run(5.0, observers=[log], stop=inspect).reason == "until"
    assert log.table["kind"].value_counts()[["division", "flip", "removal"]].min() > 20
    lineage = tissue.lineage().set_index("cell_id")
    assert sorted(lineage.query("fate == 'alive'").index) == sorted(tissue.surface.cell_ids)
    for cell, founder in zip(
        tissue.surface.cell_ids, tissue.surface.cell_data["founder"], strict=True
    ):
        while lineage["generation"][cell]:
            cell = lineage["parent_id"][cell]
        assert cell == founder


def test_divisions_at_a_rim_keep_the_outline_and_fold_nothing():
    tissue = cs.Tissue(cs.meshes.jittered_sheet(6, 6, periodic=False), events=[Division(1.0)])
    area, rim_cells = tissue.surface.face_areas.sum(), tissue.surface.on_rim.sum()
    tissue.run(3.0)
    assert tissue.surface.on_rim.sum() > 3 * rim_cells
    assert tissue.surface.face_areas.sum() == pytest.approx(area)
    assert (tissue.surface.face_normals[:, 2] > 0).all()


def diamond(wall, edge=1.0, lift=0.0):
    points = [[-edge / 2, 0, 0], [edge / 2, 0, 0], [0, wall / 2, lift], [0, -wall / 2, lift]]
    return cs.Tissue(cs.Surface(points, [[0, 1, 2], [1, 0, 3]]))


@pytest.mark.parametrize(
    ("tissue", "flips"),
    [
        (diamond(0.7), True),
        (diamond(0.8), False),
        (diamond(0.7, 0.6), False),
        (diamond(0.7, 1.0, 0.3), True),
        (diamond(0.7, 1.0, 0.4), False),
    ],
)
def test_the_flip_rule(tissue, flips):
    Intercalation(0.25).apply(tissue, 0.1)
    assert (3 in tissue.surface.neighbours(2)) == flips


def test_a_wide_angle_blocks_a_flip():
    tissue = diamond(0.7)
    tissue.positions[2:, 0] = -0.35
    Intercalation(0.25).apply(tissue, 0.1)
    assert 1 in tissue.surface.neighbours(0)


def test_a_new_edge_waits_for_its_cooldown():
    tissue, event = diamond(0.7), Intercalation(0.25, cooldown=1.0)
    event.apply(tissue, 0.1)
    tissue.positions[:2] *= 0.6
    for tissue.time, flipped_back in ((0.9, False), (1.1, True)):
        event.apply(tissue, 0.1)
        assert (1 in tissue.surface.neighbours(0)) == flipped_back


def test_removal_follows_its_rate_and_leaves_no_hole():
    tissue = cs.Tissue(cs.meshes.jittered_sheet(40, 40), events=[Removal(rate=0.1)])
    tissue.run(2.0)
    assert tissue.n_cells == pytest.approx(1600 * np.exp(-0.2), abs=50)
    assert tissue.surface.face_areas.sum() == pytest.approx(np.prod(tissue.surface.box))


def test_small_cells_are_extruded():
    surface = irregular("periodic")
    small = surface.cell_ids[surface.barycentric_areas.argmin()]
    tissue = cs.Tissue(surface, events=[Removal(min_area=surface.barycentric_areas.min() * 1.0001)])
    tissue.run(1.0)
    assert set(surface.cell_ids) - set(tissue.surface.cell_ids) == {small}


@pytest.mark.parametrize(
    ("axis", "message"), [("w", "unknown division axis"), ((1, 0), "three finite")]
)
def test_a_bad_axis_is_refused_before_the_run(axis, message):
    with pytest.raises(cs.errors.ParameterError, match=message):
        cs.Tissue(surface_of(cs.meshes.sphere(20)), events=[Division(1.0, axis)])


@pytest.mark.parametrize(("grace", "survivors"), [(0.0, 64), (5.0, 65)])
def test_daughters_are_not_judged_by_their_area_within_the_grace(grace, survivors):
    mesh = cs.meshes.hexagonal_sheet(8, 8)
    mesh.vertex_attributes.update(least=np.zeros(64), age=np.zeros(64))
    tissue = cs.Tissue(mesh, events=[Removal(min_area="least", grace=grace)])
    tissue.run(0.1)
    assert Division(1.0, "x").divide(tissue, 27)
    tissue.surface.cell_data["least"][27] = 10.0
    tissue.run(4.0)
    assert tissue.n_cells == survivors
    tissue.run(6.0)
    assert tissue.n_cells == 64
