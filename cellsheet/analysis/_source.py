"""What can be measured: a surface, a tissue or a mesh."""

from typing import TYPE_CHECKING, Any, TypeAlias

from cellsheet.errors import ParameterError
from cellsheet.surface import Surface

if TYPE_CHECKING:
    import trimesh

    from cellsheet.tissue import Tissue

SurfaceLike: TypeAlias = "Surface | Tissue | trimesh.Trimesh"


def as_surface(source: SurfaceLike) -> Surface:
    held: Any = getattr(source, "surface", source)
    if isinstance(held, Surface):
        return held
    if not hasattr(held, "faces"):
        raise ParameterError(
            f"give a Surface, a Tissue or a mesh, not {type(source).__name__}; "
            "cs.io.read_mesh reads a mesh from a file"
        )
    return Surface.from_mesh(held)
