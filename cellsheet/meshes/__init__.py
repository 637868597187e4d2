"""Mesh generators. Each gives a `trimesh.Trimesh`; a periodic one carries `metadata["box"]`."""

from cellsheet.meshes._curved import cylinder, sphere, torus
from cellsheet.meshes._even import cover, ellipsoid, tube
from cellsheet.meshes._remeshed import remeshed_plane, remeshed_sphere
from cellsheet.meshes._sheets import disc, hexagonal_sheet, jittered_sheet, lift, wrinkled_plane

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
