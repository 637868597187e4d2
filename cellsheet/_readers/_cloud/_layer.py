"""The smooth layer that a cloud of centres samples: its spacing, its normals and its strays."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from cellsheet._support import Array, _graphs
from cellsheet.meshes import Worth
from cellsheet.meshes import _triangles as tri

_NEIGHBOURS = 28
# How far a cell may stand out of the layer, in units of the distance between cells.
_TALLEST = 2.0


def chunks(count: int, size: int = 4096) -> Iterator[slice]:
    """Cut rows into runs whose temporary arrays stay small."""
    return (slice(start, start + size) for start in range(0, count, size))


def principal_axes(points: Array) -> tuple[Array, Array]:
    """Give a cloud's extents, the largest first, and their directions as rows."""
    _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return sizes, axes


class Cloud:
    """Points and their nearest neighbours, the nearest first.

    Attributes:
        spacing: The usual distance between cells round each point.
        worth: If it is known which cells touch, a function that is positive for those pairs.
    """

    def __init__(self, points: Array) -> None:
        self.points = points
        self.worth: Worth | None = None
        distances, nearest = KDTree(points).query(points, min(len(points), _NEIGHBOURS + 1))
        self.distances = distances[:, 1:].astype(np.float32)
        self.nearest = nearest[:, 1:].astype(np.int32)
        own = self.distances[:, :6].mean(axis=1)
        self.spacing = np.median(own[self.nearest[:, :12]], axis=1)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def is_flat(self) -> bool:
        depth = principal_axes(self.points)[0][2] / np.sqrt(len(self))
        return bool(depth < 1e-3 * np.median(self.spacing))

    @cached_property
    def unevenness(self) -> float:
        """0 for a lattice, and about 1 for points that were thrown at random."""
        low, high = np.quantile(self.distances[:, 0] / self.spacing, [0.15, 0.85])
        return float(np.clip((high - low - 0.2) / 0.3, 0, 1))

    @cached_property
    def longest_edges(self) -> Array:
        """The widest gap at each point that still lies within the tissue."""
        return (4 + 1.5 * self.unevenness) * np.maximum(
            self.spacing, self.distances[:, :6].mean(axis=1)
        )

    def fit_planes(
        self, points: Array, count: int, left_out: Array | None = None
    ) -> tuple[Array, Array]:
        """Give the normal of the plane through each point's neighbours, and its height over it.

        With `left_out`, only those points are done, and each has no say in its own plane.
        """
        cells = np.arange(len(points)) if left_out is None else left_out
        normals, heights = np.empty((len(cells), 3)), np.empty(len(cells))
        for rows in chunks(len(cells)):
            distances = self.distances[cells[rows], :count]
            weights = np.exp(-2 * (distances / distances[:, -1:]) ** 2)
            offsets = points[self.nearest[cells[rows], :count]] - points[cells[rows], None]
            own_weight = (left_out is None) * weights[:, :1]
            total = weights.sum(axis=1, keepdims=True) + own_weight
            weighted = (weights[..., None] * offsets).swapaxes(1, 2)
            centres = weighted.sum(axis=2) / total
            moments = weighted @ offsets / total[..., None] - centres[:, None] * centres[..., None]
            normals[rows] = np.linalg.eigh(moments)[1][..., 0]
            heights[rows] = -tri.dot(centres, normals[rows])
        return normals, heights


class Layer:
    """A cloud with its noise across the layer smoothed away, as in Digne et al. (2011).

    Attributes:
        points: The smoothed points. They only decide which cells are joined.
        normals: Unit normals, all on one side of the layer.
    """

    def __init__(self, cloud: Cloud, neighbours: int, passes: int) -> None:
        self.cloud, points = cloud, cloud.points
        for _ in range(passes):
            normals, heights = cloud.fit_planes(points, neighbours)
            points = points - heights[:, None] * normals
        normals, _ = cloud.fit_planes(points, neighbours)
        # Four cells of a square lattice lie on one circle, and all must break the tie alike.
        jitter = np.random.default_rng(0).normal(0, 1e-4, points.shape)
        self.points = points + jitter * cloud.spacing[:, None]
        self.normals = normals * _sides(self.points, normals, cloud.nearest[:, :8])[:, None]
        across = tri.unit(np.cross(self.normals, np.eye(3)[abs(normals).argmin(axis=1)]))
        self._frames = across + 1j * np.cross(self.normals, across)

    def turn_over(self, cells: Array) -> None:
        self.normals[cells] *= -1
        self._frames[cells] = self._frames[cells].conj()

    def flattened(self, centres: Array, others: Array) -> Array:
        """Give where `others` lie in the tangent planes of `centres`, as complex numbers."""
        return tri.dot(self.points[others] - self.points[centres], self._frames[centres])


def _sides(points: Array, normals: Array, nearest: Array) -> Array:
    """Give the signs that make the normals agree, passed along the surest links first."""
    count = len(points)

    def agreement(one: Array, two: Array) -> tuple[Array, Array]:
        # On a circular arc, the normals at two points mirror each other (Xie et al. 2003).
        chords = tri.unit(points[two] - points[one])
        rise_one, rise_two = tri.dot(normals[one], chords), tri.dot(normals[two], chords)
        mirrored = tri.dot(normals[one], normals[two]) - 2 * rise_one * rise_two
        return mirrored, 1.001 - abs(mirrored) + rise_one**2 + rise_two**2

    own = np.arange(count)
    doubts = np.concatenate(
        [agreement(own[rows, None], nearest[rows])[1] for rows in chunks(count)]
    )
    links = own.repeat(nearest.shape[1]).astype(np.int32), nearest.ravel().astype(np.int32)
    tree = csgraph.minimum_spanning_tree(coo_array((doubts.ravel(), links), (count, count)))
    one, two = tree.nonzero()
    front, back = _graphs.sides(one, two, agreement(one, two)[0] < 0, count)
    return np.where(front < back, 1, -1)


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
