"""Loops over the faces of a fixed mesh that measure its rest state, or give a changed copy."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, dot, offset, point_at, scaled, summed
from cellsheet.surface._rest import _triangles as t

# The faces, the positions and the wrapping.
Faces = tuple[Array, Array, tuple[float, ...]]
# The least height of a rest triangle, over its longest side. Rounding would spoil a flatter one.
_FLATTEST = 1e-6


@helper
def _mean(values: Array, faces: Array, face: int) -> float:
    if len(values) == 1:
        return values[0]
    return (values[faces[face, 0]] + values[faces[face, 1]] + values[faces[face, 2]]) / 3


@helper
def _side(mesh: Faces, face: int, tail: int, head: int) -> Point:
    faces, positions, wrapping = mesh
    return offset(positions, wrapping, faces[face, tail], faces[face, head])


@helper
def _frame_and_turn(mesh: Faces, lengths: Array, face: int) -> tuple[t.Frame, complex]:
    """Give a face's frame in space, and the turn from that to its rest frame."""
    b, c = _side(mesh, face, 0, 1), _side(mesh, face, 0, 2)
    frame, (to_b, to_c) = t.frame_of(b, c), t.rest_sides(lengths, face)
    return frame, t.unit(t.linear_map(t.flat(b, frame), t.flat(c, frame), to_b, to_c)[0])


@jit
def grown(
    faces: Array, lengths: Array, directors: Array, axes: Array, along: Array, across: Array
) -> tuple[Array, Array]:
    """Stretch faces by the exponentials of their cells' means. Directors keep their lean."""
    new_lengths, new_directors = np.empty_like(lengths), directors.copy()
    for face in range(len(faces)):
        one, two = _mean(along, faces, face), _mean(across, faces, face)
        b, c = t.rest_sides(lengths, face)
        axis = t.unit(axes[face, 0] * b + axes[face, 1] * c) if len(axes) else 0j
        if one == two or axis == 0:
            factor = math.exp((one + two) / 2)
            for side in range(3):
                new_lengths[face, side] = factor * lengths[face, side]
            continue
        one, two = math.exp(one), math.exp(two)
        mean, skew = (one + two) / 2, (one - two) / 2 * axis * axis
        b, c = mean * b + skew * b.conjugate(), mean * c + skew * c.conjugate()
        t.put_sides(new_lengths, face, b, c)
        _turn(new_directors, face, t.unit(b).conjugate())
    return new_lengths, new_directors


@helper
def _turn(directors: Array, face: int, turn: complex) -> None:
    for corner in range(3 if len(directors) else 0):
        lean = turn * t.lean_of(directors, face, corner)
        directors[face, corner, 0], directors[face, corner, 1] = lean.real, lean.imag


@jit
def reframed(directors: Array, old: Array, new: Array) -> Array:
    """Keep the directors as they are, while the faces go from old lengths to new."""
    result = directors.copy()
    for face in range(len(directors)):
        (b, c), (to_b, to_c) = t.rest_sides(old, face), t.rest_sides(new, face)
        _turn(result, face, t.unit(t.linear_map(b, c, to_b, to_c)[0]))
    return result


@helper
def _area_form(x: Point, y: Point) -> float:
    """Give the bilinear form of squared sides whose value at (x, x) is (4 × area)²."""
    return (x[0] + x[1] + x[2]) * (y[0] + y[1] + y[2]) - 2 * dot(x, y)


@helper
def _with_area(squares: Point, present: Point, form: float) -> Point:
    """Reach an `_area_form` by adding a multiple of the present metric, which keeps the shear."""
    own, mixed = _area_form(present, present), _area_form(squares, present)
    root = math.sqrt(mixed * mixed + own * (form - _area_form(squares, squares)))
    return summed(squares, scaled(present, (root - mixed) / own))


@helper
def _squares(lengths: Array, face: int) -> Point:
    return lengths[face, 0] ** 2, lengths[face, 1] ** 2, lengths[face, 2] ** 2


@helper
def _keeping(present: Point, permanent: Point, keep: float) -> Point:
    """Give the rest shape in which a `Membrane` has a share of its stress in the permanent one.

    Its shear stress is linear in the squares, and its mean stress in J - 1/J³, at an area ratio J.
    """
    form = _area_form(present, present)
    ratio = math.sqrt(form / _area_form(permanent, permanent))
    wanted = keep * (ratio - ratio**-3)
    ratio = (1 - min(wanted, 0.0)) ** (-1 / 3)
    for _ in range(6):  # Newton's method, which cannot overshoot from below.
        ratio = (wanted + 4 * ratio**-3) / (1 + 3 * ratio**-4)
    return _with_area(scaled(permanent, keep), present, form / ratio**2)


@jit
def relaxed_lengths(
    mesh: Faces, lengths: Array, shears: Array, areas: Array, permanent: Array, keeps: Array
) -> Array:
    """Go shares of the way to the present shape and area. A mean of squares is a triangle."""
    faces, result = mesh[0], np.empty_like(lengths)
    for face in range(len(faces)):
        a, b, c = _side(mesh, face, 0, 1), _side(mesh, face, 1, 2), _side(mesh, face, 2, 0)
        old, present = _squares(lengths, face), (dot(a, a), dot(b, b), dot(c, c))
        shear, area = _mean(shears, faces, face), _mean(areas, faces, face)
        new = summed(scaled(old, 1 - shear), scaled(present, shear))
        keep = _mean(keeps, faces, face)
        if keep or area != shear:
            end = _keeping(present, _squares(permanent, face), keep) if keep else present
            way = summed(end, scaled(old, -1.0))
            sized = summed(old, scaled(way, area))
            new = _with_area(summed(old, scaled(way, shear)), present, _area_form(sized, sized))
        for side in range(3):
            result[face, side] = math.sqrt(new[side])
    return result


