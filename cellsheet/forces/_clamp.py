"""A clamp, which holds cells and moves them."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np

from cellsheet._parts import by_name
from cellsheet._support import NAMED_AXES, Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.forces._base import Force, outside_load
from cellsheet.surface import (
    Proposal,
    Surface,
    checked_axis,
    linked_forces,
    read_only,
    unit_vectors,
)

_MOST_RAGGED, _MOST_LEAN = 4.0, 0.7  # Of a mirror's rim: in cell spacings, and as a sine.


class Clamp(Force):
    """Holds some cells, and moves them by `shift` from where they lay when it was added.

    `tissue.support_forces()` has, under its name, the force with which the tissue pulls on it.
    The daughters of a held cell are held too. A new shift takes effect in the next run or `relax`.

    Args:
        cells: True or False for each cell, or the name of such cell data. An array is stored in
            the cell data, under the clamp's name.
        shift: The move, as three numbers. A `Schedule` of "clamp.shift" has rows [time, x, y, z].
        along: Hold only this direction, and let the cells slide across it: "x", "y", "z" or a
            vector. Two letters, as "yz", hold two directions. The shift must lie in them.
        mirror: The same for cells of a rim that lies on a plane of symmetry with this normal. The
            sheet also bends there as if it went on into its mirror image.

    Examples:
        A strip is stretched by 0.1%. With ν = 0 it pulls back with Y × its width × that strain.

        >>> mesh = cs.meshes.hexagonal_sheet(5, 9, periodic=False)
        >>> y = mesh.vertices[:, 1]
        >>> grip = cs.forces.Clamp(y == y.max(), shift=(0, 0.001 * np.ptp(y), 0))
        >>> base = cs.forces.Clamp(y == y.min())
        >>> tissue = cs.Tissue(mesh, forces=[cs.forces.Membrane(50.0, poisson=0.0), grip, base])
        >>> result = tissue.relax()
        >>> print(f"{tissue.support_forces()['clamp'][1]:.1f}")
        -0.2
    """

    is_isotropic = False
    virial = outside_load

    def __init__(
        self,
        cells: str | Iterable[bool],
        shift: Sequence[float] = (0.0, 0.0, 0.0),
        *,
        along: str | Sequence[float] | None = None,
        mirror: str | Sequence[float] | None = None,
    ) -> None:
        if along is not None and mirror is not None:
            raise ParameterError("Clamp: give along or mirror, not both")
        self.cells: Any = cells if isinstance(cells, str) else np.array(cells)
        self.shift = tuple(_checks.vector("Clamp: shift", shift).tolist())
        self.along = None if along is None else checked_axis("Clamp: along", along)
        self.mirror = None if mirror is None else checked_axis("Clamp: mirror", mirror)

    @property
    def is_mirror(self) -> bool:  # type: ignore[override]
        """Whether `mirror` is given."""
        return self.mirror is not None

    def bind_to(self, surface: Surface) -> None:
        """Take a name of its own, so that it never inherits that of a clamp that is let go."""
        others = takewhile(lambda force: force is not self, linked_forces(surface))
        if (name := [*by_name([*others, self], {})][-1]) != self.name:
            self.name = name
        self._store_marks(surface)
        if self.is_mirror and self.cells in surface.cell_data:
            self.prepare(surface)
            marks, way = self.holds_cells(surface) & surface.on_rim, self.held_direction(surface)
            width = np.ptp(surface.positions[marks] @ way) / surface.length_scale
            lean = np.abs(surface.cell_normals[marks] @ way).mean()
            if width > _MOST_RAGGED or lean > _MOST_LEAN:
                raise ParameterError(
                    f"Clamp: the marked rim does not lie on a mirror with the normal {self.mirror}"
                    ". It should be flat, and the sheet should meet it at right angles"
                )

    def _store_marks(self, surface: Surface) -> None:
        """Put an array of marks into the cell data, so that they follow the cells."""
        if isinstance(self.cells, str):
            return
        marks = np.asarray(self.cells)
        if marks.dtype != bool or marks.shape != (surface.n_cells,):
            raise ParameterError(
                f"Clamp: cells must be True or False for each of {surface.n_cells} cells, or the "
                f"name of such cell data, not {marks.dtype} of shape {marks.shape}"
            )
        if not marks.any():
            raise ParameterError("Clamp: no cell is marked, so it would hold nothing")
        name, repeat = self.name, 1
        while not np.array_equal(surface.cell_data.get(name, marks), marks):
            name = f"{self.name}_{(repeat := repeat + 1)}"
        surface.cell_data[name], self.cells = marks, name

    def prepare(self, surface: Surface) -> None:
        """Check the cells, the direction and the shift."""
        shift, way = self.held_shift(surface), self.held_direction(surface)
        held = shift if way is None else shift @ np.atleast_2d(way).T @ np.atleast_2d(way)
        if np.abs(held - shift).max() > 1e-3 * np.abs(shift).max():
            raise ParameterError(
                f"Clamp: the shift {tuple(shift.tolist())} is not along the direction that it "
                f"holds, {self.mirror or self.along}"
            )
        marks = self.holds_cells(surface)
        if self.is_mirror and way is not None and way.ndim > 1:
            raise ParameterError(f"Clamp: a mirror has one normal, not {self.mirror!r}")
        if self.is_mirror and not surface.on_rim[marks].any():
            raise ParameterError("Clamp: a mirror holds cells of a rim, and none is on one")

    def holds_cells(self, surface: Surface) -> Array:
        """Give the marks."""
        self._store_marks(surface)
        if self.cells not in surface.cell_data:
            unknown = _checks.unknown("cell data", self.cells, surface.cell_data)
            raise ParameterError(f"Clamp: cells: {unknown}")
        marks = surface.cell_data[self.cells]
        if marks.ndim != 1 or marks.dtype.kind == "U" or np.isnan(marks).any():
            raise ParameterError(f"Clamp: cell data {self.cells!r} must be True or False for each")
        return marks != 0

    def held_direction(self, surface: Surface) -> Array | None:
        """Give `along` or `mirror` as a unit vector, or two."""
        given = self.mirror if self.is_mirror else self.along
        return None if given is None else _unit(given if isinstance(given, str) else tuple(given))

    def held_shift(self, surface: Surface) -> Array:
        """Give `shift`."""
        return _checks.vector("Clamp: shift", self.shift)

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        """Refuse a division where a mirror ends, since a daughter might leave its plane."""
        if self.is_mirror and edit.kind == "division":
            cell, marks = edit.cells[edit.removed[0, 0]], self.holds_cells(surface)
            ring = surface.neighbours(cell)
            if marks[cell] and surface.is_on_rim(cell) and not marks[[ring[0], ring[-1]]].all():
                return "a daughter would leave the mirror"
        return None

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add nothing: the cells are held exactly, with no spring."""


@lru_cache
def _unit(given: Any) -> Array:
    if given in ("xy", "xz", "yz", "yx", "zx", "zy"):
        return read_only(np.array([NAMED_AXES[letter] for letter in given]))
    if isinstance(given := checked_axis("Clamp: its direction", given), str):
        given = NAMED_AXES[_checks.choice("direction of Clamp", given, NAMED_AXES)]
    return read_only(unit_vectors(np.array(given)))
