"""Detections that lie apart from the tissue."""

import numpy as np

from cellsheet._readers._cloud._layer import Cloud
from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.meshes import _triangles as tri

# How far a cell may stand out of the layer, in units of the distance between cells.
_TALLEST = 2.0


def find_strays(cloud: Cloud) -> Array:
    """Mark the points that are cut off from the largest group, or stand far out of its layer."""
    count = len(cloud)
    if count < 16:
        return np.zeros(count, bool)
    sample = np.arange(0, count, count // 5000 + 1)
    lonely = np.flatnonzero(cloud.distances[:, 5] > 1.5 * cloud.spacing)
    usual, heights = (
        abs(cloud.fit_planes(cloud.points, 12, cells)[1]) / cloud.spacing[cells]
        for cells in (sample, lonely)
    )
    is_out = tri.marked(lonely[heights > max(_TALLEST, 8 * np.median(usual))], count)
    reach, others = cloud.longest_edges, cloud.nearest
    linked = (cloud.distances < np.minimum(reach[:, None], reach[others])) & ~is_out[others]
    linked[is_out] = False
    group = _graphs.components(np.nonzero(linked)[0].astype(np.int32), others[linked], count)
    return group != np.bincount(group).argmax()
