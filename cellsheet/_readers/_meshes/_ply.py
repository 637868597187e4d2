"""PLY, text or binary.

The header is read here, to check its claims before anything is allocated, and NumPy parses the
body. trimesh's reader cannot take triangles mixed with quads in a binary file.
"""

import json
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from cellsheet._formats import from_codes
from cellsheet._readers._raw import RawMesh, check_counts, decoding
from cellsheet._readers._text import Lines, as_indices, decode, numbers
from cellsheet._support import Array
from cellsheet.errors import FileFormatError

_OLD_NAMES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
INDEX_LISTS = ("vertex_indices", "vertex_index")
_READ = ("vertex", "face", "edge")
_EDGE_ENDS = (("source", "target"), ("vertex1", "vertex2"))
_NOTE = re.compile(
    r"comment cellsheet data (\S+) (bool|int|float) (\d{1,9})(?: shape((?: \d{1,9}){1,30}))?"
)
_KEY = re.compile(r"comment cellsheet key (\S+)")
LAST_BITS = "%low"
NOT_CELL_DATA = {"nx", "ny", "nz", "texture_u", "texture_v"}


@dataclass
class _Element:
    count: int
    # Each property's type and, for a list, the type of its length.
    properties: dict[str, tuple[np.dtype, np.dtype | None]] = field(default_factory=dict)

    @property
    def lists(self) -> list[str]:
        return [name for name, (_, length) in self.properties.items() if length is not None]


class _Table(NamedTuple):
    """An element's plain columns, and its lists of vertices end to end with their lengths."""

    scalars: dict[str, Array]
    indices: tuple[Array, Array]


def read_ply(raw: bytes) -> RawMesh:
    repairs: list[str] = []
    head = raw[: 2**20]
    is_binary = re.search(rb"(?mi)^[ \t]*format[ \t]+binary", head.partition(b"\nend_header")[0])
    if not is_binary:
        raw = decode(raw, repairs).encode()
    if not (end := re.search(rb"(?mi)^[ \t]*end_header[ \t]*\r?(\n|\Z)", raw)):
        raise FileFormatError("it is cut short, or not PLY: there is no line 'end_header'")
    header = decode(raw[: end.end()], repairs)
    elements = _parse_header(header)
    vertex, face = elements["vertex"], elements.get("face", _Element(0))
    check_counts(vertex.count, face.count)
    indices = next((name for name in INDEX_LISTS if name in face.lists), None)
    if not {"x", "y", "z"} <= vertex.properties.keys() - vertex.lists:
        raise FileFormatError("its header must give vertices x, y and z")
    if indices is None and face.count:
        raise FileFormatError("its header must give faces a list called vertex_indices")
    if elements.get("tristrips", _Element(0)).count:
        raise FileFormatError("it holds triangle strips; save it with plain faces")
    if vertex.lists:
        repairs.append(f"skipped the vertices' lists {', '.join(map(repr, vertex.lists))}")

    mesh = RawMesh(np.empty((0, 3)))
    if is_binary:
        tables = _read_binary(raw, end.end(), elements)
    else:
        lines = Lines.of(raw[end.end() :].decode(), header.count("\n") + 1)
        blocks = _text_blocks(lines, elements)
        wanted = [name for name in blocks if name != "edge" or not face.count]
        tables = {name: _read_text(blocks[name], elements[name], repairs) for name in wanted}
        mesh.vertex_lines = blocks["vertex"].numbers
        mesh.face_lines = blocks["face"].numbers if "face" in blocks else None
    if not vertex.count:
        raise FileFormatError("it has no vertices")
    columns = tables["vertex"].scalars
    mesh.vertices = np.column_stack([columns.pop(name) for name in "xyz"]).astype(float)
    with decoding():
        mesh.data = _cell_data(columns, header)
    if face.count:
        mesh.corners, mesh.sizes = tables["face"].indices
        mesh.face_data = _cell_data(tables["face"].scalars, "")
    mesh.repairs = repairs
    mesh.read_stamp(header)
    edges = tables["edge"].scalars if "edge" in tables and not face.count else {}
    if ends := next((names for names in _EDGE_ENDS if edges.keys() >= set(names)), None):
        mesh.use_edges(np.column_stack([edges[name] for name in ends]))
    return mesh


