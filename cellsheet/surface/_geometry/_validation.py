"""Checks of the arrays and the box that a surface is built from."""

import math
from typing import Any

import numpy as np

from cellsheet._support import Array, _checks, _graphs
from cellsheet.errors import MeshError, ParameterError
from cellsheet.surface._geometry._ring_pass import FLATNESS_LIMIT

Box = tuple[float, float]
# The share of the box from which an edge could as well lead to another image of its far cell.
HALF_BOX = 0.5 - 1e-9


def checked_positions(vertices: Any, n_cells: int | None = None) -> Array:
    try:
        positions = np.array(vertices, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise MeshError(f"positions must be an (n, 3) array of numbers: {error}") from None
    if positions.ndim != 2 or positions.shape[1] != 3 or n_cells not in (None, len(positions)):
        raise MeshError(f"positions must have shape ({n_cells or 'n'}, 3), not {positions.shape}")
    check_finite(positions)
    return positions


def check_finite(positions: Array) -> None:
    if not np.isfinite(positions).all():
        cell = int(np.argmin(np.isfinite(positions).all(axis=1)))
        raise MeshError(f"cell {cell} has a non-finite coordinate: {positions[cell].tolist()}")


def checked_faces(faces: Any, n_cells: int) -> Array:
    try:
        given = np.asarray(faces)
    except ValueError:
        raise MeshError("faces must all be triangles") from None
    if given.size == 0:
        raise MeshError("the mesh has no faces")
    if given.ndim != 2 or given.shape[1] != 3 or given.dtype.kind not in "iu":
        raise MeshError(f"faces must be integers of shape (m, 3), not {given.dtype} {given.shape}")
    result = np.array(given, dtype=np.int64, order="C")
    if result.min() < 0 or result.max() >= n_cells:
        face = int(np.argmax(((result < 0) | (result >= n_cells)).any(axis=1)))
        raise MeshError(
            f"face {face} is {result[face].tolist()}, but cells run from 0 to {n_cells - 1}"
        )
    a, b, c = result.T
    if (repeated := (a == b) | (b == c) | (c == a)).any():
        face = int(np.argmax(repeated))
        raise MeshError(f"face {face} is degenerate: it repeats a cell, {result[face].tolist()}")
    return result


def checked_box(box: Any) -> Box | None:
    if box is None:
        return None
    if np.shape(box) != (2,):
        raise ParameterError(f"box must be two lengths, (Lx, Ly), not {box!r}")
    x, y = (_checks.number("a side of the box", side, above=0, infinite=True) for side in box)
    return x, y


def explain_unsound(positions: Array, faces: Array, sides: Array, normals: Array) -> MeshError:
    """Find what made the ring pass fail. `sides` holds two edge vectors of each face."""
    check_finite(positions)
    b, c = sides[:, 0], sides[:, 1]
    squares = (b * b).sum(axis=1) + (c * c).sum(axis=1) + ((b - c) ** 2).sum(axis=1)
    with np.errstate(all="ignore"):
        flatness = np.nan_to_num(np.linalg.norm(np.cross(b, c), axis=1) / squares)
    face = int(np.argmin(flatness))
    if flatness[face] <= FLATNESS_LIMIT:
        return MeshError(
            f"face {face} is degenerate: its cells {faces[face].tolist()} coincide or lie in a line"
        )
    cell = int(np.argmin(np.isfinite(normals).all(axis=1)))
    return MeshError(f"cell {cell} has no normal: the faces round it fold back and cancel")


def check_nearest_image(positions: Array, faces: Array, sides: Array, box: Box) -> None:
    """Refuse a box in which the nearest images of neighbours do not tile the surface once."""
    small = f"the box {box[0]:g} x {box[1]:g} is too small for the nearest-image rule"
    b, c = sides[:, 0, :2], sides[:, 1, :2]
    reach = np.maximum(np.maximum(abs(b), abs(c)), abs(b - c)) / box
    if reach.max() >= HALF_BOX:
        face = int(np.argmax(reach.max(axis=1)))
        raise MeshError(f"{small}: face {face}, cells {faces[face].tolist()}, spans half of it")
    shadows = (b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0]) / 2
    layers = shadows.sum() / (box[0] * box[1])
    if abs(layers) > 1.5:
        pieces = _pieces(faces)
        if pieces.any():
            for piece in np.split(np.argsort(pieces), np.cumsum(np.bincount(pieces))[:-1]):
                check_nearest_image(positions, faces[piece], sides[piece], box)
            return
        raise MeshError(f"{small}: the sheet covers it {abs(layers):.0f} times")
    if abs(layers) < 0.5:
        return
    for axis in range(2):
        corners = positions[:, axis][faces]
        on_seam = np.flatnonzero(np.ptp(corners, axis=1) > box[axis] / 2)
        reversed_faces = on_seam[shadows[on_seam] * layers < 0]
        if len(reversed_faces) > 0.9 * len(on_seam):
            raise MeshError(
                f"{small}: the sheet overlaps itself in {'xy'[axis]}, at face {reversed_faces[0]}"
            )


def _pieces(faces: Array) -> Array:
    """Number the connected piece of each face."""
    labels = _graphs.components(faces[:, :2].ravel(), faces[:, 1:].ravel(), faces.max() + 1)
    return np.unique(labels[faces[:, 0]], return_inverse=True)[1]


def check_not_periodic(positions: Array, faces: Array) -> None:
    """Refuse a torus whose faces jump right across it: a sheet that has lost its box."""
    if len(faces) != 2 * len(positions):
        return
    guess = []
    for axis in range(2):
        spans, extent = np.ptp(positions[:, axis][faces], axis=1), np.ptp(positions[:, axis])
        if spans.max() < 0.7 * extent or np.median(spans) > 0.3 * extent:
            return
        guess.append(math.fsum([extent, np.median(spans) / (2 - axis)]))
    # The short faces of a sheet tile its box. Those of a solid ring face both ways, and cancel.
    corners, extents = positions[:, :2][faces], np.ptp(positions[:, :2], axis=0)
    short = corners[(np.ptp(corners, axis=1) < 0.7 * extents).all(axis=1)]
    if abs(np.linalg.det(short[:, 1:] - short[:, :1]).sum()) < extents.prod():
        return
    raise MeshError(
        "the mesh looks periodic: its faces wrap from each side to the other, but it has no box. "
        f"Give box=(Lx, Ly), or --box; it is roughly {guess[0]:.3g} by {guess[1]:.3g}"
    )
