"""An energy as a graph of single operations, and its reverse-mode differentiation.

SymPy differentiates each operation. The steps that move values over the mesh are linear, so
the adjoint of each is the step that goes the other way.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy

from cellsheet.errors import ParameterError

# The domain of a value. All but CELL have a value for each slot, which is one neighbour in a cell's
# ring. A hinge is an edge between two faces. On a rim some slots have no face or hinge, so their
# values are undefined, and are masked to zero on conversion to EDGE.
CELL, EDGE, FACE, HINGE = "cell", "edge", "face", "hinge"
_RANK = {CELL: 0, EDGE: 1, FACE: 2, HINGE: 2}
_REVERSE_SHIFT = {"next": "previous", "previous": "next", "twin": "twin"}


class Node(NamedTuple):
    """One operation. `detail` is the expression of a formula, or the source of an input."""

    op: str
    domain: str
    arguments: tuple[sympy.Symbol, ...] = ()
    detail: Any = None


class Graph:
    """Nodes in an order in which they can be computed, each named by a symbol."""

    def __init__(self) -> None:
        self.nodes: dict[sympy.Symbol, Node] = {}
        self._symbols: dict[Node, sympy.Symbol] = {}
        self._added: dict[Any, Any] = {}

    def _add_node(self, node: Node) -> sympy.Symbol:
        if node not in self._symbols:
            self._symbols[node] = sympy.Symbol(f"v{len(self.nodes):05d}", real=True)
            self.nodes[self._symbols[node]] = node
        return self._symbols[node]

    def input(self, domain: str, *source: Any) -> sympy.Symbol:
        return self._add_node(Node("input", domain, detail=source))

    def domain_of(self, expression: Any) -> str:
        domains = (self.nodes[symbol].domain for symbol in expression.free_symbols)
        return max(domains, key=_RANK.__getitem__, default=CELL)

    def convert(self, expression: Any, domain: str) -> sympy.Symbol:
        """Broadcast a value to a domain of higher rank, or mask or sum it to one of lower rank."""
        symbol = self.add_expression(expression)
        if not symbol.is_Symbol:
            symbol = self._add_node(Node("formula", CELL, detail=symbol))
        while (current := self.nodes[symbol].domain) != domain:
            target = domain if current == EDGE else EDGE
            reduction = "sum" if current == EDGE else "mask"
            op = "broadcast" if _RANK[target] > _RANK[current] else reduction
            symbol = self._add_node(Node(op, target, (symbol,)))
        return symbol

    def shift(self, expression: Any, *shifts: str) -> sympy.Symbol:
        """Read a value in the next or previous slot of the ring, or in the one that points back."""
        symbol = self.convert(expression, EDGE)
        for op in shifts:
            symbol = self._add_node(Node(op, EDGE, (symbol,)))
        return symbol

    def add_expression(self, expression: Any) -> Any:
        """Add an expression's nodes, sharing equal ones, and give its symbol or its number."""
        expression = sympy.sympify(expression)
        if expression.is_Symbol or expression.is_number:
            return expression
        if expression not in self._added:
            self._added[expression] = self._split(expression)
        return self._added[expression]

    def _split(self, expression: Any) -> Any:
        if isinstance(expression, sympy.Piecewise):
            # Kept whole, so that a NaN in the branch not taken stays out of the derivative too.
            return self._formula(expression.replace(sympy.Abs, lambda x: sympy.Max(x, -x)))
        if not isinstance(expression, sympy.Expr):
            raise ParameterError("a condition can only be used in sympy.Piecewise")
        parts = [self.add_expression(part) for part in expression.args]
        if expression.is_Pow and parts[1].is_Rational and parts[1].q <= 2:
            # Every power of one base then shares one root and one division.
            base, power = parts
            if power.q == 2:
                base, power = self._formula(sympy.sqrt(base)), 2 * power
            if power < 0:
                base, power = self._formula(1 / base), -power
            return self._formula(base**power)
        if expression.is_Add or expression.is_Mul:
            of_cell = [part for part in parts if self.domain_of(part) == CELL]
            if 1 < len(of_cell) < len(parts):
                others = [part for part in parts if part not in of_cell]
                parts = [self.add_expression(expression.func(*of_cell)), *others]
        return self._formula(expression.func(*parts))

    def _formula(self, expression: Any) -> Any:
        if expression.is_Symbol or expression.is_number:
            return expression
        domain = self.domain_of(expression)
        converted = {
            name: self.convert(name, domain) for name in sorted(expression.free_symbols, key=str)
        }
        arguments = tuple(dict.fromkeys(converted.values()))
        return self._add_node(Node("formula", domain, arguments, expression.xreplace(converted)))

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
                adjoint = self.add_expression(sympy.Add(*terms[symbol]))
                for argument in filter(varying.__contains__, node.arguments):
                    terms[argument].append(self._pull_back(adjoint, node, argument))
        return [self.convert(sympy.Add(*terms[name]), self.nodes[name].domain) for name in inputs]

    def _pull_back(self, adjoint: Any, node: Node, argument: sympy.Symbol) -> Any:
        if node.op == "formula":
            derivative = node.detail.diff(argument)
            return adjoint * (sympy.powsimp(derivative) if node.detail.is_Pow else derivative)
        if node.op in _REVERSE_SHIFT:
            return self.shift(adjoint, _REVERSE_SHIFT[node.op])
        return self.convert(self.convert(adjoint, node.domain), self.nodes[argument].domain)
