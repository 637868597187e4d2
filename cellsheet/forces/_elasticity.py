"""In-plane elasticity of edges and of triangles."""

from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.forces._measured import MeasurableElasticity
from cellsheet.surface import Surface


class EdgeElasticity(MeasurableElasticity):
    """Springs between neighbours: E = Σ ½ K (L - L₀)² over edges.

    Args:
        stiffness: K, in force per length, or the name of cell data.
        rest_length: L₀, or the name of cell data. An edge takes the mean of its two cells.
        from_mesh: Take L₀ from the first surface met, edge by edge. Each cell's mean goes to
            `cell_data["rest_length"]`, and serves the edges that flips and divisions make.
    """

    rest_length = Parameter(at_least=0, per_cell=True)
    _rest, _corners = "rest_length", 2

    def __init__(
        self, stiffness: float | str, rest_length: float | str = 1.0, *, from_mesh: bool = False
    ) -> None:
        super().__init__(stiffness, from_mesh)
        self.rest_length = rest_length

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        return surface.edges, surface.edge_lengths


class AreaElasticity(MeasurableElasticity):
    """Triangles that resist a change of area: E = Σ ½ K (S - S₀)² over faces.

    Args:
        stiffness: K, in force per length cubed, or the name of cell data.
        rest_area: S₀ of a triangle, which is half a cell's area, or the name of cell data.
            A face takes the mean of its three cells.
        from_mesh: Take S₀ from the first surface met, face by face. Each cell's mean goes to
            `cell_data["rest_area"]`, and serves the faces that flips and divisions make.
    """

    rest_area = Parameter(at_least=0, per_cell=True)
    _rest, _corners = "rest_area", 3

    def __init__(
        self,
        stiffness: float | str,
        rest_area: float | str = 3**0.5 / 4,
        *,
        from_mesh: bool = False,
    ) -> None:
        super().__init__(stiffness, from_mesh)
        self.rest_area = rest_area

    def _elements(self, surface: Surface) -> tuple[Array, Array]:
        return surface.faces, surface.face_areas
