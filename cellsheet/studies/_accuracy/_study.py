"""The static comparison: energies and forces against exact values."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from cellsheet import bending
from cellsheet._support import Array, _checks
from cellsheet.analysis import ExactSurface, near_rim, quadrature
from cellsheet.bending import as_in_paper, label_of
from cellsheet.errors import MeshError, NotDefinedError, ParameterError
from cellsheet.forces import Force
from cellsheet.observers import progress_bar
from cellsheet.studies._accuracy._cases import Case, case_names, get_case, mismatch
from cellsheet.surface import Surface

PAPER_REFINEMENTS = tuple(round(1 + step / 5, 1) for step in range(16))
ERRORS = ("energy_error", "force_error", "vector_force_error")
_ALL_ERRORS = (*ERRORS, "mean_curvature_error", "gaussian_curvature_error")
_COLUMNS = ("case", "refinement", "model", "n_cells", "energy", "exact_energy")
_RIM_MARGIN = 4


def accuracy(
    models: Iterable[Any] | None = None,
    cases: Iterable[str | Case] | None = None,
    refinements: Iterable[float] = (1, 2, 4),
    *,
    digits: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure bending models against smooth surfaces, with a row for each model and mesh.

    `energy_error` is relative. `force_error` is the paper's: the mean difference in the size of
    the force density, which cannot see a wrong direction. `vector_force_error` is the mean size
    of the difference. `mean_curvature_error` and `gaussian_curvature_error` are the mean sizes of
    the errors in H and G, and NaN for a model that defines no curvature. Forces and curvatures
    within four cells of a rim are left out. Each error has an `_order` column, fitted over the
    refinements. `status` is "ok", or says why the model failed there.

    Args:
        models: Names, `BendingModel` classes or instances; all built-in ones by default. A
            dictionary gives them labels. Names and classes get modulus 1.
        cases: Names from `case_names()`, or `Case` objects; all built-in ones by default.
        refinements: How many times finer each mesh is than one with cells 1 apart. This is the
            paper's M, for which it takes 1, 1.2 ... 4.
        digits: Round coordinates to this many significant digits. The published force errors
            were computed from 6.
        progress: Show a progress bar.

    Raises:
        ParameterError: If the mesh of your own case is off its surface, or does not cover it.

    Examples:
        How this model's error in the energy falls when the cells are half as wide:

        >>> table = cs.studies.accuracy(["hamann"], ["cylinder"], refinements=[0.5, 1])
        >>> coarse, fine = table["energy_error"]
        >>> print(f"{coarse / fine:.0f} times smaller")
        4 times smaller
    """
    models = models if isinstance(models, dict) else listed(models, bending.names())
    built, unitless = labelled_models(models), labelled_models(models, rest_length=None)
    chosen = [
        case if isinstance(case, Case) else get_case(case) for case in listed(cases, case_names())
    ]
    steps = [_checks.number("refinement", m, above=0) for m in refinements]
    if not (built and chosen and steps):
        raise ParameterError("the study needs at least one model, one case and one refinement")
    if digits is not None:
        _checks.integer("digits", digits, at_least=1)
    rows = []
    with progress_bar(progress, total=len(chosen) * len(steps), unit="mesh") as bar:
        for case in chosen:
            # Only the built-in cases are known to be in the paper's unit of length.
            tried = built if _is_built_in(case) else unitless
            for m in steps:
                where = {"case": case.name, "refinement": m}
                rows += [where | row for row in _on_mesh(case, m, tried, digits)]
                bar.update()
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *_ALL_ERRORS, "status"])
    for error in _ALL_ERRORS:
        order = error.replace("error", "order")
        table.insert(len(table.columns) - 1, order, math.nan)
        for _, group in table.groupby(["case", "model"]):
            table.loc[group.index, order] = fitted_order(group["refinement"], group[error])
    return table


