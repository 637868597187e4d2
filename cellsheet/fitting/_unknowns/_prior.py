"""Coordinates in which smooth changes of a pattern are short, and rough ones long.

The squared length of a field's change p is ∫ (εp - ∇²p)² dA, with a small ε. That means the same on
any mesh. Quantities in different units are weighed by how far they move the cells.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cellsheet._problem._linear._matrix import factorised
from cellsheet._support import Array
from cellsheet.fitting._unknowns._quantity import Quantity
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.surface import Surface, laplacian

_OVER_AREA = 3.0  # ε times the area: less than ∇² gives for the longest wave, which is about 10.
_TYPICAL_MOVE = 0.1  # For a change of length one, over the root of the area.
_SCALAR_WIDTH = 10.0  # The width of a single number's prior, over that of a field.
_LINEAR = 0.03  # The share of a typical move that may be of second order.
_WIDEST = 100.0  # Times its value, for a number that has hardly any effect at the start.


class Prior:
    """`moves(place, columns)` gives the cells' moves for changes of one quantity's numbers."""

    def __init__(
        self, unknowns: Unknowns, surface: Surface, moves: Callable[[int, Array], Array]
    ) -> None:
        self._unknowns, areas = unknowns, surface.barycentric_areas.copy()
        self.area, self._roots = float(areas.sum()), np.sqrt(areas)[:, None]
        if any(quantity.is_field for quantity in unknowns.quantities):
            mass = sparse.diags_array(_OVER_AREA * areas / self.area)
            stretching = laplacian(surface.faces, surface.face_sides, surface.face_areas)
            self._solve = factorised(stretching + mass)
        self._wanted = wanted = _TYPICAL_MOVE * np.sqrt(self.area * surface.n_cells)
        self._scales = np.concatenate(
            [self._scale(q, at, moves, wanted) for at, q in enumerate(unknowns.quantities)]
        )[:, None]

    def _scale(self, quantity: Quantity, place: int, moves: Callable, wanted: float) -> Array:
        size, typical = len(quantity.start), 1.0
        if quantity.is_field:
            noise = np.random.default_rng(0).normal(size=(size, 8))
            trials = self._smoothed(quantity, noise, False)
            effects = np.full(size, np.linalg.norm(moves(place, trials)) / np.sqrt(8))
            typical = float(np.std(trials))
        else:
            effects = np.linalg.norm(moves(place, np.eye(size)), axis=0) / _SCALAR_WIDTH
        if quantity.is_log or quantity.is_growth:
            widest = 1.0 if quantity.is_field else _SCALAR_WIDTH
        else:
            widest = _WIDEST * np.abs(quantity.start).max() or (np.inf if effects.all() else 1.0)
        return 1 / np.maximum(effects / wanted, typical / widest)

    def limit_to_linear(self, nonlinear_moves: Callable[[Array], Array]) -> None:
        """Narrow each field that would need changes far too large for a linear model."""
        noise = np.random.default_rng(0).normal(size=self._scales.shape)
        for quantity, rows in self._unknowns.split(np.arange(len(noise))):
            if quantity.is_field and not (quantity.is_log or quantity.is_growth):
                changes = self.changes(noise * np.isin(np.arange(len(noise)), rows)[:, None])[:, 0]
                excess = np.linalg.norm(nonlinear_moves(changes)) / (_LINEAR * self._wanted)
                self._scales[rows] /= np.sqrt(max(excess, 1.0))

    def _smoothed(self, quantity: Quantity, columns: Array, transposed: bool) -> Array:
        if not quantity.is_field:
            return columns
        rows = columns.reshape(len(self._roots), -1)
        rows = self._roots * self._solve(rows) if transposed else self._solve(self._roots * rows)
        return rows.reshape(columns.shape)

    def changes(self, coordinates: Array, transposed: bool = False) -> Array:
        """Give the change of the numbers for each column of coordinates."""
        parts = [self._smoothed(q, own, transposed) for q, own in self._unknowns.split(coordinates)]
        return self._scales * np.vstack(parts)
