"""A force that is written as its energy alone."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import CellsheetError, NotDefinedError
from cellsheet.forces._base import Force
from cellsheet.surface import Surface, add_spoke_forces, rest_table, spoke_virial

if TYPE_CHECKING:
    from cellsheet.forces._symbolic._program import Evaluation, Program

_PROGRAMS: "WeakKeyDictionary[type, list[Program]]" = WeakKeyDictionary()
# For each class. A force that matches none is compared with them all.
_MOST_PROGRAMS = 64


class EnergyForce(Force):
    """A force from an energy. Define `cell_energy`, and its exact gradient is compiled.

    The cost is O(N). Neither a change of the mesh nor a new value of a `Parameter` or of an
    attribute that is a float compiles anything again. All else that the energy reads is
    compiled in, and a change to it is noticed and compiles again.
    """

    is_gradient = True

    def cell_energy(self, cell: Any, edge: Any, face: Any) -> Any:
        """Give one cell's energy as a SymPy expression. The total is the sum over cells.

        It is called once, with symbols; `self`'s parameters are symbols too. Vectors are SymPy
        matrices, with `dot`, `cross` and `norm`. An edge belongs to two cells, a face to three.

        Args:
            cell: The cell. It has `position`, `normal`, `area` (a third of its faces'), `on_rim`
                (1 or 0), and `data(name)` or `vector(name)` for cell data. `cell.sum(x)` adds a
                quantity of `edge` or of `face` up round the cell.
            edge: Any one of its edges. It has `vector` (away from the cell), `length`, `on_rim`
                and `angle` (between its faces' normals: positive if convex, 0 on a rim).
                `edge.far(x)` is `x` as the cell at the other end has it, and `edge.sum(x)` adds
                a quantity of `face` over the faces beside the edge.
            face: Any one of its faces. It has `area`, `normal`, and `vectors` along its three
                sides. `face.corners(x)` gives a quantity of `cell` at the three corners, and
                `face.sides(x)` one of `edge` on the three sides, anticlockwise from the cell.

        The rest state is in `cell.rest_area`, `edge.rest_length`, `edge.rest_angle`,
        `face.rest_area` and `face.rest_lengths`.
        """
        raise NotDefinedError(f"{type(self).__name__} defines no cell_energy(cell, edge, face)")

    def prepare(self, surface: Surface) -> None:
        """Take the present lengths as the rest lengths, if those are needed and there are none."""
        with suppress(CellsheetError):  # The first evaluation tells what is wrong with the energy.
            if self.reads_rest_state:
                rest_table(surface)

    @property
    def reads_rest_state(self) -> bool:  # type: ignore[override]
        """Whether the energy uses the rest state."""
        return self._program().reads_rest_state

    def _evaluate(self, surface: Surface) -> "Evaluation":
        return self._program().evaluate(self, surface)

    def _program(self) -> "Program":
        programs = _PROGRAMS.setdefault(type(self), [])
        program = next((known for known in reversed(programs) if known.matches(self)), None)
        if program is None:
            from cellsheet.forces._symbolic._program import Program

            programs.append(program := Program(self))
            del programs[:-_MOST_PROGRAMS]
        return program

    def cell_energies(self, surface: Surface) -> Array:
        """Give each cell's energy, (n_cells,)."""
        return self._evaluate(surface).energies

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return float(self.cell_energies(surface).sum())

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _, by_spoke, by_position = self._evaluate(surface)
        add_spoke_forces(surface, by_spoke, out)
        if by_position is not None:
            out -= by_position

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area. A term of `cell.position` alone is a load."""
        _, by_spoke, by_position = self._evaluate(surface)
        virial = spoke_virial(surface, by_spoke)
        if by_position is None:
            return virial
        with surface.displaced(surface.positions + surface.length_scale * np.array([1, 2, 3]) / 8):
            shifted = spoke_virial(surface, self._evaluate(surface).by_spoke)
        # Where positions mix with the rest, or pull cells together, `Tissue.stress` must judge.
        is_mixed = np.abs(shifted - virial).max() > 1e-6 * np.abs(virial).max()
        return super().virial(surface) if is_mixed or self.is_isotropic else virial