def listed(items: Any, default: list[str]) -> list[Any]:
    if items is None:
        return default
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def labelled_models(
    models: Any, rest_length: float | None = 1.0
) -> dict[str, bending.BendingModel]:
    build = partial(as_in_paper, modulus=1.0, rest_length=rest_length)
    if isinstance(models, dict):
        return {label: build(model) for label, model in models.items()}
    named: dict[str, bending.BendingModel] = {}
    for model in listed(models, bending.names()):
        if (label := label_of(model)) in named:
            raise ParameterError(
                f"two models are called {label!r}: give a dictionary with a label for each"
            )
        named[label] = build(model)
    return named


def _is_built_in(case: Case) -> bool:
    return case.name in case_names() and case is get_case(case.name)


def _on_mesh(
    case: Case, m: float, models: dict[str, Any], digits: int | None
) -> list[dict[str, Any]]:
    try:
        surface = Surface.from_mesh(case.mesh(m))
    except MeshError as error:
        return [{"model": label, "status": f"MeshError: {error}"} for label in models]
    try:
        fault = None if _is_built_in(case) else mismatch(surface, case.exact)
        comparison = None if fault else _Comparison(surface, case.exact)
    except ParameterError as error:  # The surface is not smooth.
        return [{"model": label, "status": f"ParameterError: {error}"} for label in models]
    if comparison is None:
        raise ParameterError(f"the mesh of the case {case.name!r} at refinement {m:g} {fault}")
    if digits is not None:
        surface.positions = np.char.mod(f"%.{digits}g", surface.positions).astype(float)
    rows = []
    for label, model in models.items():
        row = {"model": label, "n_cells": surface.n_cells, "status": "ok"}
        try:
            row |= comparison.errors(model)
        except Exception as error:  # A slip in one model must not end the study.
            row["status"] = f"{type(error).__name__}: {error}"
        rows.append(row)
    return rows


class _Comparison:
    """The exact values at the cells of one mesh, as they lie before any rounding."""

    def __init__(self, surface: Surface, exact: ExactSurface) -> None:
        points, self._surface = surface.positions.copy(), surface
        self._at_cells, self._counted = exact.at(points), ~near_rim(surface, _RIM_MARGIN)
        self._energy, self._force = exact.energy, cache(partial(exact.force_density, points))
        # H changes its sign with the side that the normals are on.
        self._side = math.copysign(1, np.vdot(self._at_cells.normals, surface.cell_normals))
        _, areas, _, gaussian = quadrature(exact)
        self._total_gaussian = (
            areas @ gaussian if surface.has_rim else 2 * math.pi * surface.euler_characteristic
        )

    def errors(self, model: Any) -> dict[str, float]:
        surface, fields = self._surface, self._at_cells
        parameters = model.modulus, self._side * model.spontaneous_curvature
        exact_energy, exact = self._energy(*parameters), self._force(*parameters)
        energy = model.energy(surface) - model.gaussian_ratio * model.modulus * self._total_gaussian
        density = finite_force(model, surface) / surface.mixed_areas[:, None]
        if not math.isfinite(energy):
            raise ValueError("the energy is not finite")
        size, exact_size, difference = np.linalg.norm([density, exact, density - exact], axis=2)
        row = {
            "energy": energy,
            "exact_energy": exact_energy,
            "energy_error": abs(energy - exact_energy) / (exact_energy or 1.0),
            "force_error": self._mean_size(size - exact_size),
            "vector_force_error": self._mean_size(difference),
        }
        with suppress(NotDefinedError):
            mean, gaussian, _ = model.curvature(surface)
            row["mean_curvature_error"] = self._mean_size(mean - self._side * fields.mean)
            row["gaussian_curvature_error"] = self._mean_size(gaussian - fields.gaussian)
        return row

    def _mean_size(self, errors: Array) -> float:
        return abs(errors[self._counted]).mean() if self._counted.any() else math.nan


def finite_force(model: Force, surface: Surface) -> Array:
    """Give a model's force, or say where it has none."""
    force = model.force(surface)
    if not (finite := np.isfinite(force).all(axis=1)).all():
        raise ValueError(f"the force on cell {finite.argmin()} is not finite")
    return force


def fitted_order(refinements: pd.Series, errors: pd.Series) -> float:
    usable = errors > 0
    if len(set(refinements[usable])) < 2:
        return math.nan
    return -np.polyfit(np.log(refinements[usable]), np.log(errors[usable]), 1)[0]
