"""Generating the source code of kernels from a graph.

A value from another cell is available only after a *pass* over all cells has saved it, so each such
read starts a new kernel. Within a pass, a sum or a value from the next slot is available only after
a *loop* over the cell's ring has computed it. A pass saves only its sums and what other cells read.
Later passes compute the rest again, which is faster than loading it from memory.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import sympy

from cellsheet.errors import ParameterError
from cellsheet.forces._symbolic._graph import CELL, FACE, Graph, Node

_HEADER = """\
from cellsheet import kernels as k
from cellsheet.kernels import call_llvm, load_at, store_at
"""
_ARGUMENTS = (
    "blocks, neighbours, spokes, twins, positions, saved, scratch, energies, by_spoke, by_position"
)
_SAVE_SLOT, _SAVE_CELL = "store_at(saved{}, 4 * slot, {{}})", "k.put(saved{}, cells, {{}})"
_COLUMNS = ("attribute", "data", "rest")
_SHIFTS = {"next": "after", "previous": "before"}
_IN_LLVM = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_INFIX = {"Add": " + ", "Mul": " * ", "And": " & ", "Or": " | "}
_TEMPLATES = {
    **{name: f"call_llvm({name!r}, {{0}})" for name in _IN_LLVM},
    "Pow": "call_llvm('pow', {0}, {1})",
    "atan2": "k.atan2({0}, {1})",
    "Abs": "abs({0})",
    "sign": "k.where({0} > 0.0, 1.0, k.where({0} < 0.0, -1.0, 0.0))",
    "Heaviside": "k.where({0} > 0.0, 1.0, k.where({0} < 0.0, 0.0, 0.5))",
    "StrictLessThan": "({0} < {1})",
    "LessThan": "({0} <= {1})",
    "StrictGreaterThan": "({0} > {1})",
    "GreaterThan": "({0} >= {1})",
    "Equality": "(({0} <= {1}) & ({0} >= {1}))",
    "Unequality": "(({0} < {1}) | ({0} > {1}))",
    # Adding zero times the second keeps a NaN that the comparison would drop.
    "Max": "k.where({0} < {1}, {1}, {0} + 0.0 * {1})",
    "Min": "k.where({0} > {1}, {1}, {0} + 0.0 * {1})",
}


class Source:
    """The kernels `pass0`, `pass1`... that compute an energy and its derivatives.

    Attributes:
        columns: The inputs by cell or by slot, in the order in which the kernels take them.
        saved: The row of each value that one pass saves for a later one.
        scratch_rows: How many values one loop may store for a later one.
    """

    def __init__(
        self, graph: Graph, energy: Any, by_spoke: list[Any], by_position: list[Any]
    ) -> None:
        self._all_nodes = graph.nodes
        self._results = [energy, *by_spoke, *by_position]
        self.nodes: dict[Any, Node] = {}
        self.pass_of: dict[Any, int] = {}
        needed = set(self._results)
        for symbol in reversed(self._all_nodes):
            if symbol in needed:
                needed.update(self._all_nodes[symbol].arguments)
        for symbol, node in self._all_nodes.items():
            if symbol in needed and node.op != "broadcast":
                self.nodes[symbol] = node
                earlier = (self.pass_of[self.origin(name)] for name in node.arguments)
                self.pass_of[symbol] = max(earlier, default=0) + (node.op == "twin")
        self.names = {symbol: str(self.origin(symbol)) for symbol in needed}
        sources = [node.detail for node in self.nodes.values() if node.op == "input"]
        self.columns = [source for source in sources if source[0] in _COLUMNS]
        self.saved: dict[Any, int] = {}
        self.n_passes = max(self.pass_of.values()) + 1
        # Last to first, since a pass must know which of its values the later ones read.
        passes = [_Pass(self, number) for number in reversed(range(self.n_passes))]
        self.scratch_rows = max(len(kernel.scratch) for kernel in passes)
        self.text = "\n\n".join([_HEADER, *(kernel.text for kernel in reversed(passes))])

    def origin(self, symbol: Any) -> Any:
        """Give the symbol of a value before it was broadcast."""
        while self._all_nodes[symbol].op == "broadcast":
            (symbol,) = self._all_nodes[symbol].arguments
        return symbol

    def masks_faces(self, node: Node) -> bool:
        return self._all_nodes[node.arguments[0]].domain == FACE

    def stores(self, number: int) -> list[tuple[bool, str, list[Any]]]:
        """List what a pass writes: whether it is for each slot, the statement, and its values."""
        result = []
        for symbol, row in self.saved.items():
            if self.pass_of[symbol] == number:
                per_slot = self.nodes[symbol].domain != CELL
                call = _SAVE_SLOT if per_slot else _SAVE_CELL
                result.append((per_slot, call.format(row), [symbol]))
        if number == self.n_passes - 1:
            energy, *gradient = map(self.origin, self._results)
            result.append((False, "k.put(energies, cells, {})", [energy]))
            result.append((True, "k.put_slot_vector(by_spoke, slot, k.vector({}))", gradient[:3]))
            if gradient[3:]:
                result.append((False, "k.put(by_position, cells, k.vector({}))", gradient[3:]))
        return result


class _Pass:
    def __init__(self, source: Source, number: int) -> None:
        self._source, self._number = source, number
        self._loop_of: dict[Any, int] = {}
        self._formulas: list[str] = []
        self.scratch: dict[Any, int] = {}
        self._stores = [
            (per_slot, call, values, max(map(self._schedule, values)))
            for per_slot, call, values in source.stores(number)
        ]
        # Last to first, since a loop must know which of its values the later ones read.
        loops = [self._loop(loop) for loop in range(max(self._loop_of.values(), default=0), -1, -1)]
        columns = "".join(f", column{at}" for at in range(len(source.columns)))
        lines = [
            f"@k.kernel\ndef pass{number}({_ARGUMENTS}{columns}):",
            *(f"    saved{row} = saved[{row}]" for row in source.saved.values()),
            # Each thread uses the first slots of its range as scratch space.
            "    first = k.block(blocks, 0)[1]",
            "    for index in range(len(blocks)):",
            "        cells, start, stop, rim = k.block(blocks, index)",
            *(f"        {line}" for loop in reversed(loops) for line in loop),
        ]
        self.text = "\n\n".join([*self._formulas, "\n".join(lines)])

    def _arguments(self, symbol: Any) -> list[Any]:
        return [self._source.origin(name) for name in self._source.nodes[symbol].arguments]

    def _is_stored(self, symbol: Any) -> bool:
        op = self._source.nodes[symbol].op
        earlier = op == "sum" and self._source.pass_of[symbol] < self._number
        return op in ("input", "twin") or earlier

    def _per_slot(self, symbol: Any) -> bool:
        return self._source.nodes[symbol].domain != CELL

    def _schedule(self, symbol: Any) -> int:
        """Give the first loop in which a value is available."""
        if symbol not in self._loop_of:
            op, saved = self._source.nodes[symbol].op, self._source.saved
            arguments = self._arguments(symbol)
            if self._is_stored(symbol):
                if op != "input":
                    saved.setdefault(arguments[0] if op == "twin" else symbol, len(saved))
                self._loop_of[symbol] = 0
            else:
                is_later = op == "sum" or (op in _SHIFTS and not self._is_stored(arguments[0]))
                self._loop_of[symbol] = max(map(self._schedule, arguments), default=0) + is_later
        return self._loop_of[symbol]

    def _loop(self, loop: int) -> list[str]:
        """Write the cell's own values that are available before a loop, and then the loop."""
        nodes = self._source.nodes
        ready = [symbol for symbol in nodes if self._loop_of.get(symbol) == loop]
        sums = [s for s in nodes if self._loop_of.get(s) == loop + 1 and nodes[s].op == "sum"]
        stores: dict[bool, list[tuple[str, list[Any]]]] = {False: [], True: []}
        for per_slot, call, values, when in self._stores:
            if when == loop:
                stores[per_slot].append((call, values))
        stores[True] += [(f"{total} += {{}}", self._arguments(total)) for total in sums]
        stores[True] += [
            (f"store_at(scratch, {self._scratch_index(symbol, 'slot')}, {{}})", [symbol])
            for symbol in ready
            if symbol in self.scratch
        ]
        of_cell = [symbol for symbol in ready if not self._per_slot(symbol)]
        lines = [f"{s} = {self._load(s, 'slot')}" for s in of_cell if self._is_stored(s)]
        formulas = [symbol for symbol in of_cell if nodes[symbol].op == "formula"]
        lines += self._call(formulas, formulas) + _statements(stores[False])
        if not stores[True]:
            return lines

        symbols = [s for s in ready if self._per_slot(s) and nodes[s].op in ("formula", "mask")]
        results = dict.fromkeys(value for _, values in stores[True] for value in values)
        used = dict.fromkeys([*(need for s in symbols for need in self._arguments(s)), *results])
        loaded = [s for s in used if self._per_slot(s) and s not in symbols]
        body = [
            "after, before = k.next_slot(slot, start, stop), (slot if slot > start else stop) - 1",
            "is_face = k.lanes(slot < stop - rim)",
            "is_hinge = k.lanes(start + rim <= slot < stop - rim)",
            *(f"{s} = {self._load(s, 'slot')}" for s in loaded),
            *self._call(symbols, [s for s in results if s in symbols], "is_face", "is_hinge"),
            *_statements(stores[True]),
        ]
        lines += [f"{total} = k.lanes(0.0)" for total in sums]
        return [*lines, "for slot in range(start, stop):", *(f"    {line}" for line in body)]

    def _scratch_index(self, symbol: Any, slot: str) -> str:
        row = self.scratch.setdefault(symbol, len(self.scratch))
        return f"4 * ((first + {slot} - start) * scratch.shape[1] + {row})"

    def _load(self, symbol: Any, slot: str) -> str:
        source, node = self._source, self._source.nodes[symbol]
        if node.op == "input":
            kind, *which = node.detail
            if kind == "rest":
                return f"k.slot_value(column{source.columns.index(node.detail)}, {slot})"
            if node.detail in source.columns:
                return f"k.parameter(column{source.columns.index(node.detail)}, cells)"
            if kind == "rim":
                return "k.lanes(rim)"
            vector = f"k.spoke(spokes, {slot})" if kind == "spoke" else "k.gather(positions, cells)"
            return f"k.components({vector})[{which[0]}]"
        if node.op == "sum":
            return f"k.gather(saved{source.saved[symbol]}, cells)"
        if node.op == "twin":
            (other,) = self._arguments(symbol)
            table = "twins" if self._per_slot(other) else "neighbours"
            return f"k.gather(saved{source.saved[other]}, k.neighbour({table}, {slot}))"
        if node.op in _SHIFTS and slot == "slot":
            (other,) = self._arguments(symbol)
            return self._load(other, _SHIFTS[node.op]) if self._per_slot(other) else str(other)
        return f"load_at(scratch, {self._scratch_index(symbol, slot)})"

    def _call(self, symbols: list[Any], results: list[Any], *extra: str) -> list[str]:
        """Put operations into one formula, which compiles far faster than separate lines."""
        if not results:
            return []
        source, name = self._source, f"formula{self._number}_{len(self._formulas)}"
        given = dict.fromkeys(need for s in symbols for need in self._arguments(s))
        call = f"{name}({_join([*(s for s in given if s not in symbols), *extra])})"
        lines = [f"@k.formula\ndef {call}:"]
        for symbol in symbols:
            if (node := source.nodes[symbol]).op == "mask":
                mask = "is_face" if source.masks_faces(node) else "is_hinge"
                code = f"k.where({mask} > 0.0, {self._arguments(symbol)[0]}, 0.0)"
            else:
                code = _code_of(node.detail, source.names)
            lines.append(f"    {symbol} = {code}")
        self._formulas.append("\n".join([*lines, f"    return ({_join(results)},)"]))
        return [f"({_join(results)},) = {call}"]


