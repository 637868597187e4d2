"""The slowest ways in which a disturbance of a tissue fades, or grows."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.tissue._equilibrium._relax import default_tolerance
from cellsheet.tissue._mechanics import problem_of

if TYPE_CHECKING:
    from cellsheet._problem._linear._stiffness import Stiffness
    from cellsheet.tissue import Tissue

_LEAST_SHIFT = 1e-9  # Over the fastest rate. Below this, the matrix has only rounding.
_SPARE = 6  # Further modes that are sought, so that none is missed among equal rates.
_FEW_ENTRIES = 200
_FAR_FROM_REST = 1e4  # Times the default tolerance: a force that strains a cell by 1e-5.


@dataclass(frozen=True, eq=False)
class Modes:
    """Small displacements that keep their shape, and change in size as exp(-rate × t).

    Attributes:
        rates: Slowest first, (n,). A mode with a negative rate grows: the tissue buckles.
        shapes: The move of each cell in each mode, (n, n_cells, 3). The longest is 1.
        frequencies: The angular frequency of each, (n,). Only a force that is no gradient can
            make a mode oscillate, between two shapes that are listed one after the other.
    """

    rates: Array
    shapes: Array
    frequencies: Array


def modes(tissue: "Tissue", count: int) -> Modes:
    problem, x = problem_of(tissue), tissue.positions
    result = slowest_modes(problem.stiffness(x), count)
    # A load buckles nothing until it has stressed the sheet.
    residual = np.linalg.norm(problem.residual(x), axis=1).max()
    if residual > _FAR_FROM_REST * default_tolerance(problem, x):
        warnings.warn(
            f"the tissue is not at rest: a cell has a net force of {residual:.3g}. Its modes "
            "may then miss a buckling, or show a false one. Call relax() first",
            CellsheetWarning,
            stacklevel=3,
        )
    return result


def slowest_modes(stiffness: "Stiffness", count: int) -> Modes:
    """Find them by inverse iteration, with a shift that puts all rates on one side of zero."""
    from scipy.sparse.linalg import LinearOperator, eigs

    friction, size = stiffness.friction, len(stiffness.friction)
    if not size:
        raise ParameterError("every cell is held, so the tissue has no modes")
    count = _checks.integer("n", count, at_least=1, at_most=size - len(stiffness.rigid_modes))
    shift = _shift_past_growing_modes(stiffness)
    solve = stiffness.solver(shift).solve
    if size < max(_FEW_ENTRIES, 4 * (count + _SPARE)):
        times, vectors = np.linalg.eig(solve(np.diag(friction)))
    else:
        operator = LinearOperator((size, size), lambda v: solve(friction * v), dtype=float)
        start = np.random.default_rng(0).normal(size=size)
        times, vectors = eigs(operator, count + _SPARE, v0=start, tol=1e-10)
    slowest = np.argsort(-np.abs(times))[:count]
    rates = 1 / times[slowest] - shift
    order = np.argsort(rates.real, kind="stable")
    rates, vectors = rates[order], vectors[:, slowest[order]]
    # Rounding may turn two equal rates into a complex pair, whose two parts are the two shapes.
    moves = np.where(rates.imag < 0, vectors.imag, vectors.real).T
    moves *= np.sign(moves[np.arange(count), np.abs(moves).argmax(axis=1)])[:, None]
    shapes = np.zeros((count, len(stiffness.free), 3))
    shapes[:, stiffness.free] = moves.reshape(count, -1, 3)
    shapes /= np.linalg.norm(shapes, axis=2).max(axis=1)[:, None, None]
    return Modes(rates.real, shapes, np.abs(rates.imag))


def rounding_of_rates(stiffness: "Stiffness") -> float:
    """Give the rate that cannot be told from zero."""
    rows = abs(stiffness.matrix.local).sum(axis=1)
    return _LEAST_SHIFT * float((rows / stiffness.friction).max())


def _shift_past_growing_modes(stiffness: "Stiffness") -> float:
    """Give a rate somewhat above the fastest growth. Each growing mode makes a pivot negative."""
    from scipy.sparse.linalg import splu

    def is_past(shift: float) -> bool:
        matrix = stiffness.matrix.plus_diagonal(shift * stiffness.friction).local.tocsc()
        try:
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return bool((factors.U.diagonal() > 0).all())

    if not (low := rounding_of_rates(stiffness)):
        raise ParameterError("no force resists a move of the cells, so the tissue has no modes")
    if is_past(low):
        return low
    high = 2 * low / _LEAST_SHIFT
    while high > 4 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return 1.1 * high
