"""The in-plane elasticity of a solid sheet."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.forces._base import Force
from cellsheet.forces._elasticity import face_mean
from cellsheet.surface import Surface, carried_axes, checked_axis, read_only, rest_table
from cellsheet.surface import rest_slots as rest

# Each slot's rest metric and fibre, and the cells' shear, area and fibre moduli and stiffening.
_Material = tuple[Array, Array, Array, Array, Array, Array]
_NO_FIBRES, _NO_STIFFENING = np.empty((0, 2, 4)), read_only(np.empty(0))


class Membrane(Force):
    """A solid sheet that resists stretch and shear, like a sheet of rubber.

    Each triangle pulls towards its rest shape, `surface.rest`. That is the mesh as you gave it,
    until `Growth` or `Remodelling` changes it. Unlike that of springs, the stiffness is a property
    of the material, and is the same on any mesh.

    A face that is stretched by λ₁ and λ₂ from its rest shape, with J = λ₁ λ₂, stores for each unit
    of rest area μ (λ₁ - λ₂)² / 2J + K (J - 1/J)² / 8. Here μ = Y / 2(1 + ν) is the shear modulus,
    and K = Y / 2(1 - ν) the area modulus. It takes infinite work to flatten a face.

    By itself that softens in tension. With a `stiffening` b, the energy W for each unit of rest
    area, with that of any fibres, becomes Fung's (Y/2b) (exp(2bW/Y) - 1). Every stress is then
    exp(2bW/Y) times as large: about exp(b ε²) in a strip at a strain ε.

    Each parameter may name cell data. A face takes the mean of its three cells.

    Args:
        stiffness: Y, Young's modulus times the thickness, in force per length.
        poisson: ν, Poisson's ratio, between -1 and 1: the share of a stretch by which a free
            sheet narrows across it.
        stiffening: b, a pure number. It has no effect at small strains.
        fibre: The direction of fibres: "x", "y", "z", a vector, or the name of (n_cells, 3) cell
            data. From when it is given, it turns and stretches with the tissue.
        fibre_stiffness: What the fibres add to Y along them. Stretched by λ, they store
            ½ (λ - 1)² times this.
        thickness: The `surface.thickness`, at which self-contact, walls and lumens act. It does
            not change the stiffness. With None the sheet has none.

    Examples:
        Stretch a sheet by 0.1% along x. With ν = 0 its tension is Y times that.

        >>> solid = cs.forces.Membrane(50.0, poisson=0.0)
        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=[solid])
        >>> width, depth = tissue.surface.box
        >>> tissue.surface.box = 1.001 * width, depth
        >>> print(f"{tissue.box_stress()[0, 0]:.3f}")
        0.050
    """

    stiffness = Parameter(at_least=0, per_cell=True)
    poisson = Parameter(above=-1, below=1, per_cell=True)
    stiffening = Parameter(at_least=0, per_cell=True, default=0.0)
    fibre_stiffness = Parameter(at_least=0, per_cell=True)
    thickness = Parameter(above=0, per_cell=True, optional=True)
    reads_rest_state = True

    def __init__(
        self,
        stiffness: float | str,
        poisson: float | str = 1 / 3,
        stiffening: float | str = 0.0,
        *,
        fibre: str | Sequence[float] | None = None,
        fibre_stiffness: float | str = 0.0,
        thickness: float | str | None = None,
    ) -> None:
        self.thickness, self.stiffening = thickness, stiffening
        self.stiffness, self.poisson, self.fibre_stiffness = stiffness, poisson, fibre_stiffness
        self.fibre = None if fibre is None else checked_axis("Membrane: fibre", fibre)

    def bind_to(self, surface: Surface) -> None:
        """Take the rest lengths and the fibres from the surface as it lies, unless it has them."""
        with suppress(ParameterError):  # Cell data may still come. If not, `prepare` raises.
            self._fibres(surface)

    def prepare(self, surface: Surface) -> None:
        """Check the fibres, and read their cell data where it has changed."""
        self._fibres(surface)

    def _fibres(self, surface: Surface) -> Array:
        table = rest_table(surface)
        if self.fibre is None:
            if self.fibre_stiffness:
                raise ParameterError("Membrane: fibre_stiffness needs a direction, as fibre=")
            return _NO_FIBRES
        name = carried_axes("Membrane: fibre", surface, table, self.fibre)
        return rest.fibre_slots(surface, table, name)

    def _arguments(self, surface: Surface) -> tuple[Array, Array, Array, _Material]:
        fibres = self._fibres(surface)
        metrics = rest.metric_slots(surface, rest_table(surface))
        stiffness, poisson = self.values("stiffness", surface), self.values("poisson", surface)
        moduli = stiffness / (2 + 2 * poisson), stiffness / (2 - 2 * poisson)
        fibre_stiffness = self.values("fibre_stiffness", surface)
        stiffening = self.values("stiffening", surface) if self.stiffening else _NO_STIFFENING
        return *surface.rings, (metrics, fibres, *moduli, fibre_stiffness, stiffening)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _forces(*self._arguments(surface), out)

    def _stored(self, surface: Surface) -> tuple[Array, Array]:
        energies, rows = np.empty(surface.n_cells), np.empty((3, surface.n_cells, 3))
        _energies_and_virials(*self._arguments(surface), energies, *rows)
        return energies, rows

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return float(self._stored(surface)[0].sum())

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        return np.ascontiguousarray(self._stored(surface)[1].swapaxes(0, 1))

    def sheet_thickness(self, surface: Surface) -> Array | None:
        """Give `thickness`."""
        return None if self.thickness is None else self.values("thickness", surface)

    def stiffness_scale(self, surface: Surface) -> float:
        """Give √3/2 times the mean of Y: a regular lattice of such springs has that Y."""
        return float(self.values("stiffness", surface).mean()) * (3**0.5 / 2)


@k.formula
def _sheet(
    b: k.Vector, c: k.Vector, inverse: k.Real, metric: Any, shear: k.Real, bulk: k.Real
) -> Any:
    """Give a face's energy, and its derivatives by the two spokes."""
    rest_bb, rest_cc, rest_bc, rest_area = metric
    bb, cc, bc = k.dot(b, b), k.dot(c, c), k.dot(b, c)
    face = k.cross(b, c)
    swell, shrink = k.dot(face, face) * inverse / rest_area, rest_area * inverse
    squares, pull = rest_cc * bb + rest_bb * cc - 2.0 * rest_bc * bc, 0.5 * shear * inverse
    energy = 0.5 * (pull * squares - shear * rest_area)
    energy += bulk * rest_area * (swell - shrink) * (swell - shrink) * (1 / 16)
    by_area = 0.125 * bulk * (swell - shrink * shrink * shrink) - 0.5 * pull * squares * inverse
    by_area *= inverse
    mixed = pull * rest_bc + by_area * bc
    by_b = b * (pull * rest_cc + by_area * cc) - c * mixed
    return energy, by_b, c * (pull * rest_bb + by_area * bb) - b * mixed