def _parse_header(header: str) -> dict[str, _Element]:
    elements: dict[str, _Element] = {}
    order = "="

    def kind(name: str) -> np.dtype:
        if (result := np.dtype(_OLD_NAMES.get(name.lower(), name.lower()))).kind not in "iuf":
            raise TypeError
        return result.newbyteorder(order)  # type: ignore[arg-type]

    for number, line in enumerate(header.split("\n"), 1):
        keyword, *words = line.split() or [""]
        try:
            if keyword.lower() == "format":
                order = _ORDERS[words[0].lower()]
            elif keyword.lower() == "element":
                if words[0].lower() in elements:
                    raise ValueError
                elements[words[0].lower()] = _Element(int(words[1]))
            elif keyword.lower() == "property":
                is_list = words[0].lower() == "list"
                types = (kind(words[2]), kind(words[1])) if is_list else (kind(words[0]), None)
                is_known = words[-1].lower() in (*"xyz", *INDEX_LISTS)
                name = words[-1].lower() if is_known else words[-1]
                properties = list(elements.values())[-1].properties
                if name in properties or (types[1] is not None and types[1].kind == "f"):
                    raise ValueError
                properties[name] = types
        except (LookupError, ValueError, TypeError, SyntaxError):
            raise FileFormatError(
                f"line {number} of the header cannot be read: {line[:60]!r}"
            ) from None
    if "vertex" not in elements or any(element.count < 0 for element in elements.values()):
        raise FileFormatError("its header has no element 'vertex', or a negative count")
    return elements


def _text_blocks(lines: Lines, elements: dict[str, _Element]) -> dict[str, Lines]:
    blocks, start = {}, 0
    for name, element in elements.items():
        if element.properties:
            blocks[name] = lines.take(start, element.count, f"rows of {name!r}")
            start += element.count
    if len(lines.texts) > start and lines.texts[start].lstrip("+-.")[:1].isdigit():
        raise FileFormatError(
            f"line {lines.numbers[start]} is beyond the rows that the header gives"
        )
    return {name: block for name, block in blocks.items() if name in _READ}


def _read_text(lines: Lines, element: _Element, repairs: list[str]) -> _Table:
    names = [name for name in element.properties if name not in element.lists]
    indices = np.empty(0, int), np.empty(0, int)
    if element.lists:
        lines, indices = _without_lists(lines, element)
    scalars = {}
    columns = numbers(lines, len(names), repairs).T if names else ()
    for name, values in zip(names, columns, strict=False):
        is_whole = element.properties[name][0].kind in "iu" and (values == np.rint(values)).all()
        scalars[name] = values.astype(int) if is_whole and (abs(values) < 2**63).all() else values
    return _Table(scalars, indices)


def _without_lists(lines: Lines, element: _Element) -> tuple[Lines, tuple[Array, Array]]:
    """Cut the lists out of each line, and keep that of the vertices."""
    lists, rest, sizes = element.lists, [], []
    places = [
        (at, name in INDEX_LISTS) for at, name in enumerate(element.properties) if name in lists
    ]
    corners: list[int] = []
    for text, number in zip(*lines, strict=True):
        words = text.split()
        try:
            for earlier, (place, is_wanted) in enumerate(places):
                at = place - earlier
                # Some writers leave out an empty list at the end of a line.
                size = int(words[at]) if is_wanted or at < len(words) else 0
                if size and not 0 < size < len(words) - at:
                    raise ValueError
                if is_wanted:
                    corners.extend(map(int, words[at + 1 : at + 1 + size]))
                    sizes.append(size)
                del words[at : at + 1 + size]
        except (ValueError, IndexError):
            raise FileFormatError(
                f"line {number} should hold a count and that many values, but reads {text[:60]!r}"
            ) from None
        rest.append(" ".join(words) or "?")
    return Lines(rest, lines.numbers), (as_indices(corners), np.array(sizes, int))


