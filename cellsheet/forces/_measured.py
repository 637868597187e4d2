"""Rest values measured on each edge or face, kept for as long as that edge or face exists."""

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.forces._base import Force
from cellsheet.surface import Surface

_NOTHING_MEASURED = np.empty((0, 4))


class MeasurableElasticity(Force):
    """Base of the elasticities whose rest state can be the mesh as given.

    Each element keeps its own measured value. One made by a later flip or division takes the
    mean of its cells' values, which daughters inherit as cell data.
    """

    stiffness = Parameter(at_least=0, per_cell=True)
    _rest: str
    _corners: int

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
            totals = np.bincount(cells.ravel(), np.repeat(sizes, self._corners))
            surface.cell_data[self._rest] = totals / np.bincount(cells.ravel())
            setattr(self, self._rest, self._rest)
            means = surface.cell_data[self._rest][cells].mean(axis=1)
            # Kept as a ratio, so that growing the cells' values grows the elements too.
            self.measured = {"ids": surface.cell_ids[cells], "ratios": sizes / means}

    def _ratios(self, surface: Surface, cells: Array) -> Array:
        """Look up the measured ratio of each element in `cells`; 1 for a new one."""
        assert self.measured is not None
        founders, known = np.unique(self.measured["ids"], return_inverse=True)
        ranks = np.minimum(np.searchsorted(founders, surface.cell_ids), len(founders) - 1)
        ranks[founders[ranks] != surface.cell_ids] = len(founders)
        # An element is named by its lowest-ranked corner and the next one round.
        (keys, thirds), (wanted, wanted_thirds) = (
            _keys(table, len(founders) + 1)
            for table in (known.reshape(-1, self._corners), ranks[cells])
        )
        order = np.argsort(keys)
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        same = (keys[found] == wanted) & (thirds[found] == wanted_thirds)
        return np.where(same, self.measured["ratios"][found], 1.0)

    def _slot_ratios(self, surface: Surface) -> Array:
        if not self.from_mesh:
            return _NOTHING_MEASURED
        self.prepare(surface)

        def compute() -> Array:
            corners = surface.rings.corners()[..., : self._corners]
            return self._ratios(surface, corners.reshape(-1, self._corners)).reshape(-1, 4)

        return surface.cached(self, compute, moves=False)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        self.prepare(surface)
        cells, sizes = self._elements(surface)
        stiffness, rest = (
            np.broadcast_to(self.values(name, surface), surface.n_cells)[cells].mean(axis=1)
            for name in ("stiffness", self._rest)
        )
        if self.from_mesh:
            rest = rest * self._ratios(surface, cells)
        return 0.5 * float(stiffness @ (sizes - rest) ** 2)


def _keys(corners: Array, base: int) -> tuple[Array, Array]:
    rows, lowest = np.arange(len(corners)), corners.argmin(axis=1)
    first, second, last = (corners[rows, (lowest + step) % corners.shape[1]] for step in (0, 1, -1))
    return first * base + second, last
