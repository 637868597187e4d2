"""Joining a cloud of cell centres into one surface, with every cell where it was measured."""

from cellsheet._readers._cloud._triangulate import SHAPES, CloudError, Triangulation, triangulate

__all__ = ["SHAPES", "CloudError", "Triangulation", "triangulate"]
