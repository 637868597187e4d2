"""The surfaces of the accuracy study, their meshes, and the check that the two agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import trimesh
from scipy.spatial import KDTree

from cellsheet import meshes
from cellsheet._support import Array, _checks
from cellsheet.analysis import ExactSurface, boundary_points, feet, quadrature
from cellsheet.errors import ParameterError
from cellsheet.meshes import PAPER_BOX, PAPER_RADIUS, ROW_PITCH, hull
from cellsheet.surface import Surface, make_mesh

# Of the surface's relief. The cells of the published spheres lie up to 0.3% of the radius off.
_NOISE = 0.005
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Case:
    """A smooth surface, and a family of meshes on it.

    Attributes:
        name: Its label in tables.
        mesh: Gives the mesh for a refinement m, with a spacing proportional to 1/m. It must lie
            on the surface, and cover all of it.
        exact: The smooth surface.
    """

    name: str
    mesh: Callable[[float], trimesh.Trimesh]
    exact: ExactSurface

    @classmethod
    def from_height(
        cls,
        formula: str,
        box: tuple[float, float] = PAPER_BOX,
        *,
        jitter: float = 0.2,
        periodic: bool = True,
        name: str | None = None,
    ) -> "Case":
        """Make a case from a height formula, on a lattice with 40 m cells along x.

        Args:
            formula: The height in x, y, Lx and Ly, such as "sin(2*pi*x/Lx)".
            box: (Lx, Ly), centred on the origin.
            jitter: How irregular the lattice is, from 0 to 0.3.
            periodic: Whether the sheet wraps. If so, the formula must be periodic in the box.
            name: The label, if not the formula.
        """
        exact = ExactSurface.from_height(formula, box)
        x, y = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 50)) * np.array(box)[:, None]
        heights = exact.height(x, y)
        for shifted in ((x + box[0], y), (x, y + box[1])) if periodic else ():
            if abs(exact.height(*shifted) - heights).max() > 1e-6 * abs(heights).max():
                raise ParameterError(
                    f"{formula!r} is not periodic in the box {box[0]:g} x {box[1]:g}. Write it "
                    "with Lx and Ly, or make the sheet open (periodic=False, or --open)"
                )

        def mesh(refinement: float) -> trimesh.Trimesh:
            nx = round(40 * refinement)
            ny = 2 * round(nx * box[1] / (2 * box[0] * ROW_PITCH))
            sheet = meshes.jittered_sheet(nx, ny, jitter=jitter, periodic=periodic)
            points = sheet.vertices * [box[0] / nx, box[1] / (ny * ROW_PITCH), 1]
            if not periodic:
                flat = points[:, :2]
                points[:, :2] = ((flat - flat.min(axis=0)) / np.ptp(flat, axis=0) - 0.5) * box
            stretched = make_mesh(points, sheet.faces, box if periodic else None)
            return meshes.lift(stretched, exact.height)

        return cls(name or formula, mesh, exact)


def _wrinkles(nx: int, ny: int) -> str:
    return f"cos(2*pi*{nx}*x/Lx) * cos(2*pi*{ny}*y/Ly)"


def _structured(nx: int, ny: int, name: str) -> Case:
    def mesh(m: float) -> trimesh.Trimesh:
        return meshes.wrinkled_plane((nx, ny), (m if nx else 1, m if ny else 1))

    return Case(name, mesh, ExactSurface.from_height(_wrinkles(nx, ny), PAPER_BOX))


def _unstructured(name: str) -> Case:
    exact = ExactSurface.from_height(_wrinkles(4, 4), PAPER_BOX)
    return Case(name, lambda m: meshes.lift(meshes.remeshed_plane(m), exact.height), exact)


def _sphere(anisotropic: bool, project: bool, name: str) -> Case:
    mesh = partial(meshes.remeshed_sphere, anisotropic=anisotropic, project=project)
    return Case(name, mesh, ExactSurface.sphere(PAPER_RADIUS))


def _cylinder(name: str) -> Case:
    size = PAPER_BOX[1] / (2 * math.pi), PAPER_BOX[0]
    exact = ExactSurface.cylinder(*size)
    return Case(name, lambda m: meshes.cylinder(*size, round(40 * m), 2 * round(20 * m)), exact)


def _torus(name: str) -> Case:
    exact = ExactSurface.torus(10, 4)
    return Case(name, lambda m: meshes.torus(10, 4, round(64 * m), 2 * round(14 * m)), exact)


def _ellipsoid(name: str) -> Case:
    semi_axes = 15.0, 10.0, 7.5

    def mesh(m: float) -> trimesh.Trimesh:
        # A subdivided icosahedron keeps its pattern as it is refined, so errors fall evenly.
        parts, solid = max(1, round(13 * m)), trimesh.creation.icosahedron()
        shares = [(i, j, parts - i - j) for i in range(parts + 1) for j in range(parts + 1 - i)]
        weights = np.array(shares) @ np.eye(12, dtype=int)[solid.faces]
        points = np.unique(weights.reshape(-1, 12), axis=0) @ solid.vertices
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        return make_mesh(points * semi_axes, hull(points))

    return Case(name, mesh, ExactSurface.ellipsoid(semi_axes))


_BUILDERS: dict[str, Callable[..., Case]] = {
    "wrinkle_x": partial(_structured, 4, 0),
    "wrinkle_y": partial(_structured, 0, 4),
    "wrinkle_xy": partial(_structured, 4, 4),
    "wrinkle_xy_unstructured": _unstructured,
    "sphere_isotropic": partial(_sphere, False, True),
    "sphere_anisotropic": partial(_sphere, True, True),
    "sphere_isotropic_unprojected": partial(_sphere, False, False),
    "sphere_anisotropic_unprojected": partial(_sphere, True, False),
    "wrinkle_xy_jittered": partial(Case.from_height, _wrinkles(4, 4)),
    "cylinder": _cylinder,
    "torus": _torus,
    "ellipsoid": _ellipsoid,
}


def case_names() -> list[str]:
    """List the built-in cases. The first eight are the paper's, with its spheres in two forms."""
    return list(_BUILDERS)


