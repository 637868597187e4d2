"""The bending of a solid plate or shell: Jülicher's energy, with a resistance to twist.

A cell's share of ∫ det(S - S₀) dA is its angle deficit if S₀ = 0. Otherwise it is that, less its
value and its slope at the rest shape. The slope follows from the ring of faces staying closed,
Σ (n·n_f) δα = Σ (n·t) δθ for any vector n, over corner angles α and the hinges θ along unit spokes
t. So a measured shape is exactly at rest, however rough it is.

That alone makes shear unstable in a shell that is thick for its curvature. So each corner also
resists a change of its angle, as far as its face leans at rest. This is of the order of D S₀², like
the coupling of stretch and bending that the theory of thin shells leaves out, and 0 in a plate.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.bending._base import Curvature
from cellsheet.bending._gradient import RingEnergyModel
from cellsheet.bending._hinges import helfrich
from cellsheet.bending._julicher import Julicher
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.surface import (
    DIRECTORS,
    Surface,
    carried_axes,
    checked_axis,
    hinge_angle,
    hinge_bias,
    hinge_gradient,
    read_only,
    rest_table,
)
from cellsheet.surface import rest_slots as rest

_ZERO = read_only(np.zeros(1))
# Of that resistance. Measured meristems are then stable with no membrane at all; with 2, not quite.
_GRIP = 4.0


class Plate(RingEnergyModel):
    """The bending of a solid sheet, which can have a curved shape at rest. It goes with `Membrane`.

    E = ∫ D/2 tr²(S - S₀) - (1 - ν) D det(S - S₀) dA, and the force is -∇E. S is the curvature
    tensor, which holds the curvature in every direction. S₀ is the one that the sheet prefers:
    `surface.rest.curvature` plus the spontaneous curvature.

    The first term is Jülicher's. The second resists twist, which matters at a free rim, and where
    D or S₀ varies.

    Args:
        modulus: D, an energy, or the name of cell data. For a thickness h it is Young's modulus
            times h³ / 12 (1 - ν²).
        spontaneous_curvature: A curvature that the cells add, in every direction or along `axis`;
            or the name of cell data. It is -1/R for a shell with outward normals.
        poisson: ν, Poisson's ratio, between -1 and 1, or the name of cell data.
        from_mesh: Take the curvature of the mesh as you gave it for the rest curvature, so that
            it does not try to flatten. A surface that has a rest curvature already keeps it.
        axis: The direction in which the spontaneous curvature acts: "x", "y", "z", a vector, or
            the name of (n_cells, 3) cell data. From when it is given, it turns with the tissue.
        across: The spontaneous curvature across the axis, or the name of cell data. None is 0.

    Examples:
        A flat plate that is rolled into a tube of radius R stores D / 2R² for each unit of area.

        >>> tube = cs.Surface.from_mesh(cs.meshes.cylinder(2.0, 3.0, 8, 40))
        >>> print(f"{cs.bending.Plate(8.0).energy(tube) / tube.face_areas.sum():.1f}")
        1.0
    """

    poisson = Parameter(above=-1, below=1, per_cell=True)
    across = Parameter(per_cell=True, optional=True)
    reads_rest_state = True

    def __init__(
        self,
        modulus: float | str = 1.0,
        spontaneous_curvature: float | str = 0.0,
        poisson: float | str = 1 / 3,
        from_mesh: bool = False,
        *,
        axis: str | Sequence[float] | None = None,
        across: float | str | None = None,
    ) -> None:
        super().__init__(modulus, spontaneous_curvature)
        self.poisson, self.from_mesh, self.across = poisson, bool(from_mesh), across
        self.axis = None if axis is None else checked_axis("Plate: axis", axis)

    @property
    def gaussian_ratio(self) -> float:  # type: ignore[override]
        """K_G / K, which is ν - 1."""
        if isinstance(self.poisson, str):
            raise NotDefinedError("this Plate has no one gaussian_ratio, since its poisson varies")
        return self.poisson - 1

    def bind_to(self, surface: Surface) -> None:
        """Take the axis, and with `from_mesh` the rest curvature, unless the surface has them."""
        with suppress(ParameterError):  # Cell data may still come. If not, `prepare` raises.
            self._rest_slots(surface)

    def prepare(self, surface: Surface) -> None:
        """Check the axis, and read its cell data where it has changed."""
        self._rest_slots(surface)

    def curvature(self, surface: Surface) -> Curvature:
        """Give Jülicher's curvatures at the cells, less the mesh's bias for the rest curvature.

        On an uneven mesh his H is some percent off, however smooth the shape is. Bending from a
        flat rest shape evens it out, but a curved rest shape would keep that error.
        """
        mean, gaussian, _ = Julicher().curvature(surface)
        return Curvature(mean - hinge_bias(surface), gaussian)

    def bending_law(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give D, (ν - 1) D, and the moment of the spontaneous curvature's mean."""
        (modulus, rest), poisson = self._modulus_and_rest(surface), self.values("poisson", surface)
        if self.axis is not None:
            rest = (rest + (_ZERO if self.across is None else self.values("across", surface))) / 2
        return modulus, (poisson - 1) * modulus, (1 + poisson) * modulus * rest

    def _rest_slots(self, surface: Surface) -> Array:
        if self.from_mesh and DIRECTORS not in rest_table(surface):
            surface.rest.remodel(lengths=0.0)
        if self.axis is None:
            if self.across is not None:
                raise ParameterError("Plate: a curvature across the axis needs an axis")
            return rest.bend_slots(surface)
        table = rest_table(surface)
        name = carried_axes("Plate: axis", surface, table, self.axis)
        along = self.values("spontaneous_curvature", surface)
        across = _ZERO if self.across is None else self.values("across", surface)
        return rest.directed_bends(surface, table, name, along, across)

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        modulus, spontaneous, energies, _, gradient = arrays
        (blocks, _, spokes), bends = surface.rings, self._rest_slots(surface)
        spontaneous = spontaneous if self.axis is None else _ZERO
        parameters = modulus, spontaneous, self.values("poisson", surface)
        _plate(blocks, spokes, surface.barycentric_areas, bends, *parameters, energies, gradient)

    def _total_energy(self, surface: Surface) -> float:
        (blocks, _, spokes), deficits = surface.rings, np.empty(surface.n_cells)
        _deficits(blocks, spokes, self._rest_slots(surface), deficits)
        twist = self.values("modulus", surface) * (1 - self.values("poisson", surface))
        return super()._total_energy(surface) - float((twist * deficits).sum())


