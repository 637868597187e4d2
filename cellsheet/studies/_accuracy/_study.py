"""The static comparison: energies and forces against exact values."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cellsheet import bending
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.analysis._topology import near_rim
from cellsheet.bending._registry import as_in_paper, label_of
from cellsheet.errors import MeshError, ParameterError
from cellsheet.observers._progress import progress_bar
from cellsheet.studies._accuracy._cases import Case, case_names, get_case
from cellsheet.surface import Surface

PAPER_REFINEMENTS = tuple(round(1 + step / 5, 1) for step in range(16))
ERRORS = ("energy_error", "force_error", "vector_force_error")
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
    of the difference. Forces within four cells of a rim are left out. Each error has an `_order`
    column, fitted over the refinements. `status` is "ok", or says why the model failed there.

    Args:
        models: Names, `BendingModel` classes or instances; all built-in ones by default. A
            dictionary gives them labels. Names and classes get modulus 1.
        cases: Names from `case_names()`, or `Case` objects; all built-in ones by default.
        refinements: How many times finer each mesh is than one with cells 1 apart. This is the
            paper's M, for which it takes 1, 1.2 ... 4.
        digits: Round coordinates to this many significant digits. The published force errors
            were computed from 6.
        progress: Show a progress bar.

    Examples:
        How this model's error in the energy falls when the cells are half as wide:

        >>> table = cs.studies.accuracy(["hamann"], ["cylinder"], refinements=[0.5, 1])
        >>> coarse, fine = table["energy_error"]
        >>> print(f"{coarse / fine:.0f} times smaller")
        4 times smaller
    """
    built = labelled_models(models)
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
            for m in steps:
                rows += [
                    {"case": case.name, "refinement": m, **row}
                    for row in _on_mesh(case, m, built, digits)
                ]
                bar.update()
    columns = [
        "case",
        "refinement",
        "model",
        "n_cells",
        "energy",
        "exact_energy",
        *ERRORS,
        "status",
    ]
    table = pd.DataFrame(rows, columns=columns)
    for error in ERRORS:
        order = error.replace("error", "order")
        table.insert(len(table.columns) - 1, order, math.nan)
        for _, group in table.groupby(["case", "model"]):
            table.loc[group.index, order] = fitted_order(
                group["refinement"].to_numpy(), group[error].to_numpy(float)
            )
    return table


def listed(items: Any, default: list[str]) -> list[Any]:
    if items is None:
        return default
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def labelled_models(models: Any) -> dict[str, bending.BendingModel]:
    if isinstance(models, dict):
        return {label: as_in_paper(model, 1.0) for label, model in models.items()}
    named: dict[str, bending.BendingModel] = {}
    for model in listed(models, bending.names()):
        if (label := label_of(model)) in named:
            raise ParameterError(
                f"two models are called {label!r}: give a dictionary with a label for each"
            )
        named[label] = as_in_paper(model, 1.0)
    return named


def _on_mesh(
    case: Case, m: float, models: dict[str, Any], digits: int | None
) -> list[dict[str, Any]]:
    try:
        surface = Surface.from_mesh(case.mesh(m))
    except MeshError as error:
        return [{"model": label, "status": f"MeshError: {error}"} for label in models]
    points, counted = surface.positions.copy(), ~near_rim(surface, _RIM_MARGIN)
    if digits is not None:
        surface.positions = np.char.mod(f"%.{digits}g", points).astype(float)
    references: dict[tuple[float, float], tuple[float, Array]] = {}
    rows = []
    for label, model in models.items():
        row = {"model": label, "n_cells": surface.n_cells, "status": "ok"}
        try:
            parameters = model.modulus, model.spontaneous_curvature
            if parameters not in references:
                references[parameters] = (
                    case.exact.energy(*parameters),
                    case.exact.force_density(points, *parameters),
                )
            row |= _errors(model, surface, counted, *references[parameters])
        except Exception as error:  # A slip in one model must not end the study.
            row["status"] = f"{type(error).__name__}: {error}"
        rows.append(row)
    return rows


def _errors(
    model: Any, surface: Surface, counted: Array, exact_energy: float, exact: Array
) -> dict[str, float]:
    energy = model.energy(surface)
    if not surface.has_rim:
        energy -= model.gaussian_ratio * model.modulus * 2 * math.pi * surface.euler_characteristic
    density = model.force(surface) / surface.mixed_areas[:, None]
    if not (finite := np.isfinite(density).all(axis=1)).all():
        raise ValueError(f"the force on cell {finite.argmin()} is not finite")
    if not math.isfinite(energy):
        raise ValueError("the energy is not finite")
    size, exact_size, difference = (
        np.linalg.norm(f[counted], axis=1) for f in (density, exact, density - exact)
    )
    return {
        "energy": energy,
        "exact_energy": exact_energy,
        "energy_error": abs(energy - exact_energy) / (exact_energy or 1.0),
        "force_error": abs(size - exact_size).mean(),
        "vector_force_error": difference.mean(),
    }


def fitted_order(refinements: Array, errors: Array) -> float:
    usable = errors > 0
    if len(set(refinements[usable])) < 2:
        return math.nan
    return -np.polyfit(np.log(refinements[usable]), np.log(errors[usable]), 1)[0]
