"""The derivative of a function of the cells about which nothing is known.

Cells that no cell feels together are changed together, so the cost does not grow with their number
(Curtis, Powell and Reid). The reach is learnt by changing single cells. The result must predict
the answer to a random change, and where it does not, more cells are tried.
"""

import numpy as np
from scipy import linalg, sparse

from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface
from cellsheet.tissue._equilibrium._stiffness._far_field import far_shapes, without_far_field
from cellsheet.tissue._equilibrium._stiffness._matrix import Matrix
from cellsheet.tissue._equilibrium._stiffness._reach import (
    Reach,
    Sightings,
    colouring,
    distances_from,
)
from cellsheet.tissue._equilibrium._stiffness._response import Response

_FEW_CELLS = 100  # Up to here, changing one at a time costs about as much as a search.
_ROUNDS, _CELLS_TRIED = 6, 4
_MOST_PARTNERS = 400  # Of one cell. Beyond this, colouring takes more memory than it saves time.
_NOISE_IN_A_ROW = 30  # A prediction adds up the noise of all its entries.
_MOST_ROUNDING = 1e-4  # Greater noise is a kink, which blurs entries but not where they stand.
# An error that no missing pair explains is the curvature of a steep force, up to this many times
# what is allowed otherwise.
_CURVATURE_EXCESS = 30
_MOST_ENTRIES = 100_000_000


def derivative(
    response: Response, surface: Surface, tolerance: float = 1e-5, totals: Array | None = None
) -> Matrix:
    """Give the derivative, with the numbers of each cell side by side in its rows and columns.

    Args:
        response: The function.
        surface: Where the cells are.
        tolerance: The relative error that is allowed in a prediction, beyond the noise.
        totals: As columns, the gradients of totals on which all cells might depend. With another
            total the result is as good, but may cost an evaluation for each of its columns.
    """
    if not response.expected.any():
        return Matrix.of(sparse.csr_array((response.base.size, response.trial.size)))
    found = None
    if surface.n_cells > _FEW_CELLS:
        found = _Search(response, surface, tolerance).result(totals)
    return found or _column_by_column(response)


