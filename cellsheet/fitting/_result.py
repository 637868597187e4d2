"""The result of a fit, as a summary, a table, a figure and files."""

import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cellsheet._formats import free_name, table_text, to_bytes, write_table
from cellsheet._support import TRAJECTORY, Array, OutputFolder, PathLike, _checks, _files, holding
from cellsheet.errors import ParameterError
from cellsheet.fitting._ramp import Ramp, ramp
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._growth import AXIS
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.plot import camera, cells, literal, new_figure, png_of, save_figure
from cellsheet.tissue import Tissue

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FILES = ("fit.png", "cells.csv", "history.csv", "fit.txt", "checkpoint.cellsheet")
_VIEW, _ABOVE = (35.0, -60.0), (90.0, -90.0)
_MOST_PATTERNS = 4
_FLAT = 0.01  # The least range of heights, in spacings. Or rounding would colour a flat sheet.


class _Solution(NamedTuple):
    """Where a fit ended. The unknowns' tissue is a private copy of the fitted one."""

    unknowns: Unknowns
    numbers: Array
    target: Target


@dataclass(frozen=True, repr=False, eq=False)
class FitResult:
    """How a fit went. It is true if it converged, and prints as a summary.

    Its methods describe the tissue as the fit left it, so you may change `tissue` or run it on.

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
    errors: dict[str, Any] = field(default_factory=dict)
    noise: float | None = None
    smoothing: float | None = None
    stable: bool | None = None
    notes: list[str] = field(default_factory=list)
    _solution: _Solution = field(init=False)

    def __bool__(self) -> bool:
        return self.converged

    def ramp(self, steps: int = 20, seed: int | None = None) -> Ramp:
        """Raise the values from where they started, and relax after each of `steps` steps.

        A fit finds an equilibrium, and not the way to it. The cells are shaken a little at each
        step, by `seed` or else by a copy of the tissue's generator.
        """
        unknowns, numbers, _ = self._solution
        steps = _checks.integer("steps", steps, at_least=1)
        seed = None if seed is None else _checks.integer("seed", seed, at_least=0)
        return ramp(unknowns.afresh(), numbers, self._fitted.positions, steps, seed)

    @property
    def _fitted(self) -> Tissue:
        return self._solution.unknowns.tissue

    def _patterns(self) -> dict[str, Array]:
        data = self._fitted.surface.cell_data
        return {n: data[n] for n, v in self.values.items() if not isinstance(v, float)}

    def table(self) -> "pd.DataFrame":
        """Tabulate each cell's id, fitted position, fitted values and misfit.

        A pattern whose name another column has, such as `x` or `misfit`, gets `fitted_` before it.
        """
        import pandas as pd

        columns = {"cell_id": self._fitted.surface.cell_ids}
        columns |= dict(zip("xyz", self._fitted.positions.T, strict=True))
        for name, values in self._patterns().items():
            parts = values.reshape(len(values), -1).T
            ends = [""] if len(parts) == 1 else [f"_{at}" for at in range(len(parts))]
            ends = ["_x", "_y", "_z"] if len(parts) == 3 else ends
            for end, part in zip(ends, parts, strict=True):
                others = {*columns, "misfit", *(self._patterns().keys() - {name})}
                columns[free_name(name + end, "fitted_", others)] = part
        return pd.DataFrame(columns | {"misfit": self.cell_misfit})

    def figure(self) -> "Figure":
        """Draw the target, the result, the patterns on the starting shape, and the misfit."""
        unknowns, _, target = self._solution
        start, tissue = unknowns.afresh().tissue.surface, self._fitted
        patterns, strokes = self._patterns(), None
        if "growth_along" in patterns:
            strokes = patterns.pop(AXIS)
            difference = patterns.pop("growth_along") - patterns.pop("growth_across")
            patterns["growth along less across"] = difference
        shown = list(patterns.items())[:_MOST_PATTERNS]
        has_misfits = bool(np.isfinite(self.cell_misfit).any())
        count = 2 + len(shown) + has_misfits + (target.points is not None)
        rows = 1 if count < 4 else 2
        figure, grid = new_figure(rows, -(-count // rows), (4.2, 3.4))
        panels = iter(grid.flat)

        heights = (tissue.positions if target.points is None else target.points)[:, 2]
        margin = max(_FLAT * start.length_scale - np.ptp(heights), 0.0) / 2
        limits = low, high = heights.min() - margin, heights.max() + margin
        if target.surface is not None:
            ax = cells(target.surface, ax=next(panels), view=_VIEW, limits=limits, colorbar=False)
            ax.set_title("target")
        elif target.points is not None:
            x, y, depth = (tissue.surface.nearest_image(target.points) @ camera(_VIEW).T).T
            ax, order = next(panels), np.argsort(depth)
            size = min(30, 6000 / len(x))
            ax.scatter(x[order], y[order], size, heights[order], vmin=low, vmax=high)
            ax.set(title="target", aspect="equal")
            ax.set_axis_off()
        ax = cells(tissue, ax=next(panels), view=_VIEW, limits=limits, colorbar=False)
        ax.set_title("result")

        extents = np.ptp(start.positions, axis=0)
        view = _ABOVE if extents[2] < 0.2 * extents.max() else _VIEW
        for name, values in shown:
            axes = strokes if name.startswith("growth along") else None
            cells(start, values, ax=next(panels), view=view, strokes=axes).set_title(literal(name))
        if has_misfits:
            ax = cells(tissue, self.cell_misfit, ax=next(panels), view=_VIEW, cmap="magma")
            ax.set_title("misfit")

        ax = next(panels)
        ax.plot(self.history, "o-")
        ax.set(xlabel="step", ylabel="misfit", yscale="log" if self.history.all() else "linear")
        ax.xaxis.get_major_locator().set_params(integer=True)
        for ax in panels:
            ax.set_axis_off()
        return figure

    def save(self, folder: PathLike, overwrite: bool = False) -> list[Path]:
        """Write the result into a folder, and list the files.

        They are the `figure` as fit.png, the `table` as cells.csv, history.csv, the summary as
        fit.txt, and the fitted tissue as checkpoint.cellsheet, which `Tissue.load` reads. Another
        fit that the folder holds is moved to `previous/`, and a run is refused. A file of your
        own is never replaced.

        Args:
            folder: Where to write.
            overwrite: Delete the fit or the run that the folder holds.
        """
        with holding(folder, "fit") as held:
            return save_into(held, self, overwrite)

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


def earlier_result(folder: OutputFolder) -> list[str]:
    """List what a fit would replace in a folder, or refuse the user's files that are in its way."""
    folder.refuse_users_files([*FILES, TRAJECTORY])
    return folder.earlier_result()


