"""Forces from an energy that is a sum over cells, each term a function of that cell's spokes."""

from cellsheet import kernels as k
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.kernels._memory import gather_slot_vector
from cellsheet.kernels._symbols import LANES
from cellsheet.surface._geometry import Geometry
from cellsheet.surface._ring_data import twins


def add_spoke_forces(surface: Geometry, gradient: Array, out: Array) -> None:
    """Add -∇E to `out`, given ∂E/∂spoke for every slot as a (slots, 3, 4) array."""
    gradient = _checks.floats("gradient", gradient, (len(surface.rings.neighbours), 3, LANES))
    with _checks.summand("out", out, (surface.n_cells, 3)) as total:
        add_spoke_forces_unchecked(surface, gradient, total)


def add_spoke_forces_unchecked(surface: Geometry, gradient: Array, out: Array) -> None:
    _collect(surface.rings.blocks, twins(surface), gradient, out)


@k.kernel
def _collect(blocks: Array, backs: Array, gradient: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        total = k.zero_vector()
        for slot in range(start, stop):
            incoming = gather_slot_vector(gradient, k.neighbour(backs, slot))
            total += k.slot_vector(gradient, slot) - incoming
        k.add_to(out, cells, total)
