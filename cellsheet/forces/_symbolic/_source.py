"""Writing a graph out as kernels.

A value from another cell exists only once a *sweep* over all cells has stored it, so each such
step starts a new kernel. Within a sweep, a sum or a value from the next slot exists only once a
*lap* round the ring has made it. Sweeps hand on their sums and what other cells read, and
compute the rest again, which is quicker than fetching it from memory.
"""

from collections.abc import Iterable
from typing import Any

from cellsheet.forces._symbolic._graph import CELL, FACE, Graph, Node
from cellsheet.forces._symbolic._printing import code_of

_HEADER = """\
from cellsheet import kernels as k
from cellsheet.kernels._memory import load_at, store_at
from cellsheet.kernels._symbols import call_llvm
"""
_ARGUMENTS = "blocks, neighbours, spokes, twins, positions, kept, near, energies, gradient, pulls"
_COLUMNS = ("attribute", "data", "rest")
_SLOTS = {"next": "after", "previous": "before"}


class Source:
    """The kernels `sweep0`, `sweep1`... that compute an energy and its derivatives.

    Attributes:
        columns: The inputs by cell or by slot, in the order in which the kernels take them.
        kept: The row of each value that one sweep stores for a later one.
        rows_near: How many values one lap may store for a later one.
    """

    def __init__(
        self, graph: Graph, energy: Any, by_spoke: list[Any], by_position: list[Any]
    ) -> None:
        self._all = graph.nodes
        self._results = [energy, *by_spoke, *by_position]
        self.nodes: dict[Any, Node] = {}
        self.sweeps: dict[Any, int] = {}
        wanted = set(self._results)
        for symbol in reversed(self._all):
            if symbol in wanted:
                wanted.update(self._all[symbol].arguments)
        for symbol, node in self._all.items():
            if symbol in wanted and node.step != "repeat":
                self.nodes[symbol] = node
                earlier = (self.sweeps[self.origin(name)] for name in node.arguments)
                self.sweeps[symbol] = max(earlier, default=0) + (node.step == "twin")
        self.names = {symbol: str(self.origin(symbol)) for symbol in wanted}
        sources = [node.detail for node in self.nodes.values() if node.step == "input"]
        self.columns = [source for source in sources if source[0] in _COLUMNS]
        self.kept: dict[Any, int] = {}
        self.count = max(self.sweeps.values()) + 1
        # Last to first, since a sweep must know what the later ones want of it.
        written = [_Sweep(self, number) for number in reversed(range(self.count))]
        self.rows_near = max(len(sweep.near) for sweep in written)
        self.text = "\n\n".join([_HEADER, *(sweep.text for sweep in reversed(written))])

    def origin(self, symbol: Any) -> Any:
        """Look through steps that only repeat a value."""
        while self._all[symbol].step == "repeat":
            (symbol,) = self._all[symbol].arguments
        return symbol

    def masks_faces(self, node: Node) -> bool:
        return self._all[node.arguments[0]].place == FACE

    def stores(self, sweep: int) -> list[tuple[bool, str, list[Any]]]:
        """List what a sweep writes: whether it is for each slot, the statement, and its values."""
        result = []
        for symbol, row in self.kept.items():
            if self.sweeps[symbol] == sweep:
                per_slot = self.nodes[symbol].place != CELL
                call = (
                    "store_at(kept{}, 4 * slot, {{}})" if per_slot else "k.put(kept{}, cells, {{}})"
                )
                result.append((per_slot, call.format(row), [symbol]))
        if sweep == self.count - 1:
            energy, *slopes = map(self.origin, self._results)
            result.append((False, "k.put(energies, cells, {})", [energy]))
            result.append((True, "k.put_slot_vector(gradient, slot, k.vector({}))", slopes[:3]))
            if slopes[3:]:
                result.append((False, "k.put(pulls, cells, k.vector({}))", slopes[3:]))
        return result


