"""One frame of a TIFF, and the size of its voxels."""

import logging
import math
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import CellsheetError, FileFormatError, MissingDependencyError

MOST_VOXELS = 2**31
_MICROMETRES = {"nm": 1e-3, "µm": 1.0, "μm": 1.0, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_CENTIMETRE = 3


def read_tiff(file: Path, frame: Any, repairs: list[str]) -> tuple[Array, tuple[float, ...] | None]:
    tifffile = _checks.optional_module("tifffile", "images", "Reading label images")
    with _complaints_refused(), tifffile.TiffFile(file) as tiff:
        if len(tiff.series) != 1:
            raise FileFormatError(f"it holds {len(tiff.series)} separate images; save one alone")
        series = tiff.series[0]
        if (count := math.prod(series.shape)) > MOST_VOXELS:
            raise FileFormatError(f"it claims {count:,} voxels, and the limit is {MOST_VOXELS:,}")
        axes = [(a, n) for a, n in zip(series.axes, series.shape, strict=True) if n > 1]
        if any(axis in "CS" for axis, _ in axes) and not _is_thin_stack(series, axes):
            raise FileFormatError("it has colours or channels; save the labels alone")
        try:
            image = series.asarray().reshape([length for _, length in axes])
        except (ValueError, ImportError) as error:
            if "imagecodecs" not in str(error):
                raise
            raise MissingDependencyError(f"{file}: {error}: `pip install imagecodecs`") from None
        first = axes[0][0] if axes else ""
        if image.ndim == 3 and first not in "ZT" and frame is None:
            repairs.append(f"took its {len(image)} planes as z; if they are times, give a frame")
        return one_frame(image, frame, first == "T"), _voxel(tiff)


def _is_thin_stack(series: Any, axes: list[tuple[str, int]]) -> bool:
    """Tell three or four planes, which tifffile stores as colours unless told, from a picture."""
    return series.kind == "shaped" and len(axes) == 3 and axes[0][0] == "S"


def one_frame(image: Array, frame: Any, is_movie: bool = False) -> Array:
    """Take the chosen frame from the first axis."""
    if is_movie or image.ndim == 4 or frame is not None:
        count = len(image) if image.ndim > 2 else 1
        if frame is None or frame == "all":
            raise FileFormatError(
                f"it holds {count} frames, from 0 to {count - 1}. "
                "Choose one, as frame=0 or --frame 0"
            )
        number = _checks.integer("frame", frame.get(None, frame), at_least=0, at_most=count - 1)
        image = image[number] if image.ndim > 2 else image
    image = image[0] if image.ndim == 3 and len(image) == 1 else image
    if image.ndim not in (2, 3) or not image.size:
        raise FileFormatError(
            f"labels must be (y, x) or (z, y, x), but their shape is {image.shape}"
        )
    return image


def _voxel(tiff: Any) -> tuple[float, ...] | None:
    """Give the voxel's size along x, y and z: in ImageJ's own unit, and otherwise in µm."""
    sizes = None
    if (
        tiff.is_ome
        and (pixels := ET.fromstring(tiff.ome_metadata).find(".//{*}Pixels")) is not None
    ):
        if "PhysicalSizeX" in pixels.attrib:
            sizes = [
                float(pixels.get(f"PhysicalSize{axis}", 1))
                * _MICROMETRES.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"), 1.0)
                for axis in "XYZ"
            ]
    elif tiff.is_imagej or tiff.pages.first.resolutionunit == _CENTIMETRE:
        unit = 1.0 if tiff.is_imagej else 1e4
        sizes = [unit / value if value else 0 for value in tiff.pages.first.resolution]
        sizes.append(float((tiff.imagej_metadata or {}).get("spacing", 1)))
    if sizes is None or sizes == [1, 1, 1] or not all(0 < size < np.inf for size in sizes):
        return None
    return tuple(sizes)


@contextmanager
def _complaints_refused() -> Iterator[None]:
    """Turn tifffile's errors into ours, and also its log, where it tells of missing planes."""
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
    except Exception as error:  # Each decoder has errors of its own.
        complaints.append(str(error) or type(error).__name__)
    finally:
        log.removeFilter(catch)
    if complaints:
        raise FileFormatError(f"it is damaged or cut short: {complaints[0][:200]}")
