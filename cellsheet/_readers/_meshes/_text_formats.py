"""OFF and OBJ.

trimesh's readers for these renumber vertices and accept a file that is cut short, so the lines
are sorted here and NumPy parses the numbers.
"""

import re

import numpy as np

from cellsheet._readers._raw import RawMesh, check_counts
from cellsheet._readers._text import Lines, as_indices, counted_polygons, decode, numbers
from cellsheet._support import Array
from cellsheet.errors import FileFormatError

_OFF_HEADER = re.compile(r"(?:ST)?(C?)(N?)OFF(?![a-z])\s*(.*)", re.IGNORECASE)
_OBJ_KEYWORDS = {"vt", "vn", "vp", "g", "o", "s", "l", "p", "mg", "mtllib", "usemtl"}


def _colours(columns: Array) -> dict[str, Array]:
    names = ("red", "green", "blue", "alpha")
    return dict(zip(names, columns.T, strict=False)) if columns.shape[1] > 2 else {}


def read_off(raw: bytes) -> RawMesh:
    repairs: list[str] = []
    text = decode(raw, repairs)
    lines = Lines.of(text)
    headers = (_OFF_HEADER.match(line) for line in lines.texts[:20])
    at, header = next(((at, match) for at, match in enumerate(headers) if match), (-1, None))
    if at > 0:
        repairs.append(f"skipped the text above line {lines.numbers[at]}")
    if not (header and header[3]):
        at += 1
    counts = header[3] if header and header[3] else lines.take(at, 1, "lines of counts").texts[0]
    if not re.fullmatch(r"-?\d{1,30}\s+-?\d{1,30}(\s+\d+)?", counts):
        raise FileFormatError(
            f"line {lines.numbers[at]} should give the numbers of vertices and faces of a text OFF "
            f"file, but reads {counts[:60]!r}"
        )
    n_vertices, n_faces = map(int, counts.split()[:2])
    check_counts(n_vertices, n_faces)
    vertex_lines = lines.take(at + 1, n_vertices, "vertices")
    face_lines = lines.take(at + 1 + n_vertices, n_faces, "faces")
    if len(lines.texts) > (end := at + 1 + n_vertices + n_faces) and lines.texts[end][0].isdigit():
        raise FileFormatError(
            f"line {lines.numbers[end]} is beyond the {n_faces:,} faces that the header gives"
        )
    table = numbers(vertex_lines, 3, repairs)
    mesh = RawMesh(table[:, :3], *counted_polygons(face_lines), repairs=repairs)
    mesh.vertex_lines, mesh.face_lines = vertex_lines.numbers, face_lines.numbers
    if header and header[1]:
        mesh.data = _colours(table[:, 6 if header[2] else 3 :])
    mesh.face_data = _face_colours(face_lines, mesh.sizes)
    mesh.read_stamp(text[:2000])
    return mesh


def _face_colours(lines: Lines, sizes: Array) -> dict[str, Array]:
    if not len(sizes) or len(lines.texts[0].split()) < sizes[0] + 4:
        return {}
    rest = [text.split()[size + 1 :] for text, size in zip(lines.texts, sizes, strict=True)]
    try:
        return _colours(np.array(rest, float))
    except ValueError:
        return {}  # Only some faces have a colour.


def read_obj(raw: bytes) -> RawMesh:
    repairs: list[str] = []
    text = decode(raw, repairs)
    lines = Lines.of(
        re.sub(r"(?m)^((?:.*\\\n)+.*)", _join_continued, text) if "\\\n" in text else text
    )
    vertex_rows: list[int] = []
    face_rows, corners, sizes, skipped = [], [], [], []
    for row, line in enumerate(lines.texts):
        keyword, *words = line.split()
        if keyword.lower() == "v":
            vertex_rows.append(row)
        elif keyword.lower() == "f":
            try:
                indices = [int(word.partition("/")[0]) for word in words]
            except ValueError:
                raise FileFormatError(
                    f"line {lines.numbers[row]} is not a face: {line[:60]!r}"
                ) from None
            # Negative indices count back from the latest vertex.
            corners += [index - 1 if index >= 0 else len(vertex_rows) + index for index in indices]
            face_rows.append(row)
            sizes.append(len(indices))
        elif keyword.lower() not in _OBJ_KEYWORDS:
            skipped.append(lines.numbers[row])
    if skipped:
        repairs.append(
            f"skipped {len(skipped)} lines that are not OBJ geometry, from line {skipped[0]}"
        )
    claimed = re.search(r"^# Faces: (\d{1,30})", text[:2000], re.MULTILINE)
    if claimed and int(claimed[1]) > len(sizes):
        raise FileFormatError(
            f"it is cut short: it has {len(sizes):,} of the {int(claimed[1]):,} faces in its header"
        )
    vertex_lines = Lines([lines.texts[row][1:] for row in vertex_rows], lines.numbers[vertex_rows])
    table = numbers(vertex_lines, 3, repairs)
    mesh = RawMesh(table[:, :3], as_indices(corners), np.array(sizes, int), repairs=repairs)
    mesh.vertex_lines, mesh.face_lines = vertex_lines.numbers, lines.numbers[face_rows]
    mesh.data = _colours(table[:, 3:])
    mesh.read_stamp(text[:2000])
    return mesh


def _join_continued(match: re.Match[str]) -> str:
    # The line ends go after the joined line, so that later lines keep their numbers.
    return match[0].replace("\\\n", " ") + "\n" * match[0].count("\n")
