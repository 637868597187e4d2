"""Measurements of a surface."""

from cellsheet.analysis._cells import (
    cell_areas,
    cell_polygons,
    neighbour_counts,
    neighbour_mean,
    neighbour_shares,
    triangle_quality,
)
from cellsheet.analysis._exact import ExactFields, ExactSurface
from cellsheet.analysis._height import height_spectrum, rms_height, wavenumber, z_range
from cellsheet.analysis._soundness import crossings, hinge_angles
from cellsheet.analysis._topology import Topology, topology

__all__ = [
    "ExactFields",
    "ExactSurface",
    "Topology",
    "cell_areas",
    "cell_polygons",
    "crossings",
    "height_spectrum",
    "hinge_angles",
    "neighbour_counts",
    "neighbour_mean",
    "neighbour_shares",
    "rms_height",
    "topology",
    "triangle_quality",
    "wavenumber",
    "z_range",
]
