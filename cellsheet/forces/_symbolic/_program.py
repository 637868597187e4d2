"""Tracing a force's `cell_energy` once, and running the kernels that are generated from it."""

import contextlib
import hashlib
import sys
from functools import partial
from types import MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import sympy

from cellsheet._parts import Parameter
from cellsheet._support import Array, _checks, _files
from cellsheet.errors import CellsheetError, FileAccessError, ParameterError
from cellsheet.forces._symbolic._elements import Cell, Edge, Face, check_domain
from cellsheet.forces._symbolic._graph import CELL, EDGE, Graph
from cellsheet.forces._symbolic._snapshot import MISSING, Snapshot
from cellsheet.forces._symbolic._source import Source
from cellsheet.surface import Surface, rest_by_slot, twins


class Evaluation(NamedTuple):
    """Each cell's energy, ∂E/∂spoke, and ∂E/∂position at fixed spokes if the energy has any."""

    energies: Array
    by_spoke: Array
    by_position: Array | None


class Program:
    """The compiled energy of a class. Every instance that `matches` shares it."""

    def __init__(self, force: Any) -> None:
        self._attributes_read: dict[str, None] = {}
        try:
            self._source = self._trace(force)
        except ParameterError as error:
            raise ParameterError(f"{type(force).__name__}.cell_energy: {error}") from error
        module = _load(self._source.text)
        self._passes = [getattr(module, f"pass{n}") for n in range(self._source.n_passes)]
        # A snapshot adds the attribute names that it meets in code, so repeat until it adds none.
        self._names, known = {"cell_energy"}, 0
        while known < len(self._names):
            known, self._constants = len(self._names), self._constants_of(force)

    def matches(self, force: Any) -> bool:
        """Tell whether everything that may be compiled in as a constant still has that value."""
        return bool(self._constants_of(force) == self._constants)

    def _constants_of(self, force: Any) -> list[Any]:
        snapshot = Snapshot(self._names)
        constants = [snapshot.of_class(type(force), skip_constructors=True)]
        for name in self._attributes_read:
            value: Any = getattr(force, name, MISSING)
            if _is_method_of(force, value):
                value = value.__func__
            constants.append(None if _is_kernel_input(force, name, value) else snapshot.of(value))
        return constants

    def _trace(self, force: Any) -> Source:
        graph = Graph()
        try:
            proxy = self._tracing_proxy(force, graph)
            result = proxy.cell_energy(Cell(graph), Edge(graph), Face(graph))
        except TypeError as error:
            if isinstance(error, CellsheetError):
                raise
            raise ParameterError(
                f"{error}. It is called once, as cell_energy(cell, edge, face), with SymPy "
                "symbols: use sympy.sqrt and the like, not NumPy, and sympy.Piecewise, not `if`"
            ) from error
        result = sympy.Float(result) if isinstance(result, int | float) else result
        check_domain(graph, result, "the result", CELL)
        energy = graph.convert(result, CELL)
        inputs = {symbol: node.detail for symbol, node in graph.nodes.items() if node.op == "input"}
        positions = [symbol for symbol, source in inputs.items() if source[0] == "position"]
        spokes = [graph.input(EDGE, "spoke", axis) for axis in range(3)]
        gradient = graph.gradient(energy, spokes + positions)
        self._has_positions = bool(positions)
        return Source(graph, energy, gradient[:3], gradient[3:])

    def _tracing_proxy(self, force: Any, graph: Graph) -> Any:
        """Make a proxy of the force whose numbers are symbols. It records each attribute read."""

        def read(proxy: Any, name: str) -> Any:
            if name.startswith("__"):
                return object.__getattribute__(proxy, name)
            self._attributes_read[name] = None  # Even if missing: another instance may have it.
            value = getattr(force, name)
            if _is_method_of(force, value):
                return MethodType(value.__func__, proxy)
            if _is_kernel_input(force, name, value):
                return graph.input(CELL, "attribute", name)
            return value

        subclass = type(type(force).__name__, (type(force),), {"__getattribute__": read})
        return object.__new__(subclass)

    @property
    def reads_rest_state(self) -> bool:
        return any(column[0] == "rest" for column in self._source.columns)

    def evaluate(self, force: Any, surface: Surface) -> Evaluation:
        source, rings = self._source, surface.rings
        slots, n = len(rings.neighbours), surface.n_cells
        twins = rings.neighbours
        if source.n_passes > 1:
            twins = surface.cached("twin indices", partial(_twin_indices, surface), moves=False)
        rows = source.scratch_rows
        energies = np.empty(n)
        by_spoke = surface.workspace("spoke gradient", (slots, 3, 4))
        by_position = np.empty((n * self._has_positions, 3))
        arguments = (
            *rings,
            twins,
            surface.positions,
            surface.workspace(("saved", len(source.saved)), (len(source.saved) + 1, 4 * slots)),
            surface.workspace(("scratch", rows), (slots, rows + 1, 4)),
            energies,
            by_spoke,
            by_position,
            *(_column(force, surface, *column) for column in source.columns),
        )
        for kernel in self._passes:
            kernel(*arguments)
        return Evaluation(energies, by_spoke, by_position if self._has_positions else None)


def _is_parameter(force: Any, name: str) -> bool:
    return isinstance(getattr(type(force), name, None), Parameter)


def _is_kernel_input(force: Any, name: str, value: Any) -> bool:
    names_cell_data = isinstance(value, str) and _is_parameter(force, name)
    return names_cell_data or isinstance(value, float | np.floating)


def _is_method_of(force: Any, value: Any) -> bool:
    return isinstance(value, MethodType) and value.__self__ is force


def _column(force: Any, surface: Surface, kind: str, name: str, axis: int | None = None) -> Array:
    if kind == "rest":
        return rest_by_slot(surface, name)
    if kind == "data":
        label, data = f"{type(force).__name__}.cell_energy", surface.cell_data
        if name not in data:
            raise ParameterError(f"{label}: {_checks.unknown('cell data', name, data)}")
        if data[name].shape[1:] != (() if axis is None else (3,)) or data[name].dtype.kind == "U":
            each = "one number" if axis is None else "three numbers"
            raise ParameterError(f"{label}: cell data {name!r} must be {each} for each cell")
        column = np.array(data[name] if axis is None else data[name][:, axis], dtype=float)
    elif _is_parameter(force, name):
        column = force.values(name, surface).view()
    else:
        column = np.array([getattr(force, name)], dtype=float)
    column.setflags(write=False)  # As a Parameter's values are, or Numba would compile again.
    return column


def _twin_indices(surface: Surface) -> Array:
    """Give for each slot the index, in a flat (slots, 4) array, of the slot that points back."""
    slot, lane = np.divmod(twins(surface), 12)
    return 4 * slot + lane


def _load(text: str) -> ModuleType:
    """Run the source as a module. The copy in the cache folder is there for tracebacks."""
    name = f"cellsheet_energy_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    if name not in sys.modules:
        file = _files.cache_folder() / "energies" / f"{name}.py"
        with contextlib.suppress(FileAccessError, OSError):  # A cache is optional.
            if not file.exists():
                _files.write_text(file, text)
        module = ModuleType(name)
        exec(compile(text, str(file), "exec"), vars(module))
        sys.modules[name] = module
    return sys.modules[name]
