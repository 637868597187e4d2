"""The force of an elastic half-space, layer or core."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.forces._base import outside_load
from cellsheet.forces._foundation import Substrate
from cellsheet.forces._gel import _transfer as transfer
from cellsheet.surface import Surface, kept, laplacian, linked_forces, ring_blocks

if TYPE_CHECKING:
    from cellsheet.forces._gel._shapes import Ball, Grid, Plane

# Wavenumbers, times the cell spacing. k is exact up to the first, and level from the second on.
_EXACT, _LEVEL = 1.3, 2.6
_COMPRESSIBLE = 0.9998  # Of Poisson's ratio, since k is infinite where an exact ½ keeps a volume.
_RESIDUAL, _MOST_ITERATIONS = 1e-10, 500  # The force must be smooth enough to be differenced.


class Gel(Substrate):
    """An elastic gel under a flat sheet, inside a spherical shell, or round a cyst.

    It lies behind the normals, and takes the tissue's shape when it is added. The sheet slides on
    it, and never lifts off. A wave of height w and wavenumber q meets the pressure k w. On a
    half-space k = Ē q / 2, with Ē = E / (1 - ν²). For a layer, a core and a cavity, k is likewise
    that of linear elasticity, so it holds for small slopes. It is exact for waves over five cells
    long, and levels off for shorter ones. The gel acts on the sheet's middle surface.

    The gel goes on, bare, past a rim and under a hole. A periodic sheet would sink into a
    half-space without end, so its mean height is held such that one load in a square box sinks as
    a lone load does. A core moves with its shell, and so bears no net load. A shell may be up to
    10% off a sphere, and k is then off by as much.

    Args:
        young: Young's modulus E, in force per area.
        poisson: Poisson's ratio ν. At 0.5 the bulk modulus is 5,000 times the shear modulus.
        depth: The distance to a rigid base, to which the gel is bonded.

    Examples:
        A wave of height 0.1 and wavenumber q is pushed back with the pressure 0.1 Ē q / 2.

        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(12, 4), forces=[cs.forces.Gel(0.75)])
        >>> q = 2 * np.pi / tissue.surface.box[0]
        >>> tissue.positions[:, 2] = 0.1 * np.cos(q * tissue.positions[:, 0])
        >>> push = tissue.forces_by_name()["gel"][:, 2].max() / (np.sqrt(3) / 2)
        >>> print(f"{push / q:.3f}")
        0.050
    """

    young = Parameter(at_least=0)
    poisson = Parameter(above=-1, at_most=0.5)
    depth = Parameter(above=0, infinite=True)
    virial = outside_load

    def __init__(self, young: float, poisson: float = 0.5, depth: float = math.inf) -> None:
        self.young, self.poisson, self.depth = young, poisson, depth

    def bind_to(self, surface: Surface) -> None:
        """Take the tissue's shape, if it is flat or round. Refuse a second, other tissue."""
        from cellsheet.forces._gel._shapes import shape_under  # Loads SciPy.

        shape_under(surface)
        super().bind_to(surface)

    def prepare(self, surface: Surface) -> None:
        """Refuse a mirror, and a layer that bulges at a rim over less than a cell."""
        super().prepare(surface)
        if any(getattr(force, "is_mirror", False) for force in linked_forces(surface)):
            raise ParameterError("Gel cannot feel a mirror image. Simulate the whole tissue")
        least = 1.25 * self._met[0] if self._met and self.poisson > 0.4 else 0.0
        if self.depth < least and surface.on_rim.any():
            raise ParameterError(
                f"Gel: with poisson over 0.4 and a depth under {least:.3g}, it bulges at a rim or "
                "a hole over less than a cell. Use smaller cells, or a Foundation"
            )

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return self._energy_and_gradient(surface)[0]

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        out -= self._energy_and_gradient(surface)[1]

    def sparse_stiffness(self, surface: Surface) -> Any:
        """Give springs and a tension, which match k at a wave of middling length."""
        from scipy import sparse

        body, areas, n = self._body(surface), surface.barycentric_areas, surface.n_cells
        q = math.sqrt(2 * np.pi * _EXACT / (math.sqrt(areas.sum()) * surface.length_scale))
        k = q / 2 + body.excess(np.array([q]), *self._material).item()
        tension = laplacian(surface.faces, surface.face_sides, surface.face_areas) / q**2
        ups = body.feet(body.centred(surface.positions)[0])[1]
        heights = sparse.csr_array((ups.ravel(), np.arange(3 * n), 3 * np.arange(n + 1)))
        return self._modulus * k / 2 * (heights.T @ (sparse.diags_array(areas) + tension) @ heights)

    @property
    def _modulus(self) -> float:
        return self.young / (1 - self.poisson**2)

    @property
    def _material(self) -> tuple[float, float]:
        return self.poisson * _COMPRESSIBLE, self.depth

    def _body(self, surface: Surface) -> "Plane | Ball":
        from cellsheet.forces._gel._shapes import shape_under

        self.prepare(surface)
        shape: Any = self._shape  # The entry holds on to it, so that its id is not used again.
        return kept(surface, "gel", id(shape), lambda: (shape, shape_under(Surface(*shape))))[1]

    def _law(self, body: "Plane | Ball", grid: "Grid", has_rim: bool) -> tuple[Array, float, float]:
        """Give the spectra of (C - J, J, J) and s, or with a rim G and 1 / c; and a rim's 1 / c."""
        exact, top = _EXACT / grid.spacing, _LEVEL / grid.spacing
        # A rim cell covers half the area, so its own load makes waves that are √2 times shorter.
        shorter = np.sqrt([1, 2])
        springs = body.excess(top * shorter, *self._material)
        level, at_rim = springs + (exact + top) / 4 * shorter

        def gain(q: Array) -> Array:
            pairs = (exact - q).clip(0) / 2 + (top - q.clip(exact, top)) ** 2 / (top - exact) / 4
            rest = (body.excess(q, *self._material) - springs[0]) * (q < top) - pairs
            if has_rim:  # The floor is for a core, which shifts freely.
                return 1 / (level + rest).clip(1e-6 * level) - 1 / level
            return np.array([rest, pairs, pairs])

        return body.spectrum(gain, grid, top), level if has_rim else springs[0], at_rim

    def _energy_and_gradient(self, surface: Surface) -> tuple[float, Array]:
        body = self._body(surface)
        x, uncentred = body.centred(surface.positions)
        d, ups, feet, shrink = body.feet(x)
        d, normals = (d, ups) if body.is_exact else self._measure(surface, x)
        # On a sphere the height is the volume over each area, so that a core keeps its own.
        widening = 1 + d / body.radius
        w, normals = d * (1 + widening + widening**2) / 3, normals * widening[:, None] ** 2
        cover = *ring_blocks(surface), feet, ups, surface.wrapping
        transfer.footprints(*cover, abs(body.radius), areas := np.empty(len(x)))
        area, (places, by_place) = np.abs(areas).sum(), body.chart(x)
        if not 0 < area < math.inf:
            return math.nan, np.full(x.shape, math.nan)
        spacing = math.sqrt(4 / math.sqrt(3) * area / len(surface.faces))
        grid = body.grid(places, surface.wrapping, spacing)
        density = np.divide(grid.counts, grid.sides)
        nodes, values, slopes = transfer.splines(places.T * density, grid.counts)

        def sums(amounts: Any, gains: Array) -> Array:
            fields = transfer.spread(nodes, values, np.asarray(amounts), grid.counts)
            return transfer.gathered(nodes, values, slopes, body.filtered(fields, gains, grid))

        key = body, grid, bool(surface.on_rim.any()), self._material
        gains, springs, at_rim = kept(surface, "gel law", key, lambda: self._law(*key[:3]))
        if surface.on_rim.any():
            # An overhang presses on the gel too, and the force stays smooth as a cell turns over.
            sizes = np.hypot(areas, 0.01 * grid.spacing**2)
            weights = np.where(surface.on_rim, at_rim / springs, 1.0)
            loads, by_area, by_chart = _by_compliance(w, weights * sizes, sums, gains, 1 / springs)
            by_area *= weights * areas / sizes
        else:
            loads, by_area, by_chart = _by_stiffness(w, areas, sums, gains, springs)
        transfer.footprint_gradient(*cover, by_area, by_feet := np.empty(x.shape))
        gradient = shrink * by_feet + loads[:, None] * normals
        for slope, scale, way in zip(by_chart, density, by_place, strict=True):
            gradient += scale * slope[:, None] * way
        return self._modulus * float(np.sum(loads * w)) / 2, self._modulus * uncentred(gradient)