@cache
def get_case(name: str) -> Case:
    """Give a built-in case."""
    return _BUILDERS[_checks.choice("case", name, _BUILDERS)](name=name)


def mismatch(surface: Surface, exact: ExactSurface) -> str | None:
    """Say how a mesh fails to be the exact surface, or give None."""
    # An edge across the side of a periodic box ends at an image of a cell, which counts too.
    ends = surface.positions[surface.edges[:, 0]] + surface.edge_vectors
    points = np.vstack([surface.positions, ends])
    offsets = np.nan_to_num(np.linalg.norm(feet(exact, points) - points, axis=1), nan=np.inf)
    samples, areas, mean, gaussian = quadrature(exact)
    squared_curvature = np.average(4 * mean**2 - 2 * gaussian, weights=areas)
    longest_sides = np.linalg.norm(surface.face_sides, axis=2).max(axis=1)
    squared_spacing = np.average(longest_sides**2, weights=surface.face_areas)

    # A remesher leaves cells on the flat faces of its input, which cut across the surface.
    relief, sag = _relief(samples), squared_spacing * np.sqrt(squared_curvature) / 8
    allowed = max(_NOISE * relief, min(sag, 10 * _NOISE * relief), _ROUNDING * np.ptp(samples))
    if offsets.max() > allowed:
        if offsets[: surface.n_cells].max() <= allowed:
            return "is periodic, but the exact surface does not repeat in its box"
        x, y, z = points[cell := offsets[: surface.n_cells].argmax()]
        return (
            f"does not lie on the exact surface: the cell at ({x:.3g}, {y:.3g}, {z:.3g}) is "
            f"{offsets[cell]:.3g} from it, and {allowed:.3g} is allowed"
        )

    if surface.has_rim:
        rim = surface.positions[surface.on_rim]
        gaps = KDTree(boundary_points(exact)).query(rim)[0]
        if gaps.max() > surface.edge_lengths[surface.on_rim[surface.edges].any(axis=1)].max():
            x, y, z = rim[gaps.argmax()]
            return (
                f"does not cover the exact surface: it has a rim at ({x:.3g}, {y:.3g}, {z:.3g}), "
                "where the surface has no boundary"
            )

    # Faces count as seen along the exact normal, since thin ones can lean far from it.
    normals = exact.at(surface.positions).normals[surface.faces].mean(axis=1)
    covered = abs(surface.face_areas @ np.sum(surface.face_normals * normals, axis=1)) / areas.sum()
    for_rim = 2 * surface.barycentric_areas[surface.on_rim].sum() / areas.sum()
    for_noise = 2 * offsets.max() * np.sqrt(squared_curvature) + _ROUNDING
    if abs(covered - 1) > squared_spacing * squared_curvature / 4 + for_rim + for_noise:
        return f"does not cover the exact surface once: it has {covered:.1%} of its area"
    return None


def _relief(points: Array) -> float:
    """Give half of the extent in the thinnest direction: a sphere's radius, a wave's amplitude."""
    thinnest = np.linalg.eigh(np.cov(points.T))[1][:, 0]
    return float(np.ptp(points @ thinnest)) / 2
