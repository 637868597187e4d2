"""Giving faces to a file that holds only the centres of cells."""

import numpy as np

from cellsheet._readers._cloud import CloudError, triangulate
from cellsheet._readers._options import Options
from cellsheet._readers._raw import RawMesh, counted, listed
from cellsheet._support._types import Array
from cellsheet.meshes import _triangles as tri

# In units of the longest contacts of its two cells. The diagonal of four squares is 1.41.
_LONGEST_DIAGONAL = 1.5


def note_lost_contacts(raw: RawMesh, faces: Array) -> None:
    if (
        raw.contacts
        and (lost := ~np.isin(raw.contacts.keys, tri.edge_keys(*tri.ends(faces)))).any()
    ):
        one, two = (cells[lost] for cells in raw.contacts.pairs)
        widest = raw.contacts.sizes[lost].argmax()
        raw.repairs.append(
            f"left out {lost.sum():,} of {len(lost):,} contacts that fit no sound mesh, the widest "
            f"between {raw.vertex(one[widest])} and {raw.vertex(two[widest])}"
        )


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


def join_centres(raw: RawMesh, options: Options) -> None:
    worth = raw.contacts.worth if raw.contacts else None
    faces, strays, holes, crossing = triangulate(
        raw.vertices, options.shape, raw.box, raw.vertex, worth, raw.is_apart
    )
    note_lost_contacts(raw, faces)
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
