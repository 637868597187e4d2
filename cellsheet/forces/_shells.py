"""Lumens: what shells enclose, or sheets with their bases, up to the wall's inner surface."""

from typing import Any

import numpy as np

from cellsheet._problem import add_scaled
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.forces._bases import (
    base_areas,
    closed_mesh,
    footprint_gradient,
    sums,
    volume_gradient,
)
from cellsheet.forces._columns._measures import measures, measures_gradient
from cellsheet.forces._flattening import add_flattening
from cellsheet.kernels import jit
from cellsheet.surface import (
    FREE_RIM,
    Surface,
    add_spoke_forces,
    area_vectors,
    free_marks,
    held_cells,
    piece_labels,
)

LUMEN_ID, BASE_DEPTH, APICAL_INSIDE = "lumen_id", "base_depth", "apical_inside"
_ENCLOSING = 0.25  # A sheet whose footprint is under this share of its area has an inside.


def find_lumens(surface: Surface) -> Array:
    """Give the lumen that each cell borders, numbered from 0 in the order of the cells' rows.

    Each piece has one behind its normals. A shell that faces inwards is the inner wall of the
    lumen round it. If there is none it needs a thickness, as a cyst whose apical side is inside.
    """
    shells = piece_labels(surface)
    volumes, (points, faces) = _volumes_of(surface, shells), closed_mesh(surface)
    owners, is_cut = np.arange(len(volumes)), surface.on_rim & free_marks(surface.cell_data)
    for shell in np.flatnonzero(_faces_inwards(surface, shells)):
        cell = int(np.argmax(shells == shell))
        round_it = [
            other
            for other in np.argsort(np.abs(volumes))
            if other != shell
            and enclosed(points[[cell]], points, faces[shells[faces[:, 0]] == other])[0]
        ]
        if round_it and volumes[round_it[0]] > 0:
            owners[shell] = round_it[0]
        elif surface.thickness is None and not is_cut[shells == shell].any():
            which = f" of cell {cell}" * (len(volumes) > 1)
            raise MeshError(f"the shell{which} is inside out: reverse its faces, by mesh.invert()")
    return np.unique(owners, return_inverse=True)[1][shells]


def lumen_ids(surface: Surface) -> Array:
    """Give the number of each cell's lumen, as it is kept in the cell data if there are several."""
    if LUMEN_ID in surface.cell_data:
        return surface.cell_data[LUMEN_ID].astype(int, copy=False)
    return surface.cached("lumens", lambda: find_lumens(surface), moves=False)


def number_lumens(surface: Surface) -> None:
    """Let each lumen keep its number. Of the parts of one that is split, the largest does."""
    found = find_lumens(surface)
    if LUMEN_ID in surface.cell_data:
        old, numbers = lumen_ids(surface), np.full(found.max() + 1, -1)
        for lumen in np.argsort(-np.bincount(found), kind="stable"):
            least = old[found == lumen].min()
            numbers[lumen] = max(old.max(), numbers.max()) + 1 if least in numbers else least
        surface.cell_data[LUMEN_ID] = numbers[found]
    elif found.any():
        surface.cell_data[LUMEN_ID] = found


def open_lumens(surface: Surface, needs_wound: bool = False) -> Array:
    """Tell for each lumen whether it has a rim that is not held, as round a wound.

    A sheet with only such lumens is refused if it was never cut, or has no wound and `needs_wound`.
    """
    wounds = free_marks(surface.cell_data)
    leaks = surface.on_rim & ~held_cells(surface)
    is_open = np.bincount(lumen_ids(surface), leaks) > 0
    if is_open.all() and not (wounds.any() if needs_wound else FREE_RIM in surface.cell_data):
        raise MeshError(
            "a lumen needs a closed shell or a held rim, and this surface has a free rim at cell "
            f'{leaks.argmax()}. Hold it first, as with rim="pinned". If it is to close later, mark '
            f"it in cell_data[{FREE_RIM!r}]"
        )
    return is_open


def _volumes_of(surface: Surface, labels: Array, count: int = 0, sides: Any = 1.0) -> Array:
    origins = np.zeros((labels.max() + 1, 3))
    origins[labels] = surface.positions  # One cell of each, so that a far shell loses no digits.
    moments = np.einsum("ij,ij->i", surface.positions - origins[labels], volume_gradient(surface))
    return np.bincount(labels, sides * moments, count) / 3


def _footprints(surface: Surface, labels: Array) -> Array:
    """Give the area within the rims of each piece, over the piece's own area. It is 1 if flat."""
    areas = np.bincount(labels, surface.barycentric_areas)
    return np.linalg.norm(sums(labels, area_vectors(surface)), axis=1) / np.where(areas, areas, 1)


def _faces_inwards(surface: Surface, labels: Array) -> Array:
    return (_volumes_of(surface, labels) <= 0) & (_footprints(surface, labels) < _ENCLOSING)


