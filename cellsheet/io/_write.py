"""Writing a surface to a mesh file."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from cellsheet._formats import _export, _vtu, to_codes
from cellsheet._readers import INDEX_LISTS, LAST_BITS, NOT_CELL_DATA, stamp
from cellsheet._support import Array, PathLike, _checks, _files
from cellsheet.analysis import as_surface
from cellsheet.errors import ParameterError
from cellsheet.surface import IDENTITY, CellData, Surface

# MeshLab deletes a vertex whose "flags" are odd, and cannot read a line of over 511 bytes.
_PLY_WORDS = {*"xyzst", "flags", "end_header", *NOT_CELL_DATA, *INDEX_LISTS}
_LONGEST_WORD = 200
_PLY_TYPES = {"f": "double", "i": "int"}


def write_mesh(
    source: Any,
    path: PathLike,
    *,
    fields: Mapping[str, Array] | None = None,
    cells: str = "triangles",
) -> None:
    """Write a tissue, surface or mesh so that `read_mesh` gives it back, periodic box included.

    PLY and VTU also keep ids and cell data. VTU is the one for ParaView: in the other formats
    the faces that wrap round a periodic box appear stretched across it.

    Args:
        source: A `Tissue`, a `Surface` or a mesh.
        path: A file ending in .ply, .vtu, .off, .obj or .stl.
        fields: More per-cell arrays to store, for PLY and VTU. Cell data of the same name is
            kept, with "data_" before it.
        cells: "triangles" or, for VTU, "polygons" or "columns". Columns are closed polyhedra, for a
            tissue with a thickness. They come with the fields of their height, volume and areas.

    Examples:
        >>> sheet = cs.meshes.hexagonal_sheet(6, 4)
        >>> cs.io.write_mesh(sheet, "sheet.ply", fields={"signal": np.arange(24) / 10})
        >>> again = cs.io.read_mesh("sheet.ply")
        >>> again.vertex_attributes["signal"][:3].tolist()
        [0.0, 0.1, 0.2]
        >>> np.round(again.metadata["box"], 2).tolist()
        [6.0, 3.46]
    """
    surface = as_surface(source)
    suffix = _checks.choice("kind of file", Path(path).suffix.lower(), [".vtu", *_WRITERS])
    extra = CellData(surface.n_cells, reserved=IDENTITY)
    extra.update(fields or {})
    if _checks.choice("kind of cells", cells, _export.STYLES) != "triangles" and suffix != ".vtu":
        raise ParameterError(f"only a .vtu file can hold cell {cells}")
    if extra and suffix not in (".vtu", ".ply"):
        raise ParameterError("only a .vtu or .ply file can hold fields")
    if suffix == ".vtu":
        _vtu.write(_export.to_grid(surface, cells, dict(extra)), path)
        return
    with _files.atomic(path) as draft:
        draft.write_bytes(_WRITERS[suffix](surface, _export.all_fields(surface, extra)))


def _text(header: str, *blocks: tuple[Array, str]) -> bytes:
    """Give a header, and below it the rows of each array in their layout."""
    text = io.StringIO()
    text.write(header)
    for values, layout in blocks:
        np.savetxt(text, values, layout)
    return text.getvalue().encode()


def _off(surface: Surface, fields: dict[str, Array]) -> bytes:
    header = f"OFF\n# {stamp(surface.box)}\n{surface.n_cells} {len(surface.faces)} 0\n"
    return _text(header, (surface.positions, "%.17g"), (surface.faces, "3 %d %d %d"))


def _obj(surface: Surface, fields: dict[str, Array]) -> bytes:
    header = f"# {stamp(surface.box)}\n# Faces: {len(surface.faces)}\n"
    vertices, faces = (surface.positions, "v %.17g %.17g %.17g"), (surface.faces + 1, "f %d %d %d")
    return _text(header, vertices, faces)


def _stl(surface: Surface, fields: dict[str, Array]) -> bytes:
    return stamp(surface.box).encode().ljust(80) + surface.to_mesh().export(file_type="stl")[80:]


def _ply(surface: Surface, fields: dict[str, Array]) -> bytes:
    columns, notes = dict(zip("xyz", surface.positions.T, strict=True)), [stamp(surface.box)]
    about: dict[str, dict[str, Any]] = {"names": {}, "texts": {}}
    for name, given in fields.items():
        values, key = to_codes(given) if given.dtype.kind == "U" else (given, None)
        kind = {"b": "bool", "f": "float"}.get(values.dtype.kind, "int")
        parts = values.reshape(len(values), -1).T
        suffixes = [""] if values.ndim == 1 else [f"_{index}" for index in range(len(parts))]
        label = _ply_label(name, suffixes, columns)
        if len(label) > _LONGEST_WORD:
            about["names"][label := f"%column{len(columns)}"] = name
        if key is not None:
            about["texts"][label] = key
        shape = f" shape {' '.join(map(str, values.shape[1:]))}" * (values.ndim > 2)
        notes.append(f"cellsheet data {label} {kind} {len(parts) * (values.ndim > 1)}{shape}")
        size = 0 if kind == "float" else np.abs(parts.astype(float)).max(initial=0)
        for suffix, part in zip(suffixes, parts, strict=True):
            if size >= 2**53:  # PLY has no 64-bit integer, and a double holds 53 bits.
                columns[label + suffix + LAST_BITS] = (part % 2**11).astype("<i4")
            columns[label + suffix] = (part - part % 2**11 if size >= 2**53 else part).astype(
                "<f8" if kind == "float" or size >= 2**31 else "<i4"
            )
    if any(about.values()):
        text = json.dumps(about, separators=(",", ":")).replace(" ", r"\u0020")
        starts = range(0, len(text), _LONGEST_WORD)
        notes += [f"cellsheet key {text[at : at + _LONGEST_WORD]}" for at in starts]
    header = [
        "ply",
        "format binary_little_endian 1.0",
        *(f"comment {note}" for note in notes),
        f"element vertex {surface.n_cells}",
        *(f"property {_PLY_TYPES[part.dtype.kind]} {name}" for name, part in columns.items()),
        f"element face {len(surface.faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(surface.faces), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, surface.faces
    vertices = np.rec.fromarrays(list(columns.values()))
    return "\n".join(header).encode() + vertices.tobytes() + faces.tobytes()


def _ply_label(name: str, suffixes: list[str], columns: Mapping[str, Array]) -> str:
    """Escape a name, and all of it if PLY or an earlier column has a use for it."""
    label = quote(name, safe="", errors="surrogatepass")
    if name.lower() in _PLY_WORDS or any(label + suffix in columns for suffix in suffixes):
        label = "".join(f"%{byte:02X}" for byte in name.encode(errors="surrogatepass"))
    return label or "%"


_WRITERS = {".ply": _ply, ".off": _off, ".obj": _obj, ".stl": _stl}
