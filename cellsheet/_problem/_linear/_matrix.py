"""A matrix that is sparse but for a part of low rank, and its factors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from cellsheet._support import Array
from cellsheet.errors import ParameterError

_DENSE = 0.04  # The share of entries from which dense factors are quicker.
_LEAST_PIVOT = 1e-4  # Low, since each pivot off the diagonal spoils the ordering.
# Of a corrected solve: the residual that is sought, and one that is more than rounding.
_RESIDUAL, _FAILED, _MOST_ITERATIONS = 1e-7, 1e-3, 300


@dataclass(frozen=True)
class Matrix:
    """`local + left @ right.T`. The second part is what couples all cells, as a volume does."""

    local: Any
    left: Array
    right: Array

    @classmethod
    def of(cls, local: Any) -> "Matrix":
        """Wrap a SciPy matrix or an array."""
        rows, columns = local.shape
        return cls(sparse.csr_array(local), np.empty((rows, 0)), np.empty((columns, 0)))

    @property
    def shape(self) -> tuple[int, int]:
        return self.local.shape

    @property
    def T(self) -> "Matrix":
        return Matrix(self.local.T, self.right, self.left)

    def __matmul__(self, vectors: Array) -> Array:
        return self.local @ vectors + self.left @ (self.right.T @ vectors)

    def __neg__(self) -> "Matrix":
        return Matrix(-self.local, -self.left, self.right)

    def __add__(self, other: "Matrix") -> "Matrix":
        left, right = np.hstack([self.left, other.left]), np.hstack([self.right, other.right])
        return Matrix(self.local + other.local, left, right)

    def times(self, other: Any) -> "Matrix":
        """Give the product with a SciPy matrix on the right."""
        return Matrix(self.local @ other, self.left, other.T @ self.right)

    def plus_diagonal(self, values: Array) -> "Matrix":
        return self + Matrix.of(sparse.diags_array(values))

    def part(self, rows: Any, columns: Any) -> "Matrix":
        return Matrix(self.local[rows][:, columns], self.left[rows], self.right[columns])

    def toarray(self) -> Array:
        return self.local.toarray() + self.left @ self.right.T


class Solver:
    """The factors of [[matrix, constraintsᵀ], [constraints, 0]].

    Only the sparse part is factorised, since dense rows would slow SuperLU down. They and the part
    of low rank make a small border, which is solved by its Schur complement.

    Raises:
        ParameterError: If the whole is exactly singular.
    """

    def __init__(self, matrix: Matrix, constraints: Array | None = None) -> None:
        self._size = matrix.shape[0]
        if constraints is None:
            constraints = np.empty((0, self._size))
        matrix = _pinned(matrix, constraints)
        self._rank = matrix.left.shape[1]
        self._columns = np.hstack([matrix.left, constraints.T])
        self._rows = np.vstack([matrix.right.T, constraints])
        corner = np.diag([-1.0] * self._rank + [0.0] * len(constraints))
        try:
            self._solve_local = self._factorise(matrix)
            self._solved_columns = self._solve_local(self._columns)
            self._border = np.linalg.inv(corner - self._rows @ self._solved_columns)
        except (RuntimeError, np.linalg.LinAlgError) as error:
            raise ParameterError("some displacement meets no resistance") from error

    def _factorise(self, matrix: Matrix) -> Callable[..., Array]:
        return factorised(matrix.local)

    def solve(self, loads: Array, transposed: bool = False) -> Array:
        """Give the moves for a vector of forces, or for each column of several.

        `loads` may end with the constraints' values, which are otherwise zero. The result then
        ends with their multipliers.
        """
        forces, values = loads[: self._size], loads[self._size :]
        sides = np.zeros((len(self._border), *loads.shape[1:]), np.result_type(loads, float))
        sides[self._rank : self._rank + len(values)] = values
        if transposed:
            extras = self._border.T @ (sides - self._solved_columns.T @ forces)
            moves = self._solve_local(forces - self._rows.T @ extras, "T")
        else:
            moves = self._solve_local(forces)
            extras = self._border @ (sides - self._rows @ moves)
            moves -= self._solved_columns @ extras
        return np.concatenate([moves, extras[self._rank : self._rank + len(values)]])


class CorrectedSolver(Solver):
    """Solves for a matrix plus a symmetric `correction(moves)`, by preconditioned GMRES."""

    def __init__(self, matrix: Matrix, constraints: Array, correction: Callable) -> None:
        super().__init__(matrix, constraints)
        self._correction = correction

    def solve(self, loads: Array, transposed: bool = False) -> Array:
        rough = partial(super().solve, transposed=transposed)
        moves = rough(loads)

        def product(move: Array) -> Array:
            return move + rough(self._correction(move))

        operator = LinearOperator((len(moves),) * 2, product, dtype=moves.dtype)
        for column in moves.T if moves.ndim > 1 else [moves]:
            found = gmres(operator, column, rtol=_RESIDUAL, restart=_MOST_ITERATIONS, maxiter=1)[0]
            if np.linalg.norm(product(found) - column) > _FAILED * np.linalg.norm(column):
                raise ParameterError("a force is too unlike its sparse_stiffness to solve for")
            column[:] = found
        return moves


class CountingSolver(Solver):
    """Takes all pivots from the diagonal. That is less accurate, but shows the matrix's inertia."""

    def _factorise(self, matrix: Matrix) -> Callable[..., Array]:
        factors = splu(matrix.local.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        self._matrix, self._negative_pivots = matrix, int((factors.U.diagonal() < 0).sum())
        return factors.solve

    def negative_eigenvalues(self) -> int:
        """Count those within the constraints. Without symmetry, this is an estimate."""
        # The border changes the inertia only within the span of its solved columns.
        span = np.linalg.qr(self._solved_columns)[0]
        constraints = self._rows[self._rank :]
        allowed = span @ np.linalg.svd(constraints @ span)[2][len(constraints) :].T
        parts = span.T @ (self._matrix.local @ span), allowed.T @ (self._matrix @ allowed)
        before, after = (int((np.linalg.eigvals(part).real < 0).sum()) for part in parts)
        return self._negative_pivots - before + after


def _pinned(matrix: Matrix, constraints: Array) -> Matrix:
    """Give the same matrix, with a sparse part that resists the motions that are ruled out.

    That part gets a spring for each constraint, and the part of low rank takes it away again.
    """
    if not len(constraints):
        return matrix
    pins = linalg.qr(linalg.orth(constraints.T).T, mode="r", pivoting=True)[1][: len(constraints)]
    units = np.zeros((matrix.shape[0], len(pins)))
    units[pins, np.arange(len(pins))] = 1.0
    spring = np.abs(matrix.local.diagonal()).mean()
    return matrix + Matrix(sparse.diags_array(spring * units.sum(axis=1)), -spring * units, units)


def factorised(matrix: Any, densest: float = _DENSE) -> Callable[..., Array]:
    """Give `solve(loads, "N" or "T")` for a sparse matrix whose pattern is about symmetric."""
    if matrix.nnz <= densest * matrix.shape[0] ** 2:
        options = {"SymmetricMode": True}
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", _LEAST_PIVOT, options=options).solve
    *factors, zero_pivot = linalg.get_lapack_funcs("getrf", dtype=matrix.dtype)(matrix.toarray())
    if zero_pivot:
        raise np.linalg.LinAlgError("the matrix is singular")

    def solve(loads: Array, form: str = "N") -> Array:
        if not loads.size:  # Older SciPy refuses no columns.
            return loads
        return linalg.lu_solve(factors, loads, "NT".index(form), check_finite=False)

    return solve
