"""Many runs of a scenario, stored as they finish."""

import itertools
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cellsheet import kernels, scenarios
from cellsheet._support import _checks, _files, _lookup
from cellsheet._support._types import PathLike
from cellsheet.errors import CellsheetWarning, MeshError, ParameterError, SimulationError
from cellsheet.observers._progress import progress_bar
from cellsheet.studies import _measures, _workers
from cellsheet.studies._store import Store, plain
from cellsheet.tissue import Tissue

Measure = Callable[[Tissue, float], Mapping[str, Any]]


def sweep(
    scenario: str | Callable[..., Tissue],
    vary: Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]],
    directory: PathLike,
    *,
    until: float,
    fixed: Mapping[str, Any] | None = None,
    measure: str | Measure | None = None,
    workers: int | None = None,
    client: Any = None,
    keep_tissues: bool = False,
    timings: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a scenario for many parameters, and give a table with a row for each run.

    Each result is stored in `directory` as it finishes. Calling again does only the missing
    runs, also with more values to vary; other settings are refused. A run that fails is a row
    whose `status` and `message` say why. One whose worker died, or that hit an error in your
    own code, is not stored, so the next call tries it again.

    Args:
        scenario: A name from `cs.scenarios.names()`, "module:function", or a function that
            returns a `Tissue`.
        vary: A list of values for each parameter, all combinations of which are run; or a list
            of runs, each a dictionary of the same parameters.
        directory: Where results are kept. The table is also written there, as `results.csv`.
        until: The end time, or the time cap.
        fixed: Parameters common to all runs.
        measure: "onset" (the default for "wrinkling"), "final_state" (for the others), or a
            function `(tissue, until) -> dict` that runs the tissue and gives columns.
        workers: Local processes, each with one thread. The default is one for each core.
        client: A Dask client or a scheduler's address, to run there instead.
        keep_tissues: Also store each final tissue. The column `checkpoint` names its file.
        timings: Add the column `seconds`, the only one that differs when a sweep is repeated.
        progress: Show a progress bar.
    """
    factory = scenario if callable(scenario) else scenarios.get(scenario)
    if measure is None:
        measure = "onset" if factory is scenarios.wrinkling else "final_state"
    action = (
        measure
        if callable(measure)
        else _lookup.find("measure", measure, _measures.BUILT_IN, "cellsheet.measures")
    )
    until, fixed, runs = (
        _checks.number("until", until, at_least=0),
        dict(fixed or {}),
        _expand(vary),
    )
    if workers is not None:
        _checks.integer("workers", workers, at_least=1)
    _try_each_value(factory, runs, fixed)

    settings = {"scenario": factory, "varied": sorted(runs[0]), "fixed": fixed, "until": until}
    store = Store(directory, settings | {"measure": measure, "keep_tissues": keep_tissues})
    records = [store.read(run) for run in runs]
    missing = [index for index, record in enumerate(records) if record is None]
    task = partial(_run_one, factory, action, until, keep_tissues)
    jobs = [fixed | runs[index] for index in missing]
    outcomes = (
        _workers.on_processes(task, jobs, workers)
        if client is None
        else _workers.on_dask(task, jobs, client)
    )
    bar = progress_bar(
        progress, total=len(runs), initial=len(runs) - len(missing), unit="run", smoothing=0.05
    )
    with bar, closing(outcomes):
        for job, record in outcomes:
            index = missing[job]
            records[index] = record = record or {"row": {"status": "worker died"}}
            if record["row"]["status"] not in ("worker died", "error"):
                store.write(runs[index], record)
            bar.update()

    rows = []
    for run, record in zip(runs, records, strict=True):
        assert record is not None
        rows.append(plain(run) | record["row"] | {"version": record.get("cellsheet")})
        if timings:
            rows[-1]["seconds"] = record.get("seconds")
        if keep_tissues and (file := store.path(run, ".cellsheet")).exists():
            rows[-1]["checkpoint"] = file.relative_to(store.folder).as_posix()
    table = pd.DataFrame(rows)
    _files.write_text(store.folder / "results.csv", table.to_csv(index=False))
    return table


def _expand(vary: Any) -> list[dict[str, Any]]:
    if isinstance(vary, Mapping):
        for name, values in vary.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ParameterError(f"vary[{name!r}] must be a list of values, not {values!r}")
        vary = [
            dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())
        ]
    runs = [dict(run) for run in vary]
    if not runs or any(run.keys() != runs[0].keys() for run in runs):
        raise ParameterError("vary must give at least one run, and the same parameters for each")
    return runs


def _try_each_value(
    factory: Callable[..., Tissue], runs: list[dict[str, Any]], fixed: dict[str, Any]
) -> None:
    """Build a few tissues, so that a bad value is refused before hours are spent."""
    if both := fixed.keys() & runs[0].keys():
        raise ParameterError(f"{', '.join(both)} cannot be both varied and fixed")
    seen: set[str] = set()
    for run in runs:
        values = {repr((name, plain(value))) for name, value in run.items() if name != "seed"}
        if not seen or values - seen:
            _lookup.call(factory, fixed | run)
        seen |= values | {"any"}


def _run_one(
    factory: Callable[..., Tissue],
    action: Measure,
    until: float,
    keep: bool,
    parameters: dict[str, Any],
) -> dict[str, Any]:
    from threadpoolctl import threadpool_limits

    record: dict[str, Any] = {"cellsheet": _files.VERSION}
    began, threads, tissue = time.process_time(), kernels.set_threads(1), None
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CellsheetWarning)
        try:
            tissue = factory(**parameters)
            row = {"status": "finished", **plain(dict(action(tissue, until)))}
            notes = [str(note.message) for note in caught if note.category is CellsheetWarning]
            row.setdefault("message", "; ".join(notes))
        except (SimulationError, MeshError) as error:
            row = {"status": "diverged", "message": str(error)}
        except Exception as error:  # A slip in one run's code must not end the others.
            row = {"status": "error", "message": f"{type(error).__name__}: {error}"}
        finally:
            kernels.set_threads(threads)
    if tissue is not None:
        row |= {
            "time": tissue.time,
            "n_cells": tissue.n_cells,
            "force_evaluations": tissue.force_evaluations,
        }
        row.setdefault("seed", tissue.seed)
        if keep:
            with tempfile.TemporaryDirectory() as folder:
                tissue.save(file := Path(folder, "final.cellsheet"))
                record["checkpoint"] = file.read_bytes()
    return record | {"row": row, "seconds": round(time.process_time() - began, 2)}
