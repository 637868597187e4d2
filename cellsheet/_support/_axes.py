"""The directions that may be given by name, and those at right angles to a normal."""

import numpy as np

from cellsheet._support._types import Array

NAMED_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


def tangents(normals: Array) -> tuple[Array, Array]:
    """Give two unit vectors that make a right-handed frame with each unit normal, (..., 3)."""
    one = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=-1)])
    one /= np.linalg.norm(one, axis=-1, keepdims=True)
    return one, np.cross(normals, one)
