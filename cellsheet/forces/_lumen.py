"""Forces from the fluid that a closed shell encloses."""

import warnings

from cellsheet._parts import Parameter
from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.errors import CellsheetWarning, MeshError
from cellsheet.forces._base import Force, outside_load
from cellsheet.kernels import jit
from cellsheet.surface import Surface


def _enclosed_volume(surface: Surface) -> float:
    if surface.has_rim:
        raise MeshError(
            "only a closed shell has a lumen, and this surface has a rim at cell "
            f'{surface.on_rim.argmax()}. For pressure under an open sheet, see "Inflate a dome" '
            "in the manual's recipes"
        )
    if (volume := surface.volume) <= 0:
        raise MeshError("the shell is inside out: reverse its faces, as cs.io.read_mesh does")
    return volume


class LumenPressure(Force):
    """A fixed pressure inside a closed shell: E = -p V.

    Args:
        pressure: p, in force per area. Positive inflates. For a higher pressure outside, give a
            negative value.
    """

    pressure = Parameter()
    virial = outside_load

    def __init__(self, pressure: float) -> None:
        self.pressure = pressure

    def prepare(self, surface: Surface) -> None:
        """Refuse a surface that is not a closed shell with outward normals."""
        _enclosed_volume(surface)

    def lumen_pressure(self, surface: Surface) -> float:
        """Give the pressure p. `Tissue.lumen_pressure` adds it up over the forces that have it."""
        return self.pressure

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return -self.pressure * surface.volume

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _add_scaled(out, self.pressure, surface.volume_gradient)


class VolumeConstraint(Force):
    """A lumen that resists a change of volume: E = ½ K (V - V₀)² / V₀.

    Args:
        stiffness: K, the bulk modulus, in force per area.
        rest_volume: V₀. None takes the volume of the first surface met.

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

    def __init__(self, stiffness: float, rest_volume: float | None = None) -> None:
        self.stiffness, self.rest_volume = stiffness, rest_volume

    def prepare(self, surface: Surface) -> None:
        """Measure the rest volume if none was given."""
        volume = _enclosed_volume(surface)
        if self.rest_volume is None:
            self.rest_volume = volume
            if _graphs.components(surface.edges[:, 0], surface.edges[:, 1], surface.n_cells).max():
                warnings.warn(
                    "VolumeConstraint holds the total volume of these separate shells, as if a "
                    "pipe joined them, so one may swell as another shrinks",
                    CellsheetWarning,
                    stacklevel=2,
                )

    def _strain(self, surface: Surface) -> float:
        if self.rest_volume is None:
            self.prepare(surface)
        return surface.volume / self.rest_volume - 1

    def lumen_pressure(self, surface: Surface) -> float:
        """Give the present pressure, K (1 - V/V₀)."""
        return 0.0 - self.stiffness * self._strain(surface)  # Never -0.

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return 0.5 * self.stiffness * self._strain(surface) ** 2 * self.rest_volume

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _add_scaled(out, self.lumen_pressure(surface), surface.volume_gradient)


@jit
def _add_scaled(out: Array, factor: float, vectors: Array) -> None:
    for cell in range(len(vectors)):
        for axis in range(3):
            out[cell, axis] += factor * vectors[cell, axis]
