"""The user's kinetics for one or more fields."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.processes._base import Process, scalar_field

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# How many reaction times a step may last, where reaction and diffusion take turns.
_TURN = 0.25


class Reactions(Process):
    """Fields that change at rates of your own, integrated with error control.

    Args:
        fields: The name of cell data, or a list of names.
        rates: A function `(tissue, *values)` that gives the rate of each field: an array, or
            for several fields a tuple of them. It must use `values`, not the cell data. It may
            read `tissue.time`.
        tolerance: The error of one inner step in any cell, relative to the field's largest value.
    """

    tolerance = Parameter(above=0)

    def __init__(
        self, fields: str | Sequence[str], rates: Callable[..., Any], tolerance: float = 1e-6
    ) -> None:
        self.fields, self.rates = [fields] if isinstance(fields, str) else list(fields), rates
        self.tolerance = tolerance
        if not callable(rates):
            raise ParameterError(f"Reactions: rates must be a function, not {rates!r}")
        if not self.fields or len(set(self.fields)) < len(self.fields):
            raise ParameterError(f"Reactions: fields must name each field once, not {fields!r}")

    def _state(self, tissue: "Tissue") -> Array:
        return np.array([scalar_field(self, tissue.surface, name) for name in self.fields])

    def _rates(self, tissue: "Tissue", state: Array) -> Array:
        result, rows = np.empty_like(state), self.rates(tissue, *state.copy())
        if len(state) == 1 and not isinstance(rows, tuple | list):
            rows = [rows]
        if not hasattr(rows, "__len__") or len(rows) != len(state):
            raise ParameterError(f"Reactions: rates must give a rate for each of {self.fields}")
        for at, row in enumerate(rows):
            if row is None or np.shape(row) not in ((), (tissue.n_cells,)):
                raise ParameterError(
                    f"Reactions: the rate of {self.fields[at]!r} must have shape "
                    f"({tissue.n_cells},), not {None if row is None else np.shape(row)}"
                )
            result[at] = row
        return result

    def prepare(self, tissue: "Tissue") -> None:
        """Check the fields, and try the rates once."""
        self._rates(tissue, self._state(tissue))

    def max_step(self, tissue: "Tissue") -> float:
        """Give a part of the fastest reaction's time, if one of the fields also diffuses.

        A pattern grows there from ripples that are too small to count as an error.
        """
        longest = super().max_step(tissue)
        if not any(name in self.fields for p in tissue.processes for name in p.diluted_fields()):
            return longest
        state, slopes = self._state(tissue), []
        with np.errstate(all="ignore"):
            rates = self._rates(tissue, state)
            for at in range(len(state)):
                nudged, nudge = state.copy(), 1e-6 * np.abs(state[at]).max() or math.nan
                nudged[at] += nudge
                slopes.append(np.abs(self._rates(tissue, nudged) - rates) / nudge)
            # Pairing each slope with its converse makes the bound free of the fields' units.
            sizes = np.nan_to_num(slopes, posinf=0.0)
            fastest = np.sqrt(sizes * sizes.swapaxes(0, 1)).sum(axis=0).max()
        return min(longest, _TURN / fastest) if fastest else longest

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Advance the fields from a time `dt` ago to the present."""
        now = tissue.time
        try:
            self._integrate(tissue, now - dt, dt)
        finally:
            tissue.time = now

    def _integrate(self, tissue: "Tissue", began: float, dt: float) -> None:
        from scipy.integrate import RK45

        state, tissue.time = self._state(tissue), began

        def flat_rates(elapsed: float, flat: Array) -> Array:
            tissue.time = began + elapsed
            return self._rates(tissue, flat.reshape(state.shape)).ravel()

        with np.errstate(all="ignore"):
            rates = self._rates(tissue, state)
            if not np.isfinite(rates).all():
                raise self._failure(tissue, ~np.isfinite(rates), "has a rate that is not finite")
            sizes = np.abs(state).max(axis=1)
            sizes = np.where(sizes > 0, sizes, dt * np.abs(rates).max(axis=1))
            sizes[sizes == 0] = 1e-6 * sizes.max() or 1.0
            floors = np.repeat(self.tolerance * sizes, tissue.n_cells)
            solver = RK45(
                flat_rates, 0.0, state.ravel(), dt, rtol=self.tolerance, atol=floors, first_step=dt
            )
            # SciPy's own norm is a mean, in which quiet cells hide the error of a busy one.
            solver._estimate_error_norm = lambda K, h, scale: abs(h * (solver.E @ K) / scale).max()
            while solver.status == "running":
                solver.step()
        if solver.status == "failed":
            worst = np.nan_to_num(np.abs(solver.f) / floors, nan=np.inf).reshape(state.shape)
            raise self._failure(tissue, worst, "grows without bound, or its rate turns non-finite")
        for name, values in zip(self.fields, solver.y.reshape(state.shape), strict=True):
            tissue.surface.cell_data[name][:] = values

    def _failure(self, tissue: "Tissue", badness: Array, what: str) -> SimulationError:
        field, cell = np.unravel_index(badness.argmax(), badness.shape)
        return SimulationError(
            f"at t = {tissue.time:.6g} cell data {self.fields[field]!r} {what}, at cell {cell}. "
            "Check the rates of its Reactions"
        )
