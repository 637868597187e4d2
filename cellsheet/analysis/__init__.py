"""Measurements of a surface. Each takes a `Surface`, a `Tissue` or a mesh."""

from cellsheet.analysis._cells import (
    cell_areas,
    cell_polygons,
    cell_shapes,
    clone_sizes,
    neighbour_counts,
    neighbour_mean,
    neighbour_shares,
    polygon_classes,
    triangle_quality,
)
from cellsheet.analysis._deformation import ANCESTORS, Deformation, deformation
from cellsheet.analysis._exact import ExactFields, ExactSurface, boundary_points, feet, quadrature
from cellsheet.analysis._folds import folds
from cellsheet.analysis._height import height_spectrum, rms_height, wavenumber, z_range
from cellsheet.analysis._source import as_surface
from cellsheet.analysis._topology import Topology, crossings, hinge_angles, near_rim, rims, topology
from cellsheet.analysis._wavelength import wavelength

__all__ = [
    "Deformation",
    "ExactFields",
    "ExactSurface",
    "Topology",
    "cell_areas",
    "cell_polygons",
    "cell_shapes",
    "clone_sizes",
    "crossings",
    "deformation",
    "folds",
    "height_spectrum",
    "hinge_angles",
    "neighbour_counts",
    "neighbour_mean",
    "neighbour_shares",
    "polygon_classes",
    "rims",
    "rms_height",
    "topology",
    "triangle_quality",
    "wavelength",
    "wavenumber",
    "z_range",
]
