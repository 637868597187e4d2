import numpy as np
import pytest
from support import KINDS, irregular

import cellsheet as cs
from cellsheet.surface._connectivity._ring_data import RingData


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("edits_between", [1, 7, 400])
def test_data_kept_through_edits_gives_the_forces_of_a_fresh_copy(kind, edits_between):
    tissue = cs.Tissue(irregular(kind))
    surface, rng, division = tissue.surface, tissue.rng, cs.events.Division(1.0)
    terms = [
        cs.forces.EdgeElasticity(1.0, from_mesh=True),
        cs.forces.AreaElasticity(1.0, from_mesh=True),
        cs.bending.Julicher(),
    ]
    for part in terms:
        part.prepare(surface)
    division.prepare(tissue)
    for step in range(max(60, 3 * edits_between)):
        cell = int(rng.integers(surface.n_cells))
        other = int(rng.choice(surface.neighbours(cell)))
        if step % 3 == 0:
            division.divide(tissue, cell)
        elif step % 3 == 1 and surface.can_flip(cell, other):
            surface.flip(cell, other)
        elif surface.n_cells > 60 and surface.can_collapse(cell, other):
            surface.collapse(cell, other)
        if step == 30:
            surface.reorder(rng.permutation(surface.n_cells))
        if step % edits_between == 0:
            surface.positions += rng.normal(0, 1e-3, (surface.n_cells, 3))
            for term in terms:
                np.testing.assert_array_equal(term.force(surface), term.force(surface.copy()))


def test_only_the_rings_round_an_edit_are_filled_again():
    surface, data, filled = (
        cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(30, 30)),
        RingData(float),
        [],
    )

    def look():
        data.current(surface, lambda cells, values: filled.append(set(cells.tolist())))

    look()
    look()
    changed = [400, 401, *surface.flip(400, 401)]
    look()
    around = {other for cell in changed for other in surface.neighbours(cell)}
    assert filled == [set(range(900)), set(), around]
