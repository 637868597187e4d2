"""In-plane elasticity of edges and of triangles."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.surface import (
    EDGE_RATIOS,
    FACE_RATIOS,
    Surface,
    element_ratios,
    has_ratios,
    pair_virial,
    put_ratios,
    shared_out,
    slot_ratios,
)

_NO_RATIOS = np.empty((0, 4))


class _Elasticity(Force):
    """Base of the springs on edges and on faces.

    Attributes:
        measured: The name under which surfaces hold the sizes that it measured, once it has any.
    """

    stiffness = Parameter(at_least=0, per_cell=True)
    _rest: str
    _ratios: str

    def __init__(self, stiffness: float | str, rest: float | str | None, from_mesh: bool) -> None:
        self.stiffness = stiffness
        self.from_mesh = bool(from_mesh)
        self.measured: str | None = None
        if rest is not None:
            setattr(self, self._rest, rest)

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        """Give the cells of each element, and its present size."""
        raise NotImplementedError

    def bind_to(self, surface: Surface) -> None:
        """Measure the rest sizes, if `from_mesh` is set."""
        self._measure(surface)

    def prepare(self, surface: Surface) -> None:
        """Measure them now, if the force belongs to no tissue or `from_mesh` was set later."""
        self._measure(surface)

    def _measure(self, surface: Surface) -> str | None:
        """Name its ratios, if `from_mesh` is set. A new force measures, as does a new surface."""
        if not self.from_mesh:
            return None
        if self.measured is None or not has_ratios(surface, self.measured):
            cells, sizes = self._elements(surface)
            totals = np.bincount(cells.ravel(), np.repeat(sizes, cells.shape[1]))
            surface.cell_data[self._rest] = means = totals / np.bincount(cells.ravel())
            if self.measured is None:
                self.measured = self._ratios
                setattr(self, self._rest, self._rest)
            put_ratios(surface, self.measured, cells, sizes / means[cells].mean(axis=1))
        return self.measured

    def _strains(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give each element's cells, its stiffness, and its size less its rest size."""
        measured = self._measure(surface)
        cells, sizes = self._elements(surface)
        stiffness, rest = (
            np.broadcast_to(self.values(name, surface), surface.n_cells)[cells].mean(axis=1)
            for name in ("stiffness", self._rest)
        )
        if measured:
            rest = rest * element_ratios(surface, measured, cells)
        return cells, stiffness, sizes - rest

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _, stiffness, excess = self._strains(surface)
        return 0.5 * float(stiffness @ excess**2)

    def _kernel_arguments(self, surface: Surface) -> tuple[Array, ...]:
        """Give the rings, the stiffness, the rest size and each slot's measured ratio."""
        measured = self._measure(surface)
        ratios = slot_ratios(surface, measured) if measured else _NO_RATIOS
        stiffness, rest = self.values("stiffness", surface), self.values(self._rest, surface)
        return *surface.rings, stiffness, rest, ratios


