"""Faces for a file that holds only cell centres: what is refused, set aside or reported."""

import numpy as np
from scipy.spatial import KDTree

from cellsheet._readers._cloud import _joining, _rims, _verdict
from cellsheet._readers._cloud._layer import Cloud, find_strays, principal_axes
from cellsheet._readers._options import Options
from cellsheet._readers._raw import CloudError, RawMesh, counted, listed
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.meshes import _triangles as tri

# In units of the longest contacts of its two cells. The diagonal of four squares is 1.41.
_LONGEST_DIAGONAL = 1.5


def join_centres(raw: RawMesh, options: Options) -> None:
    faces, strays, holes, crossing = _triangulate(raw, options.shape)
    raw.note_lost_contacts(faces)
    _note_bridges(raw, faces, holes)
    for hole in holes:
        raw.mark("covered holes", hole)
    if holes:
        widest = max(holes, key=len)
        raw.repairs.append(
            f"covered {counted(len(holes), 'hole')}, with up to {len(widest)} cells round it, "
            f"beside {raw.vertex(widest[0])}"
        )
    if len(crossing):
        raw.mark("crossings", crossing)
        raw.repairs.append(
            f"could not keep {counted(len(crossing), 'edge')} from passing through a face, at "
            f"{raw.vertex(crossing[0, 0])}"
        )
    if len(strays):
        names = listed([raw.vertex(stray) for stray in strays])
        if options.strays != "drop":
            raise CloudError(
                f"it has {counted(len(strays), 'stray')}, apart from the tissue: {names}. "
                'Drop strays with strays="drop" or --strays drop',
                raw.vertices,
                {"strays": raw.vertices[strays]},
            )
        raw.repairs.append(f"dropped {counted(len(strays), 'stray')}: {names}")
        raw.mark("strays", strays)
        kept = np.delete(np.arange(len(raw.vertices)), strays)
        raw.keep_vertices(kept)
        faces = np.searchsorted(kept, faces)
    raw.set_faces(faces)


def _triangulate(raw: RawMesh, shape: str) -> tuple[Array, Array, list[Array], Array]:
    """Give the faces, the strays, the cells round each covered hole, and any crossing edges."""
    points, name = raw.vertices, raw.vertex
    if len(points) < 3:
        raise MeshError(f"{len(points)} points are too few to triangulate")
    size = np.ptp(points, axis=0).max() or 1.0
    scaled = (points - points.mean(axis=0)) / size
    # Neighbours in space are made neighbours in memory.
    rows = KDTree(scaled).indices
    cloud = Cloud(scaled[rows])
    if (twins := cloud.distances[:, 0] <= 1e-6 * np.median(cloud.spacing)).any():
        at = np.flatnonzero(twins)[rows[twins].argmin()]
        distances = np.linalg.norm(cloud.points[twins] - cloud.points[at], axis=1)
        other = rows[twins][distances.argsort()[:2]].max()
        raise MeshError(f"{name(rows[at])} and {name(other)} are the same point")
    extents = principal_axes(scaled)[0]
    if extents[1] < 1e-7 * extents[0]:
        raise MeshError("the points lie in a line")

    strays = np.empty(0, int)
    try:
        if raw.box:
            box = tuple(side / size for side in raw.box)
            faces = _joining.periodic(cloud.points, box)
            _verdict.blemishes(cloud, faces, box)
            return rows[faces], strays, [], np.empty((0, 2), int)
        if (is_stray := find_strays(cloud) | np.broadcast_to(raw.is_apart, len(rows))[rows]).any():
            if is_stray.sum() > 3 + 0.05 * len(points):
                message = f"{is_stray.sum():,} of them lie apart, with {{}}"
                raise _verdict.NotALayerError(message, int(is_stray.argmax()))
            strays, rows = np.sort(rows[is_stray]), rows[~is_stray]
            cloud = Cloud(scaled[rows])
        if contacts := raw.contacts:
            cloud.worth = lambda one, two: contacts.worth(rows[one], rows[two])
        faces, crossing = _joining.joined(cloud, shape)
    except MeshError as error:
        reason, marks = str(error), {}
        if isinstance(error, _verdict.NotALayerError):
            row = rows[error.point]
            marks["not one layer"] = points[[row]]
            place = ", ".join(f"{x:.4g}" for x in points[row])
            reason = reason.format(f"{name(row)}, at ({place})")
        message = f"the points cannot be triangulated soundly: {reason}. They must form one layer"
        raise CloudError(message, points, marks) from None
    holes = [np.sort(rows[hole]) for hole in _rims.covered_holes(cloud, faces)]
    return rows[faces], strays, holes, rows[crossing]


def _note_bridges(raw: RawMesh, faces: Array, holes: list[Array]) -> None:
    """Name the edges that cross a gap between cells, but for those of holes that are reported."""
    if not raw.contacts or raw.box:
        return
    count, (first, second) = len(raw.vertices), raw.contacts.pairs
    longest, groups = np.zeros(count), raw.contacts.groups(count)
    for cells in (first, second):
        np.maximum.at(longest, cells, tri.norm(raw.vertices[first] - raw.vertices[second]))
    keys = np.setdiff1d(tri.edge_keys(*tri.ends(faces)), raw.contacts.keys)
    ends = np.array([keys >> 32, keys & 0xFFFFFFFF])
    lengths = tri.norm(raw.vertices[ends[0]] - raw.vertices[ends[1]])
    is_bridge = lengths > _LONGEST_DIAGONAL * longest[ends].mean(axis=0)
    is_bridge |= groups[ends[0]] != groups[ends[1]]
    is_bridge &= ~np.isin(ends, np.concatenate([[], *holes])).all(axis=0)
    if is_bridge.any():
        one, two = ends[:, np.argmax(lengths * is_bridge)]
        raw.mark("covered holes", ends[:, is_bridge])
        raw.repairs.append(
            f"joined {counted(is_bridge.sum(), 'pair')} of cells across a gap, the farthest "
            f"{raw.vertex(one)} and {raw.vertex(two)}"
        )
