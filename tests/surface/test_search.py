import numpy as np
import pytest
from support import KINDS, irregular

import cellsheet as cs
from cellsheet.kernels._rings import START, STOP
from cellsheet.surface._search._neighbours import BallGrid


def pairs_that_meet(centres, radii, side):
    apart = centres[:, None] - centres
    if side:
        apart[..., :2] -= side * np.rint(apart[..., :2] / side)
    return np.argwhere(np.linalg.norm(apart, axis=-1) <= radii[:, None] + radii).tolist()


@pytest.mark.parametrize("side", [0.0, 3.0, 12.0])
def test_balls_of_all_sizes_meet_once_also_after_they_drift_and_swell(side):
    rng, rows = np.random.default_rng(0), np.arange(300)
    centres, radii = rng.normal(0, 4, (300, 3)), rng.lognormal(-1, 1, 300)
    grid = BallGrid((centres, radii), (side, side, *[side and 1 / side] * 2))
    for _ in range(4):
        assert sorted(grid.meeting(rows).tolist()) == pairs_that_meet(centres, radii, side)
        changed = rng.choice(300, 100, replace=False)
        centres[changed] += rng.normal(0, 0.5, (100, 3))
        radii[changed] *= 1.5
        grid.follows(changed)


def test_too_many_meetings_are_an_error():
    grid = BallGrid((np.zeros((3000, 3)), np.ones(3000)), (0.0,) * 4)
    with pytest.raises(cs.errors.MeshError, match="crumpled"):
        grid.meeting(np.arange(3000), most=1e5)


@pytest.mark.parametrize("kind", KINDS)
def test_close_pairs_stay_complete_and_sorted_through_moves_births_and_deaths(kind):
    tissue = cs.Tissue(irregular(kind))
    surface, events = tissue.surface, [cs.events.Division(20.0), cs.events.Removal(0.05)]
    for event in events:
        event.prepare(tissue)
    for step in range(16):
        surface.positions += tissue.rng.normal(0, 0.06, (surface.n_cells, 3))
        events[step % 2].apply(tissue, 1.0)
        blocks, neighbours = cs.surface.close_pairs(surface, 1.4)
        for cell, point in enumerate(surface.positions):
            listed = neighbours[blocks[cell // 4, START] : blocks[cell // 4, STOP], cell % 4]
            listed = listed[listed != cell]
            near = np.linalg.norm(surface.nearest_image(surface.positions - point), axis=1) < 1.4
            assert set(np.flatnonzero(near)) - {cell} <= set(listed) <= set(range(surface.n_cells))
            assert (np.diff(listed) > 0).all()
