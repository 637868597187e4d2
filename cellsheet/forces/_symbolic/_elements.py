"""The cell, edge and face that a user's energy is written in terms of."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy

from cellsheet.errors import ParameterError
from cellsheet.forces._symbolic._graph import CELL, EDGE, FACE, HINGE, Graph

_DOMAIN_NAMES = {CELL: "the cell", EDGE: "an edge", FACE: "a face"}


def check_domain(graph: Graph, value: Any, label: str, *allowed: str) -> None:
    """Refuse a user's expression unless it is a scalar in one of the allowed domains."""
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise ParameterError(f"{label} must be one number, not a {type(value).__name__}")
    if unknown := value.free_symbols - graph.nodes.keys():
        raise ParameterError(f"{label} holds the symbol {unknown.pop()}, which has no value")
    if {EDGE, FACE} <= {graph.nodes[symbol].domain for symbol in value.free_symbols}:
        raise ParameterError(
            f"{label} mixes quantities of an edge and of a face. Bring them together with "
            "face.sides(...) or edge.sum(...)"
        )
    if (domain := graph.domain_of(value)) not in allowed:
        raise ParameterError(
            f"{label} must be a quantity of {_DOMAIN_NAMES[allowed[-1]]}, but is one of "
            f"{_DOMAIN_NAMES[domain]}. cell.sum(...) adds those up round the cell"
        )


class _Element:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def _map(self, function: Callable[[Any], Any], value: Any, label: str, *allowed: str) -> Any:
        """Apply a function to a number, or to each entry of a vector or matrix."""
        value = sympy.sympify(value)
        if getattr(value, "is_Matrix", False):
            return value.applyfunc(lambda entry: self._map(function, entry, label, *allowed))
        check_domain(self._graph, value, f"the argument of {label}", *allowed)
        return function(value)

    def _input_vector(self, domain: str, *source: Any) -> Any:
        return sympy.Matrix([self._graph.input(domain, *source, axis) for axis in range(3)])

    def _spoke(self, domain: str, *shifts: str) -> Any:
        graph, spoke = self._graph, self._input_vector(EDGE, "spoke")
        return spoke.applyfunc(lambda part: graph.convert(graph.shift(part, *shifts), domain))

    def _add_vector(self, vector: Any) -> Any:
        return vector.applyfunc(self._graph.add_expression)

    def _norm(self, vector: Any) -> Any:
        return self._graph.add_expression(sympy.sqrt(vector.dot(vector)))


class Cell(_Element):
    """Any one cell."""

    @cached_property
    def position(self) -> Any:
        return self._input_vector(CELL, "position")

    @cached_property
    def area(self) -> Any:
        return self.sum(Face(self._graph).area) / 3

    @cached_property
    def rest_area(self) -> Any:
        return self.sum(Face(self._graph).rest_area) / 3

    @cached_property
    def normal(self) -> Any:
        b, c = self._spoke(FACE), self._spoke(FACE, "next")
        across = self._add_vector(b.cross(c))
        total = self.sum(across * self._graph.add_expression(1 / (b.dot(b) * c.dot(c))))
        return self._add_vector(total / self._norm(total))

    @cached_property
    def on_rim(self) -> Any:
        return self._graph.input(CELL, "rim")

    def data(self, name: str) -> Any:
        return self._graph.input(CELL, "data", name, None)

    def vector(self, name: str) -> Any:
        return self._input_vector(CELL, "data", name)

    def sum(self, value: Any) -> Any:
        graph = self._graph

        def total(entry: Any) -> Any:
            return graph.convert(graph.convert(entry, EDGE), CELL)

        return self._map(total, value, "cell.sum", CELL, EDGE, FACE)


class Edge(_Element):
    """Any one of the cell's edges, pointing away from it."""

    @cached_property
    def vector(self) -> Any:
        return self._spoke(EDGE)

    @cached_property
    def length(self) -> Any:
        return self._norm(self.vector)

    @cached_property
    def angle(self) -> Any:
        before = self._spoke(HINGE, "previous")
        own = self._spoke(HINGE)
        after = self._spoke(HINGE, "next")
        first, second = self._add_vector(before.cross(own)), self._add_vector(own.cross(after))
        angle = sympy.atan2(-self.length * before.dot(second), first.dot(second), evaluate=False)
        return self._graph.convert(angle, EDGE)

    @cached_property
    def on_rim(self) -> Any:
        return 1 - self._graph.convert(self._graph.convert(1, HINGE), EDGE)

    @cached_property
    def rest_length(self) -> Any:
        graph, (own, _, last) = self._graph, Face(self._graph).rest_lengths
        total = graph.shift(own) + graph.shift(last, "previous")
        return graph.add_expression(total / self.sum(1))

    @cached_property
    def rest_angle(self) -> Any:
        return self._graph.input(EDGE, "rest", "angle")

    def far(self, value: Any) -> Any:
        return self._map(lambda x: self._graph.shift(x, "twin"), value, "edge.far", CELL, EDGE)

    def sum(self, value: Any) -> Any:
        graph = self._graph

        def total(entry: Any) -> Any:
            on_face = graph.convert(entry, FACE)
            return graph.shift(on_face) + graph.shift(on_face, "previous")

        return self._map(total, value, "edge.sum", CELL, FACE)


class Face(_Element):
    """Any one of the cell's faces. Its corners and sides count anticlockwise from the cell."""

    @cached_property
    def _double_area_vector(self) -> Any:
        return self._add_vector(self._spoke(FACE).cross(self._spoke(FACE, "next")))

    @cached_property
    def area(self) -> Any:
        return self._norm(self._double_area_vector) / 2

    @cached_property
    def normal(self) -> Any:
        return self._add_vector(self._double_area_vector / (2 * self.area))

    @cached_property
    def vectors(self) -> tuple[Any, ...]:
        b, c = self._spoke(FACE), self._spoke(FACE, "next")
        return b, self._add_vector(c - b), -c

    @cached_property
    def rest_lengths(self) -> tuple[Any, ...]:
        return tuple(self._rest(side) for side in "012")

    @cached_property
    def rest_area(self) -> Any:
        return self._rest("area")

    def _rest(self, name: str) -> Any:
        return self._graph.convert(self._graph.input(EDGE, "rest", name), FACE)

    def corners(self, value: Any) -> tuple[Any, ...]:
        paths = (), ("twin",), ("twin", "next")
        return tuple(self._from_slot(value, shifts, "face.corners", CELL) for shifts in paths)

    def sides(self, value: Any) -> tuple[Any, ...]:
        paths = (), ("previous", "twin"), ("twin", "next")
        return tuple(self._from_slot(value, shifts, "face.sides", CELL, EDGE) for shifts in paths)

    def _from_slot(self, value: Any, shifts: tuple[str, ...], label: str, *allowed: str) -> Any:
        graph = self._graph
        return self._map(
            lambda x: graph.convert(graph.shift(x, *shifts), FACE), value, label, *allowed
        )
