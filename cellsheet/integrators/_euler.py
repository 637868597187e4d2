"""The paper's integrator."""

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.integrators._base import Integrator, Motion


class Euler(Integrator):
    """Explicit Euler with a fixed step. A step that moves a cell half a spacing has diverged.

    Args:
        dt: The time step. The paper's is 2e-4.

    Examples:
        A run to the time 0.1 takes ten steps of 0.01.

        >>> tissue = cs.Tissue(cs.meshes.disc(2), forces=[cs.forces.EdgeElasticity(1.0)])
        >>> tissue.run(0.1, integrator=cs.integrators.Euler(dt=0.01)).steps
        10
    """

    dt = Parameter(above=0)

    def __init__(self, dt: float = 2e-4) -> None:
        self.dt = dt

    def step(self, motion: Motion, limit: float) -> tuple[Array, float]:
        """Take one step no longer than `limit`, and return the new positions and its length."""
        dt = limit if limit < self.dt * (1 + 1e-6) else self.dt
        moves = dt * motion.rate
        if max(moves.max(), -moves.min()) > 0.5 * motion.length:
            cell = int(np.abs(moves).argmax()) // 3
            advice = f"a dt below {self.dt:g}, or the default integrator"
            raise motion.failure("the run diverged", cell, advice)
        moves += motion.positions
        return moves, dt