@k.kernel
def _plate(
    blocks: Array,
    spokes: Array,
    areas: Array,
    bends: Array,
    modulus: Array,
    spontaneous: Array,
    poisson: Array,
    energies: Array,
    gradient: Array,
) -> None:
    """Give the whole gradient, and the energies but for `_deficits`, which no force needs."""
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        if rim:
            k.put_slot_vector(gradient, start, k.vector(0.0, 0.0, 1.0))
            k.put_slot_vector(gradient, stop - 1, k.vector(0.0, 0.0, 1.0))
        total, crossed = k.lanes(0.0), k.lanes(0.0)
        before = k.spoke(spokes, start if rim else stop - 1)
        for slot in range(start + rim, stop - rim):
            edge, inverse = k.spoke(spokes, slot), k.inverse_length(spokes, slot)
            length, after = k.dot(edge, edge) * inverse, k.next_slot(slot, start, stop)
            angle, rise = hinge_angle(before, edge, k.spoke(spokes, after), length), k.lanes(0.0)
            if len(bends):
                angle -= rest.slot_row(bends, slot, rest.ANGLE)
                rise = rise if rim else rest.slot_row(bends, slot, rest.RISE)
            k.put_slot_vector(gradient, slot, k.vector(rise * inverse, angle * inverse, 1.0))
            total, crossed, before = total + length * angle, crossed + rise * angle, edge

        area, stiffness = k.gather(areas, cells), k.parameter(modulus, cells)
        twist, over_area = stiffness * (1.0 - k.parameter(poisson, cells)), 1.0 / area
        h, h0 = -0.25 * total * over_area, k.parameter(spontaneous, cells)
        energy, by_h, by_area = helfrich(stiffness, h, h0, area)
        density = twist * h0 * (2.0 * h - h0)
        k.put(energies, cells, energy + density * area - twist * crossed)
        by_h += 2.0 * twist * h0 * area
        bend = -0.25 * by_h * over_area
        stretch = (by_area + density - by_h * h * over_area) * (1 / 6)
        for slot in range(start + rim, stop - rim):
            rise, angle, _ = k.components(k.slot_vector(gradient, slot))
            k.put_slot_vector(gradient, slot, k.vector(bend - twist * rise, bend * angle, 1.0))
        hinge_gradient(spokes, start, stop, rim, gradient, k.lanes(1.0), stretch)
        if not rim:
            _add_corner_gradient(spokes, bends, start, stop, twist, gradient)


