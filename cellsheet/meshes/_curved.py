"""Spheres, cylinders and tori with outward normals."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import _checks
from cellsheet.errors import ParameterError
from cellsheet.meshes._sheets import lattice
from cellsheet.surface._surface import make_mesh

if TYPE_CHECKING:
    import trimesh


def sphere(n_cells: int, radius: float | None = None) -> "trimesh.Trimesh":
    """Make a shell of any number of cells, spread evenly on a Fibonacci spiral.

    With no radius, neighbours are about 1 apart.

    Examples:
        By Euler's formula, the neighbour counts of n cells on a sphere add up to 6 n - 12.

        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(100))
        >>> print(shell.neighbour_counts.sum())
        588
    """
    from scipy.spatial import ConvexHull

    n = _checks.integer("n_cells", n_cells, at_least=6)
    _checks.cell_count(n)
    if radius is None:
        radius = math.sqrt(math.sqrt(3) * n / (8 * math.pi))
    heights, angles = 1 - (2 * np.arange(n) + 1) / n, np.arange(n) * math.pi * (3 - math.sqrt(5))
    across = np.sqrt(1 - heights**2)
    points = np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return make_mesh(points * _checks.number("radius", radius, above=0), faces)


def cylinder(
    radius: float, length: float, n_along: int, n_around: int, *, periodic: bool = True
) -> "trimesh.Trimesh":
    """Make a tube along x, periodic or with two rims. `n_around` must be even."""
    radius = _checks.number("radius", radius, above=0)
    length = _checks.number("length", length, above=0)
    u, v, faces = lattice(n_along, n_around, periodic, True)
    angle = 2 * np.pi * v
    points = np.column_stack([(u - 0.5) * length, radius * np.sin(angle), radius * np.cos(angle)])
    return make_mesh(points, faces, (length, math.inf) if periodic else None)


def torus(
    major_radius: float, minor_radius: float, n_major: int, n_minor: int
) -> "trimesh.Trimesh":
    """Make a torus round the z axis. `n_minor`, the count round the tube, must be even."""
    major = _checks.number("major_radius", major_radius)
    minor = _checks.number("minor_radius", minor_radius, above=0)
    if major <= minor:
        raise ParameterError(f"major_radius must exceed minor_radius, {minor:g}, but is {major:g}")
    u, v, faces = lattice(n_major, n_minor, True, True)
    around, tube = 2 * np.pi * u, 2 * np.pi * v
    distance = major + minor * np.cos(tube)
    points = np.column_stack(
        [distance * np.cos(around), distance * np.sin(around), minor * np.sin(tube)]
    )
    return make_mesh(points, faces)
