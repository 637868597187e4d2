import numpy as np
import pytest
from support import assert_is_gradient, face_set, irregular

import cellsheet as cs


@pytest.mark.parametrize("seed", range(3))
def test_opening_and_closing_undo_each_other_and_keep_the_mesh_valid(seed):
    surface = irregular("open", seed)
    faces, done = face_set(surface.faces), []
    for cell in np.random.default_rng(seed).permutation(np.flatnonzero(surface.on_rim)).tolist():
        ahead, inner = surface.neighbours(cell)[:2]
        if surface.is_on_rim(inner):
            with pytest.raises(cs.errors.MeshError, match="on a rim already"):
                surface.open_rim(cell, ahead)
        else:
            done.append(surface.open_rim(ahead, cell))
        surface.validate()
    assert len(done) > 8 and surface.euler_characteristic == 1
    for inner in reversed(done):
        surface.close_rim(inner)
        surface.validate()
    assert face_set(surface.faces) == faces


def test_a_colony_keeps_a_round_rim_of_the_length_that_it_needs():
    tissue, log = (
        cs.scenarios.growing_disc(rings=3, rim="free", cycle=12.0),
        cs.observers.EventLog(),
    )
    tissue.run(24.5, observers=[log])
    surface = tissue.surface
    assert (
        tissue.n_cells >= 4 * 37 and (tissue.lineage()["fate"] == "alive").sum() == tissue.n_cells
    )
    assert surface.on_rim.sum() < 1.25 * (2 * np.pi * 3**0.5 * tissue.n_cells) ** 0.5
    perimeter = cs.forces.RimTension(1.0).energy(surface)
    assert 4 * np.pi * surface.face_areas.sum() / perimeter**2 > 0.7
    assert (log.table["kind"] == "meeting").sum() > 10 and cs.analysis.crossings(surface) == 0


def test_a_stretched_rim_takes_in_cells_unless_it_is_held():
    mesh = cs.meshes.disc(3)
    mesh.vertices *= [1.0, 0.2, 1.0]
    for rim, gains in (("free", True), ("pinned", False)):
        tissue = cs.Tissue(mesh, events=[cs.events.RimExchange()], rim=rim)
        tissue.run(1.0)
        assert (tissue.surface.on_rim.sum() > 18) == gains
    assert cs.testing.check(cs.events.RimExchange(), mesh=mesh)


def test_rim_tension_is_the_perimeter_and_its_gradient():
    square = cs.Surface([[0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0]], [[0, 1, 2], [0, 2, 3]])
    assert cs.forces.RimTension(2.0).energy(square) == pytest.approx(24)
    surface = irregular("open")
    surface.cell_data["cable"] = np.random.default_rng(0).random(surface.n_cells)
    assert_is_gradient(cs.forces.RimTension("cable"), surface)
    assert cs.testing.check(cs.forces.RimTension(1.0))
