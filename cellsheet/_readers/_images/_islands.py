"""Cells that a wide gap of background parts from the tissue."""

import numpy as np

from cellsheet._readers._contacts import Contacts
from cellsheet._support._types import Array
from cellsheet.meshes import _triangles as tri

# In units of the usual distance between neighbours.
_WIDEST_CRACK = 0.6


def cells_apart(cells: Array, steps: Array, centres: Array, contacts: Contacts) -> Array:
    """Mark the cells that cannot be reached from the largest group by crossing only cracks."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    groups = contacts.groups(len(centres))
    if not groups.any():
        return np.zeros(len(centres), bool)
    one, two = contacts.pairs
    reach = _WIDEST_CRACK * np.median(tri.norm(centres[one] - centres[two])) + steps.min()
    shores = np.nonzero((cells > 0) & ndimage.binary_dilation(cells == 0))
    points, owners = np.column_stack(shores) * steps, groups[cells[shores] - 1]
    reached = latest = np.bincount(groups).argmax(axis=0, keepdims=True)
    while len(latest) and (is_left := ~np.isin(owners, reached)).any():
        tree = KDTree(points[np.isin(owners, latest)])
        gaps = tree.query(points[is_left], distance_upper_bound=reach)[0]
        latest = np.unique(owners[is_left][np.isfinite(gaps)])
        reached = np.append(reached, latest)
    return ~np.isin(groups, reached)
