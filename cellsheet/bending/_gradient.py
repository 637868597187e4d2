"""What the models share whose force is the exact gradient of a sum over rings."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.bending._base import BendingModel
from cellsheet.surface import Surface, add_spoke_forces_unchecked, spoke_virial


class RingEnergyModel(BendingModel):
    """A model whose kernel gives each cell's energy and its derivative by each of its spokes."""

    is_gradient = True

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        """Run the kernel on (modulus, spontaneous curvature, energies, mean, gradient)."""
        raise NotImplementedError

    def _evaluate(self, surface: Surface) -> tuple[Array, Array, Array]:
        gradient = surface.workspace("spoke gradient", (len(surface.rings.neighbours), 3, 4))
        results = np.empty(surface.n_cells), np.empty(surface.n_cells), gradient
        self._differentiate(surface, *self._modulus_and_rest(surface), *results)
        return results

    def _total_energy(self, surface: Surface) -> float:
        return float(self._evaluate(surface)[0].sum())

    def _check_subclass(self, surface: Surface) -> None:
        self._refuse_overrides(surface, "_differentiate", "curvature", "laplacian")

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        self._check_subclass(surface)
        return self._total_energy(surface)

    _fixed_energy = energy

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._check_subclass(surface)
        add_spoke_forces_unchecked(surface, self._evaluate(surface)[2], out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        self._check_subclass(surface)
        return spoke_virial(surface, self._evaluate(surface)[2])


@k.helper
def normal_pull(spokes: Array, start: int, stop: int, normal: k.Vector, by_normal: k.Vector) -> Any:
    """Turn ∂e/∂n into the derivative by the weighted sum of face normals that n is made from."""
    size = k.lanes(0.0)
    for slot in range(start, stop):
        after = k.next_slot(slot, start, stop)
        weight = k.inverse_length(spokes, slot) * k.inverse_length(spokes, after)
        face = k.cross(k.spoke(spokes, slot), k.spoke(spokes, after))
        size += k.dot(face, normal) * weight * weight
    return (by_normal - normal * k.dot(by_normal, normal)) / size


@k.helper
def face_gradient(spokes: Array, slot: int, after: int, by_face: k.Vector, pull: k.Vector) -> Any:
    """Give ∂e/∂b and ∂e/∂c through the face vector b × c, and through the cell's normal."""
    b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
    over_b, over_c = k.inverse_length(spokes, slot), k.inverse_length(spokes, after)
    pull = pull * (over_b * over_b * over_c * over_c)
    by_face, shrink = by_face + pull, 2.0 * k.dot(k.cross(b, c), pull)
    by_b = k.cross(c, by_face) - b * (shrink * over_b * over_b)
    return by_b, k.cross(by_face, b) - c * (shrink * over_c * over_c)


@k.helper
def clear_ring(cells: Any, start: int, stop: int, energies: Array, gradient: Array) -> None:
    """Give cells no energy."""
    k.put(energies, cells, k.lanes(0.0))
    for slot in range(start, stop):
        k.put_slot_vector(gradient, slot, k.zero_vector())
