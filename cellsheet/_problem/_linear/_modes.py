"""The slowest ways in which a disturbance of a tissue fades, or grows."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError, SimulationError

if TYPE_CHECKING:
    from cellsheet._problem._linear._matrix import Solver
    from cellsheet._problem._linear._stiffness import Stiffness

_LEAST_SHIFT = 1e-9  # Over the fastest rate. Below this, the matrix has only rounding.
_TOLERANCE, _ROUNDING = 1e-7, 1e-13  # Of a mode's residual, over its own rate and the fastest.
_EQUAL = 100  # Rates that differ by fewer tolerances get orthogonal shapes.
_SPARE = 2  # Further modes that are sought, so that the last complex pair is whole.
_FEW_ENTRIES = 200
_MOST_ITERATIONS, _ITERATIONS_PER_SHIFT = 200, 12
_WITH_STAND_INS = 10  # Times as many, since the factors are then only approximate.
_APPROACH = 100  # How many times nearer to the rates a new shift may be.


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


def slowest_modes(stiffness: "Stiffness", count: int) -> Modes:
    if not stiffness.free.any():
        raise ParameterError("every cell is held, so the tissue has no modes")
    most = stiffness.size - len(stiffness.rigid_modes)
    count = _checks.integer("n", count, at_least=1, at_most=most)
    if not rounding_of_rates(stiffness):
        raise ParameterError("no force resists a move of the cells, so the tissue has no modes")
    rates, moves = _lowest_eigenpairs(stiffness, count)
    moves *= np.sign(moves[np.arange(count), np.abs(moves).argmax(axis=1)])[:, None]
    shapes = np.zeros((count, len(stiffness.free), 3))
    shapes[:, stiffness.free] = moves.reshape(count, -1, 3)
    shapes /= np.linalg.norm(shapes, axis=2).max(axis=1)[:, None, None]
    return Modes(rates.real, shapes, np.abs(rates.imag))


def rounding_of_rates(stiffness: "Stiffness") -> float:
    """Give the rate that cannot be told from zero."""
    return _LEAST_SHIFT * float(stiffness.fastest_rates.max())


def _lowest_eigenpairs(stiffness: "Stiffness", count: int) -> tuple[Array, Array]:
    """Give rates, and moves as rows, by a block Davidson method with shifted inverses.

    A block of `count` vectors holds as many modes of one rate. The shift follows the lowest rate
    that is still sought, which separates close ones. Vectors are scaled by the root of the
    friction, so that a gradient's matrix is symmetric.
    """
    matrix, roots = stiffness.matrix, np.sqrt(stiffness.friction)[:, None]
    rigid = np.linalg.qr(roots * stiffness.rigid_modes.T)[0]
    left, right = (np.linalg.norm(part / roots, axis=0) for part in (matrix.left, matrix.right))
    fastest = stiffness.fastest_rates.max() + left @ right
    shift, solver = _shift_below(stiffness, 0.0, rounding_of_rates(stiffness), 2 * fastest, 0)
    block, size = count + _SPARE, len(roots) - rigid.shape[1]
    kept = 2 * block + 15
    width = size if size < max(_FEW_ENTRIES, 3 * kept) else block
    loads = np.random.default_rng(0).normal(size=(len(roots), width))
    basis = images = np.empty((len(roots), 0))
    most = _MOST_ITERATIONS * (_WITH_STAND_INS if stiffness.stand_ins else 1)
    for iteration in range(1, most + 1):
        new, known = roots * solver.solve(roots * loads), np.hstack([rigid, basis])
        for _ in range(2):
            new = np.linalg.qr(new - known @ (known.T @ new))[0]
        image = stiffness.times(new / roots) / roots
        image -= rigid @ (rigid.T @ image)
        basis, images = np.hstack([basis, new]), np.hstack([images, image])
        projected = basis.T @ images
        rates, vectors = np.linalg.eig(projected)
        order = np.argsort(rates.real, kind="stable")
        rates, vectors = rates[order], vectors[:, order]
        # The two parts of a complex pair are its two shapes. Rounding pairs equal rates too.
        vectors = np.where(rates.imag < 0, vectors.imag, vectors.real)
        vectors /= np.linalg.norm(vectors, axis=0)
        residuals = images @ vectors[:, :block] - basis @ (projected @ vectors[:, :block])
        allowed = _TOLERANCE * np.abs(rates[:block]) + _ROUNDING * fastest
        is_open = np.linalg.norm(residuals, axis=0) > allowed
        if width == size or not is_open[:count].any():
            ends = np.flatnonzero(np.abs(np.diff(rates[:count])) > _EQUAL * allowed[1:count]) + 1
            groups = [np.linalg.qr(each)[0] for each in np.hsplit(vectors[:, :count], ends)]
            return rates[:count], (basis @ np.hstack(groups) / roots).T
        loads, found = residuals[:, is_open], int(is_open.argmax())
        if iteration % _ITERATIONS_PER_SHIFT == 0:
            gap = max(abs(rates[found].real - shift), _APPROACH * allowed[found])
            shift, solver = _shift_below(stiffness, rates[found].real, gap / _APPROACH, gap, found)
        if basis.shape[1] > 2 * kept:
            lowest = np.linalg.qr(vectors[:, :kept])[0]
            basis, images = basis @ lowest, images @ lowest
    raise SimulationError(
        f"only {found} of {count} modes were found in {most} iterations: the rates "
        f"near {rates[found].real:.3g} do not separate. Ask for fewer modes, or look for a force "
        "that is far from a gradient"
    )


def _shift_below(
    stiffness: "Stiffness", rate: float, near: float, far: float, found: int
) -> tuple[float, "Solver"]:
    """Give a shift and its factors, as little below `rate` as leaves only `found` rates lower.

    The distance is sought between `near` and `far`, which is known to be enough.
    """
    distance, best = near, None
    while far > 4 * near:
        solver = stiffness.counting_solver(distance - rate)
        if solver.negative_eigenvalues() <= found:
            far, best = distance, solver
        else:
            near = distance
        distance = math.sqrt(near * far)
    return rate - far, best or stiffness.counting_solver(far - rate)