class EdgeElasticity(_Elasticity):
    """Springs between neighbours: E = Σ ½ K (L - L₀)² over edges.

    Args:
        stiffness: K, in force per length, or the name of cell data.
        rest_length: L₀, or the name of cell data. An edge takes the mean of its two cells.
            None is 1, and is refused unless the cells are about that far apart.
        from_mesh: Take L₀ from the mesh as it is now, edge by edge. Each cell's mean goes to
            `cell_data["rest_length"]`, and serves the edges that flips and divisions make.

    Examples:
        Each of 48 edges is 0.1 too long, and stores ½ × 2 × 0.1².

        >>> sheet = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(4, 4, spacing=1.1))
        >>> print(f"{cs.forces.EdgeElasticity(2.0, rest_length=1.0).energy(sheet):.2f}")
        0.48
    """

    rest_length = Parameter(at_least=0, per_cell=True, default=1.0, dimension=1)
    _rest, _ratios = "rest_length", EDGE_RATIOS

    def __init__(
        self,
        stiffness: float | str,
        rest_length: float | str | None = None,
        *,
        from_mesh: bool = False,
    ) -> None:
        super().__init__(stiffness, rest_length, from_mesh)

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        return surface.edges, surface.edge_lengths

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _edge_forces(*self._kernel_arguments(surface), out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        edges, stiffness, excess = self._strains(surface)
        return pair_virial(surface, edges, stiffness * excess)

    def stiffness_scale(self, surface: Surface) -> float:
        """Give the mean of K over the cells."""
        return float(self.values("stiffness", surface).mean())


class AreaElasticity(_Elasticity):
    """Triangles that resist a change of area: E = Σ ½ K (S - S₀)² over faces.

    Args:
        stiffness: K, in force per length cubed, or the name of cell data.
        rest_area: S₀ of a triangle, which is half a cell's area, or the name of cell data.
            A face takes the mean of its three cells. None is √3/4, and is refused unless the cells
            are about 1 apart.
        from_mesh: Take S₀ from the mesh as it is now, face by face. Each cell's mean goes to
            `cell_data["rest_area"]`, and serves the faces that flips and divisions make.
    """

    rest_area = Parameter(at_least=0, per_cell=True, default=3**0.5 / 4, dimension=2)
    _rest, _ratios = "rest_area", FACE_RATIOS

    def __init__(
        self,
        stiffness: float | str,
        rest_area: float | str | None = None,
        *,
        from_mesh: bool = False,
    ) -> None:
        super().__init__(stiffness, rest_area, from_mesh)

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        return surface.faces, surface.face_areas

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _area_forces(*self._kernel_arguments(surface), out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        faces, stiffness, excess = self._strains(surface)
        planes = np.eye(3) - surface.face_normals[:, :, None] * surface.face_normals[:, None, :]
        return shared_out(
            surface, faces, (stiffness * excess * surface.face_areas)[:, None, None] * planes
        )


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
    uniform = len(stiffness) == 1 and len(rest) == 1 and len(ratios) == 0
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        own_stiffness, own_rest = k.parameter(stiffness, cells), k.parameter(rest, cells)
        total = k.zero_vector()
        for slot in range(start, stop):
            spring, length = own_stiffness, own_rest
            if not uniform:
                other = k.neighbour(neighbours, slot)
                spring = _edge_mean(stiffness, spring, other)
                length = _edge_mean(rest, length, other)
                if len(ratios):
                    length *= k.slot_value(ratios, slot)
            strain = 1.0 - length * k.inverse_length(spokes, slot)
            total += k.spoke(spokes, slot) * (spring * strain)
        k.add_to(out, cells, total)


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
    uniform = len(stiffness) == 1 and len(rest) == 1 and len(ratios) == 0
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        own_stiffness, own_rest = k.parameter(stiffness, cells), k.parameter(rest, cells)
        total = k.zero_vector()
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            spring, area = own_stiffness, own_rest
            if not uniform:
                one, two = k.neighbour(neighbours, slot), k.neighbour(neighbours, after)
                spring = face_mean(stiffness, spring, one, two)
                area = face_mean(rest, area, one, two)
                if len(ratios):
                    area *= k.slot_value(ratios, slot)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            strain = 0.25 - 0.5 * area * k.inverse_double_area(spokes, slot)
            total += k.cross(k.cross(b, c), b - c) * (spring * strain)
        k.add_to(out, cells, total)


@k.helper
def _edge_mean(values: Array, own: k.Real, other: Any) -> k.Real:
    if len(values) == 1:
        return own
    return 0.5 * (own + k.gather(values, other))


@k.helper
def face_mean(values: Array, own: k.Real, one: Any, two: Any) -> k.Real:
    if len(values) == 1:
        return own
    return (own + k.gather(values, one) + k.gather(values, two)) * (1 / 3)
