"""Meshes and helpers that several test files use."""

from pathlib import Path

import numpy as np

import cellsheet as cs
from cellsheet.cli import main

ROOT = Path(__file__).parents[1]
KINDS = ("open", "periodic", "closed")
MODELS = cs.bending.names()[:14]
GRADIENT_MODELS = MODELS[:6]
CURVATURE_MODELS = MODELS[3:]


class Weight(cs.Force):
    is_isotropic = False

    def __init__(self, size):
        self.size = size

    def force(self, surface):
        return np.tile([0.0, 0.0, -self.size], (surface.n_cells, 1))


def irregular(kind, seed=0, flips=12):
    """A bumpy mesh with scattered neighbour counts."""
    rng = np.random.default_rng(seed)
    if kind == "closed":
        mesh = cs.meshes.sphere(60)
    else:
        mesh = cs.meshes.jittered_sheet(7, 8, periodic=kind == "periodic", seed=seed)
    tissue = cs.Tissue(mesh, events=[division := cs.events.Division(1.0)], seed=seed)
    for cell in rng.choice(tissue.n_cells, flips, replace=False):
        division.divide(tissue, cell)
    surface = tissue.surface.copy()
    del surface.cell_data["age"]
    surface.positions += surface.cell_normals * rng.uniform(-0.06, 0.06, (surface.n_cells, 1))
    return surface


def surface_of(mesh):
    return cs.Surface.from_mesh(mesh)


def slope_along(force, surface, direction, step=1e-6):
    """The derivative of the energy along a displacement, by a central difference."""
    energies = []
    for sign in (1, -1):
        with surface.displaced(surface.positions + sign * step * direction):
            energies.append(force.energy(surface))
    return (energies[0] - energies[1]) / (2 * step)


def assert_is_gradient(force, surface, seed=0):
    forces = force.force(surface)
    assert np.abs(forces).max() > 0
    for direction in np.random.default_rng(seed).normal(size=(4, surface.n_cells, 3)):
        error = slope_along(force, surface, direction) + np.vdot(forces, direction)
        assert abs(error) < 1e-6 * np.linalg.norm(forces)


def face_set(faces):
    return {tuple(np.roll(face, -np.argmin(face)).tolist()) for face in np.asarray(faces)}


def assert_same_state(a, b):
    assert a.time == b.time
    np.testing.assert_array_equal(a.positions, b.positions)
    np.testing.assert_array_equal(a.surface.cell_ids, b.surface.cell_ids)
    np.testing.assert_array_equal(a.surface.parent_ids, b.surface.parent_ids)
    assert face_set(a.surface.faces) == face_set(b.surface.faces)
    assert a.rng.bit_generator.state == b.rng.bit_generator.state
    np.testing.assert_equal(dict(a.surface.cell_data), dict(b.surface.cell_data))


def cli(*words):
    """Run the command line in this process, and give its exit status."""
    try:
        main([str(word) for word in words])
    except SystemExit as exit:
        return exit.code
    return 0


def joined(*parts, box=None):
    """One surface from several (points, faces)."""
    starts = np.cumsum([0] + [len(points) for points, _ in parts])
    faces = [np.asarray(faces) + start for (_, faces), start in zip(parts, starts, strict=False)]
    return cs.Surface(np.concatenate([points for points, _ in parts]), np.concatenate(faces), box)


def two_layers(gap, kind="open", seed=0):
    """Two bumpy sheets with their middles this far apart. `cell_data["side"]` is ±1."""
    rng, parts = np.random.default_rng(seed), []
    for side in (-1, 1):
        mesh = cs.meshes.jittered_sheet(6, 6, periodic=kind == "periodic", seed=2 * seed + side + 1)
        points = mesh.vertices + np.array([0.2 * side, 0.1 * side, side * gap / 2])
        points[:, 2] += rng.uniform(-0.04, 0.04, len(points))
        parts.append((points, mesh.faces))
    surface = joined(*parts, box=mesh.metadata.get("box"))
    surface.cell_data["side"] = np.repeat([-1.0, 1.0], 36)
    return surface


def snapshot(folder):
    """The content of every file in a folder."""
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
