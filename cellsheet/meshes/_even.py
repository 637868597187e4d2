"""Covering a given shape with any number of evenly spaced cells."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import MeshError, ParameterError
from cellsheet.meshes import _triangles as tri
from cellsheet.meshes._flips import improved
from cellsheet.meshes._regular import cylinder, sphere
from cellsheet.surface import Connectivity, checked_faces, checked_positions, make_mesh

if TYPE_CHECKING:
    import trimesh

_MOST_CELLS = 5_000_000
_RELAXATIONS = 30


def cover(mesh: "trimesh.Trimesh", n_cells: int) -> "trimesh.Trimesh":
    """Cover a surface whose vertices are not cells, such as a scan, with evenly spaced cells.

    The cells lie on the surface, which keeps its pieces, handles and rims. Each takes the
    `vertex_attributes` of the nearest vertex, but for ids.
    """
    from scipy.spatial import KDTree

    count = _checks.integer("n_cells", n_cells, at_least=4, at_most=_MOST_CELLS)
    if not hasattr(mesh, "vertex_attributes") or mesh.metadata.get("box") is not None:
        raise ParameterError("only a trimesh.Trimesh with no periodic box can be covered")
    given = checked_positions(mesh.vertices)
    faces = checked_faces(mesh.faces, len(given))
    Connectivity(faces, len(given))
    origin = given.mean(axis=0)
    area = tri.norm(tri.area_vectors(given - origin, faces)).sum()
    if not area > 0:
        raise MeshError("the surface has no area")
    spacing = math.sqrt(area / count / (math.sqrt(3) / 2))
    points = (given - origin) / spacing

    # Too many cells are made first, since merging the closest leaves the rest evenly spread.
    while True:
        before, (points, faces) = len(points), _split(points, faces, 0.8)
        if len(points) == before:
            break
        # Left alone, the long thin faces of a drawn shape would split into very many.
        faces = improved(points, faces, np.arange(len(points)) >= before, steepest=0.05)
    while len(points) < count:
        points, faces = _split(points, faces, 0, count - len(points))
    shape = _Shape(points, faces)
    while len(points) > count:
        before, (points, faces) = len(points), _collapse(points, faces, len(points) - count)
        if len(points) == before:
            raise MeshError(f"{count:,} cells are too few for its pieces, handles and rims")
        faces = improved(points, faces)
        if len(points) < 3 * count:
            points = shape.relaxed(points, faces)
    for _ in range(_RELAXATIONS):
        points = shape.relaxed(points, faces)
        faces = improved(points, faces)

    points = points * spacing + origin
    hinges = tri.hinge_angles(points, faces, tri.twins(faces))
    if hinges.max() > np.radians(150):
        place = ", ".join(f"{x:.4g}" for x in points[faces.flat[hinges.argmax()]])
        raise MeshError(f"{count:,} cells are too few to follow the surface near ({place})")
    nearest = KDTree(given).query(points)[1]
    data = {
        name: np.asarray(values)[nearest]
        for name, values in mesh.vertex_attributes.items()
        if name not in ("cell_id", "parent_id")
    }
    return make_mesh(points, faces, None, data)


class _Shape:
    """The surface to stay on, in triangles no larger than a cell."""

    def __init__(self, points: Array, faces: Array) -> None:
        from scipy.spatial import KDTree

        areas = tri.area_vectors(points, faces)
        has_area = tri.norm(areas) > 1e-12
        self._corners, self._normals = points[faces[has_area]], tri.unit(areas[has_area])
        self._tree = KDTree(self._corners.mean(axis=1))
        self._rim = points[np.column_stack(tri.ends(faces))[tri.twins(faces) < 0]]
        self._rim_tree = KDTree(self._rim.mean(axis=1))

    def relaxed(self, points: Array, faces: Array) -> Array:
        """Move each cell towards the middle of its faces, and then back onto the surface."""
        areas, (tails, heads) = tri.area_vectors(points, faces), tri.ends(faces)
        # Weighting by more than the area draws cells into the sparser places.
        weights = tri.dot(areas, areas) + 1e-12
        sums, normals = np.zeros_like(points), np.zeros_like(points)
        np.add.at(sums, faces, (weights[:, None] * points[faces].mean(axis=1))[:, None])
        np.add.at(normals, faces, areas[:, None])
        normals = tri.unit(normals)
        moves = sums / np.bincount(tails, weights.repeat(3))[:, None] - points
        moves /= 2  # A whole step overshoots.
        slid = points + moves - tri.dot(moves, normals)[:, None] * normals
        moved = self._onto_faces(slid, normals)
        if len(self._rim):
            is_rim = tri.twins(faces) < 0
            tails, heads = tails[is_rim], heads[is_rim]
            moved[tails] = points[tails] / 2 + points[heads] / 4
            moved[heads] += points[tails] / 4
            moved[tails] = self._onto_rim(moved[tails])
        return moved

    def _onto_faces(self, points: Array, normals: Array) -> Array:
        from trimesh.triangles import closest_point

        nearby = self._tree.query(points, range(1, min(6, self._tree.n) + 1))[1]
        feet = np.stack([closest_point(self._corners[faces], points) for faces in nearby.T], axis=1)
        # The far wall of a fold or of a thin plate faces the other way.
        is_back = tri.dot(self._normals[nearby], normals[:, None]) < -0.3
        distances = tri.norm(feet - points[:, None]) + is_back
        return feet[np.arange(len(points)), distances.argmin(axis=1)]

    def _onto_rim(self, points: Array) -> Array:
        edges = self._rim[self._rim_tree.query(points, range(1, min(4, self._rim_tree.n) + 1))[1]]
        starts, sides = edges[:, :, 0], edges[:, :, 1] - edges[:, :, 0]
        along = tri.dot(points[:, None] - starts, sides) / np.maximum(tri.dot(sides, sides), 1e-24)
        feet = starts + np.clip(along, 0, 1)[..., None] * sides
        return feet[np.arange(len(points)), tri.norm(feet - points[:, None]).argmin(axis=1)]


def ellipsoid(n_cells: int, semi_axes: Any) -> "trimesh.Trimesh":
    """Make an ellipsoid of evenly spaced cells, with these semi-axes along x, y and z."""
    count = _checks.integer("n_cells", n_cells, at_least=6, at_most=_MOST_CELLS)
    axes = _checks.vector("semi_axes", semi_axes, above=0)
    ball = sphere(max(2 * count, 500), 1.0)
    mesh = cover(make_mesh(ball.vertices * axes, ball.faces), count)
    return make_mesh(tri.unit(mesh.vertices / axes) * axes, mesh.faces)


def tube(n_cells: int, radius: float, length: float) -> "trimesh.Trimesh":
    """Make a tube of evenly spaced cells along x, centred on the origin, with two flat rims.

    Unlike those of `cylinder`, the cells lie on no lattice, and may be any number.
    """
    count = _checks.integer("n_cells", n_cells, at_least=6, at_most=_MOST_CELLS)
    radius = _checks.number("radius", radius, above=0)
    length = _checks.number("length", length, above=0)
    step = math.sqrt(math.pi * radius * length / count)
    along, around = max(round(length / step), 2), max(2 * round(math.pi * radius / step), 12)
    if along * around > 20 * count:
        raise ParameterError(f"{count} cells are too few for a tube of these proportions")
    fine = cylinder(radius, length, along, around, periodic=False)
    points = np.array(fine.vertices)
    columns = np.arange(len(points)) % along
    is_end = (columns == 0) | (columns == along - 1)
    shake = np.random.default_rng(0).uniform(-0.2, 0.2, len(points))
    points[:, 0] = ((columns + shake * ~is_end) / (along - 1) - 0.5) * length
    mesh = cover(make_mesh(points, fine.faces), count)
    points = np.array(mesh.vertices)
    points[:, 1:] = radius * tri.unit(points[:, 1:])
    return make_mesh(points, mesh.faces)


def _split(
    points: Array, faces: Array, longer_than: float, most: int | None = None
) -> tuple[Array, Array]:
    """Halve the long edges that are the longest in their faces, the longest first."""
    twin, (tails, heads) = tri.twins(faces), tri.ends(faces)
    lengths = tri.norm(points[heads] - points[tails])
    rank = np.empty(len(twin), int)
    rank[np.lexsort((tri.edge_keys(tails, heads), lengths))] = np.arange(len(twin))
    is_top = (rank.reshape(-1, 3) == rank.reshape(-1, 3).max(axis=1, keepdims=True)).ravel()
    is_top_of_both = is_top & (is_top[twin] | (twin < 0))
    edges = np.flatnonzero(is_top_of_both & (twin < np.arange(len(twin))) & (lengths > longer_than))
    edges = edges[np.argsort(-rank[edges])][:most]
    middles, is_inner = len(points) + np.arange(len(edges)), twin[edges] >= 0
    halves, middles = np.append(edges, twin[edges][is_inner]), np.append(middles, middles[is_inner])
    a, b, c = tails[halves], heads[halves], heads[tri.following(halves)]
    kept = np.delete(faces, halves // 3, axis=0)
    return (
        np.concatenate([points, (points[tails[edges]] + points[heads[edges]]) / 2]),
        np.concatenate([kept, np.column_stack([a, middles, c]), np.column_stack([middles, b, c])]),
    )


def _collapse(points: Array, faces: Array, most: int) -> tuple[Array, Array]:
    """Merge the ends of short edges that lie clear of each other, the shortest first."""
    from scipy.sparse import coo_array

    count, twin, (tails, heads) = len(points), tri.twins(faces), tri.ends(faces)
    edges, on_rim = np.flatnonzero(twin < np.arange(len(twin))), tri.marked(tails[twin < 0], count)
    a, b, is_rim = tails[edges], heads[edges], twin[edges] < 0
    links = coo_array((np.ones(2 * len(a), np.int8), (np.append(a, b), np.append(b, a)))).tocsr()
    degrees = np.diff(links.indptr)
    # The ends may share only the corners of their own faces, and may not pinch or close a rim.
    allowed = links[a].multiply(links[b]).sum(axis=1) == 2 - is_rim
    allowed &= (is_rim | ~(on_rim[a] & on_rim[b])) & (degrees[a] + degrees[b] > 6 - 2 * is_rim)
    order = np.argsort(tri.norm(points[a] - points[b]), kind="stable")
    order = order[allowed[order]]

    is_busy = np.zeros(count, bool)
    chosen: list[int] = []
    for edge in order[: len(order) // 5 + 1].tolist():
        if not (is_busy[a[edge]] or is_busy[b[edge]]) and len(chosen) < most:
            chosen.append(edge)
            for end in (a[edge], b[edge]):
                is_busy[links.indices[links.indptr[end] : links.indptr[end + 1]]] = True
    a, b, points = a[chosen], b[chosen], points.copy()
    share = (1 + on_rim[a].astype(int) - on_rim[b])[:, None] / 2
    points[a] = share * points[a] + (1 - share) * points[b]
    target, kept = np.arange(count), ~tri.marked(b, count)
    target[b] = a
    faces = (np.cumsum(kept) - 1)[target[faces]]
    return points[kept], faces[tri.are_proper(faces)]
