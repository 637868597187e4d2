"""Small linear least-squares fits, one in each lane, held in registers."""

import math
from typing import Any

from cellsheet.kernels._formula import formula
from cellsheet.kernels._math import lanes
from cellsheet.kernels._symbols import Real

# Picks the least-norm answer of a singular fit, and is far below any discretisation error.
_RIDGE = 1e-12


def _pairs(unknowns: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(unknowns) for j in range(i, unknowns + 1)]


@formula
def empty_fit(unknowns: int) -> Any:
    """Start a fit. The number of unknowns must be written as a literal."""
    return tuple(lanes(0.0) for _ in _pairs(unknowns))


@formula
def add_equation(fit: Any, row: tuple[Real, ...], value: Real) -> Any:
    """Give the fit with the equation `row · unknowns = value` added. Keep rows near size one."""
    augmented = (*row, value)
    entries = zip(fit, _pairs(len(row)), strict=True)
    return tuple(total + augmented[i] * augmented[j] for total, (i, j) in entries)


@formula
def solve_fit(fit: Any) -> tuple[Real, ...]:
    """Give the unknowns. The last is the cheapest: unused ones are never computed."""
    count = (math.isqrt(9 + 8 * len(fit)) - 3) // 2
    matrix = dict(zip(_pairs(count), fit, strict=True))
    ridge = _RIDGE * sum((matrix[i, i] for i in range(1, count)), matrix[0, 0])
    for i in range(count):
        inverse_pivot = 1.0 / (matrix[i, i] + ridge)
        scaled = {j: matrix[i, j] * inverse_pivot for j in range(i + 1, count + 1)}
        for row, column in _pairs(count):
            if row > i:
                matrix[row, column] -= matrix[i, row] * scaled[column]
        matrix.update({(i, j): entry for j, entry in scaled.items()})
    solution: dict[int, Real] = {}
    for i in reversed(range(count)):
        value = matrix[i, count]
        for j, known in solution.items():
            value -= matrix[i, j] * known
        solution[i] = value
    return tuple(solution[i] for i in range(count))
