from contextlib import nullcontext

import numpy as np
import pytest
from support import KINDS, irregular

import cellsheet as cs
from cellsheet.surface import cells_near, edit_batch


def assert_finds_faces(surface, rng):
    """Points on random faces must each find a cell of their face, and few others."""
    for face in surface.faces[rng.integers(len(surface.faces), size=20)]:
        origin = surface.positions[face[0]]
        sides = surface.nearest_image(surface.positions[face] - origin)
        found = cells_near(surface, origin + rng.dirichlet(np.ones(3)) @ sides, 1e-9)
        assert np.isin(face, found).any()
        assert len(found) < surface.n_cells / 2 and found.max() < surface.n_cells


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_batch", [False, True])
def test_faces_are_found_through_edits_and_moves(kind, is_batch):
    surface, rng = irregular(kind), np.random.default_rng(0)
    for _ in range(3):
        surface.positions[:, 2] += 5
        with edit_batch(surface) if is_batch else nullcontext():
            for step in range(9):
                assert_finds_faces(surface, rng)
                cell = int(rng.choice(np.flatnonzero(~surface.on_rim)))
                ring = surface.neighbours(cell)
                if step % 3:
                    centres = surface.positions[cell] + rng.normal(0, 0.2, (2, 3))
                    surface.split(cell, ring[0], ring[2], centres)
                elif surface.can_collapse(cell, ring[0]):
                    surface.collapse(cell, ring[0])


def test_earlier_edits_far_away_do_not_widen_a_search():
    tissue = cs.Tissue(cs.meshes.disc(10))
    (division := cs.events.Division(1.0)).prepare(tissue)
    before = cells_near(tissue.surface, np.zeros(3), 1.0)
    assert all(division.divide(tissue, cell) for cell in np.flatnonzero(tissue.surface.on_rim)[:20])
    np.testing.assert_array_equal(cells_near(tissue.surface, np.zeros(3), 1.0), before)