@jit
def relaxed_directors(
    mesh: Faces, normals: Array, lengths: Array, directors: Array, shares: Array
) -> Array:
    """Go a share of the way to the cells' present normals."""
    faces, result = mesh[0], np.empty_like(directors)
    for face in range(len(faces)):
        frame, turn = _frame_and_turn(mesh, lengths, face)
        for corner in range(3):
            cell = faces[face, corner]
            share, normal = shares[cell if len(shares) > 1 else 0], point_at(normals, cell)
            lean = (1 - share) * t.lean_of(directors, face, corner)
            lean += share * turn * t.flat(normal, frame)
            height = (1 - share) * directors[face, corner, 2] + share * dot(normal, frame[2])
            t.put_director(result, face, corner, lean, height)
    return result


@jit
def imprinted(mesh: Faces, vectors: Array, is_new: Array, axes: Array) -> Array:
    """Give the faces round the marked cells the mean axis of their cells' unit vectors."""
    faces, result = mesh[0], axes.copy()
    for face in range(len(faces)):
        if is_new[faces[face, 0]] or is_new[faces[face, 1]] or is_new[faces[face, 2]]:
            b, c = _side(mesh, face, 0, 1), _side(mesh, face, 0, 2)
            frame, doubled = t.frame_of(b, c), 0j
            for corner in range(3):
                part = t.flat(point_at(vectors, faces[face, corner]), frame)
                doubled += part * part
            t.put_axis(result, face, t.flat(b, frame), t.flat(c, frame), t.halved(doubled))
    return result


@jit
def curved(lengths: Array, directors: Array, means: Array, skews: Array) -> Array:
    """Add a curvature at each corner, given in the rest frame, to directors that may be empty."""
    result = np.empty((len(lengths), 3, 3))
    for face in range(len(lengths)):
        first, second = t.rest_sides(lengths, face)
        for corner in range(3):
            b, c = t.from_corner(first, second, corner)
            lean = t.curved_lean(b, c, means[face, corner], skews[face, corner])
            height = t.upright(lean)
            if len(directors):  # As the sines and cosines of two angles add.
                old, old_height = t.lean_of(directors, face, corner), directors[face, corner, 2]
                both = (old * lean.conjugate()).real
                lean, height = old * height + lean * old_height, height * old_height - both
            t.put_director(result, face, corner, lean, height)
    return result


@jit
def face_curvatures(lengths: Array, directors: Array) -> tuple[Array, Array]:
    """Give the curvature of each face in its rest frame, times twice its area."""
    means, skews = np.zeros(len(lengths)), np.zeros(len(lengths), np.complex128)
    for face in range(len(lengths)):
        first, second = t.rest_sides(lengths, face)
        for corner in range(3):
            b, c = t.from_corner(first, second, corner)
            mean, skew = t.curvature_share(b, c, t.lean_of(directors, face, corner))
            means[face] += mean
            skews[face] += skew
    return means, skews


@jit
def hinge_errors(lengths: Array, directors: Array, is_hinge: Array) -> Array:
    """Give by how much the hinges at each corner overstate its third of the face's curvature.

    That is for an even curvature, and is times twice the area. `is_hinge` is by side, (faces, 3).
    """
    (means, skews), result = face_curvatures(lengths, directors), np.empty_like(lengths)
    for face in range(len(lengths)):
        first, second = t.rest_sides(lengths, face)
        over = 1 / t.wedge(first, second)
        for corner in range(3):
            b, c = t.from_corner(first, second, corner)
            lean = t.curved_lean(b, c, means[face] * over, skews[face] * over)
            b, c = b * is_hinge[face, corner], c * is_hinge[face, corner - 1]
            result[face, corner] = t.curvature_share(b, c, lean)[0] - means[face] / 3
    return result


@jit
def rest_frames(mesh: Faces, lengths: Array) -> Array:
    """Give where each rest frame now points, (faces, 3): its x axis, plus i times its y axis."""
    result = np.empty((len(lengths), 3), np.complex128)
    for face in range(len(lengths)):
        frame, turn = _frame_and_turn(mesh, lengths, face)
        for axis in range(3):
            result[face, axis] = turn * complex(frame[0][axis], frame[1][axis])
    return result


@jit
def third_corners(lengths: Array) -> Array:
    """Give where each face's last corner lies in its rest frame."""
    result = np.empty(len(lengths), np.complex128)
    for face in range(len(lengths)):
        result[face] = t.rest_sides(lengths, face)[1]
    return result


def total_area(lengths: Array) -> float:
    """Add up the areas of faces with these lengths."""
    return float(lengths[:, 0] @ third_corners(lengths).imag) / 2


@jit
def first_flat_face(lengths: Array) -> int:
    """Find a face whose lengths are not those of a triangle, or give -1."""
    for face in range(len(lengths)):
        (b, c), sides = t.rest_sides(lengths, face), point_at(lengths, face)
        if not (min(sides) > 0 and t.wedge(b, c) > _FLATTEST * max(sides) ** 2):
            return face
    return -1
