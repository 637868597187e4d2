"""Whether the cells may move straight from one set of positions to another."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.kernels import spoke_at
from cellsheet.surface import Surface, ring_blocks

if TYPE_CHECKING:
    from cellsheet.forces import Force

_SLIGHT_MOVE = 0.01  # In cell spacings.


def refusal_of(forces: Iterable["Force"], surface: Surface, start: Array, end: Array) -> str | None:
    """Give the first reason that a force has against the move."""
    with surface.displaced(start):
        for force in forces:
            if reason := force.refuses_step(surface, end):
                return reason
    return None


def overturns(surface: Surface, spacing: float, start: Array, end: Array) -> bool:
    """Tell whether the move turns a face by more than 90°. Very short moves do not count."""
    move = start, _checks.floats("end", end, start.shape), surface.wrapping
    return _count_overturns(*ring_blocks(surface), *move, _SLIGHT_MOVE * spacing) > 0


@k.kernel
def _count_overturns(
    blocks: Array,
    neighbours: Array,
    start: Array,
    end: Array,
    wrapping: tuple[float, ...],
    slight: float,
) -> int:
    count = 0
    for index in range(len(blocks)):
        cells, first, stop, rim = k.block(blocks, index)
        old, new = k.gather(start, cells), k.gather(end, cells)
        is_still = k.dot(new - old, new - old) < slight * slight
        if k.all_lanes(is_still):
            continue
        old_b = spoke_at(start, wrapping, old, neighbours, first if rim else stop - 1)
        new_b = spoke_at(end, wrapping, new, neighbours, first if rim else stop - 1)
        for slot in range(first + rim, stop):
            old_c = spoke_at(start, wrapping, old, neighbours, slot)
            new_c = spoke_at(end, wrapping, new, neighbours, slot)
            agreement = k.dot(k.cross(old_b, old_c), k.cross(new_b, new_c))
            count += not k.all_lanes(is_still | (agreement >= 0.0))
            old_b, new_b = old_c, new_c
    return count
