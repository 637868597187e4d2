"""Keeping the mesh of a flowing tissue sound, by edits that leave its strain as it is.

Flips alone would not do. A flow at constant area presses rows of cells together without limit,
and a remodelling membrane does not push them apart. So cells also slide between their neighbours.
"""

import math
from contextlib import suppress

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError, SimulationError
from cellsheet.surface import Surface, edit_batch, unit_vectors

LEAST_QUALITY = "least_quality"
# Qualities of faces, 4√3 S / (a² + b² + c²). A cell acts when its worst face has fallen below
# `_GOOD`, and to a share of the best that it has been. So a mesh that does not flow stays as it is.
_GOOD, _SHARE, _FAIR, _UNSOUND = 0.8, 0.85, 0.5, 0.05
_LONG_RIM, _SHORT_SPAN = 1.5, 1.3  # In cell spacings.
_SLIT = 0.7  # A notch whose mouth is under this share of its side is the tip of a tear.
_NEAR = 0.8  # Of the way to a rim edge. The face that comes or goes there then has little area.
_LEAST_GAIN = 0.99
_STEPS = np.array([0.1, 0.2, 0.3, 0.45])[:, None, None]  # Of the way to a neighbour.


def rearrange(surface: Surface, flows: Array, held: Array) -> None:
    """Let the cells that flow, and whose faces have become poor, find better places."""
    worst = _worst_faces(surface)
    limits = np.minimum(_SHARE * worst, _GOOD)
    limits = np.maximum(limits, surface.cell_data.get(LEAST_QUALITY, limits))
    if (due := flows & (worst < limits)).any():
        faces = np.bincount(surface.faces.ravel())
        spacings = np.sqrt(4 * math.sqrt(3) * surface.barycentric_areas / faces)
        with edit_batch(surface):
            for cell in np.flatnonzero(due).tolist():
                _flip_round(surface, cell)
                if not held[cell]:
                    with suppress(MeshError):
                        _move(surface, cell, held, spacings[cell])
            for cell in np.flatnonzero(due).tolist():
                _flip_round(surface, cell)
        worst = _worst_faces(surface)
        limits[due] = np.minimum(_SHARE * worst, _GOOD)[due]
        if (stuck := due & (worst < _UNSOUND)).any():
            raise SimulationError(
                f"the tissue flows, and the faces of cell {stuck.argmax()} have become slivers "
                "that no exchange of neighbours mends. Use a finer mesh, or hold fewer cells there"
            )
    surface.cell_data[LEAST_QUALITY] = limits


def _qualities(b: Array, c: Array, up: Array | None = None) -> Array:
    """Give the qualities of faces with two sides, as seen from a direction. They have a sign."""
    normals = np.cross(b, c)
    seen = (normals * unit_vectors(normals if up is None else up)).sum(axis=-1)
    return math.sqrt(3) * seen / (b * b + c * c - b * c).sum(axis=-1)


def _worst_faces(surface: Surface) -> Array:
    corners, worst = surface.positions[surface.faces], np.ones(surface.n_cells)
    b, c = (surface.nearest_image(corners[:, k] - corners[:, 0]) for k in (1, 2))
    np.minimum.at(worst, surface.faces.ravel(), np.repeat(_qualities(b, c), 3))
    return worst


def _flip_round(surface: Surface, cell: int) -> None:
    """Flip where that improves the worse face, and `Intercalation` would not flip back."""
    ring, edges = _spokes(surface, cell)
    a, b = np.roll(edges, -1, axis=0), np.roll(edges, 1, axis=0)
    faces = np.array([[edges, b, b, a - edges], [a, edges, a, b - edges]])
    old, new = _qualities(faces[0], faces[1], np.cross(edges, a - b)).reshape(2, 2, -1).min(axis=1)
    for at in np.flatnonzero((new > old) & (((a - b) ** 2 - edges**2).sum(axis=1) < 0)):
        with suppress(MeshError):
            surface.flip(cell, ring[at])
            return _flip_round(surface, cell)


def _move(surface: Surface, cell: int, held: Array, spacing: float) -> None:
    """Let a cell leave a crowded rim, join a stretched one, or move away from its neighbours."""
    ring, spokes = _spokes(surface, cell)
    if surface.is_on_rim(cell):
        ends, span = spokes[[0, -1]], spokes[0] - spokes[-1]
        side = np.linalg.norm(ends, axis=1).max()
        if len(ring) < 3 or not _SLIT * side < math.hypot(*span) < _SHORT_SPAN * spacing:
            _slide(surface, cell, _STEPS * [span / 2, -span / 2])  # That keeps the area.
            return
        behind = _NEAR * ends.mean(axis=0) + (1 - _NEAR) * spokes[1:-1].mean(axis=0)
        if not _slide(surface, cell, behind, must=True):
            return
        surface.close_rim(cell)
        ring, spokes = _spokes(surface, cell)
    after = np.roll(spokes, -1, axis=0)
    for at in np.flatnonzero(np.linalg.norm(after - spokes, axis=1) > _LONG_RIM * spacing):
        i, j = ring[at], ring[(at + 1) % len(ring)]
        is_free = None in surface.opposite_cells(i, j) and not (held[i] and held[j])
        if is_free and _slide(surface, cell, _NEAR * (spokes + after)[at] / 2, must=True):
            surface.open_rim(i, j)
            return
    normal = np.cross(spokes, after).sum(axis=0)
    ways = np.concatenate([spokes, (spokes + after) / 2])
    rises = np.outer(ways @ normal, normal) / (normal @ normal)
    _slide(surface, cell, _STEPS * (ways - rises) + _STEPS**2 * rises)  # It may be curved.


def _spokes(surface: Surface, cell: int) -> tuple[list[int], Array]:
    ring = surface.neighbours(cell)
    return ring, surface.nearest_image(surface.positions[ring] - surface.positions[cell])


def _slide(surface: Surface, cell: int, moves: Array, must: bool = False) -> bool:
    """Make the best of some moves that leave fair faces, unless the cell is best where it is."""
    moves, on_rim = np.vstack([np.zeros(3), moves.reshape(-1, 3)]), int(surface.is_on_rim(cell))
    spokes = _spokes(surface, cell)[1] - moves[:, None]
    before = np.roll(spokes, 1, axis=1)
    worst = _qualities(before, spokes, np.cross(before[0], spokes[0]))[:, on_rim:].min(axis=1)
    # On a rim the neighbours are all on one side, so only the faces can judge a move.
    costs = 2 - worst if on_rim else ((spokes**2).sum(axis=2) ** -2).sum(axis=1)
    costs[0] *= math.inf if must else _LEAST_GAIN
    costs[worst < min(worst[0], _UNSOUND if must else _FAIR)] = math.inf
    if best := costs.argmin():
        surface.slide(cell, surface.positions[cell] + moves[best])
    return bool(best)
