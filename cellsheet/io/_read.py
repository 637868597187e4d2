"""Reading a mesh file of any supported kind."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import _checks, _files
from cellsheet._support._types import PathLike
from cellsheet.errors import CellsheetWarning, FileAccessError, FileFormatError, MeshError
from cellsheet.io._cloud import SHAPES, triangulate
from cellsheet.io._ply import read_ply
from cellsheet.io._raw import MOST_BYTES, RawMesh
from cellsheet.io._repair import Repair
from cellsheet.io._stl import read_stl
from cellsheet.io._table import read_table
from cellsheet.io._text_formats import read_obj, read_off
from cellsheet.io._vtk import read_vtk
from cellsheet.surface import Surface
from cellsheet.surface._surface import make_mesh
from cellsheet.surface._validation import checked_box

if TYPE_CHECKING:
    import trimesh

_READERS: dict[str, Callable[[bytes], RawMesh]] = {
    ".off": read_off,
    ".obj": read_obj,
    ".ply": read_ply,
    ".stl": read_stl,
}
_TABLES, _VTK = (".csv", ".tsv", ".txt"), (".vtk", ".vtp", ".vtu")


def read_mesh(
    path: PathLike, *, box: tuple[float, float] | None = None, shape: str = "auto"
) -> "trimesh.Trimesh":
    """Read a mesh or a table of cell centres, repaired and checked, ready for `Tissue`.

    Vertices keep their order, and their data goes to `vertex_attributes`. Repairs are listed in
    `metadata["repairs"]`, and in a `CellsheetWarning`.

    Args:
        path: An OFF, OBJ, PLY, STL or VTK (.vtk, .vtp, .vtu) file, or a CSV, TSV or TXT table.
        box: (Lx, Ly) for a periodic sheet whose file does not carry its box.
        shape: What a table's points form: "sheet", "shell", or "auto" to find out.

    Raises:
        FileFormatError: If the file cannot be read right.
        MeshError: If what it holds is not a sound surface.
    """
    file = _files.existing_file(path)
    suffix, box = file.suffix.lower(), checked_box(box)
    _checks.choice("shape", shape, SHAPES)
    try:
        raw = _parse(file, suffix)
        raw.box = box or checked_box(raw.box)
        if not (finite := np.isfinite(raw.vertices).all(axis=1)).all():
            at = int(finite.argmin())
            raise MeshError(
                f"{raw.vertex(at)} has a coordinate that is NaN or infinite: "
                f"{raw.vertices[at].tolist()}"
            )
        if suffix in _TABLES:
            faces, strays, _ = triangulate(raw.vertices, shape, raw.box, raw.vertex)
            if len(strays):
                raise MeshError(f"{raw.vertex(strays[0])} lies apart from the tissue")
            raw.corners, raw.sizes = faces.ravel(), np.full(len(faces), 3)
        mesh = _repaired(raw)
    except (FileFormatError, MeshError) as error:
        raise type(error)(str(error) if str(file) in str(error) else f"{file}: {error}") from None
    mesh.metadata["repairs"] = raw.repairs
    if raw.repairs:
        warnings.warn(f"{file}: {'; '.join(raw.repairs)}", CellsheetWarning, stacklevel=2)
    return mesh


def _parse(file: Path, suffix: str) -> RawMesh:
    if suffix not in (known := [*_READERS, *_VTK, *_TABLES]):
        raise FileFormatError(_checks.unknown("kind of file", suffix, known))
    if file.stat().st_size > MOST_BYTES:
        raise FileFormatError(f"it is larger than the limit of {MOST_BYTES // 2**30} GiB")
    try:
        content = file.read_bytes()
    except OSError as error:
        raise FileAccessError(f"cannot read {file}: {error.strerror}") from error
    if len(content) < 80 and not content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise FileFormatError("the file is empty")
    return read_vtk(file, content) if suffix in _VTK else _READERS.get(suffix, read_table)(content)


def _repaired(raw: RawMesh) -> "trimesh.Trimesh":
    kept, faces, sources = Repair(raw).finish()
    mesh = make_mesh(
        raw.vertices[kept],
        faces,
        raw.box,
        {name: values[kept] for name, values in raw.data.items()},
    )
    try:
        Surface.from_mesh(mesh)
    except MeshError as error:
        # A surface counts faces and cells after the repairs, but the user has only the file.
        message = re.sub(
            r"\bface (\d+)", lambda found: raw.face(sources[int(found[1])]), str(error)
        )
        message = re.sub(r"\bcell (\d+)", lambda found: raw.vertex(kept[int(found[1])]), message)
        listed = re.sub(
            r"cells \[(.*?)\]",
            lambda found: f"vertices {kept[list(map(int, found[1].split(',')))].tolist()}",
            message,
        )
        raise MeshError(listed) from None
    return mesh
