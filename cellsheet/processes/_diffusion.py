"""Diffusion, decay and production of a concentration on the sheet."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Mesh, dot, offset
from cellsheet.processes._base import Process, scalar_field
from cellsheet.surface import ring_mesh

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_MOST_DECAY_TIMES = 1e6  # In one series, whose length and rounding grow with it.
_NONE = -1


class Diffusion(Process):
    """A concentration c that obeys ∂c/∂t = ∇·(D ∇c) - k c + s within the sheet.

    A cell holds the amount c A, with A its barycentric area. Growth dilutes it, an edit hands
    it on with the area that changes hands, and none crosses a rim. Each step is solved
    exactly in time, and no concentration turns negative unless a source is.

    Args:
        field: The name of the cell data. If it is missing and there is a source, it starts at 0.
        diffusivity: D, in area per time, or the name of cell data. Nothing diffuses through a
            cell with 0, though the field still moves with any area that cells exchange.
        decay: k, in one over time, or the name of cell data.
        source: s, in concentration per time, or the name of cell data.

    Examples:
        With an even source, the level rises as (s/k)(1 - exp(-k t)).

        >>> signal = cs.processes.Diffusion("bmp", diffusivity=1.0, decay=5.0, source=10.0)
        >>> tissue = cs.Tissue(cs.meshes.disc(2), processes=[signal])
        >>> result = tissue.run(0.2)
        >>> print(f"{tissue.surface.cell_data['bmp'].mean():.2f}")
        1.26
    """

    needs_rest = False
    diffusivity = Parameter(at_least=0, per_cell=True)
    decay = Parameter(at_least=0, per_cell=True)
    source = Parameter(per_cell=True)

    def __init__(
        self,
        field: str,
        diffusivity: float | str,
        decay: float | str = 0.0,
        source: float | str = 0.0,
    ) -> None:
        self.field, self.diffusivity, self.decay, self.source = field, diffusivity, decay, source

    def prepare(self, tissue: "Tissue") -> None:
        """Check the field."""
        if self.source and self.field not in tissue.surface.cell_data:
            tissue.surface.cell_data[self.field] = 0.0
        scalar_field(self, tissue.surface, self.field)

    def diluted_fields(self) -> list[str]:
        """Name the field."""
        return [self.field]

    def max_step(self, tissue: "Tissue") -> float:
        """Allow any step, since nothing here depends on the time."""
        return math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Advance the concentration."""
        surface = tissue.surface
        values, areas = scalar_field(self, surface, self.field), surface.barycentric_areas
        links = _conductances(ring_mesh(surface), self.values("diffusivity", surface))
        decay, source = self.values("decay", surface), self.values("source", surface)
        stays_positive = values.min() >= 0 and source.min() >= 0
        fastest = 2 * _fastest_exchange(*links, areas) + decay.max() or 1 / dt
        parts = math.ceil(fastest * dt / _MOST_DECAY_TIMES)
        series = _series(fastest * dt / parts) * (dt / parts)
        for _ in range(parts):
            _advance(values, *links, areas, decay, source, fastest, series)
        if stays_positive:
            np.maximum(values, 0.0, out=values)  # Only rounding can have gone below.


def _series(span: float) -> Array:
    """Give the Chebyshev coefficients of (1 - exp(-z)) / z for z from `span` down to 0."""
    from scipy.fft import dct

    count = math.ceil(math.sqrt(35 * span)) + 7
    z = span * np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
    series = dct(-np.expm1(-z) / z) / count
    series[0] /= 2
    return series


@jit
def _fastest_exchange(pairs: Array, weights: Array, areas: Array) -> float:
    totals, fastest = np.zeros(len(areas)), 0.0
    for link in range(len(pairs)):
        totals[pairs[link, 0]] += weights[link]
        totals[pairs[link, 1]] += weights[link]
    for cell in range(len(areas)):
        fastest = max(fastest, totals[cell] / areas[cell])
    return fastest


@jit
def _advance(
    values: Array,
    pairs: Array,
    weights: Array,
    areas: Array,
    decay: Array,
    source: Array,
    fastest: float,
    series: Array,
) -> None:
    """With dc/dt = s - A c, add the series in 1 - 2 A / fastest, applied to the present rate."""
    n, decay_stride, source_stride = len(values), len(decay) > 1, len(source) > 1
    earlier, present, inflow, shares = np.zeros(n), values.copy(), np.zeros(n), np.empty(n)
    for cell in range(n):
        shares[cell] = 1 / areas[cell]
    for term in range(len(series)):
        for link in range(len(pairs)):
            one, two = pairs[link, 0], pairs[link, 1]
            flux = weights[link] * (present[one] - present[two])
            inflow[one] -= flux
            inflow[two] += flux
        doubling, speed = min(term, 2), 2 / fastest
        for cell in range(n):
            change = inflow[cell] * shares[cell] - decay[cell * decay_stride] * present[cell]
            if term == 0:
                following = change + source[cell * source_stride]
            else:
                following = doubling * (present[cell] + speed * change) - earlier[cell]
                earlier[cell] = present[cell]
            present[cell], inflow[cell] = following, 0.0
            values[cell] += series[term] * following


