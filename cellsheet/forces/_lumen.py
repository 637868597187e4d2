"""Forces from the fluid that a closed shell encloses."""

from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._problem import add_scaled
from cellsheet._support import Array
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.forces._base import Force, outside_load
from cellsheet.forces._shells import find_lumens, volumes_of
from cellsheet.surface import Surface

_LUMEN = "lumen_id"


class LumenPressure(Force):
    """A fixed pressure inside each closed shell: E = -p V.

    Args:
        pressure: p, in force per area. Positive inflates. For a higher pressure outside, give a
            negative value.
    """

    pressure = Parameter()
    virial = outside_load

    def __init__(self, pressure: float) -> None:
        self.pressure = pressure

    def prepare(self, surface: Surface) -> None:
        """Refuse a surface that is not made of closed shells with outward normals."""
        find_lumens(surface)

    def lumen_pressure(self, surface: Surface) -> float:
        """Give the pressure p. `Tissue.lumen_pressure` adds it up over the forces that have it."""
        return self.pressure

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _check_own_pressure(self, LumenPressure, surface)
        return -self.pressure * surface.volume

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        add_scaled(out, self.lumen_pressure(surface), surface.volume_gradient)


class VolumeConstraint(Force):
    """A lumen that resists a change of volume: E = ½ K (V - V₀)² / V₀.

    Separate shells each hold their own volume. Their lumens are numbered in
    `cell_data["lumen_id"]`. A shell that faces inwards within another is that lumen's inner wall.

    Args:
        stiffness: K, the bulk modulus, in force per area.
        rest_volume: V₀. None takes the tissue's volume when it is added. Several lumens share it in
            proportion to the volumes that they have then.

    Examples:
        A lumen that is squeezed to 90% of its volume pushes back with a tenth of K.

        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(50))
        >>> lumen = cs.forces.VolumeConstraint(20.0, rest_volume=shell.volume / 0.9)
        >>> print(f"{lumen.lumen_pressure(shell):.2f}")
        2.00
    """

    stiffness = Parameter(at_least=0)
    rest_volume = Parameter(above=0, optional=True)
    virial = outside_load
    _shares: tuple[float, ...] = ()  # Each lumen's, of the rest volume.
    _measured: float | None = None  # The rest volume, if it was taken from a tissue.

    def __init__(self, stiffness: float, rest_volume: float | None = None) -> None:
        self.stiffness, self.rest_volume = stiffness, rest_volume

    def bind_to(self, surface: Surface) -> None:
        """Measure the lumens. Refuse a second tissue if what was measured does not hold for it."""
        if self._shares and self.rest_volume is not None:
            volumes = volumes_of(surface, find_lumens(surface))
            whole = self.rest_volume if self.rest_volume == self._measured else volumes.sum()
            expected = np.multiply(self._shares, whole)
            if expected.shape != volumes.shape or not np.allclose(volumes, expected, 1e-9, 0):
                raise ParameterError(
                    "this VolumeConstraint has measured the lumens of another shape. Make a new "
                    f"one, with rest_volume={self.rest_volume:.6g} if that should stay"
                )
        self.prepare(surface)

    def prepare(self, surface: Surface) -> None:
        """Measure the rest volume if none was given, and each lumen's share of it."""
        lumens = find_lumens(surface)
        if self.rest_volume is None:
            self.rest_volume, self._measured, self._shares = surface.volume, surface.volume, ()
        if len(self._shares) < 2 or _LUMEN not in surface.cell_data:
            volumes = volumes_of(surface, lumens)
            self._shares = tuple((volumes / volumes.sum()).tolist())
            if lumens.any():
                surface.cell_data[_LUMEN] = lumens

    def _strain(self, surface: Surface) -> float | Array:
        if self.rest_volume is None or not self._shares:
            self.prepare(surface)
        if len(self._shares) == 1:
            return surface.volume / self.rest_volume - 1
        volumes = volumes_of(surface, surface.cell_data[_LUMEN], len(self._shares))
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

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        pressure = self.lumen_pressure(surface)
        if isinstance(pressure, np.ndarray):
            out += pressure[surface.cell_data[_LUMEN], None] * surface.volume_gradient
        else:
            add_scaled(out, pressure, surface.volume_gradient)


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
