"""The wavelength of wrinkles on any surface, from their height above a smooth shape."""

import math
from typing import Any

import numpy as np

from cellsheet._support import Array, tangents
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.analysis._topology import topology
from cellsheet.errors import MeshError
from cellsheet.surface import SmoothDistance, Surface, assembled, laplacian

_MOST_HIDDEN = 0.1  # The share of the smooth shape that may lie under overhangs.
_BAND = (1.6, 2.0)  # Waves fade out of the mean between these factors from the median.
_STEPS, _FEWEST_CELLS = 80, 10
Heights = tuple[Array, Array]  # Of each cell above the shape, and the shape's normal there.
_ADVICE = "Give its smooth shape, such as the mesh that it began with, as `reference`"
_ONE_SIDED = 0.7  # A sheet's shadow covers more than this share of its area, if it is smooth.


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
        heights, normals = _heights_above_fit(surface)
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
        advice = f". {_ADVICE}" if reference is None else ""
        raise MeshError(f"the surface overhangs too much to have a height{advice}")
    (stiffness, mass), values = _operators(faces, sides), heights / np.ptp(heights)
    values -= (mass @ values).sum() / mass.sum()
    if surface.has_rim:
        square = _square_within_rim(stiffness, mass, values, np.flatnonzero(~surface.on_rim))
    else:
        square = _main_square(stiffness, mass, values)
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


def _heights_above_fit(surface: Surface) -> Heights:
    """Choose the kind of shape by the surface's rims and box, and fit it."""
    areas, periodic = surface.barycentric_areas, np.array([*surface.wrapping[:2], 0]) > 0
    points = surface.positions - np.average(surface.positions, axis=0, weights=areas)
    if periodic.sum() == 2:
        return points[:, 2], np.broadcast_to([0.0, 0.0, 1.0], points.shape)
    pieces, rims, genus = topology(surface)
    if pieces > 1 or genus > periodic.sum():
        raise MeshError(f"this surface is not one sheet, tube or shell. {_ADVICE}")
    shadow, weights = surface.face_areas @ surface.face_normals, np.sqrt(areas / areas.mean())
    openness = np.linalg.norm(shadow) / areas.sum()
    if periodic.any():
        if not rims:
            return _above_cylinder(points, weights, periodic.astype(float))
        if openness > _ONE_SIDED / 2:
            return _above_sheet(points * ~periodic, weights, shadow * ~periodic)
        raise MeshError(f"this strip is rolled up. {_ADVICE}")
    if openness > _ONE_SIDED:
        return _above_sheet(points, weights, shadow)
    if rims == 2 and openness < _ONE_SIDED / 2:
        # The rims' cells lie at the two ends of the axis, and round it.
        axes = np.linalg.eigh(np.cov(points[surface.on_rim].T))[1].T
        fits = [_above_cylinder(points, weights, axis) for axis in axes]
    else:
        fits = [_above_sheet(points, weights, shadow)] if openness > _ONE_SIDED / 2 else []
    fits += _above_ellipsoid(points, weights)
    if not fits:
        raise MeshError(f"no ellipsoid fits this surface. {_ADVICE}")
    # A wrong shape may pass as near the cells as the right one, but does not face their way.
    return max(fits, key=lambda fit: abs(areas @ np.sum(fit[1] * surface.cell_normals, axis=1)))


def _frame(axis: Array) -> Array:
    """Give three unit vectors at right angles, of which the last is along an axis."""
    axis = axis / np.linalg.norm(axis)
    return np.array([*tangents(axis), axis])


def _fit(terms: Array, values: Array, weights: Array) -> Array:
    return np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=1e-10)[0]


def _above_sheet(points: Array, weights: Array, normal: Array) -> Heights:
    frame, size = _frame(normal), np.ptp(points)
    x, y, z = frame @ points.T / size
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    c = _fit(terms, z, weights)
    slopes = c[1] + 2 * c[3] * x + c[4] * y, c[2] + c[4] * x + 2 * c[5] * y
    normals = np.column_stack([-slopes[0], -slopes[1], np.ones(len(x))])
    lengths = np.linalg.norm(normals, axis=1)
    return size * (z - terms @ c) / lengths, normals @ frame / lengths[:, None]


def _above_cylinder(points: Array, weights: Array, axis: Array) -> Heights:
    frame = _frame(axis)[:2]
    size = np.ptp(across := points @ frame.T)
    terms = np.column_stack([2 * across / size, np.ones(len(across))])
    across -= size * _fit(terms, np.sum((across / size) ** 2, axis=1), weights)[:2]
    radii = np.maximum(np.linalg.norm(across, axis=1), 1e-12 * size)
    return radii - np.average(radii, weights=weights**2), across @ frame / radii[:, None]


def _above_ellipsoid(points: Array, weights: Array) -> list[Heights]:
    """Give one fit, or none if the best quadric is no ellipsoid."""
    size = np.ptp(points)
    start = points / size
    terms = np.column_stack([(start[:, :, None] * start[:, None, :]).reshape(-1, 9), start])
    c = _fit(terms, np.ones(len(start)), weights)
    square, linear, feet = c[:9].reshape(3, 3), c[9:], start
    if np.linalg.eigvalsh(square)[0] <= 0:
        return []
    for _ in range(8):  # Each round drops the cell on the tangent plane near its last foot.
        slopes = 2 * feet @ square + linear
        lengths = np.linalg.norm(slopes, axis=1)
        normals, excess = slopes / lengths[:, None], np.sum(feet * (feet @ square + linear), 1) - 1
        heights = excess / lengths + np.sum((start - feet) * normals, axis=1)
        feet = (feet + start - heights[:, None] * normals) / 2
    return [(size * heights, normals)]
