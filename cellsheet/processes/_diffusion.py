"""Diffusion, decay and production of a concentration on the sheet."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.kernels import jit
from cellsheet.processes._base import Process, scalar_field
from cellsheet.processes._conductances import conductances

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_MOST_DECAY_TIMES = 1e6  # In one series, whose length and rounding grow with it.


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
        mesh = surface.positions, surface.wrapping, *surface.adjacency, surface.on_rim
        links = conductances(*mesh, self.values("diffusivity", surface))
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
