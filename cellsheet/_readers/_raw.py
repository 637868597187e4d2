"""A mesh as a file gives it, before any repair, and the limits on its size."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cellsheet._support import Array, _graphs, check_format_version
from cellsheet.errors import CellsheetError, FileFormatError, MeshError
from cellsheet.meshes import _triangles as tri

MOST_VERTICES = 50_000_000
MOST_FACES = 100_000_000
MOST_BYTES = 16 * 2**30
FORMAT_VERSION = 1
_STAMP = re.compile(r"cellsheet format (\d{1,9})(?: box (\S+) (\S+))?")


class CloudError(MeshError):
    """A refusal that can be drawn: it has the points, and marks the places that it names."""

    def __init__(self, message: str, points: Any = None, marks: Any = None) -> None:
        super().__init__(message)
        self.points, self.marks = points, marks


class Contacts:
    """Pairs of cells that are known to touch, and the length or area that each pair shares."""

    def __init__(self, one: Array, two: Array, sizes: Array) -> None:
        self.keys, which = np.unique(tri.edge_keys(one, two), return_inverse=True)
        self.sizes = np.bincount(which, sizes, len(self.keys))
        # Where both diagonals of four cells touch, the wider contact wins.
        usual = np.median(self.sizes) if len(self.keys) else 1
        self._worths = np.append(4 + 3 * np.minimum(self.sizes / usual, 1), 0)
        self._ends = np.append(self.keys, -1)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def pairs(self) -> tuple[Array, Array]:
        return self.keys >> 32, self.keys & 0xFFFFFFFF

    def groups(self, count: int) -> Array:
        """Give each of `count` cells the number of the group that its contacts join it to."""
        return _graphs.components(*self.pairs, count)

    def worth(self, one: Array, two: Array) -> Array:
        """Give how much worse a shape is accepted for the sake of each edge; 0 if not a contact."""
        keys = tri.edge_keys(one, two)
        at = np.searchsorted(self.keys, keys)
        return np.where(self._ends[at] == keys, self._worths[at], 0)


@dataclass
class RawMesh:
    """Polygons stand end to end in `corners`, and `sizes` gives their lengths."""

    vertices: Array
    corners: Array = field(default_factory=lambda: np.empty(0, int))
    sizes: Array = field(default_factory=lambda: np.empty(0, int))
    data: dict[str, Array] = field(default_factory=dict)
    box: tuple[float, ...] | None = None
    repairs: list[str] = field(default_factory=list)
    vertex_lines: Array | None = None
    face_lines: Array | None = None
    is_soup: bool = False
    # Written by us from a sound surface, so its rims and the way it faces are as they were meant.
    is_own: bool = False
    # Our own export of cell polygons, which has been turned back into cells already.
    was_outlines: bool = False
    face_data: dict[str, Array] = field(default_factory=dict)
    contacts: Contacts | None = None
    # The cells that an image shows to lie apart from the tissue.
    is_apart: Array | np.bool_ = np.False_
    columns: list[str] = field(default_factory=list)
    voxel: tuple[float, ...] = ()
    # Guesses that may be why a mesh is refused, and so are told with an error too.
    doubts: list[str] = field(default_factory=list)
    # The z of each cell, for a flat image. It is put in once the cells are joined.
    heights: Array | None = None
    # Where each kind of repair was made.
    marks: dict[str, list[list[float]]] = field(default_factory=dict)
    # What errors call a vertex, and the numbers that the file has for them.
    noun: str = "vertex"
    numbers: Array | None = None

    def read_stamp(self, header: str) -> None:
        """Take what our own `stamp` says, if the header has one."""
        if not (match := _STAMP.search(header)):
            return
        check_format_version("the file", int(match[1]), FORMAT_VERSION)
        self.is_own = True
        try:
            self.box = None if match[2] is None else (float(match[2]), float(match[3]))
        except ValueError:
            raise FileFormatError(
                f"the box in the comment {match[0]!r} is not two numbers"
            ) from None

    def set_faces(self, faces: Array) -> None:
        self.corners, self.sizes, self.face_lines = faces.ravel(), np.full(len(faces), 3), None

    def use_contacts(self, contacts: Contacts) -> None:
        """Take the contacts as the cells' neighbours, if there are enough to make a sheet."""
        count = len(self.vertices)
        if len(contacts) > 2 * count or 0 < count <= min(len(contacts), 30):
            self.contacts = contacts
        else:
            self.repairs.append(
                "found that few cells touch, and took their neighbours from their positions"
            )

    def note_lost_contacts(self, faces: Array) -> None:
        if not self.contacts:
            return
        if (lost := ~np.isin(self.contacts.keys, tri.edge_keys(*tri.ends(faces)))).any():
            one, two = (cells[lost] for cells in self.contacts.pairs)
            widest = self.contacts.sizes[lost].argmax()
            self.repairs.append(
                f"left out {lost.sum():,} of {len(lost):,} contacts that fit no sound mesh, the "
                f"widest between {self.vertex(one[widest])} and {self.vertex(two[widest])}"
            )

    def use_edges(self, edges: Array) -> None:
        """Take the edges of a cell graph as contacts. They may be listed both ways round.

        Their ends are rows or, from MorphoGraphX, labels. If both fit, the shorter edges are right.
        """
        namings = [np.arange(len(self.vertices))] + [
            values
            for values in self.data.values()
            if values.dtype.kind in "iu" and values.shape == np.unique(values).shape
        ]
        readings = [
            np.argsort(names)[np.searchsorted(np.sort(names), edges)]
            for names in namings
            if np.isin(edges, names).all()
        ]
        if not readings:
            bad = ~np.isin(edges, namings[-1])
            raise FileFormatError(
                f"edge {bad.any(axis=1).argmax()} ends at {edges[bad][0]}, which is no vertex of it"
            )
        edges = min(readings, key=lambda ends: abs(np.diff(self.vertices[ends], axis=1)).sum())
        if len(pairs := np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]]), axis=0)):
            one, two = pairs.astype(np.int64).T
            self.use_contacts(Contacts(one, two, np.ones(len(pairs))))

    def keep_vertices(self, kept: Array) -> None:
        self.vertices = self.vertices[kept]
        self.numbers = kept if self.numbers is None else self.numbers[kept]
        self.data = {name: values[kept] for name, values in self.data.items()}
        self.heights = None if self.heights is None else self.heights[kept]
        self.vertex_lines = None if self.vertex_lines is None else self.vertex_lines[kept]

    def mark(self, kind: str, vertices: Array) -> None:
        self.marks.setdefault(kind, []).extend(self.vertices[np.unique(vertices)].tolist())

    def vertex(self, index: int) -> str:
        name = f"{self.noun} {index if self.numbers is None else self.numbers[index]}"
        return name if self.vertex_lines is None else f"{name} (line {self.vertex_lines[index]})"

    def face(self, index: int) -> str:
        name = f"face {index}"
        return name if self.face_lines is None else f"{name} (line {self.face_lines[index]})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], most: int = 8) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def check_counts(vertices: int, faces: int) -> None:
    for count, most, name in ((vertices, MOST_VERTICES, "vertices"), (faces, MOST_FACES, "faces")):
        if not 0 <= count <= most:
            raise FileFormatError(f"the header claims {count:,} {name}, and the limit is {most:,}")


@contextmanager
def decoding() -> Iterator[None]:
    """Turn a decoder's errors into ours. Each has kinds of its own."""
    try:
        yield
    except (CellsheetError, MemoryError):
        raise
    except Exception as error:
        reason = str(error) or type(error).__name__
        raise FileFormatError(f"it is damaged or cut short: {reason[:200]}") from None


def stamp(box: tuple[float, ...] | None) -> str:
    """Give the comment that marks our own exports and carries their box."""
    return f"cellsheet format {FORMAT_VERSION}" + (f" box {box[0]!r} {box[1]!r}" if box else "")
