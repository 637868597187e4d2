"""A TIFF's values and axes, and the size of its voxels."""

import logging
import math
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cellsheet._readers._images._picture import Picture, check_size
from cellsheet._readers._raw import decoding
from cellsheet._support import _checks
from cellsheet.errors import CellsheetError, FileFormatError

_UNITS = {
    1e-6: "pm",
    1e-4: "å a angstrom ångström",
    1e-3: "nm nanometer nanometre",
    1.0: "µm μm um micron micrometer micrometre",
    1e3: "mm millimeter millimetre",
    1e4: "cm centimeter centimetre",
    25400.0: "in inch inche",
    1e6: "m meter metre",
}
_MICROMETRES = {name: size for size, names in _UNITS.items() for name in names.split()}
_INCH, _CENTIMETRE, _PALETTE = 2, 3, 3
# Fewer dots in an inch than this are a printer's, and say nothing of the tissue.
_FINEST_PRINT = 2400


def read_tiff(file: Path) -> Picture:
    tifffile = _checks.optional_module("tifffile", "images", "Reading label images")
    with _complaints_refused(), decoding(), tifffile.TiffFile(file) as tiff:
        if len(tiff.series) != 1:
            raise FileFormatError(f"it holds {len(tiff.series)} separate images; save one alone")
        series, page = tiff.series[0], tiff.pages.first
        check_size(series.shape)
        try:
            picture = Picture(series.asarray(), series.axes)
        except (ValueError, ImportError) as error:
            if "imagecodecs" in str(error):
                _checks.optional_module("imagecodecs", "images", "This TIFF's compression")
            raise
        if series.kind == "shaped" and "S" in series.axes[:-2]:
            # tifffile stores three or four planes as colours, unless it is told not to.
            picture.axes = series.axes.replace("S", "S" if "C" in series.axes else "C")
        elif "S" not in series.axes and series.axes.endswith("QYX") and series.shape[-1] <= 4:
            picture = Picture.of_array(picture.values)
        if tiff.is_ome and "T" not in picture.axes and "Z" in picture.axes:
            picture.values, picture.axes = picture.values[None], "T" + picture.axes
        if page.photometric == _PALETTE and not tiff.is_imagej:
            picture.is_zero_a_colour = bool(page.colormap[:, 0].any())
            picture.palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        picture.voxel, picture.unknown_unit = _voxel(tiff)
        return picture


def _voxel(tiff: Any) -> tuple[tuple[float | None, ...], str]:
    """Give the sizes, in ImageJ's own unit of x and otherwise in µm, and any unknown unit."""
    stated = _stated_sizes(tiff)
    unknown = next((unit for size, unit in stated if size and unit and not _micrometres(unit)), "")
    wanted = (_micrometres(stated[0][1]) if tiff.is_imagej and not tiff.is_ome else None) or 1.0
    sizes = (size and size * ((_micrometres(unit) or wanted) / wanted) for size, unit in stated)
    return tuple(sizes), unknown


def _stated_sizes(tiff: Any) -> list[tuple[float | None, str]]:
    """Give the size and the unit of each axis, from OME's record or from one like ImageJ's."""
    pixels = ET.fromstring(tiff.ome_metadata).find(".//{*}Pixels") if tiff.is_ome else None
    if pixels is not None and any(f"PhysicalSize{axis}" in pixels.attrib for axis in "XYZ"):
        return [
            (_size(pixels.get(f"PhysicalSize{axis}")), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "XYZ"
        ]
    page, about = tiff.pages.first, tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    unit = str(about.get("unit", ""))
    unit = "" if unit.lower().rstrip("s") in ("pixel", "px") else unit
    sizes = [_size(1 / value) if value else None for value in page.resolution]
    units = [unit, str(about.get("yunit", unit))]
    if not (tiff.is_imagej and unit):
        if page.resolutionunit == _CENTIMETRE:
            units = ["cm", "cm"]
        elif page.resolutionunit == _INCH and min(page.resolution) > _FINEST_PRINT:
            units = ["in", "in"]
        elif not unit and (sizes == [1, 1] or not tiff.is_imagej):
            sizes = [None, None]
    depth = _size(about.get("spacing")), str(about.get("zunit", unit))
    return [*zip(sizes, units, strict=True), depth]


def _size(value: Any) -> float | None:
    try:
        size = abs(float(value))
    except (TypeError, ValueError):
        return None
    return size if 0 < size < math.inf else None


def _micrometres(unit: str) -> float | None:
    # ImageJ writes what is not ASCII as an escape.
    name = unit.strip().lower().replace("\\u00b5", "µ").replace("\\u03bc", "µ")
    name = name.replace("\\u00c5", "å").replace("\\u212b", "å")
    return _MICROMETRES.get(name.removesuffix("s") if len(name) > 3 else name)


@contextmanager
def _complaints_refused() -> Iterator[None]:
    """Refuse a file of which tifffile says, only in its log, that planes are missing."""
    complaints: list[str] = []

    def catch(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage().lower():
            complaints.append(record.getMessage())
        return False

    (log := logging.getLogger("tifffile")).addFilter(catch)
    try:
        yield
    except CellsheetError:
        if not complaints:
            raise
    finally:
        log.removeFilter(catch)
    if complaints:
        raise FileFormatError(f"it is damaged or cut short: {complaints[0][:200]}")
