"""The families of meshes in the response study, each as a sheet, a disc, a strip and a vesicle."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import Delaunay

from cellsheet import meshes, scenarios
from cellsheet._support import Array
from cellsheet.bending import Julicher
from cellsheet.errors import MeshError, ParameterError
from cellsheet.forces import Force
from cellsheet.meshes import hull
from cellsheet.studies._response._vesicle import REDUCED_VOLUME, prolate, revolve
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

REGULAR = ("lattice", "squeezed")
MESHES = (*REGULAR, "jittered", "grown_x", "grown_random")
_SQUEEZE = 3
_JITTER = 0.25
_SIZE_FACTOR = 3
_MOULD_STIFFNESS = 300.0
# The wrinkling sheet starts to buckle at about this time, with this many cells for each founder.
_GROWN_UNTIL, _GROWTH = 60.0, 1.6


def _even_root(count: float) -> int:
    return 2 * round(math.sqrt(count) / 2)


@lru_cache(maxsize=64)
def sheet(kind: str | Surface, size: int, seed: int) -> Surface:
    """Make a flat periodic sheet of about `size` cells, unless `kind` is one from `own_sheet`."""
    if isinstance(kind, Surface):
        return kind
    if kind == "squeezed":
        rows = _even_root(size / _SQUEEZE)
        mesh = meshes.hexagonal_sheet(_SQUEEZE * rows, rows)
        width, height = mesh.metadata["box"]
        return Surface(mesh.vertices / [_SQUEEZE, 1, 1], mesh.faces, (width / _SQUEEZE, height))
    if not kind.startswith("grown"):
        side, jitter = _even_root(size), _JITTER * (kind == "jittered")
        return Surface.from_mesh(meshes.jittered_sheet(side, side, jitter=jitter, seed=seed))
    axis, side = kind.removeprefix("grown_"), _even_root(size / _GROWTH)
    flat: dict[str, Any] = {"roughness": 0.0, "imperfection": 0.0}
    tissue = scenarios.wrinkling(axis=axis, seed=seed, size=(side, side), **flat)
    tissue.bending = None  # It has no force on a flat sheet.
    tissue.run(_GROWN_UNTIL)
    return Surface(tissue.positions, tissue.surface.faces, tissue.surface.box)


def own_sheet(label: str, make: Callable[[int, int], Any], size: int, seed: int) -> Surface:
    """Check a user's sheet, and scale it to cells 1 apart."""
    which = f"the mesh {label!r} of size {size} and seed {seed}"
    mesh = make(size, seed)
    try:
        given = Surface.from_mesh(mesh)
    except (MeshError, ParameterError) as error:
        raise ParameterError(f"{which} cannot be used: {error}") from None
    spacing = given.length_scale
    if given.box is None or not np.isfinite(given.box).all() or given.has_rim:
        raise ParameterError(f"{which} must be periodic in x and y, with no rim or hole")
    if (heights := np.ptp(given.positions[:, 2])) > 1e-6 * spacing:
        raise ParameterError(f"{which} must be flat, but its heights differ by {heights:.3g}")
    if not math.isclose(given.face_areas.sum(), math.prod(given.box), rel_tol=1e-9):
        raise ParameterError(f"{which} must cover its box once, but some of its faces overlap")
    if not size / _SIZE_FACTOR <= given.n_cells <= size * _SIZE_FACTOR:
        raise ParameterError(f"{which} must have about {size} cells, not {given.n_cells}")
    points = given.positions * [1, 1, 0] / spacing
    return Surface(points, given.faces, np.divide(given.box, spacing))


def disc(kind: str | Surface, size: int, seed: int) -> Surface:
    """Cut a round patch from `sheet`, and put two circles of cells round it to be clamped."""
    whole = sheet(kind, size, seed)
    assert whole.box is not None
    points = whole.nearest_image(whole.positions)
    spacing, reach = whole.length_scale, min(whole.box) / 2
    inside = np.flatnonzero(np.linalg.norm(points, axis=1) < reach - spacing / 2)
    pitch = spacing * math.sqrt(3) / 2
    count = round(2 * math.pi * (reach + pitch / 2) / spacing)
    turns = np.exp(2j * math.pi * np.arange(2 * count) / (2 * count))
    circles = np.append(reach * turns[::2], (reach + pitch) * turns[1::2])
    return _bordered(whole, inside, points[inside], circles)