def _sides(surface: Surface) -> Array:
    """Give 1 for a cell whose normal points away from its lumen, and else -1."""

    def compute() -> Array:
        lumens = find_lumens(surface)
        return np.where(_faces_inwards(surface, lumens), -1.0, 1.0)[lumens]

    # Mirroring the positions turns every normal round.
    sides = surface.cached(("lumen sides", _thin_volume(surface) > 0), compute, moves=False)
    # An open sheet may bulge either way, so its shape does not tell.
    is_told = surface.has_rim and APICAL_INSIDE in surface.cell_data
    return np.where(surface.cell_data[APICAL_INSIDE], -1.0, sides) if is_told else sides


def base_depths(surface: Surface) -> Array:
    """Give how far each cell's base lies behind its rim: half the thickness of a flat sheet."""
    if BASE_DEPTH in surface.cell_data:
        return surface.cell_data[BASE_DEPTH]
    lumens, areas = lumen_ids(surface), surface.barycentric_areas
    heights = np.bincount(lumens, areas * surface.thickness)[lumens]
    # For a spherical cap this is the cosine of its slope at the rim.
    cosines = np.maximum(2 * _footprints(surface, lumens) - 1, 0.0)[lumens]
    return cosines * heights / np.bincount(lumens, areas)[lumens] / 2


def _base_offsets(surface: Surface) -> Array:
    """Give the `base_depths` as vectors along the normals of the bases, (n_cells, 3)."""
    vectors = sums(lumens := lumen_ids(surface), area_vectors(surface))[lumens]
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors * (base_depths(surface) / np.where(lengths, lengths, 1))[:, None]


def lumen_volumes(surface: Surface, lumens: Array, count: int = 0) -> Array:
    """Give the volume within the inner surface for each number in `lumens`, at least `count`."""
    if (h := surface.thickness) is None:
        return _volumes_of(surface, lumens, count)
    sides, rings = _sides(surface), measures(surface)
    halves = surface.barycentric_areas * h / 2
    halves += sides * rings.mean * h**2 / 4 + rings.deficit * h**3 / 24
    if surface.has_rim:
        halves -= np.einsum("ij,ij->i", _base_offsets(surface), area_vectors(surface))
    return _volumes_of(surface, lumens, count, sides) - np.bincount(lumens, halves, count)


def _thin_volume(surface: Surface) -> float:
    return _volumes_of(surface, lumen_ids(surface)).sum() if surface.has_rim else surface.volume


def total_volume(surface: Surface) -> float:
    """Give that of all lumens together."""
    if surface.thickness is None:
        return _thin_volume(surface)
    return lumen_volumes(surface, np.zeros(surface.n_cells, int)).item()


def add_pressure(surface: Surface, pressure: float | Array, out: Array) -> None:
    """Add to `out` the force of a pressure on the inner surface: one, or one for each cell."""
    outward = pressure
    if (h := surface.thickness) is not None:
        outward, push = pressure * _sides(surface), pressure * np.ones(surface.n_cells)
        by_halves = measures_gradient(surface, push * h / 2, outward * h**2 / 4, push * h**3 / 24)
        add_spoke_forces(surface, by_halves, out)
        add_flattening(surface, lambda: thickness_slopes(surface, pressure), out)
        if surface.has_rim:
            out += push[:, None] * footprint_gradient(surface, _base_offsets(surface))
    if isinstance(outward, np.ndarray):
        out += outward[:, None] * volume_gradient(surface)
    else:
        add_scaled(out, outward, volume_gradient(surface))


def base_gradient(surface: Surface) -> Array:
    """Give the push of a unit pressure on the bases, within the wall's inner surface, by cell."""
    # The sheet that is stuck to a base is part of it.
    stuck = _stuck_shares(surface, surface.face_areas[:, None] * surface.face_normals)
    if (h := surface.thickness) is None:
        return base_areas(surface, surface.positions) + stuck
    sides = _sides(surface)[:, None]
    inner = surface.positions - sides * h[:, None] / 2 * surface.cell_normals
    return sides * (base_areas(surface, inner) + stuck)


def wetted_areas(surface: Surface) -> Array:
    """Give each cell's area, less that of the faces which are stuck to a base."""
    if not surface.has_rim:
        return surface.barycentric_areas
    return surface.barycentric_areas - _stuck_shares(surface, surface.face_areas[:, None])[:, 0]


def _stuck_shares(surface: Surface, of_faces: Array) -> Array:
    """Give each cell a third of the values of its faces that are wholly held, under a rim."""
    lumens = lumen_ids(surface)
    held = held_cells(surface) & (np.bincount(lumens, surface.on_rim) > 0)[lumens]
    values = of_faces * held[surface.faces].all(axis=1, keepdims=True)
    return sums(surface.faces.ravel(), np.repeat(values, 3, axis=0) / 3)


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