@k.formula
def _fibre(b: k.Vector, c: k.Vector, x: k.Real, y: k.Real, stiffness: k.Real) -> Any:
    fibre = b * x + c * y
    stretch = k.sqrt(k.dot(fibre, fibre))
    strain = k.where(stretch > 0.0, stretch - 1.0, 0.0)
    pull = fibre * (stiffness * strain / k.where(stretch > 0.0, stretch, 1.0))
    return 0.5 * stiffness * strain * strain, pull * x, pull * y


@k.formula
def _fung(x: k.Real) -> Any:
    """Give (exp(x) - 1) / x and exp(x). Beyond the range of `k.exp` both are infinite."""
    factor, series = k.where(x > 700.0, math.inf, k.exp(x)), 1 + x / 2 * (1 + x / 3 * (1 + x / 4))
    return k.where(x < 1e-3, series, (factor - 1.0) / x), factor


@k.helper
def _face(
    cells: Any, slot: int, after: int, neighbours: Array, spokes: Array, material: _Material
) -> Any:
    metrics, fibres, shears, bulks, fibre_stiffness, stiffening = material
    b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
    one, two = k.neighbour(neighbours, slot), k.neighbour(neighbours, after)
    metric = k.slot_values(metrics, slot * rest.METRIC_ROWS, 4)
    shear = face_mean(shears, k.parameter(shears, cells), one, two)
    bulk = face_mean(bulks, k.parameter(bulks, cells), one, two)
    energy, by_b, by_c = _sheet(b, c, k.inverse_double_area(spokes, slot), metric, shear, bulk)
    if len(fibres):
        stiffness = face_mean(fibre_stiffness, k.parameter(fibre_stiffness, cells), one, two)
        x, y = k.slot_values(fibres, 2 * slot, 2)
        more, more_b, more_c = _fibre(b, c, x, y, 0.5 * stiffness * metric[rest.DOUBLE_AREA])
        energy, by_b, by_c = energy + more, by_b + more_b, by_c + more_c
    if len(stiffening):
        # The exponent 2bW/Y, with 4/Y = 1/μ + 1/K.
        x = face_mean(stiffening, k.parameter(stiffening, cells), one, two) * energy
        x *= (shear + bulk) / (shear * bulk * metric[rest.DOUBLE_AREA])
        of_energy, of_stress = _fung(k.where(shear > 0.0, x, 0.0))
        return energy * of_energy, by_b * of_stress, by_c * of_stress
    return energy, by_b, by_c


@k.kernel
def _forces(
    blocks: Array, neighbours: Array, spokes: Array, material: _Material, out: Array
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total = k.zero_vector()
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            _, by_b, by_c = _face(cells, slot, after, neighbours, spokes, material)
            total += by_b + by_c
        k.add_to(out, cells, total)


@k.kernel
def _energies_and_virials(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    material: _Material,
    energies: Array,
    rows_x: Array,
    rows_y: Array,
    rows_z: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total, x, y, z = k.lanes(0.0), k.zero_vector(), k.zero_vector(), k.zero_vector()
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            energy, by_b, by_c = _face(cells, slot, after, neighbours, spokes, material)
            b, c = k.components(k.spoke(spokes, slot)), k.components(k.spoke(spokes, after))
            total += energy
            x += by_b * b[0] + by_c * c[0]
            y += by_b * b[1] + by_c * c[1]
            z += by_b * b[2] + by_c * c[2]
        k.put(energies, cells, total * (1 / 3))
        k.put(rows_x, cells, x * (1 / 3))
        k.put(rows_y, cells, y * (1 / 3))
        k.put(rows_z, cells, z * (1 / 3))
