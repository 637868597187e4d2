"""The list of contacts, against all pairs of parts."""

import itertools

import numpy as np
import pytest
from support import KINDS, irregular

import cellsheet as cs
from cellsheet.forces._contact._gaps import Pairs, gap_sizes
from cellsheet.forces._contact._watch_list import WatchList


def all_parts(surface):
    """Rows of (1 for edges, four cells), and whether an edge joins the two parts."""
    edges, faces = surface.edges.tolist(), surface.faces.tolist()
    faces = [face[face.index(min(face)) :] + face[: face.index(min(face))] for face in faces]
    rows = [(0, cell, *face) for cell in range(surface.n_cells) for face in faces]
    rows += [(1, *one, *two) for one, two in itertools.combinations(sorted(edges), 2)]
    rows = np.array([row for row in rows if len(set(row[1:])) == 4])
    joined = np.zeros((surface.n_cells,) * 2, bool)
    joined[*surface.directed_edges.T] = True
    kind, a, b, c, d = rows.T
    by_second = np.where(kind, joined[b, c] | joined[b, d], joined[a, b])
    return rows, joined[a, c] | joined[a, d] | by_second


def assert_covers(watched, surface, end, reach, joined_reach):
    rows, joined = all_parts(surface)
    table, _, n_faces = Pairs.from_rows(*(rows[rows[:, 0] == kind, 1:] for kind in (0, 1)), 0.0)
    way = np.linspace(surface.positions, end, 5)
    gaps = np.min([gap_sizes(points, surface.wrapping, table, n_faces) for points in way], axis=0)
    reaches = np.where(joined, joined_reach, reach)
    found = watched.covering(surface, surface.positions, end)
    columns = found.points.T[:-4].tolist()
    keys = [(int(at >= found.n_faces), *cells) for at, cells in enumerate(columns)]
    assert keys == sorted(set(keys))
    listed, needed = dict(zip(keys, found.reaches, strict=False)), gaps < reaches
    assert [listed.get(tuple(row)) for row in rows[needed].tolist()] == reaches[needed].tolist()
    return needed.sum()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("reach", "joined_reach"), [(0.25, 0.025), (1.5, 0.6)])
def test_all_parts_in_reach_on_a_way_are_listed_as_a_sheet_crumples(kind, reach, joined_reach):
    surface, rng, needed = irregular(kind), np.random.default_rng(0), 0
    watched = WatchList(reach, joined_reach, surface.wrapping)
    for _ in range(6):
        # Few cells move, so most of the list is old.
        moves = rng.normal(0, 0.4, (surface.n_cells, 3)) * (rng.random((surface.n_cells, 1)) < 0.15)
        needed += assert_covers(watched, surface, surface.positions + moves, reach, joined_reach)
        surface.positions += moves
    assert needed > 20


def test_cells_that_are_equally_near_give_their_parts_once():
    surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(6, 6, periodic=False))
    watched = WatchList(1.8, 0.9, surface.wrapping)
    assert assert_covers(watched, surface, surface.positions, 1.8, 0.9) > 1000


def test_a_sound_lone_sheet_has_nothing_to_watch():
    surface = cs.Surface.from_mesh(cs.meshes.sphere(500))
    points = surface.positions
    assert not WatchList(0.25, 0.025, surface.wrapping).covering(surface, points, points)[0].any()