@jit
def _conductances(mesh: Mesh, diffusivity: Array) -> tuple[Array, Array]:
    """Give pairs of cells, (n, 2), and the flux between each for a unit difference.

    These are cotangent weights on the intrinsic Delaunay triangulation, where none is negative.
    Edges are flipped within the surface, which keeps its shape (Bobenko and Springborn, 2007).
    Cutting the negative weights off instead would leave an error that no refinement removes.
    """
    positions, wrapping, offsets, rings, on_rim = mesh
    size = len(rings)
    tails, twins = np.empty(size, np.int32), np.empty(size, np.int32)
    nexts, squares, halves = np.empty(size, np.int32), np.empty(size), np.zeros(size)
    for cell in range(len(positions)):
        for edge in range(offsets[cell], offsets[cell + 1]):
            head = rings[edge]
            twin = offsets[head]
            while rings[twin] != cell:
                twin += 1
            spoke = offset(positions, wrapping, cell, np.int64(head))
            tails[edge], twins[edge], squares[edge] = cell, twin, dot(spoke, spoke)
            nexts[edge] = twin - 1 if twin > offsets[head] else offsets[head + 1] - 1
        if on_rim[cell]:
            nexts[offsets[cell + 1] - 1] = _NONE
    waiting, is_waiting, count = np.empty(size, np.int32), np.zeros(size, np.bool_), 0
    for edge in range(size):
        if nexts[edge] > edge and nexts[nexts[edge]] > edge:
            _weigh_face(nexts, squares, halves, edge)
    for edge in range(size):
        if edge < twins[edge] and halves[edge] + halves[twins[edge]] < 0:
            waiting[count], is_waiting[edge] = edge, True
            count += 1

    for _ in range(100 * size):
        if not count:
            break
        count -= 1
        edge = waiting[count]
        is_waiting[edge], twin = False, twins[edge]
        if nexts[edge] == _NONE or nexts[twin] == _NONE or halves[edge] + halves[twin] > -1e-12:
            continue
        jk, il = nexts[edge], nexts[twin]
        ki, lj = nexts[jk], nexts[il]
        old, new = (tails[edge], tails[twin]), (tails[ki], tails[lj])
        if _between(diffusivity, new[0], new[1]) > 4 * _between(diffusivity, old[0], old[1]):
            continue  # It would bridge a row of cells that lets little through.
        length = math.sqrt(squares[edge])
        x_k = (squares[edge] + squares[ki] - squares[jk]) / (2 * length)
        x_l = (squares[edge] + squares[il] - squares[lj]) / (2 * length)
        across = math.sqrt(max(squares[ki] - x_k**2, 0)) + math.sqrt(max(squares[il] - x_l**2, 0))
        squares[edge] = squares[twin] = (x_k - x_l) ** 2 + across**2
        tails[edge], tails[twin] = new[1], new[0]
        nexts[edge], nexts[ki], nexts[il] = ki, il, edge
        nexts[twin], nexts[lj], nexts[jk] = lj, jk, twin
        _weigh_face(nexts, squares, halves, np.int64(edge))
        _weigh_face(nexts, squares, halves, np.int64(twin))
        for side in (jk, ki, il, lj):
            side = min(side, twins[side])
            if not is_waiting[side]:
                waiting[count], is_waiting[side] = side, True
                count += 1

    pairs, weights, count = np.empty((size // 2, 2), np.uint32), np.empty(size // 2), 0
    for edge in range(size):
        one, two = tails[edge], tails[twins[edge]]
        if edge < twins[edge] and one != two:
            pairs[count, 0], pairs[count, 1] = one, two
            weight = max(halves[edge] + halves[twins[edge]], 0.0)
            weights[count] = weight * _between(diffusivity, one, two)
            count += 1
    return pairs[:count], weights[:count]


@helper
def _weigh_face(nexts: Array, squares: Array, halves: Array, edge: int) -> None:
    """Give each side of a face half the cotangent of the angle that faces it."""
    second = nexts[edge]
    third = nexts[second]
    a, b, c = squares[edge], squares[second], squares[third]
    scale = 0.5 / math.sqrt(max(4 * a * b - (a + b - c) ** 2, 1e-16 * a * b))
    halves[edge], halves[second] = (b + c - a) * scale, (c + a - b) * scale
    halves[third] = (a + b - c) * scale


@helper
def _between(diffusivity: Array, one: int, two: int) -> float:
    """Give the harmonic mean, as for two layers in series."""
    if len(diffusivity) == 1:
        return diffusivity[0]
    a, b = diffusivity[one], diffusivity[two]
    return 2 * a * b / (a + b) if a + b > 0 else 0.0
