"""VTK files: our own directly, and any other through PyVista."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cellsheet._formats import _export, _vtu
from cellsheet._readers._raw import RawMesh, check_counts
from cellsheet._readers._text import decode
from cellsheet._support import Array, _checks, collecting_warnings
from cellsheet.errors import FileFormatError

_SURFACE_CELLS = {5, 6, 7, 8, 9}
_POINTS_AND_LINES = {0, 1, 2, 3, 4}
_ROW = "cellsheet_row"
_DIMENSIONS = rb"^[ \t]*DIMENSIONS\s+(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})"
_VOLUME = (
    "it holds an image volume, a volume mesh or curved cells. Extract its surface first or, if it "
    "is an image of labels, save them as TIFF or NPY"
)


def read_vtk(path: Path, raw: bytes) -> RawMesh:
    if _vtu.is_own(path):
        grid = _vtu.read(path)
        has_polygons = _ROW not in grid.point_data
        points, faces, box, data = _export.from_grid(grid, path)
        mesh = RawMesh(points.astype(float), data=data, box=box, is_own=True)
        mesh.was_outlines = has_polygons
        mesh.set_faces(faces)
        return mesh
    repairs: list[str] = []
    is_xml = path.suffix.lower() != ".vtk"
    if not is_xml and not re.search(rb"(?i)\n[ \t]*BINARY\s+DATASET", raw[:2000]):
        raw = decode(raw, repairs).lstrip().encode()
    _check_claims(raw)
    dataset = _load(raw, path.suffix.lower())
    if not dataset.n_points:
        raise FileFormatError("it has no points")
    is_grid = not hasattr(dataset, "faces")
    surface = _surface_of(dataset) if is_grid else dataset
    if surface.GetNumberOfStrips():
        surface = surface.triangulate()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    def rows_of(cells: Any) -> Array:
        rows = np.array(vtk_to_numpy(cells.GetConnectivityArray()), int)
        return np.array(surface.point_data[_ROW])[rows] if is_grid and len(rows) else rows

    corners = rows_of(surface.GetPolys())
    sizes = np.diff(vtk_to_numpy(surface.GetPolys().GetOffsetsArray())).astype(int)
    mesh = RawMesh(np.array(dataset.points, float), corners, sizes, repairs=repairs)
    mesh.data = _arrays(dataset.point_data, 0)
    # Points and lines come before the polygons.
    mesh.face_data = _arrays(surface.cell_data, surface.n_verts + surface.n_lines)
    if not len(corners) and surface.n_lines:
        ends = rows_of(surface.GetLines())
        if len(ends) == 2 * surface.n_lines:  # Longer lines are tracks, and not contacts.
            mesh.use_edges(ends.reshape(-1, 2))
    return mesh


def _arrays(arrays: Any, start: int) -> dict[str, Array]:
    return {
        name: np.array(values)[start:]
        for name, values in arrays.items()
        if name.lower() not in ("normals", "tcoords", "vtkoriginalcellids")
    }


def _check_claims(raw: bytes) -> None:
    """Refuse counts that the file cannot hold, before VTK makes room for them."""

    def claimed(pattern: bytes) -> list[int]:
        found = re.finditer(pattern, raw, re.MULTILINE | re.IGNORECASE)
        return [math.prod(int(count[:30]) for count in match.groups() if count) for match in found]

    vertices = sum(claimed(rb"""(?:^[ \t]*POINTS\s+|NumberOfPoints\s*=\s*["']\s*)(\d+)"""))
    grid = sum(claimed(_DIMENSIONS))
    vertices += grid
    faces = sum(
        claimed(rb"""(?:^[ \t]*(?:POLYGONS|CELLS)\s+|NumberOf(?:Polys|Cells)\s*=\s*["']\s*)(\d+)""")
    )
    check_counts(vertices, faces)
    sides = re.search(_DIMENSIONS, raw, re.MULTILINE | re.IGNORECASE) if grid else None
    if sides and min(map(int, sides.groups())) > 1:
        raise FileFormatError(_VOLUME)
    # Every number takes a byte or more, and zlib packs a thousand bytes into one at best.
    room = len(raw) * (1100 if b"compressor=" in raw[:1000] else 1)
    if 6 * (vertices - grid) + grid + 4 * faces > room:  # An image stores no coordinates.
        raise FileFormatError(
            f"it is cut short: it cannot hold the {vertices:,} points and {faces:,} cells it claims"
        )
    widths = claimed(rb"""NumberOfComponents\s*=\s*["']\s*(\d+)""")
    widths += claimed(rb"^[ \t]*SCALARS[ \t]+\S+[ \t]+\w+[ \t]+(\d+)")
    counts = [max(widths, default=0) * max(min(vertices, faces or vertices), 1)]
    counts += claimed(rb"""NumberOf(?:Verts|Lines|Strips|Tuples)\s*=\s*["']\s*(\d+)""")
    counts += claimed(
        rb"^[ \t]*(?:(?:POINT|CELL)_DATA|CELL_TYPES|(?:FIELD|LOOKUP_TABLE)[ \t]+\S+)[ \t]+(\d+)"
    )
    cells = rb"^[ \t]*(?:POLYGONS|CELLS|VERTICES|LINES|TRIANGLE_STRIPS)[ \t]+"
    counts += claimed(cells + rb"(\d+)") + claimed(cells + rb"\d+[ \t]+(\d+)")
    counts += claimed(rb"^[A-Za-z_]\S{0,255} (\d+) (\d+) [a-z]")
    if max(counts) > room:
        raise FileFormatError(
            f"it is cut short: it cannot hold the {max(counts):,} values it claims"
        )


