"""Tension along the junctions between cells, by the types of the two cells."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array, _checks
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.forces._base import Force
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import NO_VIRIAL, Mesh, Point, dot, offset, scaled, summed
from cellsheet.surface import Surface, ring_mesh

CellType = str | float
Pairs = Mapping[tuple[CellType, CellType], float] | Iterable[Sequence[CellType]]


class JunctionTension(Force):
    """Each junction pulls along itself, with a tension γ set by its two cells' types: E = Σ γ ℓ.

    A junction is the side that two cells' outlines share. The mesh edge between the cells crosses
    it. It joins the centroids of that edge's two faces, or on a rim the one centroid to the edge's
    middle. So its tension draws together the two other cells, at its ends.

    Args:
        tension: γ between cells of different types, a force, or the name of cell data, of which a
            junction takes the mean. Between cells of one type γ is 0.
        types: The name of the cell data with each cell's type, as numbers or text.
        pairs: Other tensions for some pairs of types, in either order: `{("a", "b"): 0.5}`, or
            rows such as `[["a", "b", 0.5]]`. A negative one lengthens its junctions.

    Examples:
        One odd cell has six junctions with the others, each 1/√3 long, so E = 2√3 γ.

        >>> sheet = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(4, 4))
        >>> sheet.cell_data["type"] = ["mutant"] + ["wild"] * 15
        >>> print(f"{cs.forces.JunctionTension(1.0).energy(sheet):.3f}")
        3.464
    """

    tension = Parameter(per_cell=True)

    def __init__(
        self, tension: float | str = 0.0, types: str = "type", *, pairs: Pairs = ()
    ) -> None:
        self.tension, self.types, self.pairs = tension, types, pairs

    @property
    def pairs(self) -> Pairs:
        """The rows (type, type, tension). Assign to change them."""
        return vars(self)["pairs"]

    @pairs.setter
    def pairs(self, given: Pairs) -> None:
        vars(self)["pairs"] = _checked_rows(given)

    def _named(self) -> list[CellType]:
        return list(dict.fromkeys(name for row in self.pairs for name in row[:2]))

    def prepare(self, surface: Surface) -> None:
        """Check the types, and warn of one in `pairs` that no cell has."""
        rows, named = self._classes(surface)[1], self._named()
        if absent := [name for row, name in enumerate(named) if row not in rows]:
            warnings.warn(
                f"JunctionTension: pairs names the type {absent[0]!r}, which no cell has in "
                f"{self.types!r}",
                CellsheetWarning,
                stacklevel=2,
            )

    def _classes(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give a code for each cell's type, its row in the table of tensions, and that table."""
        data = surface.cell_data
        types = data[_checks.choice("cell data for JunctionTension's types", self.types, data)]
        last: dict[str, Any] = surface.cached(self, dict, moves=False)
        if last.get("from") != (source := (types.dtype, types.shape, types.tobytes(), self.pairs)):
            last.update({"from": source, "classes": self._classify(types)})
        return last["classes"]

    def _classify(self, types: Array) -> tuple[Array, Array, Array]:
        label, is_text = f"JunctionTension: cell data {self.types!r}", types.dtype.kind == "U"
        if types.ndim != 1:
            raise ParameterError(f"{label} must be one number or text for each cell")
        if not is_text and np.isnan(types).any():
            raise ParameterError(f"{label} is NaN at cell {np.isnan(types).argmax()}")
        named, rows = self._named(), np.full(len(types), -1)
        for row, name in enumerate(named):
            if isinstance(name, str) != is_text:
                held = "text" if is_text else "numbers"
                raise ParameterError(f"{label} holds {held}, but pairs names the type {name!r}")
            rows[types == name] = row
        # The last row and column are for the types that no pair names.
        table = np.full((len(named) + 1, len(named) + 1), math.nan)
        for *pair, tension in self.pairs:
            one, two = map(named.index, pair)
            table[one, two] = table[two, one] = tension
        return np.unique(types, return_inverse=True)[1], rows, table

    def _pull(self, surface: Surface, out: Array, virial: Array = NO_VIRIAL) -> float:
        mesh = ring_mesh(surface)
        tensions = *self._classes(surface), self.values("tension", surface)
        return _pull_junctions(mesh, *tensions, out, virial)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return self._pull(surface, np.zeros((surface.n_cells, 3)))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._pull(surface, out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area. A junction's two cells share its stress."""
        virial = np.zeros((surface.n_cells, 3, 3))
        self._pull(surface, np.zeros((surface.n_cells, 3)), virial)
        return virial


def _checked_rows(given: Any) -> tuple[tuple[Any, ...], ...]:
    if isinstance(given, Mapping):
        given = [(*key, value) if isinstance(key, tuple) else key for key, value in given.items()]
    rows: dict[frozenset[CellType], tuple[Any, ...]] = {}
    for row in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        is_row = isinstance(row, list | tuple | np.ndarray) and len(row) == 3
        if not (is_row and all(isinstance(name, str | Real | np.bool_) for name in row[:2])):
            raise ParameterError(
                f"JunctionTension: each of the pairs must be two types and a tension, not {row!r}"
            )
        one, two = (name.item() if isinstance(name, np.generic) else name for name in row[:2])
        tension = _checks.number(f"JunctionTension: the tension of {one!r} and {two!r}", row[2])
        if rows.setdefault(frozenset((one, two)), (one, two, tension))[2] != tension:
            raise ParameterError(f"JunctionTension: pairs gives {one!r} and {two!r} two tensions")
    return tuple(rows.values())


@helper
def _third_of_the_way(mesh: Mesh, cell: int, ends: tuple[int, int]) -> Point:
    one = offset(mesh[0], mesh[1], cell, ends[0])
    two = offset(mesh[0], mesh[1], cell, ends[1])
    return scaled(summed(one, two), 1 / 6)


@jit
def _pull_junctions(
    mesh: Mesh, codes: Array, rows: Array, table: Array, unlike: Array, out: Array, virial: Array
) -> float:
    positions, _, offsets, rings, on_rim = mesh
    energy, each = 0.0, len(unlike) > 1
    for cell in range(len(positions)):
        first, last = offsets[cell], offsets[cell + 1] - 1
        for at in range(first, last + 1):
            other = np.int64(rings[at])
            if other < cell:
                continue
            tension = table[rows[cell], rows[other]]
            if math.isnan(tension):
                tension = (unlike[cell * each] + unlike[other * each]) / 2
                tension *= codes[cell] != codes[other]
            if tension == 0:
                continue
            left = np.int64(rings[at + 1 if at < last else first])
            right = np.int64(rings[at - 1 if at > first else last])
            # Beyond a rim, the middle of the edge stands in for the missing cell.
            lefts = (cell, other) if on_rim[cell] and at == last else (left, left)
            rights = (cell, other) if on_rim[cell] and at == first else (right, right)
            to_left = _third_of_the_way(mesh, cell, lefts)
            to_right = _third_of_the_way(mesh, cell, rights)
            junction = summed(to_left, scaled(to_right, -1.0))
            length = math.sqrt(dot(junction, junction))
            if length == 0:
                continue
            energy += tension * length
            for i in range(3):
                pull = tension * junction[i] / length
                for end in range(2):
                    out[lefts[end], i] -= pull / 6
                    out[rights[end], i] += pull / 6
                for j in range(3 if len(virial) else 0):
                    virial[cell, i, j] += pull * junction[j] / 2
                    virial[other, i, j] += pull * junction[j] / 2
    return energy
