"""What a dying cell does, and what it takes with it."""

import numpy as np
import pytest
from support import KINDS, irregular

import cellsheet as cs
from cellsheet import events
from cellsheet.errors import SimulationError


@pytest.mark.parametrize("kind", KINDS)
def test_a_removed_cell_takes_just_its_own_rest_area(kind):
    surface, removed = irregular(kind), 0
    surface.rest.remodel(curvature=0)
    for cell in range(0, 45, 4):
        own, total = surface.rest.cell_areas[cell], surface.rest.face_areas.sum()
        tissue = cs.Tissue(surface, events=[removal := events.Removal()])
        tissue.surface.cell_data["dying"][cell] = True
        removal.apply(tissue, 0.0)
        if tissue.n_cells < surface.n_cells:
            removed += 1
            assert tissue.surface.rest.face_areas.sum() == pytest.approx(total - own)
    assert removed > 8


def test_extrusion_relieves_a_crowded_solid():
    mesh = cs.meshes.hexagonal_sheet(12, 12)
    mesh.vertex_attributes["death"] = np.where(np.arange(144) % 10 == 5, np.inf, 0.0)
    sheet = cs.Tissue(mesh, forces=[cs.forces.Membrane(2.0)], events=[events.Removal("death")])
    sheet.surface.box = np.multiply(sheet.surface.box, (130 / 144) ** 0.5)
    before = np.trace(sheet.box_stress())
    sheet.run(5.0)
    assert sheet.n_cells == 130 and abs(np.trace(sheet.box_stress()) / before) < 0.15


class NoRemoval(cs.Force):
    def force(self, surface):
        return np.zeros((surface.n_cells, 3))

    def refuses_edit(self, surface, edit):
        return "it must wait" if edit.kind == "removal" else None


@pytest.mark.parametrize("division", [events.Division(1.0), events.Division(size=0.6)])
def test_a_cell_that_waits_to_go_does_not_divide(division):
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    mesh.vertex_attributes["dying"] = np.arange(36) % 3 == 0
    tissue = cs.Tissue(mesh, forces=[NoRemoval()], events=[division, events.Removal()])
    tissue.run(1.0)
    mothers = tissue.lineage().query("fate == 'divided' and generation == 0")["cell_id"]
    assert len(mothers) > 5 and (mothers % 3 != 0).all()


def test_a_tissue_that_has_died_out_says_so():
    parts = [events.Division(2.0), events.Removal(np.inf)]
    tissue = cs.Tissue(cs.meshes.sphere(40), events=parts)
    with pytest.raises(SimulationError, match="died out"):
        tissue.run(10.0)
    assert "divided" not in set(tissue.lineage()["fate"])
