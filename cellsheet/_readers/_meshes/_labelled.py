"""One cell for each label of a fine surface, as MorphoGraphX writes them."""

import re

import numpy as np

from cellsheet._readers import _pieces
from cellsheet._readers._meshes._outlines import Polygons
from cellsheet._readers._raw import RawMesh, counted
from cellsheet._support import _checks, _graphs
from cellsheet._support._types import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.meshes import _triangles as tri

_LABEL = re.compile(r".*labels?|(cell|segment|region)s?[ _]?(id|nr|number|index)?s?|segmentation")
# What programs write on the borders between cells, and where nothing was segmented.
_BORDER, _UNLABELLED = -1, 0


def hint(raw: RawMesh) -> str | None:
    """Give the warning for a mesh on which many faces or vertices share each label."""
    # A tissue that we wrote has ids, and its cells inherit their labels.
    if not len(raw.sizes) or "parent_id" in raw.data:
        return None
    for name, values in [*raw.face_data.items(), *raw.data.items()]:
        is_named = _LABEL.fullmatch(name.lower()) and _are_labels(values)
        if is_named and 4 <= (count := len(np.unique(values))) <= len(values) / 3:
            return (
                f"it looks labelled, with {count:,} values of {name!r}, but each vertex was taken "
                f'as a cell: give cells="{name}" or --cells {name} for one cell for each value, or '
                '"vertices" if this is right'
            )
    return None


def _are_labels(values: Array) -> bool:
    return values.ndim == 1 and values.dtype.kind in "iuf" and bool((values % 1 == 0).all())


def cells_of(raw: RawMesh, name: str) -> RawMesh:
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
    polygons = Polygons(raw)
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
    polygons: Polygons, labels: Array, areas: Array, repairs: list[str]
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
