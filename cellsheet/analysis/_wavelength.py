"""The wavelength of wrinkles on any surface."""

import math
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.analysis._smooth_shapes import ADVICE, heights_above_fit
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.errors import MeshError
from cellsheet.surface._distance._blend import SmoothDistance
from cellsheet.surface._geometry._elements import assembled, laplacian

_MOST_HIDDEN = 0.1  # The share of the smooth shape that may lie under overhangs.
_BAND = (1.6, 2.0)  # Waves fade out of the mean between these factors from the median.
_STEPS, _FEWEST_CELLS = 80, 10


def wavelength(surface: SurfaceLike, reference: Any = None) -> float:
    """Give the distance from crest to crest of the wrinkles on a tube, a shell or a sheet.

    Each cell's height above a smooth shape is split into that shape's own waves. The result is 2π
    over their rms wavenumber, weighted by power. Waves over twice or under half as long as the
    median are left out, so that neither noise nor a slight bend counts. Distances are along the
    smooth shape: a harmonic of degree l on a sphere gives 2πR / √(l (l + 1)).

    Args:
        surface: The wrinkled surface.
        reference: A mesh of the smooth shape, with any cells. None fits a cylinder to a tube, an
            ellipsoid to a shell, and a plane or a paraboloid to a sheet.

    Examples:
        >>> sheet = cs.meshes.hexagonal_sheet(24, 6)
        >>> wrinkled = cs.meshes.lift(sheet, lambda x, y: 0.3 * np.sin(2 * np.pi * x / 8))
        >>> print(f"{cs.analysis.wavelength(wrinkled):.1f}")
        8.0
    """
    surface = as_surface(surface)
    if reference is None:
        heights, normals = heights_above_fit(surface)
    else:
        distance = SmoothDistance(as_surface(reference), surface.length_scale)
        heights, normals = distance(surface.positions)
    # A decayed height on the plane z = 0 is exact however small. Elsewhere rounding remains.
    if np.ptp(heights) <= 1e-12 * np.abs(surface.positions * normals).max():
        raise MeshError("the surface is exactly smooth, so it has no wavelength")
    lifts, faces = (heights[:, None] * normals)[surface.faces], surface.faces
    sides = (surface.face_sides - lifts[:, 1:] + lifts[:, :1]) / surface.length_scale
    shadows = np.sum(np.cross(sides[:, 0], sides[:, 1]) * normals[faces].sum(axis=1), axis=1)
    if abs(shadows.sum()) < (1 - 2 * _MOST_HIDDEN) * np.abs(shadows).sum():
        advice = f". {ADVICE}" if reference is None else ""
        raise MeshError(f"the surface overhangs too much to have a height{advice}")
    (stiffness, mass), values = _operators(faces, sides), heights / np.ptp(heights)
    values -= (mass @ values).sum() / mass.sum()
    square = (
        _square_within_rim(stiffness, mass, values, np.flatnonzero(~surface.on_rim))
        if surface.has_rim
        else _main_square(stiffness, mass, values)
    )
    return 2 * math.pi * surface.length_scale / math.sqrt(square)


def _square_within_rim(stiffness: Any, mass: Any, values: Array, inner: Array) -> float:
    """Give `_main_square` for waves that a rim cuts off, which would blur their spectrum.

    So they are faded out towards it, by the slowest mode w of a drum. That adds ∫ |∇w|² f² to
    ∫ |∇(w f)|², which is taken off again.
    """
    from scipy.sparse.linalg import splu

    if len(inner) < _FEWEST_CELLS:
        raise MeshError(f"a wavelength needs {_FEWEST_CELLS} cells off the rim, not {len(inner)}")
    drum, weights = (matrix[inner][:, inner] for matrix in (stiffness, mass))
    solve, window = splu((drum + 1e-12 * weights).tocsc()).solve, np.ones(len(inner))
    for _ in range(3):
        window = solve(weights @ window)
        window /= window.max()
    values = values - np.average(values[inner], weights=window * (weights @ window))
    faded = window * values[inner]
    added = faded @ (drum @ faded) - (window * faded) @ (stiffness @ values)[inner]
    square = _main_square(drum, weights, faded) - added / (faded @ (weights @ faded))
    if not square > 0:
        raise MeshError("the surface is smaller than its waves, so it has no wavelength")
    return square


def _operators(faces: Array, sides: Array) -> tuple[Any, Any]:
    """Give the stiffness and mass matrices of linear elements on faces with these two sides."""
    areas = np.maximum(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2, 1e-6)
    # Half way between the lumped and the consistent mass, whose errors in a wavenumber cancel.
    mass = assembled(faces, areas[:, None, None] * (1 + 5 * np.eye(3)) / 24)
    return laplacian(faces, sides, areas), mass


def _main_square(stiffness: Any, mass: Any, values: Array) -> float:
    """Give the mean squared wavenumber of the main band of waves, by Lanczos's quadrature."""
    from scipy.linalg import eigh_tridiagonal
    from scipy.sparse.linalg import splu

    basis = [values / math.sqrt(values @ (mass @ values))]
    # The inverse resolves the waves near this shift, however small the smallest face is.
    shift = float(np.clip(basis[0] @ (stiffness @ basis[0]), 1e-9, 1.0))
    solve, diagonal, beside = splu((stiffness + shift * mass).tocsc()).solve, [], []
    for _ in range(min(_STEPS, len(values) - 1)):
        ahead, known = solve(pushed := mass @ basis[-1]), np.array(basis)
        diagonal.append(pushed @ ahead)
        for _ in range(2):
            ahead -= (known @ (mass @ ahead)) @ known
        beside.append(math.sqrt(ahead @ (mass @ ahead)))
        if beside[-1] < 1e-9 * diagonal[0]:
            break
        basis.append(ahead / beside[-1])
    inverses, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    squares, shares = np.maximum(1 / inverses - shift, 1e-30), vectors[0] ** 2
    median = squares[np.searchsorted(np.cumsum(shares), 0.5)]
    ratios = np.maximum(squares / median, median / squares) ** 0.5
    return float(np.average(squares, weights=shares * np.interp(ratios, _BAND, (1, 0))))
