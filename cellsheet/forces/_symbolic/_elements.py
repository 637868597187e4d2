"""The cell, edge and face that a user's energy is written in terms of."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy

from cellsheet.errors import ParameterError
from cellsheet.forces._symbolic._graph import CELL, EDGE, FACE, HINGE, Graph

_OWNER = {CELL: "the cell", EDGE: "an edge", FACE: "a face"}


def place_of(graph: Graph, value: Any, user: str, *allowed: str) -> str:
    """Tell where a user's expression lives, and refuse it if that is no place for it."""
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise ParameterError(f"{user} must be one number, not a {type(value).__name__}")
    if strangers := value.free_symbols - graph.nodes.keys():
        raise ParameterError(f"{user} holds the symbol {strangers.pop()}, which has no value")
    if {EDGE, FACE} <= {graph.nodes[symbol].place for symbol in value.free_symbols}:
        raise ParameterError(
            f"{user} mixes quantities of an edge and of a face. Bring them together with "
            "face.sides(...) or edge.sum(...)"
        )
    if (place := graph.place_of(value)) not in allowed:
        raise ParameterError(
            f"{user} must be a quantity of {_OWNER[allowed[-1]]}, but is one of {_OWNER[place]}. "
            "cell.sum(...) adds those up round the cell"
        )
    return place


class _Element:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def _each(self, change: Callable[[Any], Any], value: Any, user: str, *allowed: str) -> Any:
        """Apply a step to a number, or to each entry of a vector or matrix."""
        value = sympy.sympify(value)
        if getattr(value, "is_Matrix", False):
            return value.applyfunc(lambda entry: self._each(change, entry, user, *allowed))
        place_of(self._graph, value, f"the argument of {user}", *allowed)
        return change(value)

    def _input_vector(self, place: str, *source: Any) -> Any:
        return sympy.Matrix([self._graph.input(place, *source, axis) for axis in range(3)])

    def _spoke(self, place: str, *shifts: str) -> Any:
        graph, spoke = self._graph, self._input_vector(EDGE, "spoke")
        return spoke.applyfunc(lambda part: graph.move(graph.shift(part, *shifts), place))

    def _named(self, vector: Any) -> Any:
        return vector.applyfunc(self._graph.lower)

    def _size(self, vector: Any) -> Any:
        return self._graph.lower(sympy.sqrt(vector.dot(vector)))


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
        total = self.sum(self._named(b.cross(c)) * self._graph.lower(1 / (b.dot(b) * c.dot(c))))
        return self._named(total / self._size(total))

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
            return graph.move(graph.move(entry, EDGE), CELL)

        return self._each(total, value, "cell.sum", CELL, EDGE, FACE)


class Edge(_Element):
    """Any one of the cell's edges, pointing away from it."""

    @cached_property
    def vector(self) -> Any:
        return self._spoke(EDGE)

    @cached_property
    def length(self) -> Any:
        return self._size(self.vector)

    @cached_property
    def angle(self) -> Any:
        before, own, after = (self._spoke(HINGE, *way) for way in (["previous"], [], ["next"]))
        first, second = self._named(before.cross(own)), self._named(own.cross(after))
        angle = sympy.atan2(-self.length * before.dot(second), first.dot(second), evaluate=False)
        return self._graph.move(angle, EDGE)

    @cached_property
    def on_rim(self) -> Any:
        return 1 - self._graph.move(self._graph.move(1, HINGE), EDGE)

    @cached_property
    def rest_length(self) -> Any:
        graph, (own, _, last) = self._graph, Face(self._graph).rest_lengths
        return graph.lower((graph.shift(own) + graph.shift(last, "previous")) / self.sum(1))

    @cached_property
    def rest_angle(self) -> Any:
        return self._graph.input(EDGE, "rest", "angle")

    def far(self, value: Any) -> Any:
        return self._each(lambda x: self._graph.shift(x, "twin"), value, "edge.far", CELL, EDGE)

    def sum(self, value: Any) -> Any:
        graph = self._graph

        def total(entry: Any) -> Any:
            on_face = graph.move(entry, FACE)
            return graph.shift(on_face) + graph.shift(on_face, "previous")

        return self._each(total, value, "edge.sum", CELL, FACE)


class Face(_Element):
    """Any one of the cell's faces. Its corners and sides count anticlockwise from the cell."""

    @cached_property
    def _double_area_vector(self) -> Any:
        return self._named(self._spoke(FACE).cross(self._spoke(FACE, "next")))

    @cached_property
    def area(self) -> Any:
        return self._size(self._double_area_vector) / 2

    @cached_property
    def normal(self) -> Any:
        return self._named(self._double_area_vector / (2 * self.area))

    @cached_property
    def vectors(self) -> tuple[Any, ...]:
        b, c = self._spoke(FACE), self._spoke(FACE, "next")
        return b, self._named(c - b), -c

    @cached_property
    def rest_lengths(self) -> tuple[Any, ...]:
        return tuple(self._rest(side) for side in "012")

    @cached_property
    def rest_area(self) -> Any:
        return self._rest("area")

    def _rest(self, name: str) -> Any:
        return self._graph.move(self._graph.input(EDGE, "rest", name), FACE)

    def corners(self, value: Any) -> tuple[Any, ...]:
        ways = (), ("twin",), ("twin", "next")
        return tuple(self._fetch(value, way, "face.corners", CELL) for way in ways)

    def sides(self, value: Any) -> tuple[Any, ...]:
        ways = (), ("previous", "twin"), ("twin", "next")
        return tuple(self._fetch(value, way, "face.sides", CELL, EDGE) for way in ways)

    def _fetch(self, value: Any, way: tuple[str, ...], user: str, *allowed: str) -> Any:
        graph = self._graph
        return self._each(lambda x: graph.move(graph.shift(x, *way), FACE), value, user, *allowed)
