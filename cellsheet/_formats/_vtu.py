"""VTK's XML unstructured grids, written without VTK so that trajectories need no extra.

The reader takes only what the writer makes. Other VTK files go through PyVista.
"""

import base64
import json
import re
import xml.etree.ElementTree as ET
import zlib
from collections.abc import Container
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

import numpy as np

from cellsheet._formats._text_codes import from_codes, to_codes
from cellsheet._support import Array, PathLike, _files
from cellsheet.errors import FileFormatError

_TRIANGLE, _POLYGON, _POLYHEDRON = 5, 7, 42
_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt64": "<u8", "UInt8": "u1"}
_NOT_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_MOST_BYTES = 16 * 2**30


@dataclass
class Grid:
    points: Array
    connectivity: Array
    ends: Array
    point_data: dict[str, Array] = field(default_factory=dict)
    cell_data: dict[str, Array] = field(default_factory=dict)
    field_data: dict[str, Array] = field(default_factory=dict)
    faces: list[list[list[int]]] = field(default_factory=list, kw_only=True)  # Of solid cells.


def _label(name: str, taken: Container[str]) -> str:
    """Give a name that XML and VTK can hold."""
    label = _NOT_XML.sub(lambda sign: _quoted(sign[0]), name)
    while not label or (label != name and label in taken):
        label += "_"
    return label


def _quoted(text: str) -> str:
    return quote(text, safe="", errors="surrogatepass")


def _type_of(values: Array) -> str:
    if values.dtype == np.uint64 and values.max(initial=0) >= 2**63:
        return "UInt64"
    return "Float64" if values.dtype.kind == "f" else "UInt8" if values.dtype == bool else "Int64"


def _add_arrays(parent: ET.Element, tag: str, arrays: dict[str, Array]) -> None:
    group, taken = ET.SubElement(parent, tag), set(arrays)
    for name, given in arrays.items():
        values, key = to_codes(given) if given.dtype.kind == "U" else (given, None)
        kind = _type_of(values)
        raw = np.ascontiguousarray(values, _TYPES[kind]).tobytes()
        packed = zlib.compress(raw, 1)
        header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
        shape = {"NumberOfTuples": str(len(values)), "NumberOfComponents": str(values[0].size)}
        taken.add(label := _label(name, taken))
        element = ET.SubElement(group, "DataArray", shape, type=kind, Name=label, format="binary")
        if label != name:
            element.set("cellsheet_name", _quoted(name))
        if key is not None:
            element.set("cellsheet_texts", json.dumps(key))
        if values.ndim > 2 or values.shape[1:] == (1,):
            element.set("cellsheet_shape", " ".join(map(str, values.shape[1:])))
        element.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()


def write(grid: Grid, path: PathLike) -> None:
    layout = {
        "byte_order": "LittleEndian",
        "header_type": "UInt64",
        "compressor": "vtkZLibDataCompressor",
    }
    root = ET.Element("VTKFile", layout, type="UnstructuredGrid", version="1.0", writer="cellsheet")
    body = ET.SubElement(root, "UnstructuredGrid")
    _add_arrays(body, "FieldData", grid.field_data)
    piece = ET.SubElement(
        body, "Piece", NumberOfPoints=str(len(grid.points)), NumberOfCells=str(len(grid.ends))
    )
    _add_arrays(piece, "PointData", grid.point_data)
    _add_arrays(piece, "CellData", grid.cell_data)
    _add_arrays(piece, "Points", {"points": grid.points})
    types = np.where(np.diff(grid.ends, prepend=0) == 3, _TRIANGLE, _POLYGON)
    cells = {"connectivity": grid.connectivity, "offsets": grid.ends, "types": types}
    if grid.faces:
        types[:] = _POLYHEDRON
        rows = [[len(cell), *(n for f in cell for n in (len(f), *f))] for cell in grid.faces]
        cells |= {"faces": np.concatenate(rows), "faceoffsets": np.cumsum(list(map(len, rows)))}
    _add_arrays(piece, "Cells", cells)
    with _files.atomic(path) as draft:
        ET.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)


def is_own(path: PathLike) -> bool:
    with _files.existing_file(path).open("rb") as file:
        return b'writer="cellsheet"' in file.read(400)


def _read_arrays(root: ET.Element, tag: str) -> dict[str, Array]:
    arrays = {}
    for element in root.iterfind(f".//{tag}/DataArray"):
        kind, rows = np.dtype(_TYPES[element.attrib["type"]]), int(element.attrib["NumberOfTuples"])
        size = rows * int(element.attrib["NumberOfComponents"]) * kind.itemsize
        if not 0 <= size <= _MOST_BYTES:
            raise ValueError(f"an array claims {size:,} bytes")
        inflater = zlib.decompressobj()
        raw = inflater.decompress(base64.b64decode((element.text or "").strip()[44:]), size + 1)
        if len(raw) != size or not inflater.eof:
            raise ValueError(f"the array {element.attrib['Name']!r} is not as long as it claims")
        values = np.frombuffer(raw, kind).reshape(rows, -1)
        values = values.astype(bool) if element.attrib["type"] == "UInt8" else values.copy()
        if shape := element.get("cellsheet_shape"):
            values = values.reshape(rows, *map(int, shape.split()))
        elif values.shape[1] == 1:
            values = values[:, 0]
        if key := element.get("cellsheet_texts"):
            values = from_codes(values, json.loads(key))
        name = element.get("cellsheet_name")
        name = element.attrib["Name"] if name is None else unquote(name, errors="surrogatepass")
        arrays[name] = values
    return arrays


def read(path: PathLike) -> Grid:
    file = _files.existing_file(path)
    try:
        root = ET.parse(file).getroot()
        cells, points = _read_arrays(root, "Cells"), _read_arrays(root, "Points")["points"]
        data = (_read_arrays(root, tag) for tag in ("PointData", "CellData", "FieldData"))
        return Grid(points, cells["connectivity"], cells["offsets"], *data)
    except (ET.ParseError, zlib.error, LookupError, ValueError, TypeError, RecursionError) as error:
        raise FileFormatError(f"{file} is damaged or cut short: {error}") from error
