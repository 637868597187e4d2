"""The surfaces of the accuracy study."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import ConvexHull

from cellsheet import meshes
from cellsheet._support import _checks
from cellsheet.analysis import ExactSurface
from cellsheet.errors import ParameterError
from cellsheet.meshes._remeshed import PAPER_RADIUS
from cellsheet.meshes._sheets import PAPER_BOX, ROW_PITCH
from cellsheet.surface._surface import make_mesh

if TYPE_CHECKING:
    import trimesh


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
    mesh: Callable[[float], "trimesh.Trimesh"]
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

        def mesh(refinement: float) -> "trimesh.Trimesh":
            nx = round(40 * refinement)
            ny = 2 * round(nx * box[1] / (2 * box[0] * ROW_PITCH))
            sheet = meshes.jittered_sheet(nx, ny, jitter=jitter, periodic=periodic)
            points = sheet.vertices * [box[0] / nx, box[1] / (ny * ROW_PITCH), 1]
            if not periodic:
                points[:, :2] = (
                    (points - points.min(axis=0))[:, :2] / np.ptp(points[:, :2], axis=0) - 0.5
                ) * box
            return meshes.lift(
                make_mesh(points, sheet.faces, box if periodic else None), exact.height
            )

        return cls(name or formula, mesh, exact)


def _wrinkles(nx: int, ny: int) -> str:
    return f"cos(2*pi*{nx}*x/Lx) * cos(2*pi*{ny}*y/Ly)"


def _structured(nx: int, ny: int, name: str) -> Case:
    def mesh(m: float) -> "trimesh.Trimesh":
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
    return Case(
        name,
        lambda m: meshes.cylinder(*size, round(40 * m), 2 * round(20 * m)),
        ExactSurface.cylinder(*size),
    )


def _torus(name: str) -> Case:
    return Case(
        name,
        lambda m: meshes.torus(10, 4, round(64 * m), 2 * round(14 * m)),
        ExactSurface.torus(10, 4),
    )


def _ellipsoid(name: str) -> Case:
    semi_axes = 15.0, 10.0, 7.5

    def mesh(m: float) -> "trimesh.Trimesh":
        import trimesh

        # A subdivided icosahedron keeps its pattern as it is refined, so errors fall evenly.
        parts, solid = max(1, round(13 * m)), trimesh.creation.icosahedron()
        shares = [(i, j, parts - i - j) for i in range(parts + 1) for j in range(parts + 1 - i)]
        weights = np.array(shares) @ np.eye(12, dtype=int)[solid.faces]
        points = np.unique(weights.reshape(-1, 12), axis=0) @ solid.vertices
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        faces = ConvexHull(points).simplices
        inward = np.linalg.det(points[faces]) < 0
        faces[inward] = faces[inward, ::-1]
        return make_mesh(points * semi_axes, faces)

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
