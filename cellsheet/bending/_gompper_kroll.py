"""Gompper and Kroll's cotangent curvature with signed Voronoi areas."""

import math

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.bending._base import Curvature, curvature_inside_rim
from cellsheet.bending._gradient import RingEnergyModel, clear_ring, face_gradient, normal_pull
from cellsheet.bending._hinges import helfrich
from cellsheet.bending._operators import angle_deficit_curvature, cotangents
from cellsheet.errors import MeshError
from cellsheet.surface import Surface, close_ring


class GompperKroll(RingEnergyModel):
    """H = ½ (∇²x)·n by cotangents, over the signed Voronoi area. The force is -∇E.

    Among obtuse triangles that area can pass through zero, and the energy with it through
    infinity. Rim cells store no energy. G, which the model does not use, is the angle deficit.

    Args:
        modulus: K, an energy, or the name of cell data.
        spontaneous_curvature: H₀, in one over length, or the name of cell data.
        least_area: Keep the area above this fraction of the barycentric one. None is the model
            as published. A growing sheet needs it: a fixed step can jump over the infinity by
            luck, but a step with error control cannot.
    """

    least_area = Parameter(above=0, optional=True)

    def __init__(
        self,
        modulus: float | str = 1.0,
        spontaneous_curvature: float | str = 0.0,
        least_area: float | None = None,
    ) -> None:
        super().__init__(modulus, spontaneous_curvature)
        self.least_area = least_area

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        mean = self._evaluate(surface)[1]
        return curvature_inside_rim(surface, mean, angle_deficit_curvature(surface))

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        blocks, _, spokes = surface.rings
        least = -math.inf if self.least_area is None else self.least_area
        frames = surface.cell_normals, surface.barycentric_areas
        if _gompper_kroll(blocks, spokes, *frames, least, *arrays):
            cell = (~(abs(arrays[3]) < math.inf) & ~surface.on_rim).argmax()
            raise MeshError(f"GompperKroll: the Voronoi area of cell {cell} is zero")


@k.kernel
def _gompper_kroll(
    blocks: Array,
    spokes: Array,
    normals: Array,
    barycentric: Array,
    least: float,
    modulus: Array,
    rest: Array,
    energies: Array,
    mean: Array,
    gradient: Array,
) -> int:
    singular = 0
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        if rim:
            clear_ring(cells, start, stop, energies, gradient)
            continue
        normal, laplacian, area = k.gather(normals, cells), k.zero_vector(), k.lanes(0.0)
        for slot in range(start, stop):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            weight_b, weight_c = cotangents(spokes, slot, after)
            laplacian += b * weight_b + c * weight_c
            area += k.voronoi_share(b, c, k.inverse_double_area(spokes, slot))
        floor = least * k.gather(barycentric, cells)
        floored, area = area < floor, k.where(area < floor, floor, area)
        singular += not k.all_lanes(abs(area) > 0.0)
        h = 0.25 * k.dot(laplacian, normal) / area
        energy, by_h, by_area = helfrich(
            k.parameter(modulus, cells), h, k.parameter(rest, cells), area
        )
        k.put(energies, cells, energy)
        k.put(mean, cells, h)

        by_sum, by_area = 0.25 * by_h / area, by_area - by_h * h / area
        by_size = k.where(floored, by_area * (least / 6), 0.0)
        by_area = k.where(floored, 0.0, by_area)
        pull = normal_pull(spokes, start, stop, normal, laplacian * by_sum)
        carried = k.zero_vector()
        for slot in range(start, stop):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            inverse = k.inverse_double_area(spokes, slot)
            face = k.cross(b, c) * inverse
            # The face adds n · (face × (b - c)) to the sum.
            lever, sideways = k.cross(b - c, normal) * by_sum, k.cross(normal, face) * by_sum
            inward = k.dot(lever, face) + by_area * k.voronoi_share(b, c, inverse)
            by_face = (lever - face * inward) * inverse + face * by_size
            by_b, by_c = face_gradient(spokes, slot, after, by_face, pull)
            bb, cc, bc, weight = k.dot(b, b), k.dot(c, c), k.dot(b, c), 0.125 * by_area * inverse
            by_b += sideways + (b * (4.0 * cc - 2.0 * bc) - c * (bb + cc)) * weight
            k.put_slot_vector(gradient, slot, carried + by_b)
            carried = by_c - sideways + (c * (4.0 * bb - 2.0 * bc) - b * (bb + cc)) * weight
        close_ring(gradient, start, stop, rim, carried)
    return singular
