"""VTK files: our own directly, and any other through PyVista."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cellsheet._formats import _export, _vtu
from cellsheet._support import _checks
from cellsheet.errors import FileFormatError
from cellsheet.io._raw import RawMesh, check_counts
from cellsheet.io._text import decode

_SURFACE_CELLS = {5, 6, 7, 8, 9}
_POINTS_AND_LINES = {0, 1, 2, 3, 4}


def read_vtk(path: Path, raw: bytes) -> RawMesh:
    if _vtu.is_own(path):
        points, faces, box, data = _export.from_grid(_vtu.read(path), path)
        mesh = RawMesh.of_faces(points, faces)
        mesh.box, mesh.data = box, data
        return mesh
    repairs: list[str] = []
    is_xml = path.suffix.lower() != ".vtk"
    if not is_xml and b"\nBINARY" not in raw[:1000].upper():
        raw = decode(raw, repairs).lstrip().encode()
    _check_claims(raw)
    dataset = _load(raw, path.suffix.lower())
    if not hasattr(dataset, "faces"):
        types = set(np.unique(dataset.cast_to_unstructured_grid().celltypes).tolist())
        if types - _SURFACE_CELLS - _POINTS_AND_LINES:
            raise FileFormatError(
                "it holds a volume mesh or curved cells; extract its surface first"
            )
        dataset = _as_polygons(dataset.cast_to_unstructured_grid())
    if dataset.GetNumberOfStrips():
        dataset = dataset.triangulate()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    polygons = dataset.GetPolys()
    corners, offsets = (
        np.array(vtk_to_numpy(a), int)
        for a in (polygons.GetConnectivityArray(), polygons.GetOffsetsArray())
    )
    data = {
        name: np.array(values)
        for name, values in dataset.point_data.items()
        if name.lower() not in ("normals", "tcoords")
    }
    return RawMesh(np.array(dataset.points, float), corners, np.diff(offsets), data, None, repairs)


def _check_claims(raw: bytes) -> None:
    patterns = (
        rb'(?:^POINTS\s+|NumberOfPoints=")(\d+)',
        rb'(?:^POLYGONS\s+|^CELLS\s+|NumberOfPolys="|NumberOfCells=")(\d+)',
    )
    vertices, faces = (
        sum(map(int, re.findall(pattern, raw, re.MULTILINE))) for pattern in patterns
    )
    check_counts(vertices, faces)
    if b"compressor=" not in raw[:1000] and 6 * vertices + 4 * faces > len(raw):
        raise FileFormatError(
            f"it is cut short: it cannot hold the {vertices:,} points and {faces:,} cells it claims"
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
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        (copy := Path(folder, f"mesh{suffix}")).write_bytes(raw)
        try:
            dataset = pyvista.read(copy)
        except Exception as error:
            return None, str(error) or type(error).__name__
    complaints = [event.alert for event in catcher.events]
    complaints += [str(note.message) for note in caught if note.category is UserWarning]
    return dataset, " ".join(" ".join(complaints[:1]).split())[:200]


def _as_polygons(grid: Any) -> Any:
    """Give the same points, in the same order, with only the surface cells."""
    import pyvista

    if (
        grid.n_cells
        and not 0 <= grid.cell_connectivity.min() <= grid.cell_connectivity.max() < grid.n_points
    ):
        raise FileFormatError(
            f"a cell refers to a point beyond the {grid.n_points:,} that there are"
        )
    numbered = grid.copy(deep=False)
    numbered.point_data["cellsheet_row"] = np.arange(grid.n_points)
    surface = (
        numbered.extract_geometry()
        if pyvista.version_info < (0, 47)
        else numbered.extract_surface(algorithm="geometry")
    )
    if surface.GetNumberOfStrips():
        surface = surface.triangulate()
    rows = np.array(surface.point_data["cellsheet_row"])
    faces, at = np.array(surface.faces), 0
    is_index = np.ones(len(faces), bool)
    while at < len(faces):
        is_index[at] = False
        at += faces[at] + 1
    faces[is_index] = rows[faces[is_index]]
    result = pyvista.PolyData(grid.points, faces)
    result.point_data.update(
        {name: values for name, values in grid.point_data.items() if name != "cellsheet_row"}
    )
    return result
