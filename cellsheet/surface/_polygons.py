"""The outline of each cell."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.surface._geometry import Geometry


def polygon_corners(surface: Geometry) -> tuple[Array, Array]:
    """Give (offsets, corners): all polygons end to end, each relative to its own cell."""
    starts, _ = surface.adjacency
    owners, others = surface.directed_edges.T
    spokes = surface.nearest_image(surface.positions[others] - surface.positions[owners])
    following = np.arange(1, len(spokes) + 1)
    following[starts[1:] - 1] = starts[:-1]
    corners = (spokes + spokes[following]) / 3
    # A rim cell closes through the midpoints of its rim edges and its own centre.
    first, last = starts[:-1][surface.on_rim], starts[1:][surface.on_rim] - 1
    corners[last] = spokes[last] / 2
    closing = np.stack([np.zeros((len(first), 3)), spokes[first] / 2], axis=1).reshape(-1, 3)
    corners = np.insert(corners, np.repeat(last + 1, 2), closing, axis=0)
    return starts + 2 * np.append(0, np.cumsum(surface.on_rim)), corners
