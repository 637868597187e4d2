"""A target that says where single cells should be."""

from typing import Any

import numpy as np
from scipy import sparse

from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.fitting._targets._base import Target
from cellsheet.surface import Surface, neighbour_correlation


class Tracked:
    """The positions that cells should reach, as a target for `cs.fit`.

    Args:
        positions: (n, 3). A row of NaN stands for a cell that was lost.
        cells: The index of each row's cell. None if there is a row for every cell.

    Examples:
        Cells that have all moved 1.2 times as far from the centre tell of growth by that factor:

        >>> tissue = cs.Tissue(cs.meshes.disc(2), forces=[cs.forces.Membrane(1.0)])
        >>> tissue.bending = cs.bending.Plate(0.1)
        >>> tracks = cs.fitting.Tracked(1.2 * tissue.positions)
        >>> alike = {"growth": np.zeros(tissue.n_cells, int)}  # All cells have the label 0.
        >>> result = cs.fit(tissue, tracks, vary="growth", tied=alike, progress=False)
        >>> print(f"{np.exp(result.values['growth'][0]):.3f}")
        1.200
    """

    def __init__(self, positions: Any, cells: Any = None) -> None:
        self.positions = checked_points("Tracked: positions", positions, gaps=True)
        self.cells = None if cells is None else np.array(cells)
        if self.cells is not None and (
            self.cells.dtype.kind not in "iu" or self.cells.shape != (len(self.positions),)
        ):
            raise ParameterError(
                f"Tracked: cells must be {len(self.positions)} indices, one for each position, "
                f"not {self.cells.dtype} {self.cells.shape}"
            )


class TrackedTarget(Target):
    directions = per_point = 3
    points: Array

    def __init__(self, tracked: Tracked, surface: Surface) -> None:
        n, cells = surface.n_cells, tracked.cells
        if cells is None and len(tracked.positions) != n:
            raise ParameterError(
                f"Tracked has {len(tracked.positions)} positions for {n} cells: say whose they "
                "are, with cells="
            )
        cells = np.arange(n) if cells is None else cells
        if len(strays := cells[(cells < 0) | (cells >= n)]):
            raise ParameterError(f"Tracked: there is no cell {strays[0]} among {n}")
        is_known = ~np.isnan(tracked.positions).any(axis=1)
        self._cells, self.points = cells[is_known], tracked.positions[is_known]

    def residuals(self, surface: Surface) -> Array:
        return surface.nearest_image(surface.positions[self._cells] - self.points).ravel()

    def jacobian(self, surface: Surface) -> Any:
        entries = (3 * self._cells[:, None] + np.arange(3)).ravel()
        return sparse.eye_array(3 * surface.n_cells, format="csr")[entries]

    def residual_correlation(self, surface: Surface) -> float:
        misses = self.residuals(surface).reshape(-1, 3)
        return neighbour_correlation(surface, surface.positions[self._cells], misses)

    def by_cell(self, surface: Surface) -> Array:
        result = np.full(surface.n_cells, np.nan)
        result[self._cells] = np.linalg.norm(self.residuals(surface).reshape(-1, 3), axis=1)
        return result

    def placements(self, surface: Surface) -> list[Array]:
        return [laid_over(surface.positions, self.points, self._cells)]


def laid_over(positions: Array, goal: Array, cells: Any = slice(None)) -> Array:
    """Shift and turn all positions, so that those of `cells` come closest to `goal` (Kabsch)."""
    arms = positions - positions[cells].mean(axis=0)
    left, _, right = np.linalg.svd(arms[cells].T @ (goal - goal.mean(axis=0)))
    left[:, 2] *= np.linalg.det(left @ right)
    return arms @ left @ right + goal.mean(axis=0)


def checked_points(label: str, points: Any, gaps: bool = False) -> Array:
    try:
        array = np.array(points, float)
    except (TypeError, ValueError):
        raise ParameterError(f"{label} must be numbers of shape (n, 3)") from None
    if array.ndim != 2 or array.shape[1] != 3 or not len(array):
        raise ParameterError(f"{label} must have shape (n, 3), not {array.shape}")
    is_bad = np.isinf(array) if gaps and np.isfinite(array.sum(1)).any() else ~np.isfinite(array)
    if is_bad.any():
        row = is_bad.any(axis=1).argmax()
        raise ParameterError(f"{label} must be finite, and row {row} is {array[row]}")
    return array
