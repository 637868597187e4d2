import numpy as np
import pytest

import cellsheet as cs
from cellsheet.errors import EditRefusedError, MeshError


def random_edit(surface, rng):
    cell = int(rng.integers(surface.n_cells))
    ring = surface.neighbours(cell)
    other = ring[rng.integers(len(ring))]
    centres = surface.positions[cell] + rng.normal(0, 0.4, (2, 3))
    edits = {
        "flip": lambda: surface.flip(cell, other),
        "collapse": lambda: surface.collapse(cell, other),
        "split": lambda: surface.split(cell, ring[0], ring[len(ring) // 2], centres),
        "close_rim": lambda: surface.close_rim(cell),
    }
    kind = str(rng.choice(list(edits)))
    return kind, edits[kind]


def winds_round_the_box(surface):
    corners = surface.positions[surface.faces]
    sides = surface.nearest_image(corners - np.roll(corners, 1, axis=1))
    return np.abs(sides.sum(axis=1)).max() > 1e-9


def test_no_edit_makes_a_face_that_winds_round_the_box():
    refused, made = set(), set()
    for seed in range(12):
        rng, mesh = np.random.default_rng(seed), cs.meshes.hexagonal_sheet(4, 6)
        surface = cs.Surface.from_mesh(mesh)
        if seed % 2:  # A strip with two rims, which wraps in x alone.
            faces = surface.faces[np.ptp(surface.positions[surface.faces, 1], axis=1) < 2]
            surface = cs.Surface(surface.positions, faces, (surface.box[0], np.inf))
        surface.positions += rng.normal(0, 0.05, (24, 3))
        for _ in range(120):
            (kind, edit), before = random_edit(surface, rng), surface.faces
            try:
                edit()
                made.add(kind)
            except EditRefusedError as error:
                assert "half the box" in str(error) and np.array_equal(surface.faces, before)
                refused.add(kind)
            except MeshError:
                continue
            assert not winds_round_the_box(surface)
    assert refused == made == {"flip", "collapse", "split", "close_rim"}


def test_a_refusal_by_the_box_is_foreseen():
    surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(8, 4))
    along_x = np.abs(surface.edge_vectors[:, 1]) < 1e-9
    assert [surface.can_flip(*edge) for edge in surface.edges] == list(~along_x)


@pytest.mark.parametrize("seed", range(4))
def test_removal_waits_when_the_box_has_too_few_cells(seed):
    forces = [cs.forces.EdgeElasticity(2.0), cs.forces.CellCentering(5.0)]
    mesh, events = cs.meshes.hexagonal_sheet(8, 8), [cs.events.Removal(0.05)]
    tissue = cs.Tissue(mesh, forces=forces, events=events, seed=seed)
    tissue.run(60.0, stop=lambda tissue: tissue.surface.validate())
    assert tissue.n_cells < 25 and tissue.surface.cell_data["dying"].any()
    assert tissue.surface.face_areas.sum() == pytest.approx(np.prod(tissue.surface.box))