def _by_stiffness(w: Array, areas: Array, sums: Callable, gains: Array, s: float) -> tuple:
    """Sum ¼ A A' J (w - w')² + ½ A A' C w w' over pairs of cells, and ½ A s w² over cells.

    J makes the half-space: it sees only differences of height, so uneven cells add no false load.
    C and s make the rest of k. Give the loads, and the derivatives by the areas A and the places.
    """
    amounts = np.array([areas * w, areas, areas * w * w])
    (by_heights, by_cover, by_squares), *tilts = sums(amounts, gains)
    own, partners = (by_cover + s) * w, amounts[[0, 2, 1]] * [[1], [0.5], [0.5]]
    by_area = w * (by_heights + own / 2) + by_squares / 2
    return areas * (by_heights + own), by_area, [np.sum(partners * tilt, axis=0) for tilt in tilts]


def _by_compliance(w: Array, areas: Array, sums: Callable, gains: Array, c: float) -> tuple:
    """Give the same for any outline: solve w = c p + Σ G A' p' for the cells' pressures p.

    G + c has the spectrum Ē / k. It takes conjugate gradients, with the stiffness of an endless
    sheet as the preconditioner.
    """
    inverse = 1 / (np.abs(gains + c) + 1e-3 * c) - 1 / c
    springs = np.maximum(1 / c, -sums([areas], inverse.clip(max=0))[0, 0])
    unit = np.abs(w).max() or 1.0  # The squares of heights that die away would underflow.
    p, way, miss, last = 0 * w, 0 * w, w / unit, 1.0
    for _ in range(_MOST_ITERATIONS):
        if np.abs(miss).max() <= _RESIDUAL:
            return areas * p, c * p * p / 2, -areas * p * sums([areas * p], gains)[1:, 0]
        guess = springs * miss + sums([areas * miss], inverse)[0, 0]
        size = np.sum(areas * miss * guess)
        way, last = guess + size / last * way, size
        sinking = c * way + sums([areas * way], gains)[0, 0]
        if not (work := np.sum(areas * way * sinking)) > 0:
            break
        p, miss = p + unit * size / work * way, miss - size / work * sinking
    raise SimulationError("Gel: some cells are too large for so thin a layer. Use smaller ones")