def _read_binary(raw: bytes, offset: int, elements: dict[str, _Element]) -> dict[str, _Table]:
    tables = {}
    for name, element in elements.items():
        runs, offset = _read_runs(raw, offset, name, element)
        if not runs or name not in _READ:
            continue
        scalars = {
            key: np.concatenate([run[key] for run in runs]).astype(
                float if kind.kind == "f" else int
            )
            for key, (kind, length) in element.properties.items()
            if length is None
        }
        corners = sizes = np.empty(0, int)
        for key in set(element.lists) & set(INDEX_LISTS):
            corners = np.concatenate([run[key].ravel() for run in runs]).astype(np.int64)
            sizes = np.concatenate([run[f"{key} length"] for run in runs]).astype(int)
        tables[name] = _Table(scalars, (corners, sizes))
    if raw[offset:].strip(b"\0\r\n "):
        raise FileFormatError(
            f"it goes on beyond the rows that its header gives, at byte {offset:,}"
        )
    return tables


def _read_runs(raw: bytes, offset: int, name: str, element: _Element) -> tuple[list[Array], int]:
    """Read an element as runs of rows whose lists are equally long. Most files have one run."""
    runs, done, reach = [], 0, element.count
    while done < element.count and element.properties:
        try:
            layout = _row_layout(raw, offset, element)
            fitting = (len(raw) - offset) // layout.itemsize
        except ValueError:
            fitting = 0
        if not fitting:
            raise FileFormatError(
                f"it is cut short: it ends after {done:,} of {element.count:,} rows of {name!r}"
            )
        rows = np.frombuffer(raw, layout, min(element.count - done, fitting, reach), offset)
        for column in layout.names or ():
            if column.endswith(" length") and (changed := rows[column] != rows[column][0]).any():
                rows = rows[: changed.argmax()]
        runs.append(rows)
        done, offset, reach = done + len(rows), offset + rows.nbytes, 2 * len(rows) + 8
    return runs, offset


def _row_layout(raw: bytes, offset: int, element: _Element) -> np.dtype:
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for name, (kind, length_kind) in element.properties.items():
        shape: tuple[int, ...] = ()
        if length_kind is not None:
            shape = (int(np.frombuffer(raw, length_kind, 1, offset)[0]),)
            fields.append((f"{name} length", length_kind, ()))
            offset += length_kind.itemsize
        fields.append((name, kind, shape))
        offset += kind.itemsize * (shape or (1,))[0]
    return np.dtype(fields)


def _cell_data(columns: dict[str, Array], header: str) -> dict[str, Array]:
    """Undo what `write_mesh` does to fit cell data into scalar properties, and add the others."""
    data, about = {}, json.loads("".join(_KEY.findall(header)) or '{"names": {}, "texts": {}}')
    for label, kind, width, shape in _NOTE.findall(header):
        parts = [f"{label}_{at}" for at in range(min(int(width), len(columns) + 1))] or [label]
        if all(part in columns for part in parts):
            values = np.column_stack([columns.pop(part) for part in parts])
            values = values.astype("u8" if kind == "int" and values.max() >= 2**63 else kind)
            if parts[0] + LAST_BITS in columns:
                rest = np.column_stack([columns.pop(part + LAST_BITS) for part in parts])
                values += rest.astype(values.dtype)
            if label in about["texts"]:
                values = from_codes(values, about["texts"][label])
            sides = [*map(int, shape.split())]
            if not sides or math.prod(sides) != len(parts):
                sides = [len(parts)] if int(width) else []
            name = "" if label == "%" else unquote(label, errors="surrogatepass")
            data[about["names"].get(label, name)] = values.reshape(len(values), *sides)
    skipped = NOT_CELL_DATA | ({"s", "t"} if {"s", "t"} <= columns.keys() else set())
    return {name: values for name, values in columns.items() if name not in skipped} | data
