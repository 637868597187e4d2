"""One run of a sweep, in its worker. Whatever happens, it gives a record."""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from cellsheet import kernels
from cellsheet._formats import free_name
from cellsheet._support import Shared, _files, collecting_warnings
from cellsheet.errors import CellsheetWarning, MeshError, ParameterError, SimulationError
from cellsheet.studies._sweeps import _code
from cellsheet.studies._sweeps._store import leaves, named_files, plain
from cellsheet.tissue import Tissue

Measure = Callable[[Tissue, float], Mapping[str, Any]]
# What the sweep itself reports. A measure's column of such a name gets a prefix.
OWN_COLUMNS = ("time", "n_cells", "force_evaluations", "version", "seconds", "checkpoint")


@Shared
@contextmanager
def _on_one_core() -> Iterator[None]:
    from threadpoolctl import threadpool_limits

    threads = kernels.set_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        kernels.set_threads(threads)


def run_one(
    factory: Callable[..., Tissue],
    action: Measure,
    until: float,
    keep: bool,
    parameters: dict[str, Any],
) -> dict[str, Any]:
    record: dict[str, Any] = {"cellsheet": _files.VERSION}
    began, tissue = time.thread_time(), None
    named, started = _digests(named_files(parameters)), time.time()
    packages = _packages_of([factory, action, *leaves(parameters)])
    _code.used_modules(packages)  # Now, before a file can be edited while the run goes on.
    with (
        _on_one_core,
        collecting_warnings(CellsheetWarning) as caught,
        _files.noting_inputs() as inputs,
    ):
        try:
            tissue = factory(**parameters)
            if not isinstance(tissue, Tissue):
                raise ParameterError(f"a scenario must return a Tissue, not {tissue!r}")
            row = {"status": "finished", **_columns(action(tissue, until))}
            notes = [str(note) for note in caught if isinstance(note, CellsheetWarning)]
            row.setdefault("message", "; ".join(notes))
        except (SimulationError, MeshError) as error:
            row = {"status": "diverged", "message": str(error)}
        except BaseException as error:  # Not even sys.exit in one run may end the others.
            row = {"status": "error", "message": f"{type(error).__name__}: {error}"}
    if isinstance(tissue, Tissue):
        counts = {"n_cells": tissue.n_cells, "force_evaluations": tissue.force_evaluations}
        row |= {"time": float(tissue.time), **counts}
        row.setdefault("seed", tissue.seed)
        packages |= _packages_of([*tissue.terms.values(), *tissue.events, *tissue.processes])
        if keep:
            try:
                record["checkpoint"] = _saved(tissue)
            except Exception as error:
                record["unsaved"] = f"the tissue was not saved: {error}"
                row["message"] = "; ".join(filter(None, [str(row["message"]), record["unsaved"]]))
    # A file that a parameter names and the run has changed is an output.
    unchanged = dict(named.items() & _digests(list(named)).items())
    record["inputs"] = _code.used_inputs(unchanged | inputs)
    record["modules"] = _code.used_modules(packages, since=started)
    return record | {"row": row, "seconds": round(time.thread_time() - began, 2)}


def _packages_of(items: list[Any]) -> set[str]:
    """Name the packages that define these functions, classes and parts, but for libraries."""
    functions = (item.func if isinstance(item, partial) else item for item in items)
    modules = (str(getattr(item, "__module__", None)) for item in functions)
    libraries = {"numpy", "scipy", "pandas", "trimesh", *sys.stdlib_module_names}
    return {module.partition(".")[0] for module in modules} - libraries


def _columns(measured: Mapping[str, Any]) -> dict[str, Any]:
    values = json.loads(json.dumps(plain(dict(measured))))
    return {
        free_name(name, "measured_", values) if name in OWN_COLUMNS else name: value
        for name, value in values.items()
    }


def _digests(files: list[str]) -> dict[str, str]:
    return {file: digest for file in files if (digest := _files.digest_if_readable(file))}


def _saved(tissue: Tissue) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        tissue.save(file := Path(folder, "final.cellsheet"))
        return file.read_bytes()
