"""Cells from a mesh's faces: one for each polygon, or for each label as MorphoGraphX has them."""

import re
from collections import defaultdict

import numpy as np

from cellsheet._readers import _pieces
from cellsheet._readers._meshes._polygons import check_indices, nearest_images
from cellsheet._readers._meshes._repair import Repair
from cellsheet._readers._raw import Contacts, RawMesh, counted
from cellsheet._support import Array, _checks, _graphs
from cellsheet.errors import MeshError, ParameterError
from cellsheet.meshes import _triangles as tri
from cellsheet.meshes import improved

_LABEL = re.compile(r".*labels?|(cell|segment|region)s?[ _]?(id|nr|number|index)?s?|segmentation")
# What programs write on the borders between cells, and where nothing was segmented.
_BORDER, _UNLABELLED = -1, 0


class _Polygons:
    """A file's polygons, and the sides that they share. A normal is twice as long as the area."""

    def __init__(self, raw: RawMesh) -> None:
        check_indices(raw)
        starts = np.cumsum(raw.sizes) - raw.sizes
        owners = np.arange(len(raw.sizes)).repeat(raw.sizes)
        after = np.arange(1, len(owners) + 1)
        after[starts + raw.sizes - 1] = starts
        origins = raw.vertices[raw.corners[starts]]
        corners = nearest_images(raw.vertices[raw.corners] - origins[owners], raw.box)
        centres, self.normals = _centroids(corners, after, starts, owners)
        self.centres = origins + centres
        lengths = tri.norm(corners[after] - corners)
        tails = _welded(raw, 1e-5 * lengths.mean())[raw.corners]
        one, two = _shared_sides(raw, tails, tails[after], owners)
        self.pairs = owners[one], owners[two]
        self._raw, self._lengths = raw, lengths[one]
        self._tails, self._ends = tails, np.column_stack([tails[one], tails[after][one]])

    def euler_number(self) -> int:
        sides = len(self._tails) - len(self._ends)
        return len(np.unique(self._tails)) - sides + len(self.centres)

    def gathered(self, groups: Array) -> RawMesh:
        """Make a cell of the polygons with each number. Those with -1 are left out."""
        numbers, firsts = np.unique(groups, return_index=True)
        origins, areas = self.centres[firsts[numbers >= 0]], tri.norm(self.normals)[:, None]
        offsets = nearest_images(self.centres - origins[groups], self._raw.box)
        sums = np.zeros((len(origins) + 1, 7))
        np.add.at(sums, groups, np.hstack([areas, areas * offsets, self.normals]))
        cells = RawMesh(origins + sums[:-1, 1:4] / sums[:-1, :1])
        cells.box, cells.repairs = self._raw.box, self._raw.repairs
        one, two = groups[self.pairs[0]], groups[self.pairs[1]]
        wall = (one != two) & (one >= 0) & (two >= 0)
        cells.contacts = Contacts(one[wall], two[wall], self._lengths[wall])
        sides = np.column_stack([self._ends, one, two])[wall]
        if (faces := _dual(cells, _junctions(sides), sums[:-1, 4:])) is not None:
            cells.set_faces(faces)
        return cells


def _centroids(corners: Array, after: Array, starts: Array, owners: Array) -> tuple[Array, Array]:
    means = np.add.reduceat(corners, starts) / np.bincount(owners)[:, None]
    spokes = corners - means[owners]
    wedges = np.cross(spokes, spokes[after])
    normals = np.add.reduceat(wedges, starts)
    areas = tri.dot(wedges, tri.unit(normals)[owners])
    moments = np.add.reduceat(areas[:, None] * (spokes + spokes[after]) / 3, starts)
    return means + moments / np.maximum(tri.norm(normals), 1e-300)[:, None], normals


def _welded(raw: RawMesh, reach: float) -> Array:
    """Number the corners so that those at one place, in any image of the box, are one."""
    from scipy.spatial import KDTree

    periods = np.nan_to_num([*(raw.box or (0.0, 0.0)), 0.0], posinf=0)
    points, wraps = raw.vertices - raw.vertices.min(axis=0), periods > 0
    points[:, wraps] %= periods[wraps]
    close = KDTree(points, boxsize=periods).query_pairs(reach, output_type="ndarray")
    return _graphs.components(close[:, 0], close[:, 1], len(points))


