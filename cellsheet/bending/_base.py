"""The abstract bending model, and the shape equation that turns curvatures into forces."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array, _checks, refusal
from cellsheet.bending._folds import hand_over_folds, hinge_spoke_gradient
from cellsheet.bending._operators import cotangent_laplacian, surface_gradient
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.forces import Force, refuse_overrides
from cellsheet.kernels import run_kernel, runs_of
from cellsheet.surface import Surface, read_only, spoke_virial

_REMEDY = (
    "Subclass cs.bending.Meyer instead, whose energy and force follow from curvature() and "
    "laplacian(). There you can also start from another model's estimate, such as "
    "cs.bending.Julicher().curvature(surface). Or write the energy as cell_energy() in a subclass "
    "of cs.bending.EnergyModel"
)


class Curvature(NamedTuple):
    """Pointwise curvatures at the cells.

    Attributes:
        mean: H, (n_cells,). It is -1/R on a sphere with outward normals.
        gaussian: G, (n_cells,).
        normals: Unit normals for the force, (n_cells, 3), if not `surface.cell_normals`.
    """

    mean: Array
    gaussian: Array
    normals: Array | None = None


class BendingModel(Force):
    """A discretisation of Helfrich's energy, E = 2 K ∫ (H - H₀)² dA.

    A subclass defines `curvature`, and inherits the energy and the force of the shape equation,
    f = -2 [∇²M + 2 M (H² + H₀ H - G)] n with M = K (H - H₀), both weighted by the mixed area.
    Where K or H₀ varies, the tangential force that this causes is added. Rim cells store no
    energy and bear no moment: M = 0 there.

    It may instead define `energy`, with or without `force`, as any `Force` does. If it changes
    an inherited energy alone, the force is found from the new one by differences. If it changes
    an inherited force alone, it has no energy.

    Args:
        modulus: K, an energy, or the name of cell data.
        spontaneous_curvature: H₀, in one over length, or the name of cell data.

    Attributes:
        gaussian_ratio: K_G / K, if the energy includes a Gaussian term K_G ∫ G dA.
        yields_in_folds: Set this to hand the modulus of cells in a tight fold over to Jülicher's
            energy, as the safeguards do. The shape equation is unstable there.
        is_smoothing: Whether it overlooks ripples a cell wide on purpose. Such a model serves to
            measure noisy tissues, but crumples in a run.
    """

    is_gradient = False
    is_smoothing = False
    resists_bending = True
    gaussian_ratio = 0.0
    yields_in_folds = False
    modulus = Parameter(at_least=0, per_cell=True)
    spontaneous_curvature = Parameter(per_cell=True)

    def __init__(
        self, modulus: float | str = 1.0, spontaneous_curvature: float | str = 0.0
    ) -> None:
        self.modulus, self.spontaneous_curvature = modulus, spontaneous_curvature

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            if name == "gaussian_ratio" and type(self).energy is type(self)._fixed_energy:
                raise refusal(self, name, "to choose the Gaussian term, set a Plate's poisson")
            super().__setattr__(name, value)

    def __init_subclass__(cls, **options: Any) -> None:
        has_energy_alone = cls.curvature is BendingModel.curvature and (
            cls.energy is not BendingModel.energy and cls.force is BendingModel.force
        )
        if has_energy_alone and cls.add_force is BendingModel.add_force:
            cls.is_gradient = True
        super().__init_subclass__(**options)

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        raise NotDefinedError(f"{type(self).__name__} defines no curvature(surface)")

    def laplacian(self, surface: Surface, values: Array, curvature: Curvature) -> Array:
        """Give the surface Laplacian of per-cell values. The default is the cotangent formula."""
        return cotangent_laplacian(surface, values)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        excess = self._curvature(surface).mean - self.values("spontaneous_curvature", surface)
        energies = 2 * self.values("modulus", surface) * excess**2 * surface.mixed_areas
        return float(energies[~surface.on_rim].sum())

    _fixed_energy = energy  # An energy whose Gaussian term no attribute can change.

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        curvature = self._curvature(surface)
        mean, gaussian, normals = curvature
        modulus, rest = self._modulus_and_rest(surface)
        kept = hand_over_folds(surface, modulus, rest, out) if self.yields_in_folds else 1.0
        moments = kept * modulus * (mean - rest)
        if surface.has_rim:
            moments[surface.on_rim] = 0.0
        laplacian = self.laplacian(surface, moments, curvature)
        if surface.has_rim:
            # The one-sided cotangent sum is the shear force that the sheet exerts on its rim.
            laplacian = np.where(surface.on_rim, cotangent_laplacian(surface, moments), laplacian)
            mean, gaussian = (np.where(surface.on_rim, 0.0, field) for field in (mean, gaussian))
        normals = surface.cell_normals if normals is None else normals
        laplacian = self._field("laplacian", laplacian, surface.n_cells)
        areas, runs = surface.mixed_areas, runs_of(len(out))
        _shape_equation(runs, mean, gaussian, rest, moments, laplacian, areas, normals, out)
        if len(modulus) > 1:
            slope = 2 * kept * (mean - rest) ** 2 * areas * ~surface.on_rim
            out += slope[:, None] * surface_gradient(surface, modulus)
        if len(rest) > 1:
            out -= (4 * moments * areas)[:, None] * surface_gradient(surface, rest)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area. For the shape equation it is Jülicher's."""
        modulus, rest = self._modulus_and_rest(surface)
        models = (kind for kind in type(self).__mro__ if issubclass(kind, BendingModel))
        *estimators, _ = (kind for kind in models if "curvature" in vars(kind))
        if estimators and type(self).curvature is not estimators[-1].curvature:
            # What a subclass adds to its parent's H is added to Jülicher's.
            added = self._curvature(surface).mean - estimators[-1].curvature(self, surface).mean
            rest = read_only(rest - added)
        gradient = hinge_spoke_gradient(surface, modulus, rest, surface.rings.blocks)
        return spoke_virial(surface, gradient)

    def bending_law(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give K, K_G and the moment 2 K H₀ that the sheet would shed by bending."""
        modulus, rest = self._modulus_and_rest(surface)
        return modulus, self.gaussian_ratio * modulus, 2 * modulus * rest

    def _modulus_and_rest(self, surface: Surface) -> tuple[Array, Array]:
        return self.values("modulus", surface), self.values("spontaneous_curvature", surface)

    def _refuse_overrides(self, surface: Surface, formula: str, *unused: str) -> None:
        def call(name: str, method: Any) -> Any:
            values = np.sin(np.arange(surface.n_cells))
            more = (values, Curvature(values, values)) if name == "laplacian" else ()
            return method(surface, *more)

        refuse_overrides(self, formula, unused, call, _REMEDY)

    def _curvature(self, surface: Surface) -> Curvature:
        result, n = self.curvature(surface), surface.n_cells
        if not isinstance(result, Curvature):
            raise ParameterError(
                f"{type(self).__name__}.curvature must return cs.bending.Curvature(mean, gaussian)"
            )
        normals = None if result.normals is None else self._field("normals", result.normals, n, 3)
        mean = self._field("mean", result.mean, n)
        gaussian = self._field("gaussian", result.gaussian, n)
        return Curvature(mean, gaussian, normals)

    def _field(self, name: str, values: Any, *shape: int) -> Array:
        # Kernels do not check bounds, so a subclass's arrays are checked here.
        return _checks.floats(f"{type(self).__name__}: {name}", values, shape)


@run_kernel
def _shape_equation(
    runs: Array,
    mean: Array,
    gaussian: Array,
    rest: Array,
    moments: Array,
    laplacian: Array,
    areas: Array,
    normals: Array,
    out: Array,
) -> None:
    stride = len(rest) > 1
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            stretch = mean[cell] * (mean[cell] + rest[cell * stride]) - gaussian[cell]
            push = -2 * (laplacian[cell] + 2 * moments[cell] * stretch) * areas[cell]
            for axis in range(3):
                out[cell, axis] += push * normals[cell, axis]


def curvature_inside_rim(
    surface: Surface, mean: Array, gaussian: Array, normals: Array | None = None
) -> Curvature:
    """Replace one-sided estimates on the rim by the mean of the neighbours inside, or zero."""
    if surface.has_rim:
        for field in (mean, gaussian):
            _extend_to_rim(*surface.adjacency, surface.on_rim, field)
        if normals is not None:
            normals[surface.on_rim] = surface.cell_normals[surface.on_rim]
    return Curvature(mean, gaussian, normals)


@k.jit
def _extend_to_rim(offsets: Array, rings: Array, on_rim: Array, field: Array) -> None:
    for cell in range(len(field)):
        if on_rim[cell]:
            total, count = 0.0, 0
            for at in range(offsets[cell], offsets[cell + 1]):
                if not on_rim[rings[at]]:
                    total, count = total + field[rings[at]], count + 1
            field[cell] = total / max(count, 1)
