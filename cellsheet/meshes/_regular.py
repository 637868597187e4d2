"""Meshes on a lattice, on rings or on a spiral. The normals of closed ones point outwards."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.meshes._triangles import hull
from cellsheet.surface import make_mesh

if TYPE_CHECKING:
    import trimesh

PAPER_BOX = (40.0, 20 * math.sqrt(3))
ROW_PITCH = math.sqrt(3) / 2


def lattice(nx: int, ny: int, wrap_x: bool, wrap_y: bool) -> tuple[Array, Array, Array]:
    """Give (u, v, faces) of a staggered lattice, with u and v as fractions of its period."""
    nx = _checks.integer("the number of columns", nx, at_least=3 if wrap_x else 2)
    ny = _checks.integer("the number of rows", ny, at_least=4 if wrap_y else 2)
    _checks.cell_count(nx * ny)
    if wrap_y and ny % 2:
        raise ParameterError(f"a periodic sheet needs an even number of rows, not {ny}")
    j, i = np.divmod(np.arange(nx * ny), nx)
    right, above = (i + 1) % nx, (j + 1) % ny * nx
    a, b, c, d = j * nx + i, j * nx + right, above + i, above + right
    even, odd = np.stack([a, b, c, b, d, c], axis=1), np.stack([a, d, c, a, b, d], axis=1)
    kept = (wrap_x | (i < nx - 1)) & (wrap_y | (j < ny - 1))
    faces = np.where(j[:, None] % 2 == 0, even, odd)[kept].reshape(-1, 3)
    return (i + j % 2 / 2) / nx, j / ny, faces


def _sheet(nx: int, ny: int, box: tuple[float, float], periodic: bool) -> "trimesh.Trimesh":
    u, v, faces = lattice(nx, ny, periodic, periodic)
    vertices = np.column_stack([(u - 0.5) * box[0], (v - 0.5) * box[1], np.zeros_like(u)])
    return make_mesh(vertices, faces, box if periodic else None)


def hexagonal_sheet(
    nx: int, ny: int, spacing: float = 1.0, *, periodic: bool = True
) -> "trimesh.Trimesh":
    """Make a flat sheet of `nx` by `ny` regular hexagonal cells, round the origin.

    The first cell lies at minus half the sheet's width and height, so the sheet reaches about one
    cell further on the negative side.

    A periodic sheet carries its box in `metadata["box"]`, and needs an even `ny`.

    Examples:
        >>> sheet = cs.meshes.hexagonal_sheet(6, 4)
        >>> len(sheet.vertices), len(sheet.faces)
        (24, 48)
    """
    spacing = _checks.number("spacing", spacing, above=0)
    nx, ny = _checks.integer("nx", nx, at_least=2), _checks.integer("ny", ny, at_least=2)
    _checks.cell_count(nx * ny)
    return _sheet(nx, ny, (nx * spacing, ny * spacing * ROW_PITCH), periodic)


def jittered_sheet(
    nx: int,
    ny: int,
    spacing: float = 1.0,
    *,
    jitter: float = 0.2,
    periodic: bool = True,
    seed: int = 0,
) -> "trimesh.Trimesh":
    """Make a hexagonal sheet with x and y each moved at random by up to `jitter` spacings."""
    if not 0 <= _checks.number("jitter", jitter) <= 0.3:
        raise ParameterError(f"jitter must be from 0 to 0.3, or triangles may fold; not {jitter}")
    mesh = hexagonal_sheet(nx, ny, spacing, periodic=periodic)
    shifts = np.random.default_rng(seed).uniform(-jitter, jitter, (nx * ny, 2))
    mesh.vertices[:, :2] += shifts * spacing
    return mesh


def lift(mesh: "trimesh.Trimesh", height: Callable[[Array, Array], Array]) -> "trimesh.Trimesh":
    """Give a copy of a sheet with z = height(x, y).

    Examples:
        A bowl, z = r² / 10, from a disc of radius 2.73.

        >>> bowl = cs.meshes.lift(cs.meshes.disc(3), lambda x, y: (x**2 + y**2) / 10)
        >>> print(len(bowl.vertices), f"{bowl.vertices[:, 2].max():.2f}")
        37 0.74
    """
    vertices = np.array(mesh.vertices)
    vertices[:, 2] = height(vertices[:, 0], vertices[:, 1])
    return make_mesh(vertices, mesh.faces, mesh.metadata.get("box"), mesh.vertex_attributes)


def wrinkled_plane(
    waves: tuple[int, int] = (4, 4), refinement: tuple[float, float] = (1, 1)
) -> "trimesh.Trimesh":
    """Make the paper's structured test surface, z = cos(2π n_x x/L_x) cos(2π n_y y/L_y).

    Args:
        waves: (n_x, n_y), in the box 40 by 20√3.
        refinement: (M_x, M_y): there are 40 M cells along each side.
    """
    mx, my = (_checks.number("refinement", m, above=0) for m in refinement)
    kx, ky = (2 * math.pi * n / side for n, side in zip(waves, PAPER_BOX, strict=True))
    flat = _sheet(round(40 * mx), 2 * round(20 * my), PAPER_BOX, True)
    return lift(flat, lambda x, y: np.cos(kx * x) * np.cos(ky * y))


def disc(rings: int, spacing: float = 1.0) -> "trimesh.Trimesh":
    """Make a flat round sheet: a central cell, and `rings` circles of 6, 12, 18... cells.

    Each cell has the area that it would have in a hexagonal sheet of this `spacing`. That puts the
    rim at a radius of 0.909 × `rings` × `spacing`.

    Examples:
        >>> print(f"{np.linalg.norm(cs.meshes.disc(10, spacing=5.5).vertices, axis=1).max():.1f}")
        50.0
    """
    from scipy.spatial import Delaunay

    rings = _checks.integer("rings", rings, at_least=1)
    _checks.cell_count(3 * rings * (rings + 1))
    # With this pitch each cell has the area that it has on a hexagonal lattice.
    pitch = _checks.number("spacing", spacing, above=0) * math.sqrt(3 * ROW_PITCH / math.pi)
    turns = [
        r * np.exp(2j * np.pi * (np.arange(6 * r) + 0.3 * r**0.5) / (6 * r))
        for r in range(1, rings + 1)
    ]
    points = np.concatenate([[0], *turns])
    flat = np.column_stack([points.real, points.imag])
    return make_mesh(np.column_stack([flat * pitch, np.zeros(len(flat))]), Delaunay(flat).simplices)


def sphere(n_cells: int, radius: float | None = None) -> "trimesh.Trimesh":
    """Make a shell of any number of cells, spread evenly on a Fibonacci spiral.

    With no radius, neighbours are about 1 apart.

    Examples:
        By Euler's formula, the neighbour counts of n cells on a sphere add up to 6 n - 12.

        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(100))
        >>> print(shell.neighbour_counts.sum())
        588
    """
    n = _checks.integer("n_cells", n_cells, at_least=6)
    _checks.cell_count(n)
    if radius is None:
        radius = math.sqrt(math.sqrt(3) * n / (8 * math.pi))
    heights, angles = 1 - (2 * np.arange(n) + 1) / n, np.arange(n) * math.pi * (3 - math.sqrt(5))
    across = np.sqrt(1 - heights**2)
    points = np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])
    return make_mesh(points * _checks.number("radius", radius, above=0), hull(points))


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
    ring = [distance * np.cos(around), distance * np.sin(around), minor * np.sin(tube)]
    return make_mesh(np.column_stack(ring), faces)