class _Search:
    def __init__(self, response: Response, surface: Surface, tolerance: float) -> None:
        self._response, self._surface, self._n = response, surface, surface.n_cells
        self._faint = max(tolerance / 10, min(response.noise, _MOST_ROUNDING))
        share = tolerance + _NOISE_IN_A_ROW * response.noise
        self._allowed_error = share * np.linalg.norm(response.expected)
        self._active: Array = np.asarray(response.expected.any(axis=1))
        self._shapes = np.empty((response.base.size, 0))
        self._sightings = Sightings(surface)

    def result(self, totals: Array | None) -> Matrix | None:
        reach = self._reach_after_trying(self._response.expected)
        for _ in range(_ROUNDS):
            if reach is None:
                break
            local, strays = self._by_colours(reach)
            if strays.any():
                self._active |= strays.any(axis=1)
                reach = self._next_reach(reach, self._reach_after_trying(strays))
                continue
            errors = without_far_field(self._error(local), self._shapes, self._active)
            excess = np.linalg.norm(errors) / self._allowed_error
            if excess <= 1:
                return self._with_far_field(local, totals)
            seen = self._reach_after_trying(errors)
            if seen and reach.covers(seen) and excess <= _CURVATURE_EXCESS:
                self._allowed_error *= _CURVATURE_EXCESS
                return self._with_far_field(local, totals)
            reach = self._next_reach(reach, seen)
        return None

    def _reach_after_trying(self, errors: Array) -> Reach | None:
        """Change the cells with the largest errors alone. None means too wide a reach."""
        for cell in np.argsort(-np.abs(errors).max(axis=1))[:_CELLS_TRIED]:
            self._try_alone(int(cell))
        reach, partners = self._sightings.narrowest_reach(self._active)
        return reach if partners <= _MOST_PARTNERS else None

    def _next_reach(self, failed: Reach, seen: Reach | None) -> Reach | None:
        if seen is None or not failed.covers(seen):
            return seen
        # Those cells showed nothing new, so they may feel others that do not feel them.
        self._active[:] = True
        return Reach(failed.edges + 1, failed.radius + self._surface.length_scale)

    def _error(self, matrix: Matrix) -> Array:
        expected = self._response.expected
        return expected - (matrix @ self._response.trial.ravel()).reshape(expected.shape)

    def _try_alone(self, cell: int) -> None:
        answer = self._response(self._response.trial * (np.arange(self._n) == cell)[:, None])
        faint, distances = self._faint * np.abs(answer).max(), distances_from(self._surface, cell)
        is_far = distances > np.median(distances)
        if not self._shapes.size and (np.abs(answer[is_far]) > faint).any(axis=1).mean() > 0.5:
            shapes = far_shapes(self._response, self._surface, cell)
            self._shapes = self._shapes if shapes is None else shapes
        answer = without_far_field(answer, self._shapes, is_far)
        self._sightings.add(cell, (np.abs(answer) > faint).any(axis=1))

    def _by_colours(self, reach: Reach) -> tuple[Matrix, Array]:
        """Give the sparse part, and the strongest answer of each cell that it has no place for."""
        rows, columns, colours = colouring(self._surface, reach, self._active)
        if self._shapes.size:  # Half a colour leaves some cells quiet, to show the far field.
            colours = 2 * colours + np.random.default_rng(0).integers(2, size=self._n)
        outputs, inputs = self._response.base.shape[1], self._response.trial.shape[1]
        blocks, strays = np.zeros((len(rows), outputs, inputs)), np.zeros((self._n, outputs))
        pair_colours, strongest = colours[columns], 0.0
        for colour in np.unique(pair_colours):
            pairs = np.flatnonzero(pair_colours == colour)
            is_quiet = np.bincount(rows[pairs], minlength=self._n) == 0
            for axis, unit in enumerate(np.eye(inputs)):
                answer = self._response(np.outer(colours == colour, unit))
                strongest = max(strongest, np.abs(answer).max())
                answer = without_far_field(answer, self._shapes, is_quiet)
                blocks[pairs, :, axis] = answer[rows[pairs]]
                strays = np.maximum(strays, np.abs(answer) * is_quiet[:, None])
        starts = np.searchsorted(rows, np.arange(self._n + 1))
        shape = self._n * outputs, self._n * inputs
        local = sparse.bsr_array((blocks, columns, starts), shape).tocsr()
        local.eliminate_zeros()
        return Matrix.of(local), strays * (strays > 10 * self._faint * strongest)

    def _with_far_field(self, local: Matrix, totals: Array | None) -> Matrix:
        """Find how much of each far shape any change brings."""
        response, shapes = self._response, self._shapes
        if not shapes.size:
            return local
        # If the force is a gradient, the totals' gradients are the shapes themselves.
        guesses = [shapes] if len(shapes) == response.trial.size else []
        guesses += [] if totals is None else [totals]
        if guesses:
            columns = np.hstack(guesses)
            basis = linalg.orth(columns / np.linalg.norm(columns, axis=0), 1e-6)
            amounts = [shapes.T @ (self._both_ways(change) - local @ change) for change in basis.T]
            whole = Matrix(local.local, shapes, basis @ amounts)
            if np.linalg.norm(self._error(whole)) <= self._allowed_error:
                return whole
        amounts = [shapes.T @ response.to_one(entry) for entry in range(response.trial.size)]
        return Matrix(local.local, shapes, amounts - local.T @ shapes)

    def _both_ways(self, change: Array) -> Array:
        """Give the slope along a change of either sign, from changes that only go up."""
        scale = np.abs(change).max()
        up, down = (self._response(np.maximum(side / scale, 0)) for side in (change, -change))
        return scale * (up - down).ravel()


def _column_by_column(response: Response) -> Matrix:
    values, rows, starts = [], [], [0]
    for entry in range(response.trial.size):
        column = response.to_one(entry)
        rows.append(np.flatnonzero(column))
        values.append(column[rows[-1]])
        starts.append(starts[-1] + len(rows[-1]))
        if entry >= 30 and starts[-1] / entry * response.trial.size > _MOST_ENTRIES:
            raise ParameterError(
                "it couples too many pairs of cells for its derivative to be stored: "
                "give it a cut-off, or use fewer cells"
            )
    shape = response.base.size, response.trial.size
    return Matrix.of(
        sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), shape)
    )