class _Sweep:
    def __init__(self, source: Source, number: int) -> None:
        self._source, self._number = source, number
        self._laps: dict[Any, int] = {}
        self._formulas: list[str] = []
        self.near: dict[Any, int] = {}
        self._stores = [
            (per_slot, call, values, max(map(self._schedule, values)))
            for per_slot, call, values in source.stores(number)
        ]
        # Later laps first, since each must know what the later ones want of it.
        laps = [self._lap(lap) for lap in range(max(self._laps.values(), default=0), -1, -1)]
        columns = "".join(f", column{at}" for at in range(len(source.columns)))
        lines = [
            f"@k.kernel\ndef sweep{number}({_ARGUMENTS}{columns}):",
            *(f"    kept{row} = kept[{row}]" for row in source.kept.values()),
            # A thread's scrap paper is the start of its own share of the slots.
            "    first = k.block(blocks, 0)[1]",
            "    for index in range(len(blocks)):",
            "        cells, start, stop, rim = k.block(blocks, index)",
            *(f"        {line}" for lap in reversed(laps) for line in lap),
        ]
        self.text = "\n\n".join([*self._formulas, "\n".join(lines)])

    def _needs(self, symbol: Any) -> list[Any]:
        return [self._source.origin(name) for name in self._source.nodes[symbol].arguments]

    def _is_stored(self, symbol: Any) -> bool:
        step = self._source.nodes[symbol].step
        earlier = step == "sum" and self._source.sweeps[symbol] < self._number
        return step in ("input", "twin") or earlier

    def _per_slot(self, symbol: Any) -> bool:
        return self._source.nodes[symbol].place != CELL

    def _schedule(self, symbol: Any) -> int:
        """Give the first lap in which a value can be had."""
        if symbol not in self._laps:
            step, needs, kept = (
                self._source.nodes[symbol].step,
                self._needs(symbol),
                self._source.kept,
            )
            if self._is_stored(symbol):
                if step != "input":
                    kept.setdefault(needs[0] if step == "twin" else symbol, len(kept))
                self._laps[symbol] = 0
            else:
                waits = step == "sum" or (step in _SLOTS and not self._is_stored(needs[0]))
                self._laps[symbol] = max(map(self._schedule, needs), default=0) + waits
        return self._laps[symbol]

    def _lap(self, lap: int) -> list[str]:
        """Write what the cell can compute before a lap, and then the lap."""
        nodes = self._source.nodes
        due = [symbol for symbol in nodes if self._laps.get(symbol) == lap]
        sums = [s for s in nodes if self._laps.get(s) == lap + 1 and nodes[s].step == "sum"]
        stores: dict[bool, list[tuple[str, list[Any]]]] = {False: [], True: []}
        for per_slot, call, values, when in self._stores:
            if when == lap:
                stores[per_slot].append((call, values))
        stores[True] += [(f"{total} += {{}}", self._needs(total)) for total in sums]
        stores[True] += [
            (f"store_at(near, {self._near_at(symbol, 'slot')}, {{}})", [symbol])
            for symbol in due
            if symbol in self.near
        ]
        of_cell = [symbol for symbol in due if not self._per_slot(symbol)]
        lines = [f"{s} = {self._fetch(s, 'slot')}" for s in of_cell if self._is_stored(s)]
        formulas = [symbol for symbol in of_cell if nodes[symbol].step == "formula"]
        lines += self._call(formulas, formulas) + _statements(stores[False])
        if not stores[True]:
            return lines

        steps = [s for s in due if self._per_slot(s) and nodes[s].step in ("formula", "mask")]
        results = dict.fromkeys(value for _, values in stores[True] for value in values)
        used = dict.fromkeys([*(name for step in steps for name in self._needs(step)), *results])
        body = [
            "after, before = k.next_slot(slot, start, stop), (slot if slot > start else stop) - 1",
            "is_face = k.lanes(slot < stop - rim)",
            "is_hinge = k.lanes(start + rim <= slot < stop - rim)",
            *(
                f"{s} = {self._fetch(s, 'slot')}"
                for s in used
                if self._per_slot(s) and s not in steps
            ),
            *self._call(steps, [s for s in results if s in steps], "is_face", "is_hinge"),
            *_statements(stores[True]),
        ]
        lines += [f"{total} = k.lanes(0.0)" for total in sums]
        return [*lines, "for slot in range(start, stop):", *(f"    {line}" for line in body)]

    def _near_at(self, symbol: Any, slot: str) -> str:
        row = self.near.setdefault(symbol, len(self.near))
        return f"4 * ((first + {slot} - start) * near.shape[1] + {row})"

    def _fetch(self, symbol: Any, slot: str) -> str:
        source, node = self._source, self._source.nodes[symbol]
        if node.step == "input":
            kind, *which = node.detail
            if kind == "rest":
                return f"k.slot_value(column{source.columns.index(node.detail)}, {slot})"
            if node.detail in source.columns:
                return f"k.parameter(column{source.columns.index(node.detail)}, cells)"
            if kind == "rim":
                return "k.lanes(rim)"
            vector = f"k.spoke(spokes, {slot})" if kind == "spoke" else "k.gather(positions, cells)"
            return f"k.components({vector})[{which[0]}]"
        if node.step == "sum":
            return f"k.gather(kept{source.kept[symbol]}, cells)"
        if node.step == "twin":
            (other,) = self._needs(symbol)
            table = "twins" if self._per_slot(other) else "neighbours"
            return f"k.gather(kept{source.kept[other]}, k.neighbour({table}, {slot}))"
        if node.step in _SLOTS and slot == "slot":
            (other,) = self._needs(symbol)
            return self._fetch(other, _SLOTS[node.step]) if self._per_slot(other) else str(other)
        return f"load_at(near, {self._near_at(symbol, slot)})"

    def _call(self, steps: list[Any], results: list[Any], *extra: str) -> list[str]:
        """Put steps into one formula, which compiles far faster than its lines would."""
        if not results:
            return []
        source, name = self._source, f"formula{self._number}_{len(self._formulas)}"
        given = dict.fromkeys(need for step in steps for need in self._needs(step))
        call = f"{name}({_listed([*(need for need in given if need not in steps), *extra])})"
        lines = [f"@k.formula\ndef {call}:"]
        for symbol in steps:
            if (node := source.nodes[symbol]).step == "mask":
                mask = "is_face" if source.masks_faces(node) else "is_hinge"
                code = f"k.where({mask} > 0.0, {self._needs(symbol)[0]}, 0.0)"
            else:
                code = code_of(node.detail, source.names)
            lines.append(f"    {symbol} = {code}")
        self._formulas.append("\n".join([*lines, f"    return ({_listed(results)},)"]))
        return [f"({_listed(results)},) = {call}"]


def _listed(items: Iterable[Any]) -> str:
    return ", ".join(map(str, items))


def _statements(stores: list[tuple[str, list[Any]]]) -> list[str]:
    return [call.format(_listed(values)) for call, values in stores]
