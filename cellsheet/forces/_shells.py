"""What closed shells enclose: their lumens, which end at the inner surface of a thick wall."""

from typing import Any

import numpy as np

from cellsheet._problem import add_scaled
from cellsheet._support import Array, _graphs
from cellsheet.errors import MeshError
from cellsheet.forces._columns._measures import measures, measures_gradient
from cellsheet.forces._flattening import add_flattening
from cellsheet.kernels import jit
from cellsheet.surface import Surface, add_spoke_forces


def find_lumens(surface: Surface) -> Array:
    """Give the lumen that each cell borders, numbered from 0 in the order of the cells' rows.

    Each shell with outward normals has one. A shell that faces inwards is the inner wall of the
    lumen round it. If there is none it needs a thickness, as a cyst whose apical side is inside.
    """
    if surface.has_rim:
        raise MeshError(
            "only a closed shell has a lumen, and this surface has a rim at cell "
            f'{surface.on_rim.argmax()}. For pressure under an open sheet, see "Inflate a dome" '
            "in the manual's recipes"
        )
    one, two = surface.edges.T
    shells = _graphs.components(one, two, surface.n_cells)
    volumes, points, faces = _volumes_of(surface, shells), surface.positions, surface.faces
    owners = np.arange(len(volumes))
    for shell in np.flatnonzero(volumes <= 0):
        cell = int(np.argmax(shells == shell))
        round_it = [
            other
            for other in np.argsort(np.abs(volumes))
            if other != shell
            and enclosed(points[[cell]], points, faces[shells[faces[:, 0]] == other])[0]
        ]
        if round_it and volumes[round_it[0]] > 0:
            owners[shell] = round_it[0]
        elif surface.thickness is None:
            which = f" of cell {cell}" * (len(volumes) > 1)
            raise MeshError(f"the shell{which} is inside out: reverse its faces, by mesh.invert()")
    return np.unique(owners, return_inverse=True)[1][shells]


def _volumes_of(surface: Surface, labels: Array, count: int = 0, sides: Any = 1.0) -> Array:
    origins = np.zeros((labels.max() + 1, 3))
    origins[labels] = surface.positions  # One cell of each, so that a far shell loses no digits.
    moments = np.einsum("ij,ij->i", surface.positions - origins[labels], surface.volume_gradient)
    return np.bincount(labels, sides * moments, count) / 3


def _sides(surface: Surface) -> Array:
    """Give 1 for a cell whose normal points away from its lumen, and else -1."""

    def compute() -> Array:
        lumens = find_lumens(surface)
        return np.sign(_volumes_of(surface, lumens))[lumens]

    # Mirroring the positions turns every normal round.
    return surface.cached(("lumen sides", surface.volume > 0), compute, moves=False)


def lumen_volumes(surface: Surface, lumens: Array, count: int = 0) -> Array:
    """Give the volume within the inner surface for each number in `lumens`, at least `count`."""
    if (h := surface.thickness) is None:
        return _volumes_of(surface, lumens, count)
    sides, rings = _sides(surface), measures(surface)
    halves = surface.barycentric_areas * h / 2
    halves += sides * rings.mean * h**2 / 4 + rings.deficit * h**3 / 24
    return _volumes_of(surface, lumens, count, sides) - np.bincount(lumens, halves, count)


def total_volume(surface: Surface) -> float:
    """Give that of all lumens together."""
    if surface.thickness is None:
        return surface.volume
    return lumen_volumes(surface, np.zeros(surface.n_cells, int)).item()


def add_pressure(surface: Surface, pressure: float | Array, out: Array) -> None:
    """Add to `out` the force of a pressure on the inner surface: one, or one for each cell."""
    outward = pressure
    if (h := surface.thickness) is not None:
        outward, push = pressure * _sides(surface), pressure * np.ones(surface.n_cells)
        by_halves = measures_gradient(surface, push * h / 2, outward * h**2 / 4, push * h**3 / 24)
        add_spoke_forces(surface, by_halves, out)
        add_flattening(surface, lambda: thickness_slopes(surface, pressure), out)
    if isinstance(outward, np.ndarray):
        out += outward[:, None] * surface.volume_gradient
    else:
        add_scaled(out, outward, surface.volume_gradient)


def thickness_slopes(surface: Surface, pressure: float | Array) -> Array:
    """Give the derivative of -pV by each cell's thickness."""
    h, rings = surface.thickness, measures(surface)
    inner = surface.barycentric_areas + h * (_sides(surface) * rings.mean + h * rings.deficit / 4)
    return pressure * inner / 2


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
