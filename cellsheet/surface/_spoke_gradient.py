"""Forces from an energy that is a sum over cells, each term a function of that cell's spokes."""

from cellsheet import kernels as k
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.kernels._memory import gather_slot_vector
from cellsheet.kernels._symbols import LANES
from cellsheet.surface._geometry import Geometry
from cellsheet.surface._layout import find_twins


def add_spoke_forces(surface: Geometry, gradient: Array, out: Array) -> None:
    """Add -∇E to `out`, given ∂E/∂spoke for every slot as a (slots, 3, 4) array."""
    gradient = _checks.floats("gradient", gradient, (len(surface.rings.neighbours), 3, LANES))
    with _checks.summand("out", out, (surface.n_cells, 3)) as total:
        add_spoke_forces_unchecked(surface, gradient, total)


def add_spoke_forces_unchecked(surface: Geometry, gradient: Array, out: Array) -> None:
    blocks, neighbours, _ = surface.rings
    twins = surface.cached(
        "twins", lambda: find_twins(blocks, neighbours, surface.n_cells), moves=False
    )
    _collect(blocks, twins, gradient, out)


@k.kernel
def _collect(blocks: Array, twins: Array, gradient: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        total = k.zero_vector()
        for slot in range(start, stop):
            incoming = gather_slot_vector(gradient, k.neighbour(twins, slot))
            total += k.slot_vector(gradient, slot) - incoming
        k.add_to(out, cells, total)
