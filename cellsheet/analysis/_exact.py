"""Exact curvatures, energy and force density of smooth surfaces, differentiated by SymPy."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError

_TURN = (-math.pi, math.pi)
_LATITUDES = (-math.pi / 2, math.pi / 2)
# The size of a pole's neighbourhood, as a share of the domain. Rounding errors grow within it.
_NEAR_POLE = 1e-4


class ExactFields(NamedTuple):
    """Exact values at some points: H, G and ∇²H, each (n,), and the unit normals, (n, 3)."""

    mean: Array
    gaussian: Array
    laplacian: Array
    normals: Array


class Quadrature(NamedTuple):
    """Points on a surface, (n, 3), with the area that each stands for, and H and G there."""

    points: Array
    areas: Array
    mean: Array
    gaussian: Array


class ExactSurface:
    """A smooth surface to measure a bending model against.

    The class methods make the usual ones.

    Args:
        position: Gives (x, y, z) as SymPy expressions of two symbols, (u, v). The normal is
            along ∂u × ∂v. They may be singular at a pole, if the surface is smooth there.
        domain: The ranges of u and of v that the energy is integrated over.
        coordinates: Gives the arrays (u, v) of points on the surface, from arrays (x, y, z).
    """

    def __init__(
        self,
        position: Callable[[Any, Any], tuple[Any, Any, Any]],
        domain: tuple[tuple[float, float], tuple[float, float]],
        coordinates: Callable[[Array, Array, Array], tuple[Array, Array]],
    ) -> None:
        self._position, self._domain, self._coordinates = position, domain, coordinates

    @classmethod
    def from_height(cls, formula: str, box: tuple[float, float]) -> "ExactSurface":
        """Make the graph of a formula in x, y, Lx and Ly, over a box centred on the origin.

        The formula may hold numbers, `+ - * / ^`, pi, E and the usual functions, and no Python.
        """
        import sympy

        from cellsheet.analysis._height_formula import read_formula

        sides = [_checks.number("a side of the box", side, above=0) for side in box]
        x, y = sympy.symbols("x y", real=True)
        height = read_formula(str(formula), {"x": x, "y": y, "Lx": sides[0], "Ly": sides[1]})
        domain = (-sides[0] / 2, sides[0] / 2), (-sides[1] / 2, sides[1] / 2)
        return cls(lambda u, v: (u, v, height.subs({x: u, y: v})), domain, lambda x, y, z: (x, y))

    @classmethod
    def sphere(cls, radius: float) -> "ExactSurface":
        """Make a sphere round the origin."""
        r = _checks.number("radius", radius, above=0)
        return _Sphere.ellipsoid((r, r, r))

    @classmethod
    def ellipsoid(cls, semi_axes: Sequence[float]) -> "ExactSurface":
        """Make an ellipsoid round the origin, with these semi-axes along x, y and z."""
        from sympy import cos, sin

        a, b, c = _checks.vector("semi_axes", semi_axes, above=0).tolist()
        return cls(
            lambda u, v: (a * cos(v) * cos(u), b * cos(v) * sin(u), c * sin(v)),
            (_TURN, _LATITUDES),
            lambda x, y, z: (np.arctan2(y / b, x / a), np.arctan2(z / c, np.hypot(x / a, y / b))),
        )

    @classmethod
    def cylinder(cls, radius: float, length: float) -> "ExactSurface":
        """Make a tube along x, like `meshes.cylinder`."""
        from sympy import cos, sin

        r = _checks.number("radius", radius, above=0)
        half = _checks.number("length", length, above=0) / 2
        return cls(
            lambda u, v: (u, r * sin(v), r * cos(v)),
            ((-half, half), _TURN),
            lambda x, y, z: (x, np.arctan2(y, z)),
        )

    @classmethod
    def torus(cls, major_radius: float, minor_radius: float) -> "ExactSurface":
        """Make a torus round the z axis, like `meshes.torus`."""
        from sympy import cos, sin

        r = _checks.number("minor_radius", minor_radius, above=0)
        big = _checks.number("major_radius", major_radius, above=r)
        return cls(
            lambda u, v: ((big + r * cos(v)) * cos(u), (big + r * cos(v)) * sin(u), r * sin(v)),
            (_TURN, _TURN),
            lambda x, y, z: (np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) - big)),
        )

    @cached_property
    def _functions(self) -> dict[str, Callable[..., Any]]:
        import sympy

        u, v = sympy.symbols("u v", real=True)
        r = sympy.Matrix(self._position(u, v))
        ru, rv = r.diff(u), r.diff(v)
        e, f, g = ru.dot(ru), ru.dot(rv), rv.dot(rv)
        area = sympy.sqrt(e * g - f * f)
        normal = ru.cross(rv) / area
        uu, uv, vv = (r.diff(*by).dot(normal) for by in ((u, u), (u, v), (v, v)))
        mean, gaussian = (g * uu - 2 * f * uv + e * vv) / (2 * area**2), (uu * vv - uv**2) / area**2
        hu, hv = mean.diff(u), mean.diff(v)
        laplacian = (((g * hu - f * hv) / area).diff(u) + ((e * hv - f * hu) / area).diff(v)) / area
        outputs = {
            "position": list(r),
            "metric": [e, g, area],
            "energy": [mean, gaussian, area],
            "fields": [mean, gaussian, laplacian, *normal],
        }
        return {name: sympy.lambdify((u, v), parts, cse=True) for name, parts in outputs.items()}

    def _values(self, name: str, u: Array, v: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.array(np.broadcast_arrays(u, *self._functions[name](u, v))[1:])
        except (NameError, NotImplementedError) as error:  # NumPy has no Dirac delta, for one.
            raise ParameterError(f"the surface is not smooth enough for its {name}") from error
        return np.where(values.imag == 0, values.real, np.nan).astype(float)

    def _evaluate(self, name: str, u: Array, v: Array) -> Array:
        values = self._values(name, u, v)
        _require_smooth(np.isfinite(values).all(axis=0), u, v)
        return values

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """The u, v and weights of Gauss quadrature on 20 panels of 16 points each way."""
        nodes, weights = np.polynomial.legendre.leggauss(16)
        nodes = (np.arange(-19, 20, 2)[:, None] + nodes).ravel() / 20
        weights = np.tile(weights, 20) / 20
        u, v = np.meshgrid(*((low + high + (high - low) * nodes) / 2 for low, high in self._domain))
        scale = math.prod((high - low) / 2 for low, high in self._domain)
        return u.ravel(), v.ravel(), scale * np.outer(weights, weights).ravel()

    @cached_property
    def _quadrature(self) -> Quadrature:
        u, v, weights = self._grid
        mean, gaussian, area = self._evaluate("energy", u, v)
        return Quadrature(self._evaluate("position", u, v).T, area * weights, mean, gaussian)

    def _regularity(self, u: Array, v: Array) -> Array:
        """Give a measure of the parameters that falls to 0 at a pole."""
        (e, g, area), (across, along) = self._values("metric", u, v), np.ptp(self._domain, axis=1)
        with np.errstate(all="ignore"):
            return area / (e * across**2 + g * along**2)

    def _at_poles(self, u: Array, v: Array) -> Array:
        """Extrapolate the fields from two points that lie a little further into the domain."""
        du, dv = (
            np.copysign(_NEAR_POLE * (high - low), (low + high) / 2 - at)
            for at, (low, high) in zip((u, v), self._domain, strict=True)
        )
        near, far = (self._values("fields", u + n * du, v + n * dv) for n in (1, 2))
        size = math.sqrt(self._quadrature.areas.sum())
        slight = size ** -np.array([1, 2, 3, 0, 0, 0])[:, None]
        # Towards the tip of a cone, they grow without limit.
        _require_smooth((abs(near) <= 1.2 * abs(far) + slight).all(axis=0), u, v)
        return 2 * near - far

    def height(self, x: Array, y: Array) -> Array:
        """Give z over the points (x, y), for a surface made by `from_height`."""
        return self._evaluate("position", np.asarray(x, float), np.asarray(y, float))[2]

    def at(self, points: Array) -> ExactFields:
        """Give the exact fields at points on the surface, (n, 3)."""
        u, v = np.broadcast_arrays(*self._coordinates(*np.asarray(points, float).T))
        values = self._values("fields", u, v)
        usual = np.nanmedian(self._regularity(*self._grid[:2]))
        regular = np.isfinite(values).all(axis=0) & (self._regularity(u, v) > _NEAR_POLE * usual)
        if not regular.all():
            values[:, ~regular] = self._at_poles(u[~regular], v[~regular])
        return ExactFields(values[0], values[1], values[2], values[3:].T)

    def force_density(
        self, points: Array, modulus: float = 1.0, spontaneous_curvature: float = 0.0
    ) -> Array:
        """Give the bending force per area at points on the surface, (n, 3)."""
        (h, g, laplacian, normals), rest = self.at(points), spontaneous_curvature
        pressure = -2 * modulus * (2 * (h - rest) * (h * h + rest * h - g) + laplacian)
        return pressure[:, None] * normals

    def energy(self, modulus: float = 1.0, spontaneous_curvature: float = 0.0) -> float:
        """Give 2 K ∫ (H - H₀)² dA, by Gauss quadrature on 20 panels of 16 points each way."""
        _, areas, mean, _ = self._quadrature
        return float(2 * modulus * areas @ (mean - spontaneous_curvature) ** 2)


class _Sphere(ExactSurface):
    # All points are alike, so scalars are taken on the equator, where they are exact.
    def at(self, points: Array) -> ExactFields:
        normals = points / np.linalg.norm(points, axis=1, keepdims=True)
        return super().at(np.tile([1.0, 0.0, 0.0], (len(points), 1)))._replace(normals=normals)


def _require_smooth(is_smooth: Any, u: Array, v: Array) -> None:
    if not is_smooth.all():
        at = is_smooth.argmin()
        raise ParameterError(f"the surface is not smooth at ({u[at]:g}, {v[at]:g})")


def quadrature(exact: ExactSurface) -> Quadrature:
    """Give the points at which integrals over a surface are taken."""
    return exact._quadrature


def feet(exact: ExactSurface, points: Array) -> Array:
    """Give the surface's point with the same parameters as each of these, or NaN if it has none."""
    with np.errstate(all="ignore"):
        return exact._values("position", *np.broadcast_arrays(*exact._coordinates(*points.T))).T


def boundary_points(exact: ExactSurface) -> Array:
    """Sample the sides of the domain, but for seams and poles."""
    u, v = (np.linspace(low, high, 4000) for low, high in exact._domain)
    found, rounding = [np.empty((0, 3))], 1e-6 * np.ptp(exact._quadrature.points, axis=0).max()
    along_v = [(0 * v + end, v) for end in u[[0, -1]]]
    along_u = [(u, 0 * u + end) for end in v[[0, -1]]]
    for sides in (along_v, along_u):
        first, last = (exact._values("position", *side).T for side in sides)
        if not abs(first - last).max() < rounding:
            found += [side for side in (first, last) if np.ptp(side, axis=0).max() > rounding]
    return np.concatenate(found)