def strip(kind: str | Surface, size: int, seed: int) -> Surface:
    """Cut a rectangle from `sheet`, give it straight edges, and two columns to clamp at x = 0."""
    whole = sheet(kind, size, seed)
    assert whole.box is not None
    spacing, length, side = whole.length_scale, whole.box[0], whole.box[1] / 3
    points, gap = whole.nearest_image(whole.positions), 0.45 * spacing
    points[:, 0] += length / 2
    x, y, _ = points.T
    inside = np.flatnonzero((2 * gap < x) & (x < length - gap) & (np.abs(y) < side - gap))
    column = 1j * np.linspace(-side, side, round(2 * side / spacing) + 1)
    row = np.linspace(gap, length, round(length / spacing) + 1)[1:-1]
    border = [column - gap, column + gap, column + length, row - 1j * side, row + 1j * side]
    return _bordered(whole, inside, points[inside], np.concatenate(border))


def _bordered(whole: Surface, inside: Array, points: Array, border: Array) -> Surface:
    """Join some cells of a sheet to new ones round them, which are given as complex numbers."""
    points = np.vstack([points, np.outer(border, [1, -1j, 0]).real])
    result = Surface(points, Delaunay(points[:, :2]).simplices)
    # A grown mesh is not quite Delaunay, so its own edges are brought back.
    pairs = whole.directed_edges[np.isin(whole.directed_edges, inside).all(axis=1)]
    own = set(map(tuple, np.searchsorted(inside, pairs).tolist()))
    for i, j in result.edges[result.edges[:, 1] < len(inside)].tolist():
        if (wings := result.opposite_cells(i, j)) in own and result.can_flip(i, j):
            to_wings = points[np.array(wings)] - points[[i, j], None]
            turns = np.cross(to_wings[:, 0], to_wings[:, 1])[:, 2]
            if turns[0] < 0 < turns[1]:  # Or a face would turn over.
                result.flip(i, j)
    return result


@lru_cache(maxsize=64)
def vesicle(kind: str, size: int, seed: int) -> Surface:
    """Make a mesh of about `size` cells, which lie on the exact prolate."""
    if kind.startswith("grown"):
        return _grown_vesicle(kind.removeprefix("grown_"), size, seed)
    angles = np.linspace(0, math.pi, 4001)
    outline = prolate(REDUCED_VOLUME).outline(angles)[0]
    arcs = np.append(0, np.cumsum(abs(np.diff(outline))))
    areas = cumulative_trapezoid(outline.imag, arcs, initial=0)
    # A sphere's even spiral, carried over by a map that keeps areas, stays even.
    spiral = meshes.sphere(size, 1.0)
    x, y, heights = spiral.vertices.T
    meridian = np.interp((1 - heights) / 2 * areas[-1], areas, outline)
    points = revolve(meridian, np.arctan2(y, x))
    if kind == "jittered":
        reach = _JITTER * math.sqrt(8 * math.pi / (math.sqrt(3) * size))
        points += np.random.default_rng(seed).uniform(-reach, reach, points.shape)
    points = prolate(REDUCED_VOLUME).along(points)[0]
    if kind == "squeezed":  # That map stretches the sphere's triangles along x.
        return Surface(points, spiral.faces)
    # On a sphere, the hull is the Delaunay mesh. A conformal map carries that over.
    mercator = cumulative_trapezoid(1 / outline.imag[1:-1], arcs[1:-1], initial=0)
    across = np.hypot(points[:, 1], points[:, 2])
    level = np.interp(np.arctan2(across, points[:, 0]), angles[1:-1], mercator - mercator[-1] / 2)
    image = revolve(1j / np.cosh(level) - np.tanh(level), np.arctan2(points[:, 2], points[:, 1]))
    return Surface(points, hull(image))


class _Mould(Force):
    """Holds growing cells on the prolate."""

    def __init__(self, scale: float) -> None:
        self._angles = np.linspace(0, math.pi, 1001)
        points, self._normals = prolate(REDUCED_VOLUME).outline(self._angles)
        self._points = scale * points

    def force(self, surface: Surface) -> Array:
        x, y, z = surface.positions.T
        here = x + 1j * np.hypot(y, z)
        point = np.interp(np.angle(here), self._angles, self._points)
        normal = np.interp(np.angle(here), self._angles, self._normals)
        return revolve(_MOULD_STIFFNESS * normal * ((point - here) / normal).real, np.arctan2(z, y))


def _grown_vesicle(axis: str, size: int, seed: int) -> Surface:
    start = vesicle("lattice", round(size / _GROWTH), 0)
    paper = scenarios.wrinkling(axis=axis, size=(4, 4), imperfection=0.0)
    scale = 1 / start.length_scale
    in_plane = [force for force in paper.forces if force.is_isotropic]
    tissue = Tissue(
        Surface(scale * start.positions, start.faces),
        bending=Julicher(2.0),  # Enough to keep triangles from turning over.
        forces=[*in_plane, _Mould(scale)],
        events=paper.events,
        seed=seed,
        may_cross=paper.may_cross,
    )
    tissue.run(_GROWN_UNTIL)
    return Surface(prolate(REDUCED_VOLUME).along(tissue.positions)[0], tissue.surface.faces)
