"""In-plane elasticity of edges and of triangles."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.forces._measured import MeasurableElasticity
from cellsheet.surface import Surface
from cellsheet.surface._geometry._derivatives import pair_virial, shared_out


class EdgeElasticity(MeasurableElasticity):
    """Springs between neighbours: E = Σ ½ K (L - L₀)² over edges.

    Args:
        stiffness: K, in force per length, or the name of cell data.
        rest_length: L₀, or the name of cell data. An edge takes the mean of its two cells.
            None is 1, and is refused unless the cells are about that far apart.
        from_mesh: Take L₀ from the first surface met, edge by edge. Each cell's mean goes to
            `cell_data["rest_length"]`, and serves the edges that flips and divisions make.

    Examples:
        Each of 48 edges is 0.1 too long, and stores ½ × 2 × 0.1².

        >>> sheet = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(4, 4, spacing=1.1))
        >>> print(f"{cs.forces.EdgeElasticity(2.0, rest_length=1.0).energy(sheet):.2f}")
        0.48
    """

    rest_length = Parameter(at_least=0, per_cell=True, default=1.0, dimension=1)
    _rest = "rest_length"

    def __init__(
        self,
        stiffness: float | str,
        rest_length: float | str | None = None,
        *,
        from_mesh: bool = False,
    ) -> None:
        super().__init__(stiffness, from_mesh)
        if rest_length is not None:
            self.rest_length = rest_length

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        return surface.edges, surface.edge_lengths

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _edge_forces(*self._kernel_arguments(surface), out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        edges, stiffness, excess = self._strains(surface)
        return pair_virial(surface, edges, stiffness * excess)

    def spring_stiffness(self, surface: Surface) -> float:
        """Give the mean of K over the cells."""
        return float(self.values("stiffness", surface).mean())


class AreaElasticity(MeasurableElasticity):
    """Triangles that resist a change of area: E = Σ ½ K (S - S₀)² over faces.

    Args:
        stiffness: K, in force per length cubed, or the name of cell data.
        rest_area: S₀ of a triangle, which is half a cell's area, or the name of cell data.
            A face takes the mean of its three cells. None is √3/4, and is refused unless the cells
            are about 1 apart.
        from_mesh: Take S₀ from the first surface met, face by face. Each cell's mean goes to
            `cell_data["rest_area"]`, and serves the faces that flips and divisions make.
    """

    rest_area = Parameter(at_least=0, per_cell=True, default=3**0.5 / 4, dimension=2)
    _rest = "rest_area"

    def __init__(
        self,
        stiffness: float | str,
        rest_area: float | str | None = None,
        *,
        from_mesh: bool = False,
    ) -> None:
        super().__init__(stiffness, from_mesh)
        if rest_area is not None:
            self.rest_area = rest_area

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
