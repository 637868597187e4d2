"""What a fit gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._formats._csv import write_table
from cellsheet._support import _checks, _files
from cellsheet._support._types import Array, PathLike
from cellsheet.fitting._picture import picture
from cellsheet.fitting._ramp import Ramp, ramp
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.plot._figure import png_of, save_figure
from cellsheet.tissue import Tissue

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FILES = ("fit.png", "cells.csv", "history.csv", "fit.txt", "checkpoint.cellsheet")


@dataclass(frozen=True, repr=False, eq=False)
class FitResult:
    """How a fit went. It is true if it converged, and prints as a summary.

    Attributes:
        tissue: A copy of the tissue, with the fitted values and at equilibrium.
        misfit: The root mean square distance from the target, or that of your own residuals.
        converged: Whether the search came to its end. That does not mean that the misfit is small.
        reason: Why it stopped, and after a failure what to try.
        values: By name: a number, an array with a row for each cell, or for tied cells a
            dictionary by label.
        errors: The standard errors of the numbers and of the tied values. `inf` marks one that
            the data do not decide.
        cell_misfit: The misfit at each cell, (n_cells,). It is NaN for a cell that is not tracked,
            and if your own residuals are not one row for each cell.
        history: The misfit at the start, and after each step.
        noise: The standard deviation of one measurement, as given or as the misfit suggests.
        smoothing: The wavelength below which a pattern was smoothed away. None with no pattern.
        stable: Whether every small disturbance of the result fades. None after Ctrl-C.
        notes: Each cause for doubt, as a sentence.
    """

    tissue: Tissue
    misfit: float
    converged: bool
    reason: str
    values: dict[str, Any]
    cell_misfit: Array
    history: Array
    _origin: tuple[Unknowns, Array, Target]
    errors: dict[str, Any] = field(default_factory=dict)
    noise: float | None = None
    smoothing: float | None = None
    stable: bool | None = None
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.converged

    def ramp(self, steps: int = 20, seed: int | None = None) -> Ramp:
        """Raise the values from where they started, and relax after each of `steps` steps.

        A fit finds an equilibrium, and not the way to it. The cells are shaken a little at each
        step, by `seed` or else by a copy of the tissue's generator.
        """
        unknowns, numbers, _ = self._origin
        steps = _checks.integer("steps", steps, at_least=1)
        return ramp(unknowns.afresh(), numbers, self.tissue.positions, steps, seed)

    def _patterns(self) -> dict[str, Array]:
        data = self.tissue.surface.cell_data
        return {n: data[n] for n, v in self.values.items() if not isinstance(v, float)}

    def table(self) -> "pd.DataFrame":
        """Tabulate each cell's id, fitted position, fitted values and misfit."""
        import pandas as pd

        columns = {"cell_id": self.tissue.surface.cell_ids}
        columns |= dict(zip("xyz", self.tissue.positions.T, strict=True))
        for name, values in self._patterns().items():
            parts = values.reshape(len(values), -1).T
            ends = [""] if len(parts) == 1 else [f"_{at}" for at in range(len(parts))]
            ends = ["_x", "_y", "_z"] if len(parts) == 3 else ends
            columns |= {name + end: part for end, part in zip(ends, parts, strict=True)}
        return pd.DataFrame(columns | {"misfit": self.cell_misfit})

    def figure(self) -> "Figure":
        """Draw the target, the result, the patterns on the starting shape, and the misfit."""
        unknowns, _, target = self._origin
        start = unknowns.afresh().tissue.surface
        return picture(target, start, self.tissue, self._patterns(), self.cell_misfit, self.history)

    def save(self, folder: PathLike) -> list[Path]:
        """Write the picture, two tables, the summary and a checkpoint, and list the files."""
        import pandas as pd

        files = [_files.make_folder(folder) / name for name in FILES]
        data = self.tissue.surface.cell_data
        is_added = "misfit" not in data  # For the viewer.
        try:
            data.setdefault("misfit", self.cell_misfit)
            self.tissue.save(files[4])
        finally:
            if is_added:
                data.pop("misfit", None)
        write_table(self.table(), files[1])
        steps = np.arange(len(self.history))
        write_table(pd.DataFrame({"step": steps, "misfit": self.history}), files[2])
        _files.write_text(files[3], f"{self}\n")
        save_figure(self.figure(), files[0])
        return files

    def __repr__(self) -> str:
        steps = len(self.history) - 1
        lines = [
            f"{'converged' if self.converged else 'NOT converged'} after {steps} "
            f"step{'s' * (steps != 1)}: {self.reason}",
            f"misfit: {self.misfit:.3g}, from {self.history[0]:.3g}",
        ]
        for name, value in self.values.items():
            if isinstance(value, dict):
                errors = self.errors.get(name, {})
                lines += [_line(f"{name}[{k!r}]", v, errors.get(k)) for k, v in value.items()]
            elif isinstance(value, float):
                lines.append(_line(name, value, self.errors.get(name)))
            elif value.ndim == 1:
                lines.append(f"{name}: from {value.min():.4g} to {value.max():.4g}")
        if self.smoothing is not None:
            lines.append(f"smoothed below a wavelength of {self.smoothing:.3g}")
        lines += ["the equilibrium is stable"] * bool(self.stable)
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def _repr_png_(self) -> bytes:
        return png_of(self.figure())


def _line(name: str, value: Any, error: Any) -> str:
    if not isinstance(value, float):
        return f"{name} = {np.array2string(np.array(value), precision=4)}"
    return f"{name} = {value:.5g}" + ("" if error is None else f" ± {error:.2g}")
