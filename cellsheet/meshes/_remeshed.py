"""The paper's unstructured test meshes, made with pymeshlab's isotropic explicit remeshing."""

import contextlib
import hashlib
import math
import zipfile
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import Array, _checks, _files
from cellsheet.errors import FileAccessError, MissingDependencyError
from cellsheet.meshes._regular import PAPER_BOX, lattice, sphere
from cellsheet.surface import make_mesh

if TYPE_CHECKING:
    import trimesh

PAPER_RADIUS = 14.3
_TUBE_HEIGHT = 6.78558
_FILTER = "meshing_isotropic_explicit_remeshing"
_SYSTEM_PACKAGES = (
    "It needs the system's OpenGL libraries: `apt-get install libgl1 libopengl0` on Debian or "
    "Ubuntu, `dnf install mesa-libGL libglvnd-opengl` on Fedora"
)


def remeshed_sphere(
    refinement: float = 1.0, *, anisotropic: bool = False, project: bool = True
) -> "trimesh.Trimesh":
    """Make the paper's unstructured sphere of radius 14.3, with cells 1 / refinement apart.

    Args:
        refinement: The paper's M_x.
        anisotropic: Refine along x only.
        project: Put the cells exactly on the sphere. The remesher leaves them on the facets of
            the mesh that it starts from, slightly inside, and so are the published meshes.
    """
    m = _checks.number("refinement", refinement, above=0)
    stretch = np.array([m, 1.0, 1.0] if anisotropic else [m, m, m])
    start = sphere(max(100, round(5000 * stretch[0] * stretch[1])), PAPER_RADIUS)
    reach = 0.2 * math.sqrt(start.area / len(start.vertices))
    points = start.vertices + np.random.default_rng(0).uniform(-1, 1, start.vertices.shape) * reach
    points *= PAPER_RADIUS / np.linalg.norm(points, axis=1, keepdims=True)
    points, faces = _remesh(points * stretch, start.faces)
    points = points / stretch
    if project:
        points *= PAPER_RADIUS / np.linalg.norm(points, axis=1, keepdims=True)
    return make_mesh(points, faces)


def remeshed_plane(refinement: float = 1.0) -> "trimesh.Trimesh":
    """Make the paper's flat unstructured periodic sheet, 40 by 20√3: a remeshed torus, unrolled.

    `lift` gives it a height.
    """
    m = _checks.number("refinement", refinement, above=0)
    major, minor = m * PAPER_BOX[0] / (2 * math.pi), m * _TUBE_HEIGHT / 2
    u, v, faces = lattice(round(70 * m), 2 * round(25 * m), True, True)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, (2, len(u))) / [[70 * m], [50 * m]]
    around, tube = 2 * np.pi * (np.array([u, v]) + jitter)
    distance = major + minor * np.cos(tube)
    ring = [distance * np.cos(around), distance * np.sin(around), 2 * minor * np.sin(tube)]
    points, faces = _remesh(np.column_stack(ring), faces)
    x, y, z = points.T
    # The tube is an ellipse, so its angle is not proportional to its arc length.
    angles = np.linspace(-math.pi, math.pi, 4001)
    arcs = np.append(0, np.cumsum(np.hypot(np.diff(np.cos(angles)), 2 * np.diff(np.sin(angles)))))
    along = np.interp(np.arctan2(z / 2, np.hypot(x, y) - major), angles, arcs / arcs[-1] - 0.5)
    flat = np.column_stack([np.arctan2(y, x) / (2 * math.pi), along]) * PAPER_BOX
    return make_mesh(np.column_stack([flat, np.zeros(len(flat))]), faces, PAPER_BOX)


def _remesh(points: Array, faces: Array) -> tuple[Array, Array]:
    """Remesh to edges of length 1, or take the result from the cache.

    The start must be irregular and about as fine as the result. The remesher only subdivides a
    regular one, and keeps the facets of a coarse one.
    """
    key = hashlib.sha256(np.round(points, 9).tobytes() + np.asarray(faces).tobytes()).hexdigest()
    file = _files.cache_folder() / f"remeshed-1-{key[:20]}.npz"
    with (
        contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        np.load(file) as kept,
    ):
        return kept["points"], kept["faces"]

    pymeshlab = _pymeshlab()
    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(np.asarray(points), np.asarray(faces)))
    getattr(meshes, _FILTER)(targetlen=pymeshlab.PureValue(1.0))
    points, faces = meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix()
    with contextlib.suppress(FileAccessError), _files.atomic(file) as draft:  # A cache is optional.
        np.savez(draft, points=points, faces=faces)
    return points, faces


def _pymeshlab() -> Any:
    try:
        import pymeshlab
    except ModuleNotFoundError as error:
        message = "remeshing needs pymeshlab: `pip install pymeshlab`"
        raise MissingDependencyError(message) from error
    except ImportError as error:
        message = f"pymeshlab does not load ({error}). {_SYSTEM_PACKAGES}"
        raise MissingDependencyError(message) from error
    if not hasattr(pymeshlab.MeshSet, _FILTER):
        raise MissingDependencyError(f"pymeshlab has no filter {_FILTER}. {_SYSTEM_PACKAGES}")
    return pymeshlab
