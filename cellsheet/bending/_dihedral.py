"""The Kantor-Nelson family, whose energy sits on the hinges between faces."""

import math

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.bending._gradient import RingEnergyModel
from cellsheet.surface import Surface, hinge_angle, hinge_gradient


class _Dihedral(RingEnergyModel):
    """Base of the dihedral models, with hinge stiffness K̃ = 2K/√3.

    They define no curvature. Their energy includes a Gaussian term with K_G = -4K/3, so a
    sphere has 8πK - 16πK/3. Rim edges have no hinge.

    Args:
        modulus: K, an energy, or the name of cell data.
        spontaneous_curvature: H₀, or the name of cell data. It adds -H₀ σ to the rest angle,
            which is the angle on a sphere of that curvature; σ joins the two face centroids.
        rest_angle: The angle between face normals at rest, in radians; positive is convex.
    """

    gaussian_ratio = -4 / 3
    rest_angle = Parameter(per_cell=True)
    _weighted, _quadratic = False, False

    def __init__(
        self,
        modulus: float | str = 1.0,
        spontaneous_curvature: float | str = 0.0,
        rest_angle: float | str = 0.0,
    ) -> None:
        super().__init__(modulus, spontaneous_curvature)
        self.rest_angle = rest_angle

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        (blocks, _, spokes), angles = surface.rings, self.values("rest_angle", surface)
        _hinge_energies(blocks, spokes, self._weighted, self._quadratic, angles, *arrays)


class KN1(_Dihedral):
    """E = K̃ Σ l/(√3 σ) [1 - cos(θ - θ₀)]: each hinge weighted by the shape of its faces."""

    _weighted = True


class KN2(_Dihedral):
    """E = K̃ Σ [1 - cos(θ - θ₀)], which takes all triangles as equilateral."""


class KN3(_Dihedral):
    """E = ½ K̃ Σ (θ - θ₀)², the small-angle form of KN2."""

    _quadratic = True


@k.kernel
def _hinge_energies(
    blocks: Array,
    spokes: Array,
    weighted: bool,
    quadratic: bool,
    rest_angles: Array,
    modulus: Array,
    rest: Array,
    energies: Array,
    mean: Array,
    gradient: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        if rim:
            k.put_slot_vector(gradient, start, k.zero_vector())
            k.put_slot_vector(gradient, stop - 1, k.zero_vector())
        curvature, rest_angle = k.parameter(rest, cells), k.parameter(rest_angles, cells)
        total, previous = k.lanes(0.0), start if rim else stop - 1
        double_area = 1.0 / k.inverse_double_area(spokes, previous)
        for slot in range(start + rim, stop - rim):
            edge, inverse = k.spoke(spokes, slot), k.inverse_length(spokes, slot)
            length, after = k.dot(edge, edge) * inverse, k.next_slot(slot, start, stop)
            angle = hinge_angle(k.spoke(spokes, previous), edge, k.spoke(spokes, after), length)
            next_area = 1.0 / k.inverse_double_area(spokes, slot)
            width = (double_area + next_area) * inverse * (1 / 3)
            excess = angle - rest_angle + curvature * width
            if quadratic:
                torque, energy = excess, 0.5 * excess * excess
            else:
                torque, energy = k.sin_and_versine(excess)
            by_length, by_width = k.lanes(0.0), torque * curvature
            if weighted:
                over_width = 1.0 / width
                weight = length * over_width * (1 / math.sqrt(3))
                torque, energy = torque * weight, energy * weight
                by_length, by_width = energy * inverse, by_width * weight - energy * over_width
            by_length -= by_width * width * inverse
            partials = k.vector(torque, by_length, by_width * (2 / 3))
            k.put_slot_vector(gradient, slot, partials * inverse)
            total, previous, double_area = total + energy, slot, next_area
        # Each end of an edge holds half of its energy.
        half_stiffness = k.parameter(modulus, cells) * (1 / math.sqrt(3))
        k.put(energies, cells, half_stiffness * total)
        hinge_gradient(spokes, start, stop, rim, gradient, half_stiffness, half_stiffness)
