"""Many runs of a scenario, stored as they finish."""

import copy
import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from contextlib import closing, suppress
from functools import partial
from typing import Any

import pandas as pd

from cellsheet import scenarios
from cellsheet._formats import free_name
from cellsheet._support import PathLike, _checks, _lookup, holding
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.observers import progress_bar
from cellsheet.studies._sweeps import _measures, _workers
from cellsheet.studies._sweeps._run_record import OWN_COLUMNS, Measure, run_one
from cellsheet.studies._sweeps._store import Store, plain
from cellsheet.tissue import Tissue

_MOST_RUNS = 1_000_000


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
    own code, is not stored, so the next call tries it again. It also repeats a run whose code or
    input files have changed. A result with the name of a varied parameter gets the prefix `final_`.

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
    action: Any = measure
    if not callable(measure):
        action = _lookup.find("measure", measure, _measures.BUILT_IN, "cellsheet.measures")
    until = _checks.number("until", until, at_least=0)
    fixed = dict(fixed or {})
    runs = _expand(vary)
    if workers is not None:
        _checks.integer("workers", workers, at_least=1)
    _try_each_value(factory, runs, fixed)

    settings = {"scenario": factory, "varied": sorted(runs[0]), "fixed": fixed, "until": until}
    settings |= {"measure": measure, "keep_tissues": keep_tissues}
    task = partial(run_one, factory, action, until, keep_tissues)
    with holding(directory, "sweep") as folder:
        store = Store(folder, settings, [factory, action])
        records = [store.read(run) for run in runs]
        for change, count in store.changes.items():
            message = (
                f"{count} stored runs were made before {change} changed. They go to "
                f"{folder.path / 'previous_runs'}, and are run again"
            )
            warnings.warn(message, CellsheetWarning, stacklevel=2)
        missing = [index for index, record in enumerate(records) if record is None]
        jobs = [fixed | runs[index] for index in missing]
        if client is None:
            outcomes = _workers.on_processes(task, jobs, workers)
        else:
            outcomes = _workers.on_dask(task, jobs, client)
        done = len(runs) - len(missing)
        bar = progress_bar(progress, total=len(runs), initial=done, unit="run", smoothing=0.05)
        with bar, closing(outcomes):
            for job, outcome in outcomes:
                records[missing[job]] = _stored(store, runs[missing[job]], outcome)
                bar.update()

        results = []
        for run, record in zip(runs, records, strict=True):
            assert record is not None
            results.append(record["row"] | {"version": record.get("cellsheet")})
            if timings:
                results[-1]["seconds"] = record.get("seconds")
            if keep_tissues and (file := store.path(run, ".cellsheet")).exists():
                results[-1]["checkpoint"] = file.relative_to(folder.path).as_posix()
        store.write_table(table := _tabulate(runs, results))
    if unsaved := [record["unsaved"] for record in records if record and "unsaved" in record]:
        message = f"in {len(unsaved)} runs {unsaved[0]}. The next call runs them again"
        warnings.warn(message, CellsheetWarning, stacklevel=2)
    return table


def _stored(store: Store, run: dict[str, Any], outcome: Any) -> dict[str, Any]:
    """Give the record of a run, and store it unless the run has to be tried again."""
    if isinstance(outcome, _workers.Failure):
        return {"row": outcome._asdict()}
    if module := store.outdated_module(outcome):
        message = (
            f"its worker had another version of the module {module} than the sweep began with. "
            "On a cluster, give the workers the present one and restart them"
        )
        return {"row": {"status": "error", "message": message}}
    if outcome["row"]["status"] not in ("worker died", "error"):
        store.write(run, outcome)
    return outcome


def _tabulate(runs: list[dict[str, Any]], results: list[dict[str, Any]]) -> pd.DataFrame:
    """Join parameters and results. A result that has a parameter's name gets a prefix."""
    varied, pairs = runs[0], list(zip(map(plain, runs), results, strict=True))
    names = dict.fromkeys(name for result in results for name in result)
    # Columns that would only repeat another are left out.
    if "seed" in varied and all(new.get("seed", old["seed"]) == old["seed"] for old, new in pairs):
        names.pop("seed", None)
    for name in OWN_COLUMNS:
        if all(row.get(f"measured_{name}", row.get(name)) == row.get(name) for row in results):
            names.pop(f"measured_{name}", None)
    taken = {*varied, *names}
    labels = {name: free_name(name, "final_", taken) if name in varied else name for name in names}
    return pd.DataFrame(
        [run | {labels[name]: row[name] for name in row if name in labels} for run, row in pairs]
    )


def _expand(vary: Any) -> list[dict[str, Any]]:
    if isinstance(vary, Mapping):
        for name, values in vary.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ParameterError(f"vary[{name!r}] must be a list of values, not {values!r}")
        lists: list[Any] = [
            values if isinstance(values, Sized) else list(itertools.islice(values, _MOST_RUNS + 1))
            for values in vary.values()
        ]
        if math.prod(map(len, lists)) > _MOST_RUNS:
            raise ParameterError(f"vary gives over {_MOST_RUNS:,} runs, which is the limit")
        vary = [dict(zip(vary, values, strict=True)) for values in itertools.product(*lists)]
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
            # A run that exits gets its row from its worker.
            with suppress(SystemExit), _lookup.searching(os.getcwd()):
                _lookup.call(factory, copy.deepcopy(fixed | run))  # A tissue binds its parts.
        seen |= values | {"any"}
