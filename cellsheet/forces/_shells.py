"""What closed shells enclose."""

import numpy as np

from cellsheet._support import Array, _graphs
from cellsheet.errors import MeshError
from cellsheet.kernels import jit
from cellsheet.surface import Surface


def find_lumens(surface: Surface) -> Array:
    """Give the lumen that each cell borders, numbered from 0 in the order of the cells' rows.

    Each shell with outward normals has one. A shell that faces inwards is the inner wall of the
    lumen round it, and is refused if there is none.
    """
    if surface.has_rim:
        raise MeshError(
            "only a closed shell has a lumen, and this surface has a rim at cell "
            f'{surface.on_rim.argmax()}. For pressure under an open sheet, see "Inflate a dome" '
            "in the manual's recipes"
        )
    one, two = surface.edges.T
    shells = _graphs.components(one, two, surface.n_cells)
    volumes, points, faces = volumes_of(surface, shells), surface.positions, surface.faces
    lumens = np.cumsum(volumes > 0) - 1
    for shell in np.flatnonzero(volumes <= 0):
        cell = int(np.argmax(shells == shell))
        round_it = [
            other
            for other in np.argsort(np.abs(volumes))
            if other != shell
            and enclosed(points[[cell]], points, faces[shells[faces[:, 0]] == other])[0]
        ]
        if not round_it or volumes[round_it[0]] <= 0:
            which = f" of cell {cell}" * (len(volumes) > 1)
            raise MeshError(f"the shell{which} is inside out: reverse its faces, by mesh.invert()")
        lumens[shell] = lumens[round_it[0]]
    return lumens[shells]


def volumes_of(surface: Surface, labels: Array, count: int = 0) -> Array:
    """Give the volume within the shells of each label, for at least `count` labels."""
    origins = np.zeros((labels.max() + 1, 3))
    origins[labels] = surface.positions  # One cell of each, so that a far shell loses no digits.
    moments = np.einsum("ij,ij->i", surface.positions - origins[labels], surface.volume_gradient)
    return np.bincount(labels, moments, count) / 3


@jit
def enclosed(points: Array, vertices: Array, faces: Array) -> Array:
    """Tell whether an odd number of faces lies above each point."""
    inside = np.zeros(len(points), np.bool_)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        low = min(vertices[a, 1], vertices[b, 1], vertices[c, 1])
        high = max(vertices[a, 1], vertices[b, 1], vertices[c, 1])
        for row in range(len(points)):
            x, y, z = points[row, 0], points[row, 1], points[row, 2]
            if not low <= y < high:
                continue
            # The line of this y cuts two sides. Both faces of a side get the very same cut.
            left_x = left_z = right_x = right_z = np.nan
            for one, two in ((a, b), (b, c), (c, a)):
                i, j = min(one, two), max(one, two)
                if (vertices[i, 1] <= y) != (vertices[j, 1] <= y):
                    along = (y - vertices[i, 1]) / (vertices[j, 1] - vertices[i, 1])
                    cut_x = vertices[i, 0] + along * (vertices[j, 0] - vertices[i, 0])
                    cut_z = vertices[i, 2] + along * (vertices[j, 2] - vertices[i, 2])
                    if cut_x <= x:
                        left_x, left_z = cut_x, cut_z
                    else:
                        right_x, right_z = cut_x, cut_z
            inside[row] ^= left_z + (right_z - left_z) * (x - left_x) / (right_x - left_x) > z
    return inside
