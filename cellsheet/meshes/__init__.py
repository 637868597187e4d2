"""Mesh generators. Each gives a `trimesh.Trimesh`; a periodic one carries `metadata["box"]`."""

from cellsheet.meshes._even import cover, ellipsoid, tube
from cellsheet.meshes._flips import Worth, improved, without_flat_faces
from cellsheet.meshes._regular import (
    PAPER_BOX,
    ROW_PITCH,
    cylinder,
    disc,
    hexagonal_sheet,
    jittered_sheet,
    lift,
    sphere,
    torus,
    wrinkled_plane,
)
from cellsheet.meshes._remeshed import PAPER_RADIUS, remeshed_plane, remeshed_sphere
from cellsheet.meshes._triangles import hull

__all__ = [
    "cover",
    "cylinder",
    "disc",
    "ellipsoid",
    "hexagonal_sheet",
    "jittered_sheet",
    "lift",
    "remeshed_plane",
    "remeshed_sphere",
    "sphere",
    "torus",
    "tube",
    "wrinkled_plane",
]