def save_into(folder: OutputFolder, result: FitResult, overwrite: bool) -> list[Path]:
    """Do `FitResult.save` in a folder that is held already."""
    import pandas as pd

    files, table = [folder.path / name for name in FILES], result.table()
    if (earlier := earlier_result(folder)) and not overwrite:
        if any(folder.writer_of(name) == "run" for name in earlier):
            raise ParameterError(f"{folder.path} holds a run: give another, or overwrite=True")
        if not files[1].exists() or files[1].read_bytes() != to_bytes(table_text(table)):
            folder.set_aside(earlier)
    tissue, figure = copy.deepcopy(result._fitted), result.figure()
    data = tissue.surface.cell_data  # For the viewer. It replaces only an earlier fit's misfit.
    name = tissue.metadata.setdefault("misfit_field", free_name("misfit", "fit_", data))
    data[name] = result.cell_misfit
    tissue.save(files[4])  # First, so that a tissue that cannot be stored costs no earlier result.
    folder.remove([name for name in earlier if name != FILES[4]], FILES)
    folder.take(*FILES)
    folder.remove_pages()
    write_table(table, files[1])
    steps = np.arange(len(result.history))
    write_table(pd.DataFrame({"step": steps, "misfit": result.history}), files[2])
    _files.write_text(files[3], f"{result}\n")
    save_figure(figure, files[0])
    return files


def result_at(
    unknowns: Unknowns, numbers: Array, positions: Array, target: Target, **findings: Any
) -> FitResult:
    """Make the result from the best state of a search, and from what was found out about it."""
    # In a new copy, since an interrupt may have left the search's own half changed.
    final = unknowns.afresh()
    final.put(numbers)
    final.tissue.positions = positions
    target.select_points(final.tissue.surface)
    result = FitResult(
        tissue=copy.deepcopy(final.finished()),
        values=final.values(numbers.copy()),
        cell_misfit=target.by_cell(final.tissue.surface.copy()),
        **findings,
    )
    object.__setattr__(result, "_solution", _Solution(final, numbers, target))
    return result


def _line(name: str, value: Any, error: Any) -> str:
    if not isinstance(value, float):
        return f"{name} = {np.array2string(np.array(value), precision=4)}"
    return f"{name} = {value:.5g}" + ("" if error is None else f" ± {error:.2g}")
