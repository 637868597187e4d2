"""PLY, text or binary.

The header is read here, to check its claims before anything is allocated, and NumPy parses the
body. trimesh's reader cannot take triangles mixed with quads in a binary file.
"""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError
from cellsheet.io._raw import RawMesh, check_counts, stamped_box
from cellsheet.io._text import Lines, counted_polygons, decode, numbers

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
_INDEX_LISTS = ("vertex_indices", "vertex_index")
_NOT_CELL_DATA = {"x", "y", "z", "nx", "ny", "nz", "texture_u", "texture_v"}


@dataclass
class _Element:
    count: int
    # Each property's type and, for a list, the type of its length.
    properties: dict[str, tuple[np.dtype, np.dtype | None]] = field(default_factory=dict)


def read_ply(raw: bytes) -> RawMesh:
    repairs: list[str] = []
    is_binary = re.search(rb"format\s+binary", raw[:2000], re.IGNORECASE)
    if not is_binary:
        raw = decode(raw, repairs).encode()
    if not (end := re.search(rb"(?mi)^[ \t]*end_header[ \t]*\r?(\n|\Z)", raw[: 2**20])):
        raise FileFormatError("it is cut short, or not PLY: there is no line 'end_header'")
    header = decode(raw[: end.end()], repairs)
    elements = _parse_header(header)
    vertex, face = elements["vertex"], elements.get("face", _Element(0))
    check_counts(vertex.count, face.count)
    indices = next((name for name in face.properties if name in _INDEX_LISTS), None)
    if indices is None or not {"x", "y", "z"} <= vertex.properties.keys():
        raise FileFormatError(
            "its header must give vertices x, y and z, and faces vertex_indices. "
            "Give points without faces as a CSV table"
        )
    if any(length is not None for _, length in vertex.properties.values()):
        raise FileFormatError("its vertices have a list property, which cannot be cell data")

    if is_binary:
        columns, polygons, places = _read_binary(raw, end.end(), elements, indices)
    else:
        lines = Lines.of(raw[end.end() :].decode(), header.count("\n") + 1)
        columns, polygons, places = _read_text(lines, elements, indices, repairs)
    skipped = _NOT_CELL_DATA | ({"s", "t"} if {"s", "t"} <= columns.keys() else set())
    data = _joined_vectors(
        {name: values for name, values in columns.items() if name not in skipped}, header
    )
    points = np.column_stack([columns[name] for name in "xyz"]).astype(float)
    return RawMesh(points, *polygons, data, stamped_box(header), repairs, *places)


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
                elements[words[0].lower()] = _Element(int(words[1]))
            elif keyword.lower() == "property":
                types = (
                    (kind(words[2]), kind(words[1]))
                    if words[0].lower() == "list"
                    else (kind(words[0]), None)
                )
                name = (
                    words[-1].lower() if words[-1].lower() in (*"xyz", *_INDEX_LISTS) else words[-1]
                )
                list(elements.values())[-1].properties[name] = types
        except (LookupError, ValueError, TypeError, SyntaxError):
            raise FileFormatError(
                f"line {number} of the header cannot be read: {line[:60]!r}"
            ) from None
    if "vertex" not in elements or any(element.count < 0 for element in elements.values()):
        raise FileFormatError("its header has no element 'vertex', or a negative count")
    return elements


Body = tuple[dict[str, Array], tuple[Array, Array], tuple[Array | None, Array | None]]


def _read_text(
    lines: Lines, elements: dict[str, _Element], indices: str, repairs: list[str]
) -> Body:
    blocks, start = {}, 0
    for name, element in elements.items():
        blocks[name] = lines.take(start, element.count, f"rows of {name!r}")
        start += element.count
    if len(lines.texts) > start and lines.texts[start][0].isdigit():
        raise FileFormatError(
            f"line {lines.numbers[start]} is beyond the rows that the header gives"
        )
    properties = elements["vertex"].properties
    table = numbers(blocks["vertex"], len(properties), repairs)
    columns = {}
    for (name, (kind, _)), values in zip(properties.items(), table.T, strict=False):
        columns[name] = (
            values.astype(int) if kind.kind in "iu" and (values == values // 1).all() else values
        )
    polygons = counted_polygons(blocks["face"], list(elements["face"].properties).index(indices))
    return columns, polygons, (blocks["vertex"].numbers, blocks["face"].numbers)


def _read_binary(raw: bytes, offset: int, elements: dict[str, _Element], indices: str) -> Body:
    runs = {}
    for name, element in elements.items():
        runs[name], offset = _read_runs(raw, offset, name, element)
    if raw[offset:].strip(b"\0\r\n "):
        raise FileFormatError(
            f"it goes on beyond the rows that its header gives, at byte {offset:,}"
        )
    if not (runs["vertex"] and runs["face"]):
        raise FileFormatError("it has no vertices or no faces")
    vertices = np.concatenate(runs["vertex"])
    columns = {
        name: vertices[name].astype(float if kind.kind == "f" else int)
        for name, (kind, _) in elements["vertex"].properties.items()
    }
    corners = np.concatenate([run[indices].ravel() for run in runs["face"]]).astype(np.int64)
    sizes = np.concatenate([run[f"{indices} length"] for run in runs["face"]]).astype(int)
    return columns, (corners, sizes), (None, None)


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


def _joined_vectors(columns: dict[str, Array], header: str) -> dict[str, Array]:
    """Undo what `write_mesh` does to fit cell data into scalar properties."""
    for name, kind, width in re.findall(
        r"comment cellsheet data (\S+) (bool|int|float) (\d+)", header
    ):
        parts = [f"{name}_{index}" for index in range(int(width))] if int(width) else [name]
        if all(part in columns for part in parts):
            values = np.column_stack([columns.pop(part) for part in parts]).astype(kind)
            columns[unquote(name)] = values if int(width) else values[:, 0]
    return columns
