"""Relaxation to mechanical equilibrium."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import _checks
from cellsheet.integrators import Chebyshev
from cellsheet.surface._surface import diluting
from cellsheet.tissue._mechanics import Mechanics

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_DEFAULT_STRAIN = 1e-9


@dataclass(frozen=True)
class RelaxResult:
    """How a relaxation went. It is true if it converged.

    Attributes:
        converged: Whether the residual is within the tolerance.
        residual: The largest net force on a cell that is free to move.
        tolerance: The tolerance that was used.
        force_evaluations: How often all forces were evaluated.
    """

    converged: bool
    residual: float
    tolerance: float
    force_evaluations: int

    def __bool__(self) -> bool:
        return self.converged


def relax(tissue: "Tissue", tolerance: float | None, max_evaluations: int) -> RelaxResult:
    # Several forces have no energy, so this follows the motion itself with ever longer steps.
    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, above=0)
    _checks.integer("max_evaluations", max_evaluations, at_least=1)
    friction = type(tissue).friction.values(tissue, tissue.surface)
    friction = np.where(np.isinf(friction), 0.0, friction)
    mechanics, integrator = Mechanics(tissue, driven=False), Chebyshev()
    memory: dict[str, float] = {}
    while True:
        motion = mechanics.motion(memory)
        residual = float(np.max(np.linalg.norm(motion.rate, axis=1) * friction))
        stiffness = (
            memory.get("stiffness", 0.0) * float(np.median(friction[friction > 0]))
            if residual
            else 0.0
        )
        goal = tolerance or _DEFAULT_STRAIN * motion.length * stiffness
        if residual <= goal or mechanics.evaluations >= max_evaluations:
            return RelaxResult(residual <= goal, residual, goal, mechanics.evaluations)
        end = mechanics.step(integrator, motion, math.inf)[0]
        with diluting(tissue.surface):
            tissue.positions = end