def _shared_sides(raw: RawMesh, tails: Array, heads: Array, owners: Array) -> tuple[Array, Array]:
    keys, sides = tri.edge_keys(tails, heads), np.flatnonzero(tails != heads)
    sides = sides[np.argsort(keys[sides], kind="stable")]
    same = np.diff(keys[sides]) == 0
    if (crowded := same[1:] & same[:-1]).any():
        three = ", ".join(raw.face(owners[side]) for side in sides[crowded.argmax() :][:3])
        raise MeshError(f"one side is shared by {three}. Give the outlines of one surface only")
    one, two = sides[:-1][same], sides[1:][same]
    return one[owners[one] != owners[two]], two[owners[one] != owners[two]]


def _junctions(sides: Array) -> list[list[int]]:
    """Give the cells round each corner where three or more meet, in order either way round."""
    beside: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for tail, head, one, two in sides.tolist():
        for corner in (tail, head):
            beside[corner][one].append(two)
            beside[corner][two].append(one)
    rings = []
    for links in beside.values():
        ring = [min(links, key=lambda cell: len(links[cell]))]  # On a rim, start at one end.
        while onward := [cell for cell in links[ring[-1]] if cell not in ring]:
            ring.append(onward[0])
        if len(ring) > 2:
            rings.append(ring)
    return rings


def _dual(cells: RawMesh, rings: list[list[int]], normals: Array) -> Array | None:
    """Give a face for each junction, or None if they leave a cell out or make no manifold."""
    if not rings or cells.contacts is None:
        return None
    points, sizes = cells.vertices, np.array([len(ring) for ring in rings])
    try:
        joined = RawMesh(points, np.concatenate(rings), sizes, box=cells.box)
        kept, faces, _ = Repair(joined, mend_bow_ties=False).finish()
    except MeshError:
        return None
    if len(kept) < len(points):
        return None
    sides = nearest_images(points[faces[:, 1:]] - points[faces[:, :1]], cells.box)
    areas, twin = np.cross(sides[:, 0], sides[:, 1]), tri.twins(faces)
    piece = tri.pieces(twin)
    # An open piece faces as its polygons do. A closed one already faces outwards.
    is_open = (np.bincount(piece.repeat(3), twin < 0) > 0) | (cells.box is not None)
    is_back = np.bincount(piece, tri.dot(areas, normals[faces].sum(axis=1))) < 0
    faces = np.where((is_open & is_back)[piece, None], faces[:, ::-1], faces)
    if cells.box is not None:
        return faces
    is_folded = tri.hinge_angles(points, faces, tri.twins(faces)) > np.radians(120)
    is_flat = tri.norm(areas) < 0.02 * tri.dot(sides, sides).sum(axis=1)
    bad = np.append(faces.ravel()[is_folded], faces[is_flat])
    return improved(points, faces, tri.marked(bad, len(points)), cells.contacts.worth)


def hint(raw: RawMesh) -> str | None:
    """Give the warning for a mesh that looks labelled, or like the outlines of cells."""
    # A tissue that we wrote has ids, and its cells inherit their labels.
    may_be_labelled = len(raw.sizes) and "parent_id" not in raw.data
    for name, values in [*raw.face_data.items(), *raw.data.items()] if may_be_labelled else ():
        is_named = _LABEL.fullmatch(name.lower()) and _are_labels(values)
        if is_named and 4 <= (count := len(np.unique(values))) <= len(values) / 3:
            return (
                f"it looks labelled, with {count:,} values of {name!r}, but each vertex was taken "
                f'as a cell: give cells="{name}" or --cells {name} for one cell for each value, or '
                '"vertices" if this is right'
            )
    if len(raw.sizes) > 2 and np.mean(raw.sizes > 4) > 0.4:
        return (
            "its polygons look like the outlines of cells, but each of their corners was taken as "
            'a cell: give cells="faces" or --cells faces for one cell in each, or "vertices" if '
            "this is right"
        )
    return None


def _are_labels(values: Array) -> bool:
    return values.ndim == 1 and values.dtype.kind in "iuf" and bool((values % 1 == 0).all())


def cells_of_faces(raw: RawMesh) -> RawMesh:
    """Give the polygons' centres and contacts, and faces too if those contacts make a surface."""
    if not len(raw.sizes):
        raise MeshError('it has no polygons to take as cells; leave out cells="faces"')
    polygons = _Polygons(raw)
    if not (has_area := polygons.normals.any(axis=1)).all():
        raise MeshError(f"{raw.face(int(has_area.argmin()))} has no area, and cannot be a cell")
    cells = polygons.gathered(np.arange(len(raw.sizes)))
    cells.data, cells.noun, cells.vertex_lines = raw.face_data, "polygon", raw.face_lines
    return cells


