import ipctk
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import KINDS, irregular, joined, surface_of

import cellsheet as cs


def crossings_of_all_pairs(surface):
    count, corners = 0, surface.positions[surface.faces[:, 0]]
    for (i, j), edge in zip(surface.edges, surface.edge_vectors, strict=True):
        apart = surface.positions[i] + edge / 2 - corners - surface.face_sides.sum(axis=1) / 3
        start = surface.positions[i] - corners + surface.nearest_image(apart) - apart
        matrices = np.dstack([*surface.face_sides.swapaxes(0, 1), np.tile(-edge, (len(start), 1))])
        others = ~np.isin(surface.faces, [i, j]).any(axis=1)
        s, t, along = np.linalg.solve(matrices[others], start[others, :, None])[..., 0].T
        count += ((s > 0) & (t > 0) & (s + t < 1) & (along > 0) & (along < 1)).any()
    return count


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [0.02, 0.35])
def test_crossings_are_those_of_all_pairs(kind, size):
    surface = irregular(kind)
    surface.positions += np.random.default_rng(0).normal(0, size, (surface.n_cells, 3))
    surface.positions[5] += size * np.array([4, 2, 0])
    found = cs.analysis.crossings(surface)
    assert found == crossings_of_all_pairs(surface) and (found > 0) == (size > 0.1)
    if surface.box is None:
        mesh = ipctk.CollisionMesh(surface.positions, surface.edges, surface.faces)
        assert ipctk.has_intersections(mesh, surface.positions) == (found > 0)


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_a_tilted_flat_lattice_has_none_and_two_that_cut_exactly_have_some(scale):
    mesh = cs.meshes.disc(6)
    tilted = Rotation.from_rotvec([0.3, 0.9, -0.4]).apply(mesh.vertices) * scale
    assert cs.analysis.crossings(cs.Surface(tilted, mesh.faces)) == 0
    upright = mesh.vertices[:, [0, 2, 1]] * scale
    assert cs.analysis.crossings(joined((mesh.vertices * scale, mesh.faces), (upright, mesh.faces)))


def test_hinge_angles_are_trimeshs_and_zero_on_a_rim():
    surface = irregular("open")
    angles, expected = cs.analysis.hinge_angles(surface), surface.to_mesh().face_adjacency_angles
    np.testing.assert_allclose(np.sort(angles[angles > 0]), np.sort(expected), atol=1e-7)
    assert not cs.analysis.hinge_angles(surface_of(cs.meshes.hexagonal_sheet(4, 4))).any()
