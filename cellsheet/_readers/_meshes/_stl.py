"""STL, whose triangles share no corners."""

import io
import re

import numpy as np

from cellsheet._readers._raw import RawMesh, check_counts, decoding
from cellsheet._readers._text import decode
from cellsheet.errors import FileFormatError


def read_stl(raw: bytes) -> RawMesh:
    from trimesh.exchange import stl

    # trimesh refuses a binary file with padding after its triangles, which some programs write.
    end = 84 + 50 * int.from_bytes(raw[80:84], "little")
    body = raw if raw[end:].strip(b"\0\r\n \x1a") else raw[:end]
    repairs: list[str] = []
    with decoding():
        if len(body) == end or b"endfacet" not in raw[:4000].replace(b"\0", b"").lower():
            loaded, facets = stl.load_stl_binary(io.BytesIO(body)), (end - 84) // 50
        else:
            text = decode(raw, repairs).replace(",", ".")
            loaded = stl.load_stl_ascii(io.BytesIO(text.encode()))
            facets = len(re.findall(r"(?im)^[ \t]*facet", text))
    solids = loaded.get("geometry", {"": loaded}).values()
    corners = np.vstack([np.empty((0, 3)), *(solid["vertices"] for solid in solids)])
    # trimesh leaves out a solid that has no end, and says nothing.
    if not facets or len(corners) != 3 * facets:
        raise FileFormatError(
            f"it is empty, damaged or cut short: its {facets:,} facets need three vertices each "
            "and then 'endsolid'"
        )
    check_counts(0, facets)
    mesh = RawMesh(corners, np.arange(len(corners)), np.full(facets, 3), repairs=repairs)
    mesh.is_soup = True
    mesh.read_stamp(raw[:80].decode("latin-1").replace("\0", " "))
    return mesh
