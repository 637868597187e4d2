"""Where a plane cuts triangles."""

from typing import Any

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError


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
