"""The Jacobian of any function of the cells, by finite differences.

Cells that share no row of it get one colour, and are changed together, so the cost does
not grow with their number (Curtis, Powell and Reid). The sparsity is estimated by changing single
cells. The result must predict the slope along a random change, or else more cells are probed.
"""

import numpy as np
from scipy import linalg, sparse

from cellsheet._problem._linear._directional import DirectionalDerivative
from cellsheet._problem._linear._low_rank import low_rank_basis, without_low_rank
from cellsheet._problem._linear._matrix import Matrix
from cellsheet._problem._linear._sparsity import Reach, ReachEstimator, colouring, distances_from
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface

_FEW_CELLS = 100  # Up to here, changing one at a time costs about as much as a search.
_ROUNDS, _CELLS_PROBED = 6, 4
_MOST_COUPLED = 400  # Of one cell. Beyond this, colouring takes more memory than it saves time.
_NOISE_IN_A_ROW = 30  # A prediction adds up the noise of all its entries.
_MOST_ROUNDING = 1e-4  # Greater noise is a kink, which spoils entries but not the sparsity.
# An error that no missing pair explains is the curvature of a steep force, up to this many times
# what is allowed otherwise.
_CURVATURE_EXCESS = 30
_MOST_ENTRIES = 100_000_000


def jacobian(
    along: DirectionalDerivative,
    surface: Surface,
    tolerance: float = 1e-5,
    totals: Array | None = None,
) -> Matrix:
    """Give the Jacobian, with the numbers of each cell side by side in its rows and columns.

    Args:
        along: The function's derivative along any change.
        surface: Where the cells are.
        tolerance: The relative error that is allowed in a prediction, beyond the noise.
        totals: As columns, the gradients of totals on which all cells might depend. With another
            total the result is as good, but may cost an evaluation for each of its columns.
    """
    if not along.probe_slope.any():
        return Matrix.of(sparse.csr_array((along.base.size, along.probe.size)))
    found = None
    if surface.n_cells > _FEW_CELLS:
        found = _ColouredJacobian(along, surface, tolerance).result(totals)
    return found or _column_by_column(along)


