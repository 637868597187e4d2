"""The part of a force that acts through the sheet's thickness, as it presses tall cells flatter.

Walls, lumens and contact each give `slopes()`, their energy's derivative by each cell's thickness.
It is called only if the thickness depends on the positions.
"""

from collections.abc import Callable

import numpy as np

from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.surface import Surface, add_spoke_forces, spoke_virial, thick_force


def _gradient(surface: Surface, slopes: Callable[[], Array]) -> Array | None:
    force = thick_force(surface)[0]
    if force is None or type(force).thickness_gradient is Force.thickness_gradient:
        return None
    return force.thickness_gradient(surface, weights) if (weights := slopes()).any() else None


def add_flattening(
    surface: Surface, slopes: Callable[[], Array], out: Array, virial: Array | None = None
) -> None:
    """Add the forces to `out`, and their stress to any `virial`."""
    if (gradient := _gradient(surface, slopes)) is not None:
        add_spoke_forces(surface, gradient, out)
        if virial is not None:
            virial += spoke_virial(surface, gradient)


def flattening_virial(surface: Surface, slopes: Callable[[], Array]) -> Array:
    """Give the stress alone. It is all that a load from outside has."""
    if (gradient := _gradient(surface, slopes)) is None:
        return np.zeros((surface.n_cells, 3, 3))
    return spoke_virial(surface, gradient)
