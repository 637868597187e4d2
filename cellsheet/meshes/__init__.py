"""Mesh generators. Each gives a `trimesh.Trimesh`; a periodic one carries `metadata["box"]`."""

from cellsheet.meshes._curved import cylinder, sphere, torus
from cellsheet.meshes._remeshed import remeshed_plane, remeshed_sphere
from cellsheet.meshes._sheets import disc, hexagonal_sheet, jittered_sheet, lift, wrinkled_plane

__all__ = [
    "cylinder",
    "disc",
    "hexagonal_sheet",
    "jittered_sheet",
    "lift",
    "remeshed_plane",
    "remeshed_sphere",
    "sphere",
    "torus",
    "wrinkled_plane",
]
