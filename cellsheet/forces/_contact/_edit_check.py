"""How near the faces of a proposed edit would come to the rest of the sheet."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.forces._contact._candidates import lowest_first, put_pair
from cellsheet.forces._contact._gaps import gap_sizes
from cellsheet.kernels import LANES, jit
from cellsheet.kernels._points import dot, offset
from cellsheet.surface import (
    DEGREE,
    FIRST,
    ON_RIM,
    Proposal,
    Surface,
    cells_near,
    face_balls,
    piercing_sides,
    ring_table,
)


def least_gap(surface: Surface, edit: Proposal, faces: Array, margin: float) -> float:
    """Give the least gap round `faces`, the edit's added or removed ones; -1 if any cross.

    A gap of over `margin` may be missed.
    """
    corners, wrapping = edit.points[faces.ravel()], surface.wrapping
    reach = math.sqrt(np.square(corners - corners[0]).sum(axis=1).max()) + margin
    near = cells_near(surface, corners[0], reach)
    cells, staying = _staying_faces(near, *ring_table(surface), edit.cells, edit.removed)
    # The edit's points come first, and then a point for each corner of another cell.
    points = np.concatenate([edit.points, surface.positions[cells.ravel()]])
    local = np.concatenate([faces, staying])
    pairs, table, n_faces = _close_parts(
        *face_balls(points, wrapping, local), wrapping, local, len(faces), margin
    )
    if piercing_sides(points, wrapping, local, pairs).any():
        return -1.0
    return float(gap_sizes(points, wrapping, table, n_faces).min(initial=math.inf))


@jit
def _staying_faces(
    cells: Array, spans: Array, pool: Array, patch: Array, removed: Array
) -> tuple[Array, Array]:
    """Give the faces of some cells that the edit leaves, as cells and as points."""
    room = 0
    for cell in cells:
        room += spans[cell, DEGREE]
    faces, local, count = np.empty((room, 3), np.int64), np.empty((room, 3), np.int64), 0
    for cell in cells:
        first, degree = spans[cell, FIRST], spans[cell, DEGREE]
        for at in range(degree - spans[cell, ON_RIM]):
            b, c = pool[first + at], pool[first + (at + 1 if at + 1 < degree else 0)]
            if (b < cell and b in cells) or (c < cell and c in cells):
                continue
            for corner, own in enumerate(lowest_first(np.int32(cell), b, c)):
                faces[count, corner], local[count, corner] = own, len(patch) + 3 * count + corner
                for point in range(len(patch)):
                    if patch[point] == own:
                        local[count, corner] = point
            stays, corners = True, (local[count, 0], local[count, 1], local[count, 2])
            for face in range(len(removed) if max(corners) < len(patch) else 0):
                gone = removed[face, 0], removed[face, 1], removed[face, 2]
                stays &= lowest_first(*gone) != lowest_first(*corners)
            count += stays
    return faces[:count], local[:count]


@jit
def _close_parts(
    centres: Array,
    radii: Array,
    wrapping: tuple[float, ...],
    faces: Array,
    n_new: int,
    margin: float,
) -> tuple[Array, Array, int]:
    """Pair the first faces with those whose balls come within `margin`, and list their parts."""
    pairs, n_pairs = np.empty((n_new * len(faces), 2), np.int32), 0
    for one in range(n_new):
        for two in range(one + 1, len(faces)):
            apart = offset(centres, wrapping, one, two)
            pairs[n_pairs, 0], pairs[n_pairs, 1] = one, two
            n_pairs += dot(apart, apart) <= (radii[one] + radii[two] + margin) ** 2

    table, count, n_faces = np.zeros((4, 15 * n_pairs + LANES), np.int32), 0, 0
    for edges in range(2):
        n_faces = count
        for pair in range(n_pairs):
            for choice in range(9 if edges else 6):
                i, j = choice % 3, choice // 3
                one, two = pairs[pair, 0 if edges else j], pairs[pair, 1 if edges else 1 - j]
                a, c, d = faces[one, i], faces[two, j], faces[two, (j + 1) % 3]
                b = faces[one, (i + 1) % 3] if edges else faces[two, (j + 2) % 3]
                put_pair(table, count, a, b, c, d)
                count += a != b and a != c and a != d and b != c and b != d
    return pairs[:n_pairs], table[:, : count + LANES].copy(), n_faces
