"""`deformation` pairs cells only where something links them."""

import numpy as np
import pytest
import trimesh

import cellsheet as cs
from cellsheet.errors import ParameterError


def renumbered(mesh, order):
    return trimesh.Trimesh(mesh.vertices[order], np.argsort(order)[mesh.faces], process=False)


@pytest.mark.parametrize("form", [lambda mesh: mesh, cs.Surface.from_mesh, cs.Tissue])
def test_rows_are_no_links(form):
    before = cs.meshes.disc(4)
    for after in (cs.meshes.disc(5), renumbered(before, np.roll(np.arange(61), 1))):
        with pytest.raises(ParameterError, match="nothing links"):
            cs.analysis.deformation(form(before), form(after))


def test_ids_link_them_as_the_error_advises():
    before, order = cs.meshes.disc(4), np.random.default_rng(0).permutation(61)
    after = renumbered(before, order)
    after.vertices *= 1.2
    after.vertex_attributes["cell_id"] = order
    assert cs.analysis.deformation(before, after).area == pytest.approx(1.44)


def test_so_do_edits_and_a_new_order():
    before = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(6, 6, periodic=False))
    flipped, reordered = before.copy(), before.copy()
    flipped.flip(14, 15)
    reordered.reorder()
    for after in (flipped, reordered):
        assert cs.analysis.deformation(before, after).area == pytest.approx(1.0)
