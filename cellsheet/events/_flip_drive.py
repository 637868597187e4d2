"""Which junctions cells close by their own effort, and what that does to the rest state."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array
from cellsheet.surface import (
    DIRECTORS,
    LENGTHS,
    Surface,
    existing_table,
    reframed,
    total_area,
    unit_vectors,
)

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# A new rest edge is at least this much longer than would leave one of its faces flat, as a share
# of that face's shorter other side.
_CLEAR_OF_FLAT = 0.5


def shares_of_rate(
    tissue: "Tissue", edges: Array, axes: Array | None, stress: Array | None
) -> Array:
    """Give the share of the full rate, at most 1, at which each of some edges flips."""
    surface, shares = tissue.surface, np.ones(len(edges))
    spokes = surface.nearest_image(np.diff(surface.positions[edges], axis=1))
    across = unit_vectors(np.cross(normals := surface.cell_normals[edges], spokes))
    along = np.cross(across, normals)
    if axes is not None:
        vectors = unit_vectors(np.broadcast_to(axes, (surface.n_cells, 3))[edges])
        doubled = (vectors * along).sum(axis=2) ** 2 - (vectors * across).sum(axis=2) ** 2
        shares *= doubled.mean(axis=1).clip(0, 1)
    if stress is not None:
        tensors = tissue.stress()[edges]
        one, two = (np.einsum("eci,ecij,ecj->e", way, tensors, way) / 2 for way in (along, across))
        shares *= ((one - two) / edge_means(surface, stress, edges)).clip(0, 1)
    return shares


def edge_means(surface: Surface, values: Array, edges: Array) -> Array:
    return np.broadcast_to(values, surface.n_cells)[edges].mean(axis=1)


def flip_and_pull(surface: Surface, i: int, j: int) -> tuple[int, int]:
    """Flip an edge, and give the new one the old one's rest length, at the same rest area.

    A flip by itself keeps the strain, so a `Membrane` would not feel it. This makes the cells that
    meet as near at rest as those that part were, as springs of one length do.
    """
    if (table := existing_table(surface)) is None:
        return surface.flip(i, j)
    wanted = table[LENGTHS].ravel()[table.corners(np.array([[i, j], [j, i]]))].mean()
    joined = surface.flip(i, j)
    faces, sides = np.divmod(table.corners(np.array([joined, joined[::-1]])), 3)
    columns = {name: table[name][faces] for name in table.contents.columns}
    old, own = columns[LENGTHS], np.arange(3) == sides[:, None]
    pair = old.copy()
    short, long = np.sort(pair[~own].reshape(2, 2)).T
    pair[own] = np.minimum(pair[own], max(wanted, (long - (1 - _CLEAR_OF_FLAT) * short).max()))
    columns[LENGTHS] = pair * np.sqrt(total_area(old) / total_area(pair))
    if DIRECTORS in columns:
        columns[DIRECTORS] = reframed(columns[DIRECTORS], old, columns[LENGTHS])
    table.replace(faces, table.faces[faces], columns)
    return joined
