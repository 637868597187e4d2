"""A mesh as a file gives it, before any repair, and the limits on its size."""

import re
from dataclasses import dataclass, field

import numpy as np

from cellsheet._support._files import check_format_version
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError

MOST_VERTICES = 50_000_000
MOST_FACES = 100_000_000
MOST_BYTES = 16 * 2**30
FORMAT_VERSION = 1
_STAMP = re.compile(r"cellsheet format (\d+)(?: box (\S+) (\S+))?")


@dataclass
class RawMesh:
    """Polygons stand end to end in `corners`, and `sizes` gives their lengths."""

    vertices: Array
    corners: Array
    sizes: Array
    data: dict[str, Array] = field(default_factory=dict)
    box: tuple[float, ...] | None = None
    repairs: list[str] = field(default_factory=list)
    vertex_lines: Array | None = None
    face_lines: Array | None = None
    is_soup: bool = False

    @classmethod
    def of_faces(cls, vertices: Array, faces: Array) -> "RawMesh":
        return cls(
            np.asarray(vertices, float), np.ravel(faces), np.full(len(faces), faces.shape[1])
        )

    def vertex(self, index: int) -> str:
        return f"vertex {index}" + (
            "" if self.vertex_lines is None else f" (line {self.vertex_lines[index]})"
        )

    def face(self, index: int) -> str:
        return f"face {index}" + (
            "" if self.face_lines is None else f" (line {self.face_lines[index]})"
        )


def check_counts(vertices: int, faces: int) -> None:
    for count, most, name in ((vertices, MOST_VERTICES, "vertices"), (faces, MOST_FACES, "faces")):
        if not 0 <= count <= most:
            raise FileFormatError(f"the header claims {count:,} {name}, and the limit is {most:,}")


def stamp(box: tuple[float, ...] | None) -> str:
    """Give the comment that marks our own exports and carries their box."""
    return f"cellsheet format {FORMAT_VERSION}" + (f" box {box[0]!r} {box[1]!r}" if box else "")


def stamped_box(header: str) -> tuple[float, ...] | None:
    if not (match := _STAMP.search(header)):
        return None
    check_format_version("the file", int(match[1]), FORMAT_VERSION)
    try:
        return None if match[2] is None else (float(match[2]), float(match[3]))
    except ValueError:
        raise FileFormatError(f"the box in the comment {match[0]!r} is not two numbers") from None
