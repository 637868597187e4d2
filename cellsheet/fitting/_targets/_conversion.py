"""From whatever the user gives to a `Target`."""

import os
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet._support._types import Array, PathLike
from cellsheet.analysis._source import as_surface
from cellsheet.errors import MeshError, ParameterError
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._targets._function import FunctionTarget
from cellsheet.fitting._targets._shape import ShapeTarget
from cellsheet.fitting._targets._tracked import Tracked, TrackedTarget, checked_points
from cellsheet.plot._viewer._sources import film_of
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue


def read_shape(path: PathLike, **reading: Any) -> Surface | Array:
    """Read a file's last surface. Points that join into none will do as they are."""
    try:
        film = film_of(path, **reading)
    except MeshError as error:
        if (points := getattr(error, "points", None)) is None:
            raise
        return points
    return film.read(len(film.times) - 1)


def target_of(given: Any, tissue: Tissue, grows: bool) -> Target:
    surface = tissue.surface
    if isinstance(given, str | os.PathLike):
        given = read_shape(given)
    if isinstance(given, Tracked):
        return TrackedTarget(given, surface)
    if callable(given):
        return FunctionTarget(given, surface)
    if isinstance(given, Tissue) or hasattr(given, "faces"):
        # Nothing else would say how far a free rim should grow.
        with_rim = grows and bool((surface.on_rim & ~tissue.held).any())
        with suppress(MeshError):  # The vertices of an unsound mesh will do.
            return ShapeTarget(as_surface(given).copy(), surface, with_rim)
    if not np.ndim(given := getattr(given, "vertices", given)):
        raise ParameterError(
            "the target must be a mesh, a surface, a tissue, points of shape (n, 3), a file, "
            f"cs.fitting.Tracked or a function of the surface, not {given!r}"
        )
    return ShapeTarget(checked_points("the target's points", given), surface, False)
