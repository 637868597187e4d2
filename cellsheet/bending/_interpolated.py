"""Models that interpolate each triangle from its corners' positions and normals."""

import math
from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.surface import Surface


class Theisel(BendingModel):
    """Curvature from normals interpolated over the corner of each triangle."""

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        return _average_over_faces(surface, cubic=False)


class Vlachos(BendingModel):
    """Curvature of each triangle's cubic Bézier patch, averaged near the corner."""

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        return _average_over_faces(surface, cubic=True)


def _average_over_faces(surface: Surface, cubic: bool) -> Curvature:
    mean, gaussian = np.empty(surface.n_cells), np.empty(surface.n_cells)
    _face_averages(*surface.rings, surface.cell_normals, cubic, mean, gaussian)
    return curvature_inside_rim(surface, mean, gaussian)


@k.kernel
def _face_averages(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    normals: Array,
    cubic: bool,
    mean: Array,
    gaussian: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        n0, n1 = k.gather(normals, cells), k.gather(normals, k.neighbour(neighbours, start))
        sum_h, sum_g, area = k.lanes(0.0), k.lanes(0.0), k.lanes(0.0)
        middle1 = _midpoint_normal(k.spoke(spokes, start), k.inverse_length(spokes, start), n0, n1)
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            n2 = k.gather(normals, k.neighbour(neighbours, after))
            if cubic:
                h, g = _bezier_corner(b, c, n0, n1, n2)
            else:
                middle2 = _midpoint_normal(c, k.inverse_length(spokes, after), n0, n2)
                h, g = _linear_corner(0.5 * b, 0.5 * c, n0, middle1, middle2)
                middle1 = middle2
            inverse = k.inverse_double_area(spokes, slot)
            share = k.mixed_share(b, c, inverse, 1.0 / inverse)
            sum_h, sum_g, area, n1 = sum_h + share * h, sum_g + share * g, area + share, n2
        k.put(mean, cells, sum_h / area)
        k.put(gaussian, cells, sum_g / area)


@k.formula
def _midpoint_normal(
    edge: k.Vector, inverse_length: k.Real, n0: k.Vector, n1: k.Vector
) -> k.Vector:
    """Give the quadratic Bézier normal halfway along an edge. It is not of unit length."""
    both = n0 + n1
    mirrored = both - edge * (2.0 * k.dot(edge, both) * inverse_length * inverse_length)
    return 0.25 * both + 0.5 * k.unit(mirrored)


@k.formula
def _linear_corner(b: k.Vector, c: k.Vector, n0: k.Vector, n1: k.Vector, n2: k.Vector) -> Any:
    inverse = 1.0 / k.dot(n0, k.cross(b, c))
    turning = k.cross(n1, c) - k.cross(n2, b)
    return -0.5 * k.dot(n0, turning) * inverse, k.dot(n0, k.cross(n1, n2)) * inverse


def _bernstein_derivative(
    powers: tuple[int, int], order: tuple[int, int], u: float, v: float
) -> float:
    """Differentiate the cubic Bernstein polynomial in u^i v^j (1 - u - v)^k at a point."""
    (i, j), (by_u, by_v) = powers, order
    terms = {(i, j, 3 - i - j): 6 / math.prod(map(math.factorial, (i, j, 3 - i - j)))}
    for axis in [0] * by_u + [1] * by_v:
        lowered: dict[Any, float] = {}
        for exponents, coefficient in terms.items():
            for position, sign in ((axis, 1), (2, -1)):
                if exponents[position]:
                    key = tuple(e - (p == position) for p, e in enumerate(exponents))
                    lowered[key] = lowered.get(key, 0) + sign * exponents[position] * coefficient
        terms = lowered
    return sum(value * u**a * v**b * (1 - u - v) ** c for (a, b, c), value in terms.items())


@k.formula
def _bezier_corner(b: k.Vector, c: k.Vector, n0: k.Vector, n1: k.Vector, n2: k.Vector) -> Any:
    """Average H and G of the patch over the four control sites nearest the corner."""
    # The patch is the flat triangle plus control offsets along the corner normals.
    offsets = {
        (1, 0): n0 * k.dot(b, n0),
        (0, 1): n0 * k.dot(c, n0),
        (2, 0): n1 * k.dot(-b, n1),
        (2, 1): n1 * k.dot(c - b, n1),
        (0, 2): n2 * k.dot(-c, n2),
        (1, 2): n2 * k.dot(b - c, n2),
    }

    def bulge(order: tuple[int, int], u: float, v: float) -> k.Vector:
        centre = _bernstein_derivative((1, 1), order, u, v) / 4
        weights = {at: -(_bernstein_derivative(at, order, u, v) + centre) / 3 for at in offsets}
        first, *others = (offsets[at] * w for at, w in weights.items() if abs(w) > 1e-12)
        return sum(others, first)

    mean = gaussian = k.lanes(0.0)
    for u, v in ((0, 0), (1 / 3, 0), (0, 1 / 3), (1 / 3, 1 / 3)):
        by_u, by_v = b + bulge((1, 0), u, v), c + bulge((0, 1), u, v)
        normal = k.cross(by_u, by_v)
        uu, uv, vv = (k.dot(bulge(order, u, v), normal) for order in ((2, 0), (1, 1), (0, 2)))
        inverse = 1.0 / k.dot(normal, normal)
        trace = k.dot(by_v, by_v) * uu - 2.0 * k.dot(by_u, by_v) * uv + k.dot(by_u, by_u) * vv
        mean += trace * inverse * k.sqrt(inverse)
        gaussian += (uu * vv - uv * uv) * inverse * inverse
    return mean / 8.0, gaussian / 4.0
