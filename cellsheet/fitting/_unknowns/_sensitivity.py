"""The derivative of the forces by something that a fit varies."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from cellsheet._problem import Problem
from cellsheet._problem._linear._directional import DirectionalDerivative
from cellsheet._problem._linear._jacobian import jacobian
from cellsheet._problem._linear._low_rank import LARGEST_CHANGE
from cellsheet._problem._linear._matrix import Matrix
from cellsheet._support._types import Array
from cellsheet.fitting._unknowns._quantity import Quantity

# A parameter that is zero has no scale, and in the user's units it may have any.
_STEPS = 1e-7 * 1e3 ** np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6])


def force_jacobian(
    problem: Problem, quantity: Quantity, values: Array, put: Callable[[Array], None]
) -> Matrix:
    """Give the derivative of the net force on all cells, with a column for each of the values."""
    x, scale = problem.surface.positions.copy(), np.abs(values).max()
    if quantity.is_growth:  # Growing costs more than a force, so all forces share it.
        functions, steps = [problem.net_force], _STEPS[:1]
    else:
        names = [quantity.force] if quantity.force else problem.forces
        functions = [partial(problem.force, name) for name in names]
        steps = _STEPS[:3] * scale if scale else _STEPS
    # Each value is changed towards its farther bound, and by too little to reach it.
    low, high = quantity.declared
    signs = np.where(high - values >= values - low, 1.0, -1.0)
    steps = np.minimum(steps, (high - low) / (4 * LARGEST_CHANGE))

    def force_with(function: Callable[[Array], Array], change: Array) -> Array:
        put(values + signs * change.reshape(values.shape))
        return function(x)

    start = np.zeros(values.size).reshape(-1, quantity.width)
    totals = np.tile(np.eye(quantity.width), (len(start), 1))
    result = Matrix.of(sparse.csr_array((x.size, values.size)))
    try:
        for function in functions:
            directional = DirectionalDerivative(partial(force_with, function), start, steps)
            if values.ndim:
                result += jacobian(directional, problem.surface, totals=totals)
            else:
                result += Matrix.of(directional.column(0)[:, None])
    finally:
        put(values)
    return result.times(sparse.diags_array(signs.ravel()))
