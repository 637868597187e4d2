"""The abstract force."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cellsheet._parts import Component
from cellsheet._problem import is_wall
from cellsheet._support import Array, _checks
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.forces._array_checks import add_checks
from cellsheet.forces._differences import force_by_differences, warn_of_differences
from cellsheet.forces._overrides import follow_overrides
from cellsheet.surface import Edit, Proposal, Surface


class Force(Component):
    """A force on the cells. Define `force`, `energy`, or both.

    With only `energy`, the force is its central difference. That takes 6 n_cells energies for
    each force, and warns once; `EnergyForce` is the fast way to write only an energy. A compiled
    force defines `add_force` in place of `force`, which saves an array.

    Attributes:
        is_gradient: Whether the force is exactly minus the gradient of the energy.
        is_isotropic: Whether it turns and shifts with the tissue, as an internal force does.
        reads_rest_state: Set this on a class that pulls towards `surface.rest`. Cells then divide
            as in a solid: see `cs.events.Division`.
        prevents_collapse: Whether it keeps triangles from collapsing, as `ShapeBarrier` does.
        resists_bending: Whether it does the work of a bending model. A flat sheet with no such
            force is a model in the plane, and is not made to buckle.
        is_mirror: Whether the rim cells that it holds lie on a plane of symmetry, whose normal is
            its `held_direction`.

    Examples:
        A weight on each cell. The sheet sinks at the weight over the friction.

        >>> class Weight(cs.Force):
        ...     is_isotropic = False
        ...
        ...     def force(self, surface):
        ...         return np.tile([0.0, 0.0, -1.0], (surface.n_cells, 1))
        >>> tissue = cs.Tissue(cs.meshes.disc(2), forces=[Weight()], friction=2.0)
        >>> result = tissue.run(3.0)
        >>> print(f"{tissue.positions[:, 2].mean():.2f}")
        -1.50
    """

    is_gradient = True
    is_isotropic = True
    reads_rest_state = False
    prevents_collapse = False
    resists_bending = False
    is_mirror = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        follow_overrides(cls, Force)
        # Whichever form a class defines wins over an inherited other, and super() works in both.
        own = dict(vars(cls))
        if "force" in own and "add_force" not in own:

            def add_force(self: Force, surface: Surface, out: Array) -> None:
                out += _checked(self, own["force"](self, surface), surface)

            cls.add_force = add_force  # type: ignore[method-assign]
        elif "add_force" in own and "force" not in own:

            def force(self: Force, surface: Surface) -> Array:
                out = np.zeros((surface.n_cells, 3))
                own["add_force"](self, surface, out)
                return out

            cls.force = force  # type: ignore[method-assign]
        add_checks(cls)

    def bind_to(self, surface: Surface) -> None:
        """Measure what it needs of a tissue. Called once, when it is added to that tissue.

        Cell data that its parameters name may not be there yet.
        """

    def prepare(self, surface: Surface) -> None:
        """Check the surface. Called before each run; the default needs nothing."""

    def follow_edits(self, surface: Surface, edits: list[Edit]) -> None:
        """Bring what it keeps up to date, after the edits of a step or a cut."""

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        raise NotDefinedError(f"{type(self).__name__} defines no energy(surface)")

    def force(self, surface: Surface) -> Array:
        """Give the force on each cell, (n_cells, 3)."""
        if type(self).energy is Force.energy:
            if type(self).holds_cells is not Force.holds_cells:
                return np.zeros((surface.n_cells, 3))
            raise NotDefinedError(f"{type(self).__name__} must define force() or energy()")
        warn_of_differences(self, surface)
        return force_by_differences(self, surface)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`, (n_cells, 3)."""
        with _checks.summand("out", out, (surface.n_cells, 3)) as total:
            total += Force.force(self, surface)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area, (n_cells, 3, 3), with tension positive.

        For an energy it sums to the derivative by strain. `cs.surface.pair_virial` serves forces
        between pairs. A load from outside the sheet gives zeros.
        """
        raise NotDefinedError(f"{type(self).__name__} defines no virial(surface)")

    def holds_cells(self, surface: Surface) -> Array | None:
        """Mark the cells that it keeps from moving, (n_cells,), or give None."""
        return None

    def held_direction(self, surface: Surface) -> Array | None:
        """Give the direction in which it holds them, (3,), or two such, (2, 3); or None for all."""
        return None

    def held_shift(self, surface: Surface) -> Array | None:
        """Give how far it has moved, (3,), or None. Runs and `relax` take its cells along."""
        return None

    def bending_law(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give K, K_G and M₀, each (1,) or (n_cells,), with which a clamped rim resists turning.

        The moment about a line is K × 2H + K_G × the curvature along that line - M₀.
        """
        raise NotDefinedError(f"{type(self).__name__} defines no bending_law(surface)")

    def support_force(self, surface: Surface) -> Array | None:
        """Give the force, (3,), with which the tissue pushes on it, or None if it is no support.

        By default a force is a support if it acts from outside and can refuse a step, as a wall.
        """
        return borne_load(self, surface) if is_wall(self) else None

    def stiffness_scale(self, surface: Surface) -> float:
        """Give the stiffness of springs between neighbours that would resist stretch as it does.

        The safeguards scale with the sum over all forces.
        """
        return 0.0

    def sparse_stiffness(self, surface: Surface) -> Any:
        """Give a SciPy matrix, (3 n_cells, 3 n_cells), roughly like the energy's Hessian, or None.

        It spares a gradient that couples all cells six evaluations for each cell, in `modes` and
        `fit`. They iterate on the true force, so a factor of a few only costs time.
        """
        return None

    def layer_separation(self) -> float | None:
        """Give the gap that it keeps between layers, if it never lets the sheet cross itself."""
        return None

    def sheet_thickness(self, surface: Surface) -> Array | None:
        """Give the thickness that it lends the sheet, (1,) or (n_cells,), or None.

        It becomes `surface.thickness`, at which self-contact, walls and lumens act.
        """
        return None

    def thickness_gradient(self, surface: Surface, weights: Array) -> Array | None:
        """Give the derivative of Σ weights × thickness, as `add_spoke_forces` takes it.

        None means that the thickness does not depend on the positions.
        """
        return None

    def volume_data(self, surface: Surface) -> str | None:
        """Name the cell data to which it takes the cells' volumes to be proportional, or give None.

        `Division` shares that between the daughters, and `VolumeGrowth` multiplies it.
        """
        return None

    def point_data(self, surface: Surface) -> str | None:
        """Name cell data that holds a point for each cell, such as an anchor, or give None.

        A daughter's point is as far from her mother's as she is from her mother.
        """
        return None

    def advance_state(self, surface: Surface, dt: float) -> None:
        """Change the cell data that it remembers, for a time `dt`, as a process would."""

    def longest_advance(self, surface: Surface) -> float:
        """Give the longest `dt` for which `advance_state` is accurate."""
        return math.inf

    def refuses_state(self, surface: Surface) -> str | None:
        """Give a reason why it does not hold for the cells as they are, or None.

        A run then stops after its step, and `relax` does not converge.
        """
        return None

    def refuses_step(self, surface: Surface, end: Array) -> str | None:
        """Give a reason why the cells may not go straight to `end`, (n_cells, 3), or None.

        The default integrator then tries a shorter step, so a short enough one must pass.
        """
        return None

    def refuses_change(self, surface: Surface, go_to: Callable[[float], None]) -> str | None:
        """Give a reason why its parameters may not change as they did in a step, or None.

        A wall uses this to notice that a `Schedule` has made it jump over a cell. It is asked only
        of a force whose `is_isotropic` is False.

        Args:
            surface: The cells, which stay where they are.
            go_to: `go_to(0.0)` sets all parameters as they were before the step, `go_to(1.0)` as
                they are after it, and a share between them sets them that far along.
        """
        return None

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        """Give a reason why an edit may not be made now, or None. Its event then waits."""
        return None


def outside_load(force: Force, surface: Surface) -> Array:
    """Give zeros: this force loads the sheet, and is no stress within it."""
    return np.zeros((surface.n_cells, 3, 3))


def borne_load(force: Force, surface: Surface) -> Array:
    """Give minus the sum of the force on the cells."""
    return 0.0 - force.force(surface).sum(axis=0)  # Never -0.


def _checked(force: Force, result: Any, surface: Surface) -> Array:
    if np.shape(result) != (surface.n_cells, 3):
        raise ParameterError(
            f"{type(force).__name__}.force must return shape ({surface.n_cells}, 3), "
            f"not {None if result is None else np.shape(result)}"
        )
    return result