def cells_of_labels(raw: RawMesh, name: str) -> RawMesh:
    """Give the centres and contacts of the labels, and faces too if those make the same surface."""
    if name not in (known := {**raw.data, **raw.face_data}):
        raise ParameterError(
            'cells must be "vertices", "faces", a number of cells or the name of labels: '
            + _checks.unknown("property", name, known)
        )
    if not len(raw.sizes):  # A cell graph or an image has a point for each label already.
        if len(np.unique(raw.data[name])) < len(raw.vertices) / 2 and raw.noun == "vertex":
            raise MeshError(f"it has no faces to gather by {name!r}; leave out cells")
        return raw
    if not _are_labels(known[name]):
        raise ParameterError(f"cells must name labels, and {name!r} is not one whole number each")
    polygons = _Polygons(raw)
    labels = (raw.face_data[name] if name in raw.face_data else _votes(raw, name)).astype(np.int64)
    areas = tri.norm(polygons.normals) / 2
    groups, labels = _groups(polygons, labels, areas, raw.repairs)
    cells = polygons.gathered(groups)
    cells.noun, cells.numbers = name, labels
    cells.data = {"area": np.bincount(groups + 1, areas)[1:]} | _means(raw, groups, areas)
    cells.data[name] = labels
    # Faces with no label at a junction would leave a hole that the tissue does not have.
    if len(cells.sizes) and _euler(cells.corners.reshape(-1, 3)) != polygons.euler_number():
        cells.set_faces(np.empty((0, 3), int))
    if not len(cells.sizes) and (contacts := cells.contacts) is not None:
        cells.contacts = None
        cells.use_contacts(contacts)
    return cells


def _euler(faces: Array) -> int:
    return len(np.unique(faces)) - len(np.unique(tri.edge_keys(*tri.ends(faces)))) + len(faces)


def _votes(raw: RawMesh, name: str) -> Array:
    """Give each face the commonest label of its corners that are not on a border."""
    faces, labels = np.arange(len(raw.sizes)).repeat(raw.sizes), raw.data[name][raw.corners]
    ballots, votes = np.unique(np.column_stack([faces, labels]), axis=0, return_counts=True)
    return ballots[_pieces.main_pieces(ballots[:, 0], votes * (ballots[:, 1] != _BORDER)), 1]


def _groups(
    polygons: _Polygons, labels: Array, areas: Array, repairs: list[str]
) -> tuple[Array, Array]:
    """Give each face's cell, or -1, and each cell's label."""
    one, two = polygons.pairs
    same = labels[one] == labels[two]
    pieces = _graphs.components(one[same], two[same], len(labels))
    sizes, owners = np.bincount(pieces, areas), labels[np.unique(pieces, return_index=True)[1]]
    is_blank = np.isin(owners, (_BORDER, _UNLABELLED))
    if len(np.unique(owners[~is_blank])) < 3:
        raise MeshError("it has fewer than 3 labels besides 0 and -1, and each cell needs its own")
    usual = np.median(np.bincount(np.unique(owners, return_inverse=True)[1], sizes))
    # Labels may also be counted from 0.
    if np.sum(is_zero := owners == 0) == 1:
        is_blank[is_zero] = ~_pieces.are_cell_sized(sizes[is_zero], usual)
    if is_blank.any():
        blank = " or ".join(map(str, np.unique(owners[is_blank])))
        repairs.append(f"left out {counted(is_blank[pieces].sum(), 'face')} with the label {blank}")
    boxes = np.full((len(sizes), 2, 3), [[np.inf], [-np.inf]])
    np.minimum.at(boxes[:, 0], pieces, polygons.centres)
    np.maximum.at(boxes[:, 1], pieces, polygons.centres)
    numbers, kept = np.full(len(sizes), -1), ~is_blank
    numbers[kept], labels = _pieces.cells_of_pieces(
        owners[kept], sizes[kept], boxes[kept], 0.7 * np.sqrt(usual), repairs
    )
    return numbers[pieces], labels


def _means(raw: RawMesh, groups: Array, areas: Array) -> dict[str, Array]:
    """Average measurements over each cell. Whole numbers are kept if each cell has just one."""
    starts, data = np.cumsum(raw.sizes) - raw.sizes, {}
    at_faces = {
        name: np.add.reduceat(values[raw.corners], starts) / raw.sizes
        for name, values in raw.data.items()
        if values.ndim == 1 and values.dtype.kind == "f"
    }
    groups, areas, kept = groups[groups >= 0], areas[groups >= 0], groups >= 0
    for name, values in (at_faces | raw.face_data).items():
        own = values[kept][np.unique(groups, return_index=True)[1]]
        if np.array_equal(own[groups], values[kept]):
            data[name] = own
        elif values.ndim == 1 and values.dtype.kind == "f":
            data[name] = np.bincount(groups, values[kept] * areas) / np.bincount(groups, areas)
    return data