def _load(raw: bytes, suffix: str) -> Any:
    dataset, complaint = _ask_vtk(raw, suffix)
    if complaint:
        raise FileFormatError(f"it is damaged or cut short. VTK says: {complaint}")
    if suffix == ".vtk":
        # The legacy reader fills a short array with zeros and says nothing. Padding shows it.
        padded, _ = _ask_vtk(raw + b" 1" * 8, suffix)
        if padded is not None and padded != dataset:
            raise FileFormatError("it is cut short: its last array is incomplete")
    return dataset


def _ask_vtk(raw: bytes, suffix: str) -> tuple[Any, str]:
    """Give what VTK read, and its first complaint, which it makes only in its log."""
    pyvista = _checks.optional_module("pyvista", "3d", "Reading VTK files")
    with (
        tempfile.TemporaryDirectory() as folder,
        pyvista.vtk_verbosity("off"),
        pyvista.VtkErrorCatcher(send_to_logging=False) as catcher,
        collecting_warnings(UserWarning) as caught,
    ):
        (copy := Path(folder, f"mesh{suffix}")).write_bytes(raw)
        try:
            dataset = pyvista.read(copy)
        except MemoryError:
            raise
        except Exception as error:
            return None, str(error) or type(error).__name__
    complaints = [event.alert for event in catcher.events]
    complaints += [str(note) for note in caught if type(note) is UserWarning]
    return dataset, " ".join(" ".join(complaints[:1]).split())[:200]


def _surface_of(dataset: Any) -> Any:
    """Give a grid's cells as polygons. VTK renumbers the points, so each notes its `_ROW`."""
    import pyvista

    if not dataset.n_cells:  # VTK crashes on casting such a grid from a legacy file.
        return pyvista.PolyData()
    grid = dataset.cast_to_unstructured_grid().copy(deep=False)
    if set(np.unique(grid.celltypes).tolist()) - _SURFACE_CELLS - _POINTS_AND_LINES:
        raise FileFormatError(_VOLUME)
    if not 0 <= grid.cell_connectivity.min() <= grid.cell_connectivity.max() < grid.n_points:
        raise FileFormatError(
            f"a cell refers to a point beyond the {grid.n_points:,} that there are"
        )
    grid.point_data[_ROW] = np.arange(grid.n_points)
    return grid.extract_surface(algorithm="geometry")
