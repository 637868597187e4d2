"""One run of a sweep, in its worker. Whatever happens, it gives a record."""

import json
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cellsheet import kernels
from cellsheet._support import _files
from cellsheet.errors import CellsheetWarning, MeshError, ParameterError, SimulationError
from cellsheet.studies._sweeps._store import named_files, plain
from cellsheet.tissue import Tissue

Measure = Callable[[Tissue, float], Mapping[str, Any]]
# What the sweep itself reports. A measure's column of such a name gets a prefix.
OWN_COLUMNS = ("time", "n_cells", "force_evaluations", "version", "seconds", "checkpoint")


def run_one(
    factory: Callable[..., Tissue],
    action: Measure,
    until: float,
    keep: bool,
    parameters: dict[str, Any],
) -> dict[str, Any]:
    from threadpoolctl import threadpool_limits

    record: dict[str, Any] = {"cellsheet": _files.VERSION}
    began, threads, tissue = time.process_time(), kernels.set_threads(1), None
    named, inputs = _digests(named_files(parameters)), {}
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CellsheetWarning)
        try:
            with _files.noting_inputs() as inputs:
                tissue = factory(**parameters)
            if not isinstance(tissue, Tissue):
                raise ParameterError(f"a scenario must return a Tissue, not {tissue!r}")
            row = {"status": "finished", **_columns(action(tissue, until))}
            notes = [str(note.message) for note in caught if note.category is CellsheetWarning]
            row.setdefault("message", "; ".join(notes))
        except (SimulationError, MeshError) as error:
            row = {"status": "diverged", "message": str(error)}
        except BaseException as error:  # Not even sys.exit in one run may end the others.
            row = {"status": "error", "message": f"{type(error).__name__}: {error}"}
        finally:
            kernels.set_threads(threads)
    if isinstance(tissue, Tissue):
        counts = {"n_cells": tissue.n_cells, "force_evaluations": tissue.force_evaluations}
        row |= {"time": float(tissue.time), **counts}
        row.setdefault("seed", tissue.seed)
        if keep:
            try:
                record["checkpoint"] = _saved(tissue)
            except Exception as error:
                record["unsaved"] = f"the tissue was not saved: {error}"
                row["message"] = "; ".join(filter(None, [str(row["message"]), record["unsaved"]]))
    # A file that a parameter names and the run has changed is an output.
    record["inputs"] = dict(named.items() & _digests(list(named)).items()) | inputs
    return record | {"row": row, "seconds": round(time.process_time() - began, 2)}


def _columns(measured: Mapping[str, Any]) -> dict[str, Any]:
    values = json.loads(json.dumps(plain(dict(measured))))
    return {
        free_name(name, "measured_", values) if name in OWN_COLUMNS else name: value
        for name, value in values.items()
    }


def free_name(name: str, prefix: str, taken: Any) -> str:
    while name in taken:
        name = prefix + name
    return name


def _digests(files: list[str]) -> dict[str, str]:
    return {file: digest for file in files if (digest := _files.digest_if_readable(file))}


def _saved(tissue: Tissue) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        tissue.save(file := Path(folder, "final.cellsheet"))
        return file.read_bytes()
