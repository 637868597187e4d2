"""The force of an elastic half-space, layer or core."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import outside_load
from cellsheet.forces._foundation import Substrate
from cellsheet.forces._gel._transfer import (
    footprint_gradient,
    footprints,
    gathered,
    splines,
    spread,
)
from cellsheet.surface import Surface, kept, laplacian, ring_blocks

if TYPE_CHECKING:
    from cellsheet.forces._gel._shapes import Ball, Grid, Plane

# Wavenumbers, times the cell spacing. k is exact up to the first, and level from the second on.
_EXACT, _LEVEL = 1.3, 2.6
# The share of a punch's springs that lies towards the rim. With it, the middle of a disc is as
# stiff as that of an endless sheet.
_NEAR_RIM = 0.35
_COMPRESSIBLE = 0.9998  # Of Poisson's ratio, since k is infinite where an exact ½ keeps a volume.


class Gel(Substrate):
    """An elastic gel under a flat sheet, inside a spherical shell, or round a cyst.

    It lies behind the normals, and takes the tissue's shape when it is added. The sheet slides on
    it, and never lifts off. A wave of height w and wavenumber q meets the pressure k w. On a
    half-space k = Ē q / 2, with Ē = E / (1 - ν²). For a layer, a core and a cavity, k is likewise
    that of linear elasticity, so it holds for small slopes. It is exact for waves over five cells
    long, and levels off for shorter ones. The gel acts on the sheet's middle surface.

    The longest waves need a choice. A periodic sheet would sink into a half-space without end, so
    its mean height is held such that one load in a square box sinks as a lone load does. A sheet
    with a rim sinks as a whole like a round punch of its area, and k is only approximate within a
    wavelength of a rim. It tilts 30% more easily than that punch. A core moves with its shell, and
    so bears no net load. A shell may be up to 10% off a sphere, and k is then off by as much.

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

    def _gains(self, body: "Plane | Ball", grid: "Grid") -> tuple[Array, float]:
        """Give the spectra of C - J, J and J, and the springs s, all over Ē."""
        q, exact, level = body.wavenumbers(grid), _EXACT / grid.spacing, _LEVEL / grid.spacing
        pairs = (exact - q).clip(0) / 2 + (level - q.clip(exact, level)) ** 2 / (level - exact) / 4
        springs = body.excess(np.array([level]), *self._material).item()
        rest = (body.excess(q, *self._material) - springs) * (q < level)
        return np.array([rest - pairs, pairs, pairs]), springs

    def _energy_and_gradient(self, surface: Surface) -> tuple[float, Array]:
        """Sum ¼ A A' J (w - w')² + ½ A A' C w w' over pairs of cells, and ½ A s w² over cells.

        A is the area that a cell covers, and w its height. J makes the half-space: it sees only
        differences of height, so uneven cells, holes and rims add no false load. C and s make the
        rest of k. The sums over pairs are convolutions, done on a grid.
        """
        body = self._body(surface)
        x, uncentred = body.centred(surface.positions)
        d, ups, feet, shrink = body.feet(x)
        d, normals = (d, ups) if body.is_exact else self._measure(surface, x)
        # On a sphere the height is the volume over each area, so that a core keeps its own.
        widening = 1 + d / body.radius
        w, normals = d * (1 + widening + widening**2) / 3, normals * widening[:, None] ** 2
        cover = *ring_blocks(surface), feet, ups, surface.wrapping
        footprints(*cover, abs(body.radius), areas := np.empty(len(x)))
        area, (places, by_place) = np.abs(areas).sum(), body.chart(x)
        if not 0 < area < math.inf:
            return math.nan, np.full(x.shape, math.nan)
        spacing = math.sqrt(4 / math.sqrt(3) * area / len(surface.faces))
        grid = body.grid(places, surface.wrapping, spacing)
        key = body, grid, self._material
        gains, springs = kept(surface, "gel gains", key, lambda: self._gains(body, grid))
        density = np.divide(grid.counts, grid.sides)
        nodes, values, slopes = splines(places.T * density, grid.counts)
        amounts = np.array([areas * w, areas, areas * w * w])
        fields = body.filtered(spread(nodes, values, amounts, grid.counts), gains, grid)
        (by_heights, by_cover, by_squares), *tilts = gathered(nodes, values, slopes, fields)
        # The gel beyond a rim adds springs, which sum to the stiffness of a punch. Some are even,
        # and the rest follow the part of J that finds no cell.
        punch, bare = body.has_rim * 2 * math.sqrt(area / np.pi), gains[1].flat[0] - by_cover
        total = np.sum(areas * bare) if punch else 1.0
        even, share = (1 - _NEAR_RIM) * punch / area, _NEAR_RIM * punch / total
        of_even, of_share = even * amounts[2].sum() / 2, share * np.sum(amounts[2] * bare) / 2
        own = (by_cover + springs + even + share * bare) * w
        energy = float(np.sum(amounts[0] * (by_heights + own))) / 2
        # The gradient has three terms: by the areas, by the heights, and by the places.
        by_area = w * (by_heights + own / 2) + (1 - share) * by_squares / 2
        by_area += (of_share - of_even) / (2 * area) * np.sign(areas)
        by_area += of_share / total * (by_cover - bare)
        footprint_gradient(*cover, by_area, by_feet := np.empty(x.shape))
        gradient = shrink * by_feet + (areas * (by_heights + own))[:, None] * normals
        partners = amounts[[0, 2, 1]] * np.array([[2], [1 - share], [1 - share]]) / 2
        partners[1] += 2 * of_share / total * areas
        for tilt, scale, way in zip(tilts, density, by_place, strict=True):
            gradient += scale * np.sum(partners * tilt, axis=0)[:, None] * way
        return self._modulus * energy, self._modulus * uncentred(gradient)
