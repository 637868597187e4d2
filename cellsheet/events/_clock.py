"""When a cell is due to divide: by its progress through its cycle, or by its size.

Progress is what a cell had when its cycle time last changed, plus its age since then over that
time. Both are in `cell_data["cycle_clock"]`, which a tissue with constant cycles never needs.
"""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import jit
from cellsheet.surface import LENGTHS, CellData, Surface, rest_table, vectors_between

CLOCK, SIZE_FACTOR = "cycle_clock", "size_factor"
BANKED, SINCE = range(2)
# A division may come late by this fraction of the cycle, so that one step can serve several.
_LATENESS = 1e-3
# Of its square. A rim edge is then halved at about √2 times the mean spacing.
_RIM_EDGE_SIZE = 0.6
# A cell's size at division over that at birth. It is under 2, as her neighbours share the halving.
_SIZE_RANGE = 1.7
_BORNE_EXCESS = 1.3  # Cells that start this much too large catch up over a cycle, and not at once.


def clocks(data: CellData) -> Array:
    if CLOCK not in data:
        data[CLOCK] = np.zeros((len(data["age"]), 2))
    return data[CLOCK]


def progress(data: CellData, cycle: Array) -> Array:
    if CLOCK not in data:
        return data["age"] / cycle
    return data[CLOCK][:, BANKED] + (data["age"] - data[CLOCK][:, SINCE]) / cycle


def time_left(data: CellData, cycle: Array) -> Array:
    if CLOCK not in data:
        return cycle - data["age"]
    ahead = np.where(np.isinf(cycle), 1.0, 1 - data[CLOCK][:, BANKED])
    return ahead * cycle - (data["age"] - data[CLOCK][:, SINCE])


def bank(data: CellData, old_cycle: Array, changed: Array) -> None:
    """Note the progress that the `changed` cells have made under their old cycle time."""
    made = progress(data, old_cycle)
    clocks(data)[changed] = np.column_stack([made, data["age"]])[changed]


@jit
def time_to_next(left: Array, cycle: Array) -> float:
    soonest, stride = math.inf, len(cycle) > 1
    for cell in range(len(left)):
        soonest = min(soonest, max(left[cell], 0.0) + _LATENESS * cycle[cell * stride])
    return soonest


def random_progress(rng: np.random.Generator, count: int, is_steady: bool) -> Array:
    """Draw uniformly, or with the density 2^(-progress) of a population that grows steadily."""
    draws = rng.random(count)
    return -np.log2(1 - draws / 2) if is_steady else draws


def size_factors(rng: np.random.Generator, on_rim: Array) -> Array:
    """Draw cells' own sizes at division over the common one. They span a whole cycle of growth.

    On a rim they span two, since its length doubles only in that time.
    """
    return _SIZE_RANGE ** (0.5 - random_progress(rng, len(on_rim), True) * (1 + on_rim))


def first_size_factors(rng: np.random.Generator, fullness: Array, on_rim: Array) -> Array:
    """Give factors with which cells of any sizes come due at a steady rate, the large ones sooner.

    `fullness` is each cell's size over the common size at division.
    """
    factors, cells = size_factors(rng, on_rim), np.flatnonzero(fullness * ~on_rim)
    factors[on_rim] *= np.maximum(_SIZE_RANGE * fullness[on_rim], 1.0)  # Long edges wait too.
    if (inner := fullness[cells]).size:
        cells = cells[np.argsort(factors[cells] / fullness[cells])]
        excess = np.clip(inner.mean() * math.sqrt(_SIZE_RANGE), 1.0, _BORNE_EXCESS)
        evened = np.sort(factors[cells]) * fullness[cells] * excess / inner.mean()
        # A small cell gains area when its neighbours divide, so it is hastened only half as much.
        factors[cells] = np.maximum(evened, np.sqrt(evened * factors[cells]))
    return factors


def cell_sizes(surface: Surface) -> Array:
    """Give the rest areas. A rim cell divides along the rim, so only its edge there counts."""
    table = rest_table(surface)
    sizes = surface.rest.cell_areas.copy()
    if surface.has_rim:
        rim, (offsets, rings) = np.flatnonzero(surface.on_rim), surface.adjacency
        ahead, behind = rings[offsets[rim]], rings[offsets[rim + 1] - 1]
        to_ahead = np.linalg.norm(vectors_between(surface, rim, ahead), axis=1)
        to_behind = np.linalg.norm(vectors_between(surface, rim, behind), axis=1)
        # It is the edge that is longer now which a division halves.
        edges = np.where(to_ahead >= to_behind, [rim, ahead], [behind, rim]).T
        sizes[rim] = _RIM_EDGE_SIZE * table[LENGTHS].ravel()[table.corners(edges)] ** 2
    return sizes
