"""A mesh as small curved patches, one round each vertex, which `_blend` joins."""

import math

import numpy as np

from cellsheet._support import Array, _graphs, tangents
from cellsheet.surface._geometry._cached import vectors_between
from cellsheet.surface._geometry._elements import three_sides, unit_vectors
from cellsheet.surface._surface import Surface

# The columns of a patch. CURVATURE is a symmetric tensor: xx, yy, zz, xy, yz, zx.
POINT, RADIUS, NORMAL, CURVATURE, FOCUS, FADE, COLUMNS = 0, 3, 4, 7, 13, 14, 15

_REACH = 1.25  # A patch's radius, in edge lengths.
_CREASE = math.cos(math.radians(60))
_LARGE, _SLENDER = 2.0, 5.0  # A face's length in cell spacings, and over its own width.
_MOST_TILES = 50_000


def patches_of(mesh: Surface, spacing: float) -> Array:
    """Give a row for each patch. Faces far longer than `spacing` may be taken as flat."""
    owners = mesh.directed_edges[:, 0]
    spokes = vectors_between(mesh, *mesh.directed_edges.T)
    sizes = np.bincount(owners, np.linalg.norm(spokes, axis=1)) / mesh.neighbour_counts
    normals, tensors = _fitted(mesh, sizes)

    # Past a rim the surface goes straight on, so only the curvature along the rim is kept.
    starts, rim = mesh.adjacency[0], np.flatnonzero(mesh.on_rim)
    ahead, behind = unit_vectors(spokes[starts[rim]]), unit_vectors(spokes[starts[rim + 1] - 1])
    along = unit_vectors(ahead - behind)
    along = unit_vectors(along - normals[rim] * np.sum(along * normals[rim], axis=1, keepdims=True))
    onto = along[:, :, None] * along[:, None, :]
    tensors[rim] = onto @ tensors[rim] @ onto

    flat = _flat_faces(mesh, spacing)
    pitch = max(spacing, math.sqrt(mesh.face_areas[flat].sum() / _MOST_TILES))
    corners = np.unique(mesh.faces[flat])
    sizes[corners], tensors[corners] = np.minimum(sizes[corners], pitch), 0.0
    tiles, faces = _tiles(mesh, flat, pitch)
    return np.concatenate(
        [
            _rows(mesh.positions, sizes, normals, tensors),
            _rows(tiles, pitch, mesh.face_normals[faces], np.zeros((len(tiles), 3, 3))),
        ]
    )


def _rows(points: Array, sizes: Array | float, normals: Array, tensors: Array) -> Array:
    rows, principal = np.empty((len(points), COLUMNS)), np.linalg.eigvalsh(tensors)
    rows[:, POINT:RADIUS], rows[:, RADIUS] = points, _REACH * sizes
    rows[:, NORMAL:CURVATURE] = normals
    rows[:, CURVATURE:FOCUS] = tensors[:, [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    squares = np.sum(principal**2, axis=1)
    # One over the radius, for a sphere and for a cylinder alike.
    rows[:, FOCUS] = np.sum(principal**3, axis=1) / np.where(squares > 0, squares, 1.0)
    # Above FOCUS², which keeps a patch finite at its centre of curvature.
    rows[:, FADE] = 1.25 * np.max(principal**2, axis=1)
    return rows


def _fitted(mesh: Surface, sizes: Array) -> tuple[Array, Array]:
    """Fit each vertex's normal and curvature tensor, convex positive, to two rings round it.

    The fit takes the surface for a circle in each direction, so it is exact on a sphere.
    """
    links = _graphs.links(*mesh.adjacency)
    near = links + links @ links
    starts, others = near.indptr, near.indices  # A vertex is among its own, and adds zeros.
    cells = np.repeat(np.arange(mesh.n_cells), np.diff(starts))
    chords = vectors_between(mesh, cells, others)
    lengths, chords = np.linalg.norm(chords, axis=1) / sizes[cells], unit_vectors(chords)
    normals = mesh.cell_normals
    facing = np.maximum(np.sum(normals[cells] * normals[others], axis=1), 0.0)
    weights = facing**2 / (1 + lengths**4)
    for _ in range(3):
        frame = np.stack(tangents(normals), axis=1)
        (u, v), rise = np.einsum("nij,nj->in", frame[cells], chords), chords * normals[cells]
        sag = -lengths / (2 * np.maximum(u * u + v * v, 1e-12))
        terms = np.column_stack([u, v, sag * u * u, sag * v * v, sag * u * v * math.sqrt(2)])
        weighted = terms * weights[:, None]
        matrix = np.stack([np.add.reduceat(weighted * t[:, None], starts[:-1]) for t in terms.T], 1)
        right = np.add.reduceat(weighted * rise.sum(axis=1, keepdims=True), starts[:-1])
        # What a few neighbours leave open stays as it is: no tilt, and no curvature.
        fit = np.linalg.solve(matrix + np.diag([1e-2] * 2 + [1e-4] * 3), right[..., None])[..., 0]
        normals = unit_vectors(normals - np.einsum("ni,nij->nj", fit[:, :2], frame))
    flat = (fit[:, [2, 4, 4, 3]] / np.sqrt([1, 2, 2, 1])).reshape(-1, 2, 2) / sizes[:, None, None]
    frame = frame - (frame @ normals[:, :, None]) * normals[:, None, :]
    return normals, frame.swapaxes(1, 2) @ flat @ frame


def _flat_faces(mesh: Surface, spacing: float) -> Array:
    """List the large faces that are slender or touch a crease, as those of a drawn box do.

    Their corners are no samples of a smooth surface, and say too little of what lies between.
    """
    longest = np.linalg.norm(three_sides(mesh.face_sides), axis=2).max(axis=1)
    is_slender = longest**2 > 2 * _SLENDER * mesh.face_areas
    agreement = np.einsum("fij,fj->fi", mesh.cell_normals[mesh.faces], mesh.face_normals)
    on_crease = np.zeros(mesh.n_cells, bool)
    on_crease[mesh.faces[2 * agreement * np.abs(agreement) - 1 < _CREASE]] = True
    is_odd = is_slender | on_crease[mesh.faces].any(axis=1)
    return np.flatnonzero(is_odd & (longest > _LARGE * spacing))


def _tiles(mesh: Surface, faces: Array, pitch: float) -> tuple[Array, Array]:
    """Give points about `pitch` apart on some faces, and the face of each."""
    sides = three_sides(mesh.face_sides)[faces]
    lengths, each = np.linalg.norm(sides, axis=2), np.arange(len(faces))
    base = lengths.argmin(axis=1)
    tips = mesh.positions[mesh.faces[faces, base - 1]]
    # Rows run along the shortest side, and shrink towards the corner that faces it.
    of_row, down = _spread(lengths.max(axis=1) / pitch)
    row, across = _spread(down * lengths.min(axis=1)[of_row] / pitch)
    face = of_row[row]
    ways = sides[each, base - 1][face] + across[:, None] * sides[each, base][face]
    return tips[face] + down[row, None] * ways, faces[face]


def _spread(lengths: Array) -> tuple[Array, Array]:
    """Cut lengths into pieces of at most 1. Give each piece's owner, and its middle as a share."""
    counts = np.ceil(lengths * (1 - 1e-9)).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    return owners, (places + 0.5) / counts[owners]