def _code_of(expression: Any, names: dict[Any, str]) -> str:
    """Write a SymPy expression as the code of a `kernels.formula`."""
    kind = type(expression).__name__
    if expression.is_Symbol:
        return names[expression]
    if expression.is_number:
        if not expression.is_real:
            raise ParameterError(f"it holds {expression}, which is not a finite real number")
        return f"k.lanes({float(expression)!r})"
    if kind == "Piecewise":
        if expression.args[-1].cond is not sympy.true:
            raise ParameterError("the last condition of a Piecewise must be True")
        *cases, (result, _) = expression.args
        result = _code_of(result, names)
        for value, condition in reversed(cases):
            result = f"k.where({_code_of(condition, names)}, {_code_of(value, names)}, {result})"
        return result
    if kind not in _INFIX and kind not in _TEMPLATES:
        raise ParameterError(
            f"{kind} cannot be compiled. Use arithmetic, sqrt, {', '.join(_IN_LLVM)}, atan2, "
            "Abs, Min, Max and Piecewise"
        )
    parts = [_code_of(part, names) for part in expression.args]
    if kind in _INFIX:
        return f"({_INFIX[kind].join(parts)})"
    if kind in ("Max", "Min"):
        return reduce(_TEMPLATES[kind].format, parts)
    if kind == "Pow" and (power := expression.exp).is_Rational and power.q <= 2:
        base = parts[0] if power.q == 1 else f"k.sqrt({parts[0]})"
        product = f"({' * '.join([base] * abs(power.p))})"
        return product if power > 0 else f"(1.0 / {product})"
    return _TEMPLATES[kind].format(*parts)


def _join(items: Iterable[Any]) -> str:
    return ", ".join(map(str, items))


def _statements(stores: list[tuple[str, list[Any]]]) -> list[str]:
    return [call.format(_join(values)) for call, values in stores]
