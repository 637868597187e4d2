"""Reading a mesh file of any supported kind."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._readers._images._decoders import DECODERS, read_array
from cellsheet._readers._images._picture import Picture
from cellsheet._readers._meshes import _gathering
from cellsheet._readers._meshes._ply import read_ply
from cellsheet._readers._meshes._repair import Repair
from cellsheet._readers._meshes._stl import read_stl
from cellsheet._readers._meshes._text_formats import read_obj, read_off
from cellsheet._readers._meshes._vtk import read_vtk
from cellsheet._readers._options import Options
from cellsheet._readers._raw import MOST_BYTES, RawMesh
from cellsheet._readers._tables import _table
from cellsheet._support import Array, PathLike, _checks, _files
from cellsheet.errors import (
    CellsheetWarning,
    FileAccessError,
    FileFormatError,
    MeshError,
    ParameterError,
)
from cellsheet.meshes import cover
from cellsheet.surface import IDENTITY, Surface, checked_box, make_mesh

if TYPE_CHECKING:
    import pandas as pd
    import trimesh

_READERS: dict[str, Callable[[bytes], RawMesh]] = {
    ".off": read_off,
    ".obj": read_obj,
    ".ply": read_ply,
    ".stl": read_stl,
}
_TABLES, _VTK = (".csv", ".tsv", ".txt", ".xyz", ".dat"), (".vtk", ".vtp", ".vtu")


def read_mesh(
    path: "PathLike | Array | pd.DataFrame",
    *,
    box: tuple[float, float] | None = None,
    shape: str = "auto",
    frame: float | str | Mapping[str, float | str] | None = None,
    columns: str | Sequence[str | int] | None = None,
    scale: float | Sequence[float] | None = None,
    cells: str | int | None = None,
    strays: str = "refuse",
    heights: PathLike | Array | None = None,
) -> "trimesh.Trimesh":
    """Read a mesh, a table of cell centres or a label image, repaired and ready for `Tissue`.

    Cells keep their order, and their data goes to `vertex_attributes`. Repairs are listed in
    `metadata["repairs"]`, and in a `CellsheetWarning`. A table's `metadata["columns"]` names the
    columns that were taken as x, y and z, and an image's `metadata["voxel"]` gives its voxel size.

    Args:
        path: An OFF, OBJ, PLY, STL or VTK (.vtk, .vtp, .vtu) file; a CSV, TSV, TXT, DAT, XYZ or
            XLSX table; or a TIFF, PNG, BMP, GIF, NPY or NPZ image of labels, colours or outlines.
            Also a pandas `DataFrame`, or an array: an image as (y, x) or (z, y, x), or centres as
            (n, 3) or (n, 2).
        box: (Lx, Ly), after scaling, for a periodic sheet whose file does not carry its box.
        shape: What centres form: a "sheet" with one rim, a closed "shell", or "auto" for any layer.
        frame: The value to take from a table's column of frames, or `{column: value}`, or "all"
            if the rows are one tissue. For an image, the frame's number from 0, or
            `{"frame": 0, "channel": 1}`.
        columns: A table's columns of x, y and perhaps z, by heading or by place from 1.
        scale: The size of a voxel, or of the file's unit, along x, y and z. One number is for all.
        cells: What the cells of a mesh file are: its "vertices" (the default), its "faces", the
            name of a label that each cell's faces share, such as "label", or a number of evenly
            spaced cells to cover it with.
        strays: "refuse" names points that lie apart from the tissue, and "drop" leaves them out.
        heights: An image or array with the z of each pixel of a 2D segmentation, before scaling.

    Raises:
        FileFormatError: If the file cannot be read right.
        MeshError: If what it holds is not a sound surface.

    Examples:
        A table of cell centres in pixels of 0.5 µm. Its other columns become cell data.

        >>> import pandas as pd
        >>> centres = cs.meshes.hexagonal_sheet(5, 4, spacing=20, periodic=False).vertices
        >>> table = pd.DataFrame(centres, columns=["x", "y", "z"])
        >>> table.assign(myosin=1.5).to_csv("cells.csv", index=False)
        >>> surface = cs.Tissue(cs.io.read_mesh("cells.csv", scale=0.5)).surface
        >>> surface.n_cells, list(surface.cell_data)
        (20, ['myosin'])
        >>> print(f"{np.median(surface.edge_lengths):.1f} µm between neighbours")
        10.0 µm between neighbours
    """
    options = Options(box, shape, frame, columns, scale, cells, strays, heights)
    source = path if hasattr(path, "shape") else _files.existing_file(path)
    is_table = hasattr(source, "columns")
    name = str(source) if isinstance(source, Path) else "the table" if is_table else "the array"

    def told(text: str) -> str:
        has_rows = is_table or name.lower().endswith(".xlsx")
        return re.sub(r"\bline(?= \d)", "row", text) if has_rows else text

    try:
        raw = _parse(source, options) if isinstance(source, Path) else _of_object(source, options)
        mesh = _as_cells(raw, options)
    except (FileFormatError, MeshError) as error:
        is_named = isinstance(source, Path) and name in str(error)
        error.args = (told(str(error) if is_named else f"{name}: {error}"),)
        raise error from None
    except MemoryError as error:
        raise MemoryError(f"{name} is too large to read here. {error}".strip()) from None
    mesh.metadata["repairs"] = repairs = [*map(told, raw.repairs)]
    if repairs:
        warnings.warn(f"{name}: {'; '.join(repairs)}", CellsheetWarning, stacklevel=2)
    return mesh


def _as_cells(raw: RawMesh, options: Options) -> "trimesh.Trimesh":
    _place(raw, options)
    if options.cells is None:
        raw.doubts += filter(None, [_gathering.hint(raw)])
    elif options.cells == "faces":
        if raw.noun == "vertex" and not raw.was_outlines:
            raw = _gathering.cells_of_faces(raw)
    elif isinstance(options.cells, str) and options.cells != "vertices":
        raw = _gathering.cells_of_labels(raw, options.cells)
    if raw.contacts and len(raw.sizes):
        raw.note_lost_contacts(raw.corners.reshape(-1, 3))
    try:
        if not len(raw.sizes):
            from cellsheet._readers._cloud._triangulate import join_centres  # SciPy loads slowly.

            join_centres(raw, options)
        if raw.heights is not None:
            raw.vertices[:, 2] = raw.heights
        _keep_foreign_ids(raw)
        mesh = _repaired(raw, options)
    except MeshError as error:
        error.args = (". Also, ".join([str(error), *raw.doubts]),)
        raise
    raw.repairs += raw.doubts
    about = {"columns": raw.columns, "voxel": raw.voxel, "marks": raw.marks}
    mesh.metadata.update({key: value for key, value in about.items() if value})
    return mesh


def _parse(file: Path, options: Options) -> RawMesh:
    known = [*_READERS, *_VTK, *_TABLES, ".xlsx", *DECODERS]
    if (suffix := file.suffix.lower()) not in known:
        if suffix == ".cellsheet":
            raise FileFormatError(
                "it is a checkpoint: open it with Tissue.load, or go on from it with "
                "cellsheet run --resume"
            )
        lossy = ". JPEG blurs labels; save a PNG or a TIFF" * (suffix in (".jpg", ".jpeg"))
        raise FileFormatError(_checks.unknown("kind of file", suffix, known).rstrip(".") + lossy)
    if file.stat().st_size > MOST_BYTES:
        raise FileFormatError(f"it is larger than the limit of {MOST_BYTES // 2**30} GiB")
    if suffix in (".npy", ".npz"):
        return _of_array(read_array(file), options)
    if suffix in DECODERS:
        return _of_picture(DECODERS[suffix](file), options)
    _refuse(options, ("heights",), "a table or a mesh file")
    try:
        content = file.read_bytes()
    except OSError as error:
        raise FileAccessError(f"cannot read {file}: {error.strerror}") from error
    if len(content) < 80 and not content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise FileFormatError("the file is empty")
    if suffix in _TABLES:
        return _table.read_table(content, options)
    if suffix == ".xlsx":
        repairs: list[str] = []
        return _table.read_rows(
            _table.rows_of_workbook(content, options, repairs), options, repairs
        )
    _refuse(options, ("frame", "columns"), "a mesh file")
    raw = read_vtk(file, content) if suffix in _VTK else _READERS[suffix](content)
    if not len(raw.sizes) and not raw.contacts:
        raw.repairs.append("found no faces, and took the points as cell centres")
    return raw


def _of_object(source: Any, options: Options) -> RawMesh:
    if not hasattr(source, "columns"):
        return _of_array(np.asarray(source), options)
    _refuse(options, ("heights",), "a table")
    return _table.read_rows(_table.rows_of_dataframe(source), options, [])


def _of_array(array: Array, options: Options) -> RawMesh:
    if array.dtype.kind not in "biuf":
        raise ParameterError(f"an array must hold labels or centres, not {array.dtype}")
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        return _of_picture(Picture.of_array(array), options)
    _refuse(options, ("frame", "columns", "heights"), "an array of centres")
    return RawMesh(np.pad(array.astype(float), ((0, 0), (0, 3 - array.shape[1]))))


def _of_picture(picture: Picture, options: Options) -> RawMesh:
    from cellsheet._readers._images._image import read_image  # SciPy loads slowly.

    _refuse(options, ("columns",), "a label image")
    return read_image(picture, options)


def _refuse(options: Options, names: tuple[str, ...], source: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise ParameterError(f"{name} cannot be chosen for {source}")


def _place(raw: RawMesh, options: Options) -> None:
    """Scale the coordinates, and settle the box."""
    if options.scale:
        raw.vertices = raw.vertices * options.factors
        raw.box = raw.box and tuple(np.multiply(raw.box, options.scale[:2]))
    raw.box = options.box or checked_box(raw.box)
    if not (finite := np.isfinite(raw.vertices).all(axis=1)).all():
        at = int(finite.argmin())
        raise MeshError(
            f"{raw.vertex(at)} has a coordinate that is NaN or infinite: "
            f"{raw.vertices[at].tolist()}"
        )


def _keep_foreign_ids(raw: RawMesh) -> None:
    """Keep ids that are not whole numbers as plain cell data."""
    foreign = [
        name
        for name in IDENTITY
        if (ids := raw.data.get(name)) is not None
        and (ids.dtype.kind not in "iuf" or not (np.isfinite(ids) & (ids == np.rint(ids))).all())
    ]
    # A mother's id means nothing once the cells are numbered anew.
    for name in IDENTITY if "cell_id" in foreign else foreign:
        if name in raw.data:
            new = f"source_{name}"
            while new in raw.data:
                new += "_"
            raw.data[new] = raw.data.pop(name)
            raw.repairs.append(f"kept {name!r} as the cell data {new!r}: ids must be whole numbers")


def _repaired(raw: RawMesh, options: Options) -> "trimesh.Trimesh":
    kept, faces, sources = Repair(raw, drop_specks=options.strays == "drop").finish()
    data = {name: values[kept] for name, values in raw.data.items()}
    mesh = make_mesh(raw.vertices[kept], faces, raw.box, data)
    if isinstance(options.cells, int):
        return cover(mesh, options.cells)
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
