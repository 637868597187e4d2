"""Giving faces to a file that holds only the centres of cells."""

import numpy as np

from cellsheet.io._cloud import CloudError, triangulate
from cellsheet.io._options import Options
from cellsheet.io._raw import RawMesh, listed


def join_centres(raw: RawMesh, options: Options) -> None:
    faces, strays, holes = triangulate(raw.vertices, options.shape, raw.box, raw.vertex)
    for hole in holes:
        raw.mark("covered holes", hole)
    if holes:
        widest = max(holes, key=len)
        raw.repairs.append(
            f"covered {len(holes):,} holes, the largest with {len(widest)} cells round it, beside "
            f"{raw.vertex(widest[0])}"
        )
    if len(strays):
        names = listed([raw.vertex(stray) for stray in strays])
        if options.strays != "drop":
            raise CloudError(
                f"{len(strays):,} stray points lie apart from the tissue: {names}. "
                'Drop them with strays="drop" or --strays drop',
                raw.vertices,
                {"strays": raw.vertices[strays]},
            )
        raw.repairs.append(f"dropped {len(strays):,} strays: {names}")
        raw.mark("strays", strays)
        kept = np.delete(np.arange(len(raw.vertices)), strays)
        raw.keep_vertices(kept)
        faces = np.searchsorted(kept, faces)
    raw.set_faces(faces)
