"""An edit that is yet to be made, told as the faces that it would remove and add."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import jit
from cellsheet.kernels._points import offset
from cellsheet.surface._connectivity._rings import Connectivity
from cellsheet.surface._edits import _ring_edits
from cellsheet.surface._geometry._cached import Geometry, connectivity

Face = tuple[int, int, int]
Change = tuple[list[Face], list[Face]]
# What stands for the daughters of a division in a list of faces.
FIRST_DAUGHTER, SECOND_DAUGHTER = -1, -2


class Proposal(NamedTuple):
    """What an edit would do, for `Force.refuses_edit`. Faces are (n, 3) indices into `points`.

    Attributes:
        kind: As in `Edit`.
        cells: The row of each point in the surface; -1 and -2 for the daughters of a division, and
            -1 for the new place of a cell that slides.
        points: Their positions, in one piece even across the side of a periodic box.
        removed: The faces that would go.
        added: The faces that would come.
        beside: The faces that would stay, and share an edge with either.
    """

    kind: str
    cells: Array
    points: Array
    removed: Array
    added: Array
    beside: Array


def fan(centre: int, ring: list[int], closed: bool = False) -> list[Face]:
    return [(centre, b, c) for b, c in pairwise(ring + ring[:closed])]


def flip_faces(rings: Connectivity, i: int, j: int) -> Change:
    left, right = _ring_edits.opposite(rings, i, j)
    assert left is not None and right is not None
    return [(i, j, left), (j, i, right)], [(i, right, left), (j, left, right)]


def faces_at(rings: Connectivity, cell: int) -> list[Face]:
    return fan(cell, rings.ring(cell), not rings.on_rim(cell))


def split_faces(rings: Connectivity, cell: int, first: int | None, last: int | None) -> Change:
    (moved, kept), closed = _ring_edits.share_ring(rings, cell, first, last), not rings.on_rim(cell)
    second = [FIRST_DAUGHTER, *moved] if last is None else [*moved, FIRST_DAUGHTER]
    added = fan(SECOND_DAUGHTER, second, closed) + fan(FIRST_DAUGHTER, kept)
    return fan(cell, rings.ring(cell), closed), added


def slide_faces(rings: Connectivity, cell: int) -> Change:
    ring, closed = rings.ring(cell), not rings.on_rim(cell)
    return fan(cell, ring, closed), fan(FIRST_DAUGHTER, ring, closed)


def collapse_faces(rings: Connectivity, cell: int, into: int) -> Change:
    removed = faces_at(rings, cell)
    return removed, [(into, b, c) for _, b, c in removed if into not in (b, c)]


def closing_faces(rings: Connectivity, cell: int) -> Change:
    ring = rings.ring(cell)
    return [], [(cell, ring[-1], ring[0])]


def joining_faces(rings: Connectivity, i: int, j: int) -> Change:
    return [], [(i, j, rings.ring(i)[0]), (j, i, rings.ring(j)[0])]


def widest_span(geometry: Geometry, change: Change, daughters: Array | None) -> float:
    """Give the largest share of the periodic box that a side of an added face would span."""
    removed, added = change
    if not added:
        return 0.0
    corners = np.array(added)
    points = geometry.positions[corners]
    if daughters is not None:
        points[corners < 0] = daughters[-1 - corners[corners < 0]]
    # Every corner is a neighbour of the change's first cell, which so tells which image is meant.
    spokes = geometry.nearest_image(points - geometry.positions[(removed or added)[0][0]])
    sides = spokes[:, :, :2] - spokes[:, (1, 2, 0), :2]
    return float(np.abs(sides * geometry.wrapping[2:]).max())


def propose(geometry: Geometry, kind: str, change: Change, daughters: Array | None) -> Proposal:
    rings, wrapping = connectivity(geometry), geometry.wrapping
    removed, added = change
    faces = removed + added
    sides = {side for a, b, c in faces for side in ((a, b), (b, c), (c, a))}
    for a, b in sorted(sides):
        if (b, a) not in sides and a >= 0 and b >= 0 and a in (ring := rings.ring(b)):
            at = ring.index(a) + 1
            if at < len(ring) or not rings.on_rim(b):
                faces.append((b, a, ring[at % len(ring)]))
    places: dict[int, int] = {}
    local = np.array([places.setdefault(cell, len(places)) for face in faces for cell in face])
    local, cells = local.reshape(-1, 3), np.array(list(places))
    points = geometry.positions[cells]
    if daughters is not None:
        points[cells < 0] = daughters[-1 - cells[cells < 0]]
    if wrapping[0] or wrapping[1]:
        _join_across_box(points, wrapping, local)
    one, two = len(removed), len(removed) + len(added)
    return Proposal(kind, cells, points, local[:one], local[one:two], local[two:])


@jit
def _join_across_box(points: Array, wrapping: tuple[float, ...], faces: Array) -> None:
    """Move each point to its image beside the earliest point of its first face."""
    placed = 1
    for face in range(len(faces)):
        anchor = min(faces[face, 0], faces[face, 1], faces[face, 2])
        for corner in range(3):
            if faces[face, corner] == placed:
                apart = offset(points, wrapping, anchor, placed)
                for axis in range(2):
                    points[placed, axis] = points[anchor, axis] + apart[axis]
                placed += 1
