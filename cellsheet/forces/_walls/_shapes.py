"""Walls of simple shapes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.forces._walls._base import Wall
from cellsheet.kernels import jit
from cellsheet.surface import Surface, unit_vectors

_ORIGIN = (0.0, 0.0, 0.0)


class _Shape(Wall):
    """A wall round a centre. In a periodic box it has an image in every copy of the box."""

    centre: Sequence[float]

    def _vector(self, name: str, above: float | None = None) -> Array:
        return _checks.vector(f"{type(self).__name__}: {name}", getattr(self, name), above=above)

    def _direction(self, name: str) -> Array:
        vector = self._vector(name)
        if not vector.any():
            raise ParameterError(f"{type(self).__name__}: {name} must not be zero")
        return vector / math.hypot(*vector)

    def _placed(self, surface: Surface, points: Array) -> Array:
        if surface.box is None:
            return points
        centre = self._vector("centre")
        return centre + surface.nearest_image(points - centre)


class PlaneWall(_Shape):
    """A flat `Wall`, such as a floor or a coverslip. Cells stay where its normal points.

    Args:
        stiffness: An energy, as for `Wall`.
        margin: The least gap at which it begins to push.
        centre: Any point of the plane.
        normal: The direction from the plane to the cells.

    Examples:
        A floor lies half its margin below 19 cells, each of which then stores K.

        >>> floor = cs.forces.PlaneWall(1.0, margin=0.5, centre=(0, 0, -0.25))
        >>> print(f"{floor.energy(cs.Surface.from_mesh(cs.meshes.disc(2))):.1f}")
        19.0
    """

    def __init__(
        self,
        stiffness: float,
        margin: float,
        centre: Sequence[float] = _ORIGIN,
        normal: Sequence[float] = (0.0, 0.0, 1.0),
    ) -> None:
        super().__init__(stiffness, margin, keep="outside")
        self.centre, self.normal = centre, normal
        self.distance(np.ones((1, 3)))

    def distance(self, points: Array) -> Array:
        """Give the height of each point above the plane, (n,)."""
        return np.einsum("ij,j->i", points - self._vector("centre"), self._direction("normal"))

    def _normals(self, points: Array) -> Array:
        return self._direction("normal")

    def _placed(self, surface: Surface, points: Array) -> Array:
        return points


class SphereWall(_Shape):
    """A spherical `Wall`: a capsule round the cells, or a bead among them.

    Args:
        stiffness: An energy, as for `Wall`.
        margin: The least gap at which it begins to push.
        radius: Its radius.
        centre: Its centre.
        keep: Whether the cells are "inside" or "outside".
    """

    radius = Parameter(above=0)

    def __init__(
        self,
        stiffness: float,
        margin: float,
        radius: float,
        centre: Sequence[float] = _ORIGIN,
        keep: str = "inside",
    ) -> None:
        super().__init__(stiffness, margin, keep=keep)
        self.radius, self.centre = radius, centre
        self.distance(np.ones((1, 3)))

    def _radial(self, points: Array) -> Array:
        return points - self._vector("centre")

    def distance(self, points: Array) -> Array:
        """Give the signed distance of each point from the wall, (n,); negative inside."""
        radial = self._radial(points)
        return np.sqrt(np.einsum("ij,ij->i", radial, radial)) - self.radius

    def _normals(self, points: Array) -> Array:
        return unit_vectors(self._radial(points))


class CylinderWall(SphereWall):
    """A `Wall` that is an endless tube round the cells, or a rod among them.

    Args:
        stiffness: An energy, as for `Wall`.
        margin: The least gap at which it begins to push.
        radius: Its radius.
        centre: Any point of its axis.
        axis: The direction of its axis.
        keep: Whether the cells are "inside" or "outside".
    """

    def __init__(
        self,
        stiffness: float,
        margin: float,
        radius: float,
        centre: Sequence[float] = _ORIGIN,
        axis: Sequence[float] = (0.0, 0.0, 1.0),
        keep: str = "inside",
    ) -> None:
        self.axis = axis
        super().__init__(stiffness, margin, radius, centre, keep)

    def _radial(self, points: Array) -> Array:
        radial, axis = super()._radial(points), self._direction("axis")
        return radial - np.einsum("ij,j->i", radial, axis)[:, None] * axis


class EllipsoidWall(_Shape):
    """An ellipsoidal `Wall`, such as an eggshell.

    Args:
        stiffness: An energy, as for `Wall`.
        margin: The least gap at which it begins to push.
        radii: Its three semi-axes.
        centre: Its centre.
        axes: Their directions, as three perpendicular unit vectors. None is x, y and z.
        keep: Whether the cells are "inside" or "outside".
    """

    def __init__(
        self,
        stiffness: float,
        margin: float,
        radii: Sequence[float],
        centre: Sequence[float] = _ORIGIN,
        axes: Any = None,
        keep: str = "inside",
    ) -> None:
        super().__init__(stiffness, margin, keep=keep)
        self.radii, self.centre, self.axes = radii, centre, axes
        self.distance(np.ones((1, 3)))

    def _frame(self) -> Array:
        if self.axes is None:
            return np.eye(3)
        try:
            frame = np.array(self.axes, dtype=float)
            if frame.shape == (3, 3) and np.abs(frame @ frame.T - np.eye(3)).max() < 1e-6:
                return frame
        except (TypeError, ValueError):
            pass
        raise ParameterError(
            f"EllipsoidWall: axes must be three perpendicular unit vectors, not {self.axes!r}"
        )

    def _measure(self, points: Array) -> tuple[Array, Array]:
        if np.shape(points)[1:] != (3,):
            raise ParameterError(f"points must have shape (n, 3), not {np.shape(points)}")
        radial = np.ascontiguousarray(points - self._vector("centre"))
        return _from_ellipsoid(radial, self._vector("radii", above=0), self._frame())

    def distance(self, points: Array) -> Array:
        """Give the signed distance of each point from the wall, (n,); negative inside."""
        return self._measure(points)[0]

    def _normals(self, points: Array) -> Array:
        return self._measure(points)[1]


@jit
def _from_ellipsoid(points: Array, radii: Array, frame: Array) -> tuple[Array, Array]:
    """Give signed distances and normals. The foot of p is at a² p / (t + a²), for one t.

    Newton's method on one over the foot's scaled length is concave, so it rises to the root.
    """
    distances, normals, p = np.empty(len(points)), np.zeros((len(points), 3)), np.empty(3)
    least = min(radii[0], radii[1], radii[2]) ** 2
    for row in range(len(points)):
        lifted = 0.0  # t plus the least a², which must stay positive.
        for i in range(3):
            p[i] = 0.0
            for axis in range(3):
                p[i] += frame[i, axis] * points[row, axis]
            if radii[i] ** 2 == least and abs(p[i]) < 1e-100 * radii[i]:
                p[i] = 1e-100 * radii[i]  # Deep in the middle plane, two feet are equally near.
            lifted = max(lifted, radii[i] * abs(p[i]) - (radii[i] ** 2 - least))
        for _ in range(1000):
            square = slope = 0.0
            for i in range(3):
                inverse = 1 / (lifted + (radii[i] ** 2 - least))
                term = (radii[i] * p[i] * inverse) ** 2
                square, slope = square + term, slope + term * inverse
            change = (math.sqrt(square) - 1) * square / slope
            lifted += change
            if not change > 1e-9 * lifted:
                break
        for i in range(3):
            p[i] /= lifted + (radii[i] ** 2 - least)
        size = math.sqrt(p[0] ** 2 + p[1] ** 2 + p[2] ** 2)
        distances[row] = (lifted - least) * size
        for i in range(3):
            for axis in range(3):
                normals[row, axis] += frame[i, axis] * p[i] / size
    return distances, normals
