"""Forces from the fluid that a closed shell encloses."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import MeshError, NotDefinedError, ParameterError
from cellsheet.forces._base import Force
from cellsheet.forces._flattening import flattening_virial
from cellsheet.forces._shells import (
    add_pressure,
    find_lumens,
    lumen_volumes,
    thickness_slopes,
    total_volume,
)
from cellsheet.surface import Surface

_LUMEN = "lumen_id"


class _Lumen(Force, ABC):
    """A pressure on the inner surface of each closed shell."""

    @abstractmethod
    def lumen_pressure(self, surface: Surface) -> float | Array:
        """Give the pressure: an array, if it differs between the lumens."""

    def _on_cells(self, surface: Surface) -> float | Array:
        pressure = self.lumen_pressure(surface)
        return pressure[surface.cell_data[_LUMEN]] if isinstance(pressure, np.ndarray) else pressure

    def prepare(self, surface: Surface) -> None:
        """Refuse a surface that is not made of closed shells, each round a lumen."""
        lumens = find_lumens(surface)
        if surface.thickness is not None and (closed := lumen_volumes(surface, lumens) <= 0).any():
            raise MeshError(
                f"{type(self).__name__}: the lumen at cell {closed[lumens].argmax()} is closed by "
                "the thickness of its wall. Make the shell wider, or the sheet thinner"
            )

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        add_pressure(surface, self._on_cells(surface), out)

    def virial(self, surface: Surface) -> Array:
        """Give zeros, as for any load from outside, except where it presses tall cells flatter."""
        pressure = self._on_cells(surface)
        return flattening_virial(surface, lambda: thickness_slopes(surface, pressure))


class LumenPressure(_Lumen):
    """A fixed pressure inside each closed shell: E = -p V.

    If the sheet has a thickness, V is the volume within its inner surface.

    Args:
        pressure: p, in force per area. Positive inflates. For a higher pressure outside, give a
            negative value.
    """

    pressure = Parameter()

    def __init__(self, pressure: float) -> None:
        self.pressure = pressure

    def lumen_pressure(self, surface: Surface) -> float:
        """Give the pressure p. `Tissue.lumen_pressure` adds it up over the forces that have it."""
        return self.pressure

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _check_own_pressure(self, LumenPressure, surface)
        return -self.pressure * total_volume(surface)


class VolumeConstraint(_Lumen):
    """A lumen that resists a change of volume: E = ½ K (V - V₀)² / V₀.

    If the sheet has a thickness, V is the volume within its inner surface.

    Separate shells each hold their own volume. Their lumens are numbered in
    `cell_data["lumen_id"]`. A shell that faces inwards within another is that lumen's inner wall.

    Args:
        stiffness: K, the bulk modulus, in force per area.
        rest_volume: V₀. None takes `tissue.lumen_volume()` when it is added, and again if the sheet
            gets a thickness later. Several lumens share it in proportion to their volumes then.

    Examples:
        A lumen that is squeezed to 90% of its volume pushes back with a tenth of K.

        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(50))
        >>> lumen = cs.forces.VolumeConstraint(20.0, rest_volume=shell.volume / 0.9)
        >>> print(f"{lumen.lumen_pressure(shell):.2f}")
        2.00
    """

    stiffness = Parameter(at_least=0)
    rest_volume = Parameter(above=0, optional=True)
    _shares: tuple[float, ...] = ()  # Each lumen's, of the rest volume.
    _measured: float | None = None  # The rest volume, if it was taken from a tissue.
    _was_thin = False  # When the lumens were measured.

    def __init__(self, stiffness: float, rest_volume: float | None = None) -> None:
        self.stiffness, self.rest_volume = stiffness, rest_volume

    def bind_to(self, surface: Surface) -> None:
        """Measure the lumens. Refuse a second tissue if what was measured does not hold for it."""
        if self._shares and self.rest_volume is not None:
            volumes = lumen_volumes(surface, find_lumens(surface))
            whole = self.rest_volume if self.rest_volume == self._measured else volumes.sum()
            expected = np.multiply(self._shares, whole)
            if expected.shape != volumes.shape or not np.allclose(volumes, expected, 1e-9, 0):
                raise ParameterError(
                    "this VolumeConstraint has measured the lumens of another shape. Make a new "
                    f"one, with rest_volume={self.rest_volume:.6g} if that should stay"
                )
        with suppress(ParameterError):  # The thickness may need cell data that is still to come.
            self.prepare(surface)

    def prepare(self, surface: Surface) -> None:
        """Measure the rest volume if none was given, and each lumen's share of it."""
        super().prepare(surface)
        lumens, again = find_lumens(surface), self._has_thickened(surface)
        if self.rest_volume is None or (again and self.rest_volume == self._measured):
            self.rest_volume = self._measured = total_volume(surface)
            self._shares = ()
        if again or len(self._shares) < 2 or _LUMEN not in surface.cell_data:
            volumes, self._was_thin = lumen_volumes(surface, lumens), surface.thickness is None
            self._shares = tuple((volumes / volumes.sum()).tolist())
            if lumens.any():
                surface.cell_data[_LUMEN] = lumens

    def _has_thickened(self, surface: Surface) -> bool:
        return self._was_thin and surface.thickness is not None

    def _strain(self, surface: Surface) -> float | Array:
        if self.rest_volume is None or not self._shares or self._has_thickened(surface):
            self.prepare(surface)
        if len(self._shares) == 1:
            return total_volume(surface) / self.rest_volume - 1
        volumes = lumen_volumes(surface, surface.cell_data[_LUMEN], len(self._shares))
        # A lumen whose cells have all been ablated has no volume, and no pressure to read.
        return np.where(volumes == 0, np.nan, volumes / self._shares / self.rest_volume - 1)

    def lumen_pressure(self, surface: Surface) -> float | Array:
        """Give the present pressure, K (1 - V/V₀): an array, if there are several lumens."""
        return 0.0 - self.stiffness * self._strain(surface)  # Never -0.

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _check_own_pressure(self, VolumeConstraint, surface)
        mean_square = float(np.nansum(np.multiply(self._strain(surface) ** 2, self._shares)))
        return 0.5 * self.stiffness * mean_square * self.rest_volume


def lumen_volume(surface: Surface) -> float | Array:
    """Give the volume of the lumen, or of each. One that is closed or cut away has none."""
    lumens = surface.cell_data[_LUMEN] if _LUMEN in surface.cell_data else find_lumens(surface)
    volumes = np.maximum(lumen_volumes(surface, lumens.astype(int)), 0.0)
    return volumes if len(volumes) > 1 else volumes.item()


def pressure_of(force: Any, surface: Surface) -> float | Array:
    """Give a force's `lumen_pressure`, unless a subclass pushes with another than it inherits."""
    kind: Any = type(force)
    owner: Any
    for owner in (LumenPressure, VolumeConstraint):
        if kind.lumen_pressure is owner.lumen_pressure and kind.add_force is not owner.add_force:
            inherited = owner.force(force, surface)
            if np.abs(force.force(surface) - inherited).max() > 1e-6 * np.abs(inherited).max():
                raise NotDefinedError(
                    f"{kind.__name__} changes its force, so the pressure that it inherits is not "
                    "its own. Override lumen_pressure() instead, which the force follows"
                )
    return force.lumen_pressure(surface)


def _check_own_pressure(force: Any, owner: Any, surface: Surface) -> None:
    pressures = force.lumen_pressure(surface), owner.lumen_pressure(force, surface)
    if not np.array_equal(*pressures, equal_nan=True):
        raise NotDefinedError(
            f"{type(force).__name__} changes lumen_pressure(), so it must define its own energy()"
        )
