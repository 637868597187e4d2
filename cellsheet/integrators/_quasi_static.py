"""The integrator of a tissue that settles far faster than it changes."""

from typing import Any

from cellsheet._parts import Parameter
from cellsheet._problem import Descent, Problem
from cellsheet._support import Array
from cellsheet.integrators._base import Integrator, Motion
from cellsheet.integrators._chebyshev import DEFAULT_TOLERANCE

_GOAL = 0.025  # How near to rest the cells come, in cell spacings over the tolerance.


class QuasiStatic(Integrator):
    """Keeps the tissue at a stable rest while it grows and changes. Friction plays no part.

    A shape that loses its stability leaves along the mode that grows, and comes to the next rest
    at once. If it has no bump to choose the side, the tissue's seed does. A cell of infinite
    friction is still held. `Noise` and `Propulsion` need friction, and are refused.

    To see whether a result depends on the steps, run it again with a tenth of the tolerance.

    Args:
        tolerance: The cells come to rest to well within this share of their spacing. It also sets
            the steps: by default, lengths grow by at most 2% from one rest to the next.

    Examples:
        A flat disc that grows within a pinned rim buckles, whatever its friction.

        >>> tissue = cs.Tissue(
        ...     cs.meshes.disc(4),
        ...     bending=cs.bending.Plate(0.01),
        ...     forces=[cs.forces.Membrane(1.0)],
        ...     processes=[cs.processes.Growth(0.1)],
        ...     friction=1e9,
        ...     rim="pinned",
        ... )
        >>> result = tissue.run(1.0, integrator=cs.integrators.QuasiStatic())
        >>> print(f"{np.ptp(tissue.positions[:, 2]):.1f}")
        1.4
    """

    stays_at_rest = True
    tolerance = Parameter(above=0)

    def __init__(self, tolerance: float = DEFAULT_TOLERANCE) -> None:
        self.tolerance = tolerance

    def descent(self, problem: Problem, memory: dict[str, Any]) -> Descent:
        """Give the solver that finds the rests of a problem."""
        return Descent(
            problem.without_friction(), _GOAL * self.tolerance, memory, memory.get("seed", 0)
        )

    def step(self, motion: Motion, limit: float) -> tuple[Array, float]:
        """Give the rest under the forces as they are, which holds for any time."""
        assert motion.problem is not None
        return self.descent(motion.problem(), motion.memory).settle(motion.positions), limit
