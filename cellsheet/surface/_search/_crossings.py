"""Finding the edges that pass through a face."""

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import cross, dot, offset, scaled, summed
from cellsheet.surface._geometry._cached import Geometry
from cellsheet.surface._search._neighbours import BallGrid, face_balls

# An edge through the very border of two faces must not slip between them by rounding.
_OVERLAP = 1e-12
_BATCH = 100_000


def crossed_faces(surface: Geometry) -> tuple[Array, Array]:
    """Give the pairs of faces that cross, (n, 2), and for each the edge that pierces, (n, 2).

    The edge is the first face's, and passes through the second.
    """
    surface.rings  # noqa: B018  Refuses non-finite positions before they index the grid.
    mesh = surface.positions, surface.wrapping, surface.faces
    grid, found = BallGrid(face_balls(*mesh), surface.wrapping), []
    for start in range(0, n_faces := len(surface.faces), _BATCH):
        pairs = grid.meeting(np.arange(start, min(start + _BATCH, n_faces)))
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        found.append(pairs[piercing_sides(*mesh, pairs).any(axis=(1, 2))])
    pairs = np.concatenate(found)
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    row, first, side = np.nonzero(piercing_sides(*mesh, pairs))
    owners = pairs[row, first]
    edges = surface.faces[owners[:, None], np.column_stack([side, (side + 1) % 3])]
    return np.column_stack([owners, pairs[row, 1 - first]]), np.sort(edges, axis=1)


def describe_crossing(surface: Geometry) -> str | None:
    """Say how many edges pass through a face, and name the faces of one."""
    pairs, edges = crossed_faces(surface)
    if not len(pairs):
        return None
    one, two = (f"face {face} (cells {surface.faces[face].tolist()})" for face in pairs[0])
    count = len(np.unique(edges, axis=0))
    return f"{one} crosses {two}" + (f", and {count:,} edges pass through a face" * (count > 1))


@jit
def piercing_sides(points: Array, wrapping: tuple[float, ...], faces: Array, pairs: Array) -> Array:
    """Tell, (n_pairs, 2, 3), whether each side of each face of a pair passes through the other."""
    result = np.zeros((len(pairs), 2, 3), np.bool_)
    for pair in range(len(pairs)):
        for first in range(2):
            one, two = pairs[pair, first], pairs[pair, 1 - first]
            a, b, c = faces[two, 0], faces[two, 1], faces[two, 2]
            for side in range(3):
                p, q = faces[one, side], faces[one, (side + 1) % 3]
                if p != a and p != b and p != c and q != a and q != b and q != c:
                    result[pair, first, side] = _pierces(points, wrapping, p, q, a, b, c)
    return result


@helper
def _pierces(
    points: Array, wrapping: tuple[float, ...], p: int, q: int, a: int, b: int, c: int
) -> bool:
    u, v = offset(points, wrapping, a, b), offset(points, wrapping, a, c)
    edge = offset(points, wrapping, p, q)
    # The image of the edge that is nearest by their middles, which matters in a small box.
    start = offset(points, wrapping, a, p)
    apart = summed(summed(start, scaled(edge, 0.5)), scaled(summed(u, v), -1 / 3))
    start = (
        start[0] - wrapping[0] * np.rint(apart[0] * wrapping[2]),
        start[1] - wrapping[1] * np.rint(apart[1] * wrapping[3]),
        start[2],
    )
    normal = cross(u, v)
    above, rise = dot(start, normal), dot(edge, normal)
    if (above >= 0) == (dot(summed(start, edge), normal) >= 0):
        return False
    hit = summed(start, scaled(edge, min(abs(above / rise), 1.0)))
    s, t = dot(cross(hit, v), normal), dot(cross(u, hit), normal)
    size = dot(normal, normal)
    return min(s, t, size - s - t) >= -_OVERLAP * size
