"""What the edge and area elasticities share: the energy, and rest values from the mesh."""

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.forces._base import Force
from cellsheet.forces._measured_table import MeasuredTable
from cellsheet.surface import Surface
from cellsheet.surface._geometry._cached import kept

_NOTHING_MEASURED = np.empty((0, 4))


class MeasurableElasticity(Force):
    """Base of the elasticities whose rest state can be the mesh as given.

    Each element keeps its own measured value. One made by a later flip or division takes the
    mean of its cells' values, which daughters inherit as cell data.
    """

    stiffness = Parameter(at_least=0, per_cell=True)
    _rest: str

    def __init__(self, stiffness: float | str, from_mesh: bool) -> None:
        self.stiffness = stiffness
        self.from_mesh = bool(from_mesh)
        self.measured: dict[str, Array] | None = None

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        """Give the cells of each element, and its present size."""
        raise NotImplementedError

    def prepare(self, surface: Surface) -> None:
        """Measure the rest state, the first time, if `from_mesh` is set."""
        if self.from_mesh and self.measured is None:
            cells, sizes = self._elements(surface)
            totals = np.bincount(cells.ravel(), np.repeat(sizes, cells.shape[1]))
            surface.cell_data[self._rest] = totals / np.bincount(cells.ravel())
            setattr(self, self._rest, self._rest)
            means = surface.cell_data[self._rest][cells].mean(axis=1)
            # Kept as a ratio, so that growing the cells' values grows the elements too.
            self.measured = {"ids": surface.cell_ids[cells], "ratios": sizes / means}

    def _table(self, surface: Surface) -> MeasuredTable:
        assert self.measured is not None
        # The entry holds on to what was measured, so that its id is not used again.
        measured = self.measured
        return kept(
            surface, "measured", id(measured), lambda: (measured, MeasuredTable(**measured))
        )[1]

    def _slot_ratios(self, surface: Surface) -> Array:
        if not self.from_mesh:
            return _NOTHING_MEASURED
        self.prepare(surface)
        return surface.cached(self, lambda: self._table(surface).of_slots(surface), moves=False)

    def _strains(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give each element's cells, its stiffness, and its size less its rest size."""
        self.prepare(surface)
        cells, sizes = self._elements(surface)
        stiffness, rest = (
            np.broadcast_to(self.values(name, surface), surface.n_cells)[cells].mean(axis=1)
            for name in ("stiffness", self._rest)
        )
        if self.from_mesh:
            rest = rest * self._table(surface).of_elements(surface, cells)
        return cells, stiffness, sizes - rest

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _, stiffness, excess = self._strains(surface)
        return 0.5 * float(stiffness @ excess**2)

    def _kernel_arguments(self, surface: Surface) -> tuple[Array, ...]:
        """Give the rings, the stiffness, the rest size and each slot's measured ratio."""
        ratios = self._slot_ratios(surface)
        stiffness, rest = self.values("stiffness", surface), self.values(self._rest, surface)
        return *surface.rings, stiffness, rest, ratios
