"""The derivatives of any function of the cells, by finite differences.

Cells that share no row of the Jacobian get one colour, and are changed together, so the cost does
not grow with their number (Curtis, Powell and Reid). The sparsity is estimated by changing single
cells. Totals such as a volume couple all cells, and make a separate part of low rank. The result
must predict the slope along a random change, or else more cells are probed.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg, sparse

from cellsheet._problem._linear._matrix import Matrix
from cellsheet._problem._linear._sparsity import Reach, ReachEstimator, colouring, distances_from
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface

_FEW_CELLS = 100  # Up to here, changing one at a time is as quick as finding the sparsity.
_ROUNDS, _CELLS_PROBED = 6, 4
_MOST_COUPLED = 400  # Of one cell. Beyond this, colouring takes more memory than it saves time.
_NOISE_IN_A_ROW = 30  # A prediction adds up the noise of all its entries.
_MOST_ROUNDING = 1e-4  # Greater noise is from a kink, which spoils entries but not the sparsity.
# An error that no missing pair explains is the curvature of a steep force, up to this many times
# what is allowed otherwise.
_CURVATURE_EXCESS = 30
_MOST_ENTRIES = 100_000_000
# For the low-rank part: the cells that are changed, and how often. Its rank must be lower.
_PATCH, _PROBES = 7, 7
# In finite-difference steps. With less, a few cells change a total by no more than its rounding.
LARGEST_CHANGE = 256
_RANK_CUTOFF = 1e-5  # Of the singular values, over the largest.
_NEGLIGIBLE_NOISE = 1e-6  # Below this, no other step size is tried.


class DirectionalDerivative:
    """The slope of `function` at `start` along any change. `start` has a row for each cell.

    Of `steps`, the first with little noise is used. Unless differences are `central`, changes
    only go up, since a parameter may stand at its lower limit.

    Attributes:
        base: The function's value at `start`.
        probe: A random change.
        probe_slope: The slope along it.
        noise: The relative error with which slopes add up, from rounding or from a kink.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        start: Array,
        steps: Iterable[float],
        central: bool = False,
    ) -> None:
        self._function, self._start, self.base = function, start, function(start)
        self._is_central = central
        # Steps and probes have few binary digits, so that adding them to `start` is exact.
        halves = np.random.default_rng(0).integers(1, 257, (2, *start.shape)) / 512
        self.probe, self.noise = halves.sum(axis=0), math.inf
        for step in (2.0 ** round(math.log2(step)) for step in steps):
            whole, one, two = (self._slope(change, step) for change in (self.probe, *halves))
            size = np.linalg.norm(whole)
            noise = float(np.linalg.norm(whole - one - two) / size) if size else 1.0
            if noise < self.noise / 10:
                self._step, self.probe_slope, self.noise = step, whole, noise
            if noise < _NEGLIGIBLE_NOISE:
                break

    def __call__(self, change: Array) -> Array:
        return self._slope(change.reshape(self._start.shape), self._step)

    def column(self, entry: int) -> Array:
        """Give one column of the Jacobian, flat."""
        return self(np.arange(self._start.size) == entry).ravel()

    def _slope(self, change: Array, step: float) -> Array:
        ahead = self._function(self._start + step * change)
        if self._is_central:
            return (ahead - self._function(self._start - step * change)) / (2 * step)
        return (ahead - self.base) / step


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
    if len(along.base) == surface.n_cells > _FEW_CELLS:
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
            errors = _without_low_rank(self._error(local), self._basis, self._active)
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
            basis = _low_rank_basis(self._along, self._surface, cell)
            self._basis = self._basis if basis is None else basis
        slopes = _without_low_rank(slopes, self._basis, is_far)
        self._estimator.add(cell, (np.abs(slopes) > threshold).any(axis=1))

    def _by_colours(self, reach: Reach) -> tuple[Matrix, Array]:
        """Give the sparse part, and each cell's largest slope that lies outside its sparsity."""
        rows, columns, colours = colouring(self._surface, reach, self._active)
        if self._basis.size:  # Split each colour, so that some cells show only the low-rank part.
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
                slopes = _without_low_rank(slopes, self._basis, is_remote)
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
    entries = np.concatenate(values), np.concatenate(rows), starts
    return Matrix.of(sparse.csc_array(entries, (along.base.size, along.probe.size)))


def _low_rank_basis(along: DirectionalDerivative, surface: Surface, cell: int) -> Array | None:
    """Give orthonormal columns that span the slopes far from any change, if a few do.

    Round a changed patch the sparse part hides them. So a second patch is changed at the other
    end of the tissue, and the two results are matched on the cells between.
    """
    first = distances_from(surface, cell)
    second = distances_from(surface, int(first.argmax()))
    rng, slopes = np.random.default_rng(0), []
    for distances in (first, second):
        changes = np.zeros((_PROBES, *along.probe.shape))
        patch = np.argsort(distances)[:_PATCH]
        changes[:, patch] = rng.uniform(0, LARGEST_CHANGE, changes[:, patch].shape)
        slopes.append(np.stack([along(change) for change in changes], axis=-1))
    clearance = np.minimum(first, second)
    is_between = clearance >= np.quantile(clearance, 0.75)
    one, two = (each[is_between].reshape(-1, _PROBES) for each in slopes)
    combinations = linalg.orth(one.T, _RANK_CUTOFF)
    if not 0 < combinations.shape[1] < _PROBES:
        return None
    matching = np.linalg.lstsq(two, one @ combinations, _RANK_CUTOFF)[0]
    is_remote = (first > second)[:, None, None]
    basis = np.where(is_remote, slopes[0] @ combinations, slopes[1] @ matching)
    return np.linalg.qr(basis.reshape(-1, combinations.shape[1]))[0]


def _without_low_rank(slopes: Array, basis: Array, is_remote: Array) -> Array:
    """Subtract the combination of `basis` that fits the slopes at the remote cells."""
    if not basis.size:
        return slopes
    basis = basis.reshape(*slopes.shape, -1)
    seen = basis[is_remote].reshape(-1, basis.shape[-1])
    return slopes - basis @ np.linalg.lstsq(seen, slopes[is_remote].ravel(), None)[0]
