"""The net force that counts as none, when the user names no tolerance."""

import numpy as np

from cellsheet._problem import Problem
from cellsheet._support._types import Array

_STRAIN = 1e-9
_SHARE_OF_WEAKEST = 1e-4
_ROUNDING = 30 * np.finfo(float).eps
_JITTER = 1e-7  # In cell spacings.


def default_tolerance(problem: Problem, x: Array) -> float:
    """Give a force that hardly strains a typical cell, and is small even for the weakest force.

    The stiffest mode would not do as a measure. One collapsed triangle, or one very stiff force,
    raises it until any residual passes.
    """
    free, length = problem.free, problem.spacing(x)
    jitter = np.random.default_rng(0).normal(0, _JITTER * length, x.shape)
    forces = {name: problem.force(name, x) for name in problem.forces}
    jittered = {
        name: problem.force(name, x + jitter, must_be_finite=False) for name in problem.forces
    }
    # For each force and cell, the force that a strain of one would take.
    strengths = {
        name: np.nan_to_num(np.linalg.norm(jittered[name] - force, axis=1)[free]) / _JITTER
        for name, force in forces.items()
    }
    total = sum(strengths.values(), np.zeros(free.sum()))
    if not total.any():
        return 0.0
    typical = np.median(total[total > 0])
    sizes = [max(strengths[name].max(), np.abs(forces[name][free]).max()) for name in forces]
    wanted = min(_STRAIN * typical, _SHARE_OF_WEAKEST * min(filter(None, sizes)))
    return float(max(wanted, _ROUNDING * typical * np.abs(x).max() / length))
