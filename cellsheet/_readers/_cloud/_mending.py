"""Making one manifold through every point from faces with gaps between them."""

from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree

from cellsheet._readers._cloud._layer import Layer
from cellsheet._readers._cloud._rims import is_mouth
from cellsheet._support import Array
from cellsheet.meshes import _triangles as tri

_LONGEST_LOOP = 300


def largest_piece(faces: Array) -> tuple[Array, Array]:
    """Give the faces of the largest piece, and the others."""
    piece = tri.pieces(tri.twins(faces))
    is_main = piece == np.bincount(piece, minlength=1).argmax()
    return faces[is_main], faces[~is_main]


def mended(layer: Layer, faces: Array, most_rims: int | None) -> Array:
    """Cover the small holes, and part the rims wherever they touch."""
    faces = _covered(layer, faces, most_rims)
    if (parted := _one_fan_each(faces)) is faces:
        return faces
    return _one_fan_each(_covered(layer, parted, most_rims))


def _one_fan_each(faces: Array) -> Array:
    """Keep only the largest fan of faces at each vertex."""
    while True:
        fan = tri.fans(tri.twins(faces))
        rank = np.bincount(fan)[fan] * len(fan) + fan
        best = np.zeros(faces.max() + 1, int)
        np.maximum.at(best, faces.ravel(), rank)
        kept = (rank.reshape(-1, 3) == best[faces]).all(axis=1)
        if kept.all():
            return faces
        faces, _ = largest_piece(faces[kept])


def _loops(layer: Layer, tails: Array, heads: Array) -> list[list[int]]:
    """Chain the rim's edges. Where rims touch, each loop keeps to its own gap."""
    leaving = defaultdict(list)
    for edge, tail in enumerate(tails.tolist()):
        leaving[tail].append(edge)
    out, back = (np.angle(layer.flattened(*pair)) for pair in ((tails, heads), (heads, tails)))
    seen, loops = np.zeros(len(tails), bool), []
    for edge in range(len(tails)):
        loop = []
        while not seen[edge]:
            seen[edge] = True
            loop.append(int(tails[edge]))
            choices = leaving[heads[edge]]
            turns = (out[choices] - back[edge]) % (2 * np.pi)
            edge = choices[turns.argmin()]
        if loop:
            loops.append(loop[::-1])
    return loops


def _covered(layer: Layer, faces: Array, most_rims: int | None) -> Array:
    (tails, heads), on_rim = tri.ends(faces), tri.twins(faces) < 0
    loops = sorted(_loops(layer, tails[on_rim], heads[on_rim]), key=len, reverse=True)
    rim = tri.marked(tails[on_rim], len(layer.points))
    joined = set(tri.edge_keys(tails, heads)[rim[tails] & rim[heads]].tolist())
    patches = [faces]
    for rank, loop in enumerate(map(np.array, loops)):
        if not 3 <= len(set(loop)) == len(loop) <= _LONGEST_LOOP:
            continue
        is_forced = most_rims is not None and rank >= most_rims
        if not (is_forced or _is_hole(layer, loop)):
            continue
        patch = _patch(layer, loop, joined)
        widest = layer.cloud.longest_edges[loop].mean()
        if is_forced or (tri.side_lengths(layer.points, patch) < widest).all():
            joined.update(tri.edge_keys(*tri.ends(patch)).tolist())
            patches.append(patch)
    return np.concatenate(patches)


def _is_hole(layer: Layer, loop: Array) -> bool:
    """Tell a small gap in the layer from a wide one, from a tube's end and from the outer rim."""
    corners = layer.points[loop] - layer.points[loop[0]]
    area = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0) / 2
    width = 4 * tri.norm(area) / tri.norm(corners - np.roll(corners, 1, axis=0)).sum()
    if len(loop) <= 4:
        return True
    is_slit = width < 1.2 * layer.cloud.spacing[loop].mean()
    return bool(
        width < layer.cloud.longest_edges[loop].mean()
        and layer.normals[loop].mean(axis=0) @ tri.unit(area) > -0.4
        and (is_slit or not is_mouth(layer.cloud, layer.normals, loop, tri.unit(area)))
    )


def _patch(layer: Layer, loop: Array, joined: set[int]) -> Array:
    """Give the triangles of least weight that span a loop, and none if there is no way."""
    size, points, normals = len(loop), layer.points[loop], layer.normals[loop]
    lengths = tri.norm(points[:, None] - points)
    keys = tri.edge_keys(loop[:, None], loop).tolist()
    is_barred = np.array([[key in joined for key in row] for row in keys])
    is_barred[0, -1] = False
    costs, apexes = np.zeros((size, size)), np.zeros((size, size), int)
    for span in range(2, size):
        first = np.arange(size - span)[:, None]
        apex, last = first + np.arange(1, span), first + span
        facing = tri.dot(
            tri.unit(np.cross(points[apex] - points[first], points[last] - points[first])),
            tri.unit(normals[first] + normals[apex] + normals[last]),
        )
        sides = lengths[first, apex] + lengths[apex, last] + lengths[first, last]
        totals = costs[first, apex] + costs[apex, last] + sides * (1 + 5 * (1 - facing) ** 2)
        costs[first, last] = np.where(is_barred[first, last], np.inf, totals.min(axis=1)[:, None])
        apexes[first, last] = first + 1 + totals.argmin(axis=1)[:, None]
    faces, spans = [], [(0, size - 1)] if np.isfinite(costs[0, -1]) else []
    while spans:
        start, end = spans.pop()
        if end - start > 1:
            faces.append((start, middle := int(apexes[start, end]), end))
            spans += [(start, middle), (middle, end)]
    return loop[np.array(faces, int).reshape(-1, 3)]


def with_points(points: Array, faces: Array, lost: Array) -> tuple[Array, Array]:
    """Put each lost point in the nearest face, or on a rim. Also give those that must wait."""
    nearby = KDTree(points[faces].mean(axis=1)).query(
        points[lost], range(1, min(12, len(faces)) + 1)
    )[1]
    corners = points[faces[nearby]] - points[lost, None, None]
    sides = np.roll(corners, -1, axis=2) - corners
    normals = tri.unit(np.cross(sides[:, :, 0], sides[:, :, 1]))
    is_beyond = tri.dot(np.cross(corners, sides), normals[:, :, None]) < 0
    along = np.clip(-tri.dot(corners, sides) / tri.dot(sides, sides), 0, 1)
    to_sides = tri.norm(corners + along[..., None] * sides)
    to_faces = np.where(
        is_beyond.any(axis=2), to_sides.min(axis=2), abs(tri.dot(corners[:, :, 0], normals))
    )
    is_rim = (tri.twins(faces) < 0).reshape(-1, 3)[nearby] & is_beyond
    # Of two rim edges that are equally near, at their shared end, the nearer middle wins.
    to_rims = np.where(is_rim, to_sides + 1e-3 * tri.norm(corners + sides / 2), np.inf)

    faces, added, waiting = faces.copy(), [], []
    used: set[int] = set()
    for row in np.argsort(to_faces.min(axis=1)):
        cell, (at, side) = lost[row], divmod(int(to_rims[row].argmin()), 3)
        is_outside = to_rims[row, at, side] < 1.05 * to_faces[row].min()
        face = nearby[row, at if is_outside else to_faces[row].argmin()]
        a, b, c = np.roll(faces[face], -side)
        if face in used:
            waiting.append(cell)
        elif is_outside:
            added.append((b, a, cell))
        else:
            faces[face] = a, b, cell
            added += [(b, c, cell), (c, a, cell)]
        used.add(face)
    return np.concatenate([faces, added]), np.array(waiting, int)