class _ColouredJacobian:
    def __init__(self, along: DirectionalDerivative, surface: Surface, tolerance: float) -> None:
        self._along, self._surface, self._n = along, surface, surface.n_cells
        self._threshold = max(tolerance / 10, min(along.noise, _MOST_ROUNDING))
        share = tolerance + _NOISE_IN_A_ROW * along.noise
        self._allowed_error = share * np.linalg.norm(along.probe_slope)
        self._active: Array = np.asarray(along.probe_slope.any(axis=1))
        self._basis = np.empty((along.base.size, 0))
        self._estimator = ReachEstimator(surface)

    def result(self, totals: Array | None) -> Matrix | None:
        reach = self._reach_after_probing(self._along.probe_slope)
        for _ in range(_ROUNDS):
            if reach is None:
                break
            local, missed = self._by_colours(reach)
            if missed.any():
                self._active |= missed.any(axis=1)
                reach = self._next_reach(reach, self._reach_after_probing(missed))
                continue
            errors = without_low_rank(self._error(local), self._basis, self._active)
            excess = np.linalg.norm(errors) / self._allowed_error
            if excess <= 1:
                return self._with_low_rank(local, totals)
            seen = self._reach_after_probing(errors)
            if seen and reach.covers(seen) and excess <= _CURVATURE_EXCESS:
                self._allowed_error *= _CURVATURE_EXCESS
                return self._with_low_rank(local, totals)
            reach = self._next_reach(reach, seen)
        return None

    def _reach_after_probing(self, errors: Array) -> Reach | None:
        """Change the cells with the largest errors alone. None means too wide a reach."""
        for cell in np.argsort(-np.abs(errors).max(axis=1))[:_CELLS_PROBED]:
            self._probe_cell(int(cell))
        reach, coupled = self._estimator.narrowest_reach(self._active)
        return reach if coupled <= _MOST_COUPLED else None

    def _next_reach(self, failed: Reach, seen: Reach | None) -> Reach | None:
        if seen is None or not failed.covers(seen):
            return seen
        # Those cells showed nothing new, so they may depend on others that do not depend on them.
        self._active[:] = True
        return Reach(failed.edges + 1, failed.radius + self._surface.length_scale)

    def _error(self, matrix: Matrix) -> Array:
        expected = self._along.probe_slope
        return expected - (matrix @ self._along.probe.ravel()).reshape(expected.shape)

    def _probe_cell(self, cell: int) -> None:
        slopes = self._along(self._along.probe * (np.arange(self._n) == cell)[:, None])
        threshold = self._threshold * np.abs(slopes).max()
        distances = distances_from(self._surface, cell)
        is_far = distances > np.median(distances)
        if not self._basis.size and (np.abs(slopes[is_far]) > threshold).any(axis=1).mean() > 0.5:
            basis = low_rank_basis(self._along, self._surface, cell)
            self._basis = self._basis if basis is None else basis
        slopes = without_low_rank(slopes, self._basis, is_far)
        self._estimator.add(cell, (np.abs(slopes) > threshold).any(axis=1))

    def _by_colours(self, reach: Reach) -> tuple[Matrix, Array]:
        """Give the sparse part, and each cell's largest slope that lies outside its sparsity."""
        rows, columns, colours = colouring(self._surface, reach, self._active)
        if self._basis.size:  # Half a colour leaves some cells remote, to show the low-rank part.
            colours = 2 * colours + np.random.default_rng(0).integers(2, size=self._n)
        outputs, inputs = self._along.base.shape[1], self._along.probe.shape[1]
        blocks, missed = np.zeros((len(rows), outputs, inputs)), np.zeros((self._n, outputs))
        pair_colours, strongest = colours[columns], 0.0
        for colour in np.unique(pair_colours):
            pairs = np.flatnonzero(pair_colours == colour)
            is_remote = np.bincount(rows[pairs], minlength=self._n) == 0
            for axis, unit in enumerate(np.eye(inputs)):
                slopes = self._along(np.outer(colours == colour, unit))
                strongest = max(strongest, np.abs(slopes).max())
                slopes = without_low_rank(slopes, self._basis, is_remote)
                blocks[pairs, :, axis] = slopes[rows[pairs]]
                missed = np.maximum(missed, np.abs(slopes) * is_remote[:, None])
        starts = np.searchsorted(rows, np.arange(self._n + 1))
        shape = self._n * outputs, self._n * inputs
        local = sparse.bsr_array((blocks, columns, starts), shape).tocsr()
        local.eliminate_zeros()
        return Matrix.of(local), missed * (missed > 10 * self._threshold * strongest)

    def _with_low_rank(self, local: Matrix, totals: Array | None) -> Matrix:
        """Add the low-rank part, by finding the right factor that goes with the basis."""
        along, basis = self._along, self._basis
        if not basis.size:
            return local
        # If the force is a gradient, the totals' gradients are the basis itself.
        guesses = [basis] if len(basis) == along.probe.size else []
        guesses += [] if totals is None else [totals]
        if guesses:
            columns = np.hstack(guesses)
            changes = linalg.orth(columns / np.linalg.norm(columns, axis=0), 1e-6)
            amounts = [basis.T @ (self._signed_slope(each) - local @ each) for each in changes.T]
            whole = Matrix(local.local, basis, changes @ amounts)
            if np.linalg.norm(self._error(whole)) <= self._allowed_error:
                return whole
        amounts = [basis.T @ along.column(entry) for entry in range(along.probe.size)]
        return Matrix(local.local, basis, amounts - local.T @ basis)

    def _signed_slope(self, change: Array) -> Array:
        """Give the slope along a change of either sign, from changes that only go up."""
        scale = np.abs(change).max()
        up, down = (self._along(np.maximum(side / scale, 0)) for side in (change, -change))
        return scale * (up - down).ravel()


def _column_by_column(along: DirectionalDerivative) -> Matrix:
    values, rows, starts = [], [], [0]
    for entry in range(along.probe.size):
        column = along.column(entry)
        rows.append(np.flatnonzero(column))
        values.append(column[rows[-1]])
        starts.append(starts[-1] + len(rows[-1]))
        if entry >= 30 and starts[-1] / entry * along.probe.size > _MOST_ENTRIES:
            raise ParameterError(
                "it couples too many pairs of cells for its derivative to be stored: "
                "give it a cut-off, or use fewer cells"
            )
    shape = along.base.size, along.probe.size
    return Matrix.of(
        sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), shape)
    )
