import numpy as np
import pytest
from support import KINDS, face_set, irregular, two_layers
from user_code import Press

import cellsheet as cs


class Inert(cs.Force):
    def force(self, surface):
        return np.zeros((surface.n_cells, 3))


class SpeedLimit(Inert):
    def refuses_step(self, surface, end):
        return "too far" if np.abs(end - surface.positions).max() > 0.05 else None


class Veto(Inert):
    def __init__(self):
        self.seen, self.reason = [], "not now"

    def refuses_edit(self, surface, edit):
        self.seen.append(edit)
        return self.reason


class Blind(cs.TopologyEvent):
    def max_step(self, tissue):
        return 0.25

    def apply(self, tissue, dt):
        if tissue.surface.cell_ids.max() < 60:
            ring, centre = tissue.surface.neighbours(0), tissue.positions[0]
            tissue.surface.split(0, ring[0], ring[2], [centre * 0.99, centre * 1.01])


def test_a_users_force_shortens_steps_and_stops_euler():
    tissue = cs.Tissue(two_layers(5.0), forces=[Press(0.25), SpeedLimit()])
    assert tissue.run(1.0).steps >= 20
    with pytest.raises(cs.errors.SimulationError, match="too far"):
        tissue.run(2.0, integrator=cs.integrators.Euler(0.1))


def test_events_wait_for_a_users_force_even_if_they_never_ask():
    events = [Blind(), cs.events.Division(2.0), cs.events.Removal(0.5), cs.events.Intercalation(1)]
    tissue = cs.Tissue(cs.meshes.sphere(60), forces=[veto := Veto()], events=events)
    tissue.positions[:, 0] *= 0.5
    faces = face_set(tissue.surface.faces)
    tissue.run(0.3)
    assert face_set(tissue.surface.faces) == faces
    assert {edit.kind for edit in veto.seen} == {"division", "removal", "flip"}
    veto.reason = None
    tissue.run(0.31)
    assert {"divided", "removed"} < set(tissue.lineage()["fate"])


@pytest.mark.parametrize("kind", KINDS)
def test_a_proposal_tells_what_the_edit_then_does(kind):
    start = cs.meshes.jittered_sheet(12, 14) if kind == "periodic" else irregular(kind)
    tissue = cs.Tissue(start, forces=[veto := Veto()])
    surface, veto.reason, division = tissue.surface, None, cs.events.Division(1.0)
    division.prepare(tissue)
    for cell in range(0, 50):
        other = surface.neighbours(cell)[cell % 2]
        edits = [
            lambda: division.divide(tissue, cell),  # noqa: B023
            lambda: surface.flip(cell, other),  # noqa: B023
            lambda: surface.collapse(cell, other),  # noqa: B023
            lambda: surface.close_rim(cell),  # noqa: B023
        ]
        area, count, veto.seen = surface.face_areas.sum(), len(surface.faces), []
        try:
            edits[cell % 4]()
        except cs.errors.MeshError:
            continue
        for edit in veto.seen:
            old, new = (
                np.linalg.norm(
                    np.cross(*np.diff(edit.points[faces], axis=1).swapaxes(0, 1)), axis=1
                )
                for faces in (edit.removed, edit.added)
            )
            assert len(surface.faces) - count == len(new) - len(old)
            assert surface.face_areas.sum() - area == pytest.approx(
                (new.sum() - old.sum()) / 2, abs=1e-9
            )
            if edit.kind != "removal":
                assert face_set(edit.cells[edit.beside]) <= face_set(surface.faces)
