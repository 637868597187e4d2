"""Where a plane cuts obstacles and triangles, and wire frames of many such cuts."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from contourpy import contour_generator

from cellsheet._parts import by_name, find_setting
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.forces import Force
from cellsheet.tissue import Tissue

WALL_COLOUR = (0.55, 0.36, 0.2, 1.0)
# A wall may be endless, so it is sought this far beyond the cells, as a share of their extent.
_REACH = 0.25


def _is_wall(item: Any) -> bool:
    """Tell whether it keeps the cells on one side of a surface that its `distance` describes."""
    return isinstance(item, Force) and hasattr(item, "keep") and hasattr(item, "distance")


def walls_of(source: Any, walls: bool | Sequence[Any] = True) -> list[Any]:
    if isinstance(walls, bool):
        forces = source.forces if walls and isinstance(source, Tissue) else []
        return [force for force in forces if _is_wall(force)]
    if not isinstance(walls, Sequence) or not all(map(_is_wall, walls)):
        raise ParameterError(f"walls must be True, False or a list of obstacles, not {walls!r}")
    return list(walls)


def fixed_walls(tissue: Tissue | None) -> list[Any]:
    """Give the walls that are no process's `target`. Of the others, only the end is known."""
    if tissue is None:
        return []
    walls, changed = walls_of(tissue), []
    for process in tissue.processes:
        match getattr(process, "target", None):
            case str(path) if path not in ("box", "friction"):
                with suppress(ParameterError):  # It names no wall.
                    changed.append(find_setting(by_name(walls, {}), path).part)
            case (owner, str()):
                changed.append(owner)
    return [wall for wall in walls if all(wall is not part for part in changed)]


def cut(walls: list[Any], points: Array, origin: Array, axes: Array, samples: int = 160) -> Array:
    """Give the segments, (n, 2, 3), in which a plane meets the walls near some points."""
    pieces, flat = [np.empty((0, 2, 3))], (points - origin) @ axes[:2].T
    reach = _REACH * np.ptp(points, axis=0).max()
    across, up = np.linspace(flat.min(axis=0) - reach, flat.max(axis=0) + reach, samples).T
    grid = origin + np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2) @ axes[:2]
    for wall in walls:
        if hasattr(wall, "vertices") and hasattr(wall, "faces"):
            pieces.append(slice_triangles(wall.vertices[wall.faces], origin, axes[2])[0])
            continue
        distances = np.reshape(wall.distance(grid), (samples, samples))
        for line in contour_generator(across, up, distances).lines(0.0):
            path = origin + np.asarray(line) @ axes[:2]
            pieces.append(np.stack([path[:-1], path[1:]], axis=1))
    return np.concatenate(pieces)


def cage(walls: list[Any], points: Array, level_only: bool = False) -> Array:
    """Give the segments of a wire frame, or only of the cut at the points' own height."""
    if level_only or not walls:
        return cut(walls, points, np.median(points, axis=0), plane_axes("z"))
    low, high = points.min(axis=0), points.max(axis=0)
    sizes = np.maximum(high - low, _REACH * (high - low).max())
    origins = (low + high) / 2 + np.linspace(-0.42, 0.42, 5)[:, None] * sizes
    return np.concatenate(
        [cut(walls, points, origin, plane_axes(name), 64) for name in "xyz" for origin in origins]
    )


def plane_axes(normal: Any) -> Array:
    """Give the directions to the right and up in a plane, and its normal, as rows."""
    if isinstance(normal, str):
        name = _checks.choice("normal", normal, ("x", "y", "z"))
        return np.eye(3)[{"x": [1, 2, 0], "y": [0, 2, 1], "z": [0, 1, 2]}[name]]
    across = _checks.vector("normal", normal)
    if not across.any():
        raise ParameterError("normal must not be zero")
    across /= np.linalg.norm(across)
    up = np.eye(3)[2 if abs(across[2]) < 0.99 else 1]
    up = up - (up @ across) * across
    up /= np.linalg.norm(up)
    return np.array([np.cross(up, across), up, across])


def slice_triangles(corners: Array, origin: Array, normal: Array) -> tuple[Array, Array, Array]:
    """Give the segments, (n, 2, 3), their triangles, and the corner nearest each of their ends."""
    heights = (corners - origin) @ normal
    above = heights > 0
    faces, first = np.nonzero(above != np.roll(above, -1, axis=1))
    second = (first + 1) % 3
    share = heights[faces, first] / (heights[faces, first] - heights[faces, second])
    ends = corners[faces, first] + share[:, None] * (corners[faces, second] - corners[faces, first])
    return ends.reshape(-1, 2, 3), faces[::2], np.where(share < 0.5, first, second).reshape(-1, 2)
