"""Views that can be turned by hand, through PyVista."""

from typing import Any

import numpy as np

from cellsheet._formats import _export
from cellsheet._support import Array, _checks
from cellsheet.analysis import as_surface
from cellsheet.plot._fields import label_of, numbers_of, rows_of


def to_pyvista(source: Any, cells: str = "polygons") -> Any:
    """Give a `pyvista.PolyData` of "polygons" or "triangles", with ids and cell data."""
    return _poly_data(as_surface(source), cells, {})


def interactive(
    source: Any, color: Any = "height", *, cells: str = "polygons", plotter: Any = None
) -> Any:
    """Add a surface to a `pyvista.Plotter`, and return it. Call its `show()` to open the window."""
    surface = as_surface(source)
    values, label = numbers_of(rows_of(source, surface, color)), label_of(color)
    data = _poly_data(surface, cells, {label or "value": values})
    plotter = plotter or _pyvista().Plotter()
    plotter.add_mesh(data, scalars=label or "value", show_edges=True)
    return plotter


def _pyvista() -> Any:
    return _checks.optional_module("pyvista", "3d", "An interactive view")


def _poly_data(surface: Any, style: str, extra: dict[str, Any]) -> Any:
    style = _checks.choice("kind of cells", style, ("triangles", "polygons"))
    grid = _export.to_grid(surface, style, extra)
    sizes = np.diff(grid.ends, prepend=0)
    faces = np.insert(grid.connectivity, grid.ends - sizes, sizes)
    data = _pyvista().PolyData(grid.points.copy(), faces)
    for target, fields in ((data.point_data, grid.point_data), (data.cell_data, grid.cell_data)):
        target.update({name: _for_vtk(values) for name, values in fields.items()})
    return data


def _for_vtk(values: Array) -> Array:
    """Copy a field. PyVista takes only ASCII text, so other signs are escaped."""
    if values.dtype.kind != "U":
        return values.copy()
    return np.strings.encode(values, "ascii", "backslashreplace").astype(str)
