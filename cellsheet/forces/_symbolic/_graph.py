"""An energy as a graph of single operations, and the chain rule run backwards over it.

SymPy differentiates each operation. The steps that move values over the mesh are linear, so
the derivative of each is just the step that goes the other way.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy

from cellsheet.errors import ParameterError

# Where a value lives. The last three have one for each slot; a face's or a hinge's value is
# rubbish in the slots of a rim that have none, and passes a mask on its way out.
CELL, EDGE, FACE, HINGE = "cell", "edge", "face", "hinge"
_WIDTH = {CELL: 0, EDGE: 1, FACE: 2, HINGE: 2}
_REVERSE_SHIFT = {"next": "previous", "previous": "next", "twin": "twin"}


class Node(NamedTuple):
    """One step. `detail` is the expression of a formula, or the source of an input."""

    step: str
    place: str
    arguments: tuple[sympy.Symbol, ...] = ()
    detail: Any = None


class Graph:
    """Nodes in an order in which they can be computed, each named by a symbol."""

    def __init__(self) -> None:
        self.nodes: dict[sympy.Symbol, Node] = {}
        self._symbols: dict[Node, sympy.Symbol] = {}
        self._lowered: dict[Any, Any] = {}

    def _add(self, node: Node) -> sympy.Symbol:
        if node not in self._symbols:
            self._symbols[node] = sympy.Symbol(f"v{len(self.nodes):05d}", real=True)
            self.nodes[self._symbols[node]] = node
        return self._symbols[node]

    def input(self, place: str, *source: Any) -> sympy.Symbol:
        return self._add(Node("input", place, detail=source))

    def place_of(self, expression: Any) -> str:
        places = (self.nodes[symbol].place for symbol in expression.free_symbols)
        return max(places, key=_WIDTH.__getitem__, default=CELL)

    def move(self, expression: Any, place: str) -> sympy.Symbol:
        """Repeat a value over a wider place, or mask and sum it into a narrower one."""
        symbol = self.lower(expression)
        if not symbol.is_Symbol:
            symbol = self._add(Node("formula", CELL, detail=symbol))
        while (now := self.nodes[symbol].place) != place:
            towards = place if now == EDGE else EDGE
            step = "repeat" if _WIDTH[towards] > _WIDTH[now] else "sum" if now == EDGE else "mask"
            symbol = self._add(Node(step, towards, (symbol,)))
        return symbol

    def shift(self, expression: Any, *steps: str) -> sympy.Symbol:
        """Read a value in the next or previous slot of the ring, or in the slot pointing back."""
        symbol = self.move(expression, EDGE)
        for step in steps:
            symbol = self._add(Node(step, EDGE, (symbol,)))
        return symbol

    def lower(self, expression: Any) -> Any:
        """Give the symbol of an expression, or the number that it is. Equal parts are shared."""
        expression = sympy.sympify(expression)
        if expression.is_Symbol or expression.is_number:
            return expression
        if expression not in self._lowered:
            self._lowered[expression] = self._split(expression)
        return self._lowered[expression]

    def _split(self, expression: Any) -> Any:
        if isinstance(expression, sympy.Piecewise):
            # Kept whole, so that a NaN in the branch not taken stays out of the derivative too.
            return self._formula(expression.replace(sympy.Abs, lambda x: sympy.Max(x, -x)))
        if not isinstance(expression, sympy.Expr):
            raise ParameterError("a condition can only be used in sympy.Piecewise")
        parts = [self.lower(part) for part in expression.args]
        if expression.is_Pow and parts[1].is_Rational and parts[1].q <= 2:
            # Every power of one base then shares one root and one division.
            base, power = parts
            if power.q == 2:
                base, power = self._formula(sympy.sqrt(base)), 2 * power
            if power < 0:
                base, power = self._formula(1 / base), -power
            return self._formula(base**power)
        if expression.is_Add or expression.is_Mul:
            of_cell = [part for part in parts if self.place_of(part) == CELL]
            if 1 < len(of_cell) < len(parts):
                others = [part for part in parts if part not in of_cell]
                parts = [self.lower(expression.func(*of_cell)), *others]
        return self._formula(expression.func(*parts))

    def _formula(self, expression: Any) -> Any:
        if expression.is_Symbol or expression.is_number:
            return expression
        place = self.place_of(expression)
        moved = {name: self.move(name, place) for name in sorted(expression.free_symbols, key=str)}
        arguments = tuple(dict.fromkeys(moved.values()))
        return self._add(Node("formula", place, arguments, expression.xreplace(moved)))

    def gradient(self, energy: sympy.Symbol, inputs: Iterable[sympy.Symbol]) -> list[Any]:
        """Give the derivative of the energy, summed over all cells, by each input."""
        forward, inputs = list(self.nodes.items()), list(inputs)
        varying = set(inputs)
        for symbol, node in forward:
            if varying.intersection(node.arguments):
                varying.add(symbol)
        terms: dict[sympy.Symbol, list[Any]] = defaultdict(list, {energy: [sympy.S.One]})
        for symbol, node in reversed(forward):
            if symbol in terms:
                total = self.lower(sympy.Add(*terms[symbol]))
                for argument in filter(varying.__contains__, node.arguments):
                    terms[argument].append(self._pull_back(total, node, argument))
        return [self.move(sympy.Add(*terms[name]), self.nodes[name].place) for name in inputs]

    def _pull_back(self, total: Any, node: Node, argument: sympy.Symbol) -> Any:
        if node.step == "formula":
            slope = node.detail.diff(argument)
            return total * (sympy.powsimp(slope) if node.detail.is_Pow else slope)
        if node.step in _REVERSE_SHIFT:
            return self.shift(total, _REVERSE_SHIFT[node.step])
        return self.move(self.move(total, node.place), self.nodes[argument].place)
