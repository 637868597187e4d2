"""Giving faces to a file that holds only the centres of cells."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.io._cloud import CloudError, triangulate
from cellsheet.io._options import Options
from cellsheet.io._raw import RawMesh, counted, listed
from cellsheet.meshes import _triangles as tri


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


def join_centres(raw: RawMesh, options: Options) -> None:
    worth = raw.contacts.worth if raw.contacts else None
    faces, strays, holes, crossing = triangulate(
        raw.vertices, options.shape, raw.box, raw.vertex, worth
    )
    note_lost_contacts(raw, faces)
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
