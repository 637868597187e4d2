"""STL, whose triangles share no corners."""

import io
import re

import numpy as np

from cellsheet._readers._raw import RawMesh, check_counts
from cellsheet._readers._text import Lines, decode, numbers
from cellsheet.errors import FileFormatError

_HEADER, _RECORD = 84, 50


def read_stl(raw: bytes) -> RawMesh:
    count = int.from_bytes(raw[_HEADER - 4 : _HEADER], "little")
    looks_like_text = (
        b"facet" in raw[:4000].replace(b"\0", b"").lower()[5:] and b"\0\0\0\0" not in raw[:4000]
    )
    if len(raw) != _HEADER + _RECORD * count and looks_like_text:
        mesh = _read_text(raw)
    else:
        from trimesh.exchange import stl

        check_counts(0, count)
        if len(raw) < _HEADER + _RECORD * count or count == 0:
            whole = max(len(raw) - _HEADER, 0) // _RECORD
            raise FileFormatError(
                f"it is cut short or empty: it has {whole:,} of {count:,} triangles"
            )
        if raw[_HEADER + _RECORD * count :].strip(b"\0\r\n \x1a"):
            raise FileFormatError(
                f"it goes on beyond the {count:,} triangles that its header gives"
            )
        loaded = stl.load_stl_binary(io.BytesIO(raw[: _HEADER + _RECORD * count]))
        mesh = RawMesh.of_faces(loaded["vertices"], loaded["faces"])
        mesh.read_stamp(raw[: _HEADER - 4].decode("latin-1").replace("\0", " "))
    mesh.is_soup = True
    return mesh


def _read_text(raw: bytes) -> RawMesh:
    repairs: list[str] = []
    text = decode(raw, repairs).lower()
    lines = Lines.of(text)
    corners = lines.pick([row for row, line in enumerate(lines.texts) if line.startswith("vertex")])
    facets = len(re.findall(r"^[ \t]*endfacet", text, re.MULTILINE))
    if not any(line.replace(" ", "").startswith("endsolid") for line in lines.texts[-5:]):
        raise FileFormatError(
            f"it is cut short: it ends at line {lines.numbers[-1]} without 'endsolid'"
        )
    if len(corners.texts) != 3 * facets:
        raise FileFormatError(
            f"its {facets:,} facets have {len(corners.texts):,} vertices, not three each"
        )
    table = numbers(
        Lines([line[len("vertex") :] for line in corners.texts], corners.numbers), 3, repairs
    )
    mesh = RawMesh.of_faces(table[:, :3], np.arange(len(table)).reshape(-1, 3))
    mesh.repairs = repairs
    mesh.vertex_lines = corners.numbers
    mesh.face_lines = corners.numbers[::3]
    return mesh
