"""How near the faces of a proposed edit would come to the rest of the sheet."""

import math

import numpy as np

from cellsheet._support._types import Array
from cellsheet.forces._contact._gaps import gap_sizes
from cellsheet.forces._contact._watch_list import WatchList
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import NO_BOX, dot, offset, offset_from, point_at, summed
from cellsheet.kernels._symbols import LANES
from cellsheet.surface import Proposal, Surface
from cellsheet.surface._balls import ball_round_face
from cellsheet.surface._connectivity import DEGREE, FIRST, ON_RIM
from cellsheet.surface._crossings import piercing_sides
from cellsheet.surface._geometry import ring_table


def least_gap(
    surface: Surface, watched: WatchList, edit: Proposal, faces: Array, margin: float
) -> float:
    """Give the least gap round `faces`, the edit's added or removed ones; 0 if any cross.

    A gap of over `margin` may be missed.
    """
    reach = _radius(edit.points, faces) + margin
    owners = watched.cells_near(surface, edit.points[faces[0, 0]], reach).nonzero()[0]
    mesh = surface.positions, surface.wrapping, *ring_table(surface)
    points, local = _surroundings(
        *mesh, owners, edit.cells, edit.points, faces, edit.removed, reach
    )
    pairs, table, n_faces = _close_parts(points, local, len(faces), margin)
    if piercing_sides(points, NO_BOX, local, pairs).any():
        return 0.0
    return float(gap_sizes(points, NO_BOX, table, n_faces).min(initial=math.inf))


@jit
def _radius(patch: Array, faces: Array) -> float:
    """Give how far the faces reach from their first corner."""
    square = 0.0
    for point in faces.ravel():
        apart = offset(patch, NO_BOX, faces[0, 0], point)
        square = max(square, dot(apart, apart))
    return math.sqrt(square)


@jit
def _surroundings(
    positions: Array,
    wrapping: tuple[float, ...],
    spans: Array,
    pool: Array,
    lowest: Array,
    cells: Array,
    patch: Array,
    faces: Array,
    removed: Array,
    reach: float,
) -> tuple[Array, Array]:
    """Give a small mesh with no box: `faces`, and then the faces near them that would stay."""
    centre, room = faces[0, 0], 0
    for cell in lowest:
        room += spans[cell, DEGREE]
    near, count = np.empty((room, 3), np.int64), 0
    for cell in lowest:
        first, degree, rim = spans[cell, FIRST], spans[cell, DEGREE], spans[cell, ON_RIM]
        for at in range(degree - rim):
            b, c = pool[first + at], pool[first + (at + 1 if at + 1 < degree else 0)]
            if b < cell or c < cell:
                continue
            middle, radius = ball_round_face(positions, wrapping, cell, np.int64(b), np.int64(c))
            apart = offset_from(point_at(patch, centre), wrapping, middle)
            is_near = dot(apart, apart) <= (reach + radius) ** 2
            if is_near and not _is_among(cells, removed, cell, b, c):
                near[count, 0], near[count, 1], near[count, 2] = cell, b, c
                count += 1

    points, local = (
        np.empty((len(patch) + 3 * count, 3)),
        np.empty((len(faces) + count, 3), np.int64),
    )
    owners, used = np.empty(len(points), np.int64), len(patch)
    for point in range(used):
        owners[point] = cells[point]
        for axis in range(3):
            points[point, axis] = patch[point, axis] - patch[centre, axis]
    for face in range(len(local)):
        for corner in range(3):
            if face < len(faces):
                local[face, corner] = faces[face, corner]
                continue
            anchor, cell = near[face - len(faces), 0], near[face - len(faces), corner]
            placed = offset_from(point_at(patch, centre), wrapping, point_at(positions, anchor))
            points[used, 0], points[used, 1], points[used, 2] = summed(
                placed, offset(positions, wrapping, anchor, cell)
            )
            # In a small box a cell may stand here at two of its images.
            owners[used], point = cell, 0
            while owners[point] != cell or not _is_same_image(points, wrapping, point, used):
                point += 1
            local[face, corner] = point
            used += point == used
    return points[:used], local


@helper
def _is_among(cells: Array, faces: Array, a: int, b: int, c: int) -> bool:
    for face in range(len(faces)):
        shared = 0
        for corner in range(3):
            cell = cells[faces[face, corner]]
            shared += (cell == a) | (cell == b) | (cell == c)
        if shared == 3:
            return True
    return False


@helper
def _is_same_image(points: Array, wrapping: tuple[float, ...], one: int, two: int) -> bool:
    x, y, _ = offset(points, NO_BOX, one, two)
    return abs(x * wrapping[2]) < 0.5 and abs(y * wrapping[3]) < 0.5


@jit
def _close_parts(
    points: Array, faces: Array, n_new: int, margin: float
) -> tuple[Array, Array, int]:
    """Pair the first faces with those whose bounds come within `margin`, and list their parts."""
    bounds = np.empty((len(faces), 3, 2))
    for face in range(len(faces)):
        for axis in range(3):
            a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
            along = points[a, axis], points[b, axis], points[c, axis]
            bounds[face, axis, 0], bounds[face, axis, 1] = min(along) - margin, max(along)
    pairs, n_pairs = np.empty((n_new * len(faces), 2), np.int32), 0
    for one in range(n_new):
        for two in range(one + 1, len(faces)):
            close = True
            for axis in range(3):
                close &= bounds[one, axis, 0] <= bounds[two, axis, 1]
                close &= bounds[two, axis, 0] <= bounds[one, axis, 1]
            pairs[n_pairs, 0], pairs[n_pairs, 1] = one, two
            n_pairs += close

    rows, count, n_faces = np.empty((15 * n_pairs + 1, 4), np.int32), 0, 0
    for edges in range(2):
        n_faces = count
        for pair in range(n_pairs):
            for choice in range(9 if edges else 6):
                i, j = choice % 3, choice // 3
                one, two = pairs[pair, 0 if edges else j], pairs[pair, 1 if edges else 1 - j]
                a, c, d = faces[one, i], faces[two, j], faces[two, (j + 1) % 3]
                b = faces[one, (i + 1) % 3] if edges else faces[two, (j + 2) % 3]
                rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = a, b, c, d
                count += a != b and a != c and a != d and b != c and b != d
    table = np.zeros((4, count + LANES), np.int32)
    for row in range(count):
        for corner in range(4):
            table[corner, row] = rows[row, corner]
    return pairs[:n_pairs], table, n_faces