@k.helper
def _opening(spokes: Array, bends: Array, slot: int, after: int) -> tuple[k.Real, k.Real]:
    """Give the cosine and sine of a corner's angle less its rest angle."""
    b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
    face, scale = k.cross(b, c), k.inverse_length(spokes, slot) * k.inverse_length(spokes, after)
    x, y = k.dot(b, c) * scale, k.dot(face, face) * k.inverse_double_area(spokes, slot) * scale
    cosine, sine = rest.slot_row(bends, slot, rest.COSINE), rest.slot_row(bends, slot, rest.SINE)
    return x * cosine + y * sine, y * cosine - x * sine


@k.helper
def _weighted_normal(spokes: Array, bends: Array, slot: int, after: int) -> k.Vector:
    """Give a face's normal times the energy's derivative by the corner angle, over (1 - ν) D."""
    weight = k.inverse_double_area(spokes, slot)
    if len(bends):
        height = rest.slot_row(bends, slot, rest.HEIGHT)
        weight *= height + _GRIP * (1.0 - height) * _opening(spokes, bends, slot, after)[1]
    return k.cross(k.spoke(spokes, slot), k.spoke(spokes, after)) * weight


@k.helper
def _add_corner_gradient(
    spokes: Array, bends: Array, start: int, stop: int, twist: k.Real, gradient: Array
) -> None:
    """Turning a spoke opens the corner behind it, and closes the one ahead."""
    behind = _weighted_normal(spokes, bends, stop - 1, start)
    for slot in range(start, stop):
        ahead = _weighted_normal(spokes, bends, slot, k.next_slot(slot, start, stop))
        inverse = k.inverse_length(spokes, slot)
        pull = k.cross(behind - ahead, k.spoke(spokes, slot)) * (twist * inverse * inverse)
        k.put_slot_vector(gradient, slot, k.slot_vector(gradient, slot) + pull)
        behind = ahead


@k.kernel
def _deficits(blocks: Array, spokes: Array, bends: Array, deficits: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total = k.lanes(0.0 if rim else 2 * math.pi)
        for slot in range(start, start if rim else stop):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            angle = k.atan2(1.0 / k.inverse_double_area(spokes, slot), k.dot(b, c))
            if len(bends):
                _, rise, height, cosine, sine = k.slot_values(bends, slot * rest.BEND_ROWS, 5)
                rises = rise * rest.slot_row(bends, after, rest.RISE)
                # Seen along the director, the corners of a cell at rest fill a whole turn.
                seen = k.atan2(height * sine, cosine - rises)
                angle = seen + height * (angle - k.atan2(sine, cosine))
                angle += _GRIP * (1.0 - height) * (1.0 - _opening(spokes, bends, slot, after)[0])
            total -= angle
        k.put(deficits, cells, total)
