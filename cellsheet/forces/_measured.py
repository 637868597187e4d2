"""What the edge and area elasticities share: energy, force, and rest values from the mesh."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.forces._base import Force
from cellsheet.forces._measured_table import MeasuredTable
from cellsheet.surface import Surface
from cellsheet.surface._geometry import kept
from cellsheet.surface._virials import pair_virial, shared_out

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

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        cells, stiffness, excess = self._strains(surface)
        if self._corners == 2:
            return pair_virial(surface, cells, stiffness * excess)
        planes = np.eye(3) - surface.face_normals[:, :, None] * surface.face_normals[:, None, :]
        return shared_out(
            surface, cells, (stiffness * excess * surface.face_areas)[:, None, None] * planes
        )

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        ratios = self._slot_ratios(surface)
        stiffness, rest = self.values("stiffness", surface), self.values(self._rest, surface)
        kernel = _area_forces if self._corners == 3 else _edge_forces
        kernel(*surface.rings, stiffness, rest, ratios, out)


# One kernel for each, so that the compiler drops the other's branches from the inner loop.
@k.kernel
def _edge_forces(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    stiffness: Array,
    rest: Array,
    ratios: Array,
    out: Array,
) -> None:
    _elastic_forces(False, blocks, neighbours, spokes, stiffness, rest, ratios, out)


@k.kernel
def _area_forces(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    stiffness: Array,
    rest: Array,
    ratios: Array,
    out: Array,
) -> None:
    _elastic_forces(True, blocks, neighbours, spokes, stiffness, rest, ratios, out)


@k.helper
def _elastic_forces(
    on_faces: bool,
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    stiffness: Array,
    rest: Array,
    ratios: Array,
    out: Array,
) -> None:
    uniform = len(stiffness) == 1 and len(rest) == 1 and len(ratios) == 0
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        own_stiffness, own_rest = k.parameter(stiffness, cells), k.parameter(rest, cells)
        total = k.zero_vector()
        for slot in range(start, stop - rim if on_faces else stop):
            after = k.next_slot(slot, start, stop)
            spring, size = own_stiffness, own_rest
            if not uniform:
                one, two = k.neighbour(neighbours, slot), k.neighbour(neighbours, after)
                spring = _element_mean(stiffness, spring, one, two, on_faces)
                size = _element_mean(rest, size, one, two, on_faces)
                if len(ratios):
                    size *= k.slot_value(ratios, slot)
            b = k.spoke(spokes, slot)
            if on_faces:
                c = k.spoke(spokes, after)
                pull = k.cross(k.cross(b, c), b - c)
                strain = 0.25 - 0.5 * size * k.inverse_double_area(spokes, slot)
            else:
                pull, strain = b, 1.0 - size * k.inverse_length(spokes, slot)
            total += pull * (spring * strain)
        k.add_to(out, cells, total)


@k.helper
def _element_mean(values: Array, own: k.Real, one: Any, two: Any, on_faces: bool) -> k.Real:
    if len(values) == 1:
        return own
    total = own + k.gather(values, one)
    return (total + k.gather(values, two)) * (1 / 3) if on_faces else 0.5 * total
