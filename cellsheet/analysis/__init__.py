"""Measurements of a surface."""

from cellsheet.analysis._cells import (
    cell_areas,
    cell_polygons,
    neighbour_counts,
    neighbour_shares,
    triangle_quality,
)
from cellsheet.analysis._height import height_spectrum, rms_height, wavenumber, z_range

__all__ = [
    "cell_areas",
    "cell_polygons",
    "height_spectrum",
    "neighbour_counts",
    "neighbour_shares",
    "rms_height",
    "triangle_quality",
    "wavenumber",
    "z_range",
]
