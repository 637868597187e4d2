"""Runs of a sweep that share a process, as on a Dask worker with several threads."""

import gc
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import cellsheet as cs
from cellsheet.studies._sweeps import _code
from cellsheet.studies._sweeps._run_record import run_one


def test_each_run_keeps_its_warnings_and_the_process_its_settings():
    began, may_end = ([threading.Event(), threading.Event()] for _ in range(2))

    def scenario(number):
        return cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), seed=number)

    def measure(tissue, until):
        began[tissue.seed].set()
        assert may_end[tissue.seed].wait(900)
        warnings.warn(f"of run {tissue.seed}", cs.CellsheetWarning, stacklevel=1)
        return {"threads": cs.kernels._launch.most_threads()}

    threads, runs, rows = cs.kernels.set_threads(3), [], []
    with pytest.warns(cs.CellsheetWarning) as outside, ThreadPoolExecutor(2) as pool:
        before = warnings.showwarning, list(warnings.filters)
        for number in range(2):
            runs.append(pool.submit(run_one, scenario, measure, 1.0, False, {"number": number}))
            assert began[number].wait(900)
        warnings.warn("of neither", cs.CellsheetWarning, stacklevel=1)
        for number in range(2):  # The first to begin is the first to end.
            may_end[number].set()
            rows.append(runs[number].result()["row"])
        assert (warnings.showwarning, warnings.filters) == before
    assert cs.kernels.set_threads(threads) == 3
    assert [(row["message"], row["threads"]) for row in rows] == [("of run 0", 1), ("of run 1", 1)]
    assert [str(note.message) for note in outside] == ["of neither"]


def test_threads_take_digests_of_modules_at_once():
    def digest(depth):
        return digest(depth - 1) if depth else _code.digest_of_module(_code.__file__)

    gc.callbacks.append(lambda *_: time.sleep(0.0005))  # Lets the other thread in during a parse.
    try:
        with ThreadPoolExecutor(2) as pool:
            assert set(pool.map(digest, range(20))) == {digest(0)}
    finally:
        gc.callbacks.pop()
