"""A run goes on with its own files, refuses another's, and changes no text."""

import copy
import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, snapshot
from user_code import Spring

import cellsheet as cs
from cellsheet.observers import Checkpoint, EventLog, Recorder, Trajectory

KINDS = {
    "table": lambda folder, **options: Recorder(0.25, path=f"{folder}/run.csv", **options),
    "events": lambda folder, **options: EventLog(f"{folder}/events.csv", **options),
    "frames": lambda folder, **options: Trajectory(f"{folder}/run.pvd", 0.25, **options),
}
each_kind = pytest.mark.parametrize("watch", KINDS.values(), ids=KINDS)


def sheet(seed=0, until=0.0):
    tissue = cs.scenarios.wrinkling(size=(6, 6), cycle=4.0, seed=seed)
    tissue.run(until)
    return tissue


@each_kind
def test_another_runs_file_is_refused_at_any_time(watch):
    sheet().run(1.0, observers=[watch("a")])
    before, recorded = snapshot("a"), sheet(1)
    recorded.run(0.5, observers=[watch("b")])
    for other in (sheet(1, 0.5), sheet(0, 0.5), sheet(1, 1.5), recorded):
        with pytest.raises(cs.errors.ParameterError, match="earlier run"):
            other.run(2.0, observers=[watch("a")])
    assert snapshot("a") == before
    sheet(1, 0.5).run(1.0, observers=[watch("a", overwrite=True)])
    sheet(1, 0.5).run(1.0, observers=[watch("c")])
    assert snapshot("a") == snapshot("c")


@each_kind
def test_a_run_whose_file_was_replaced_does_not_adopt_the_new_one(watch):
    (first := sheet()).run(0.5, observers=[watch("a")])
    sheet(1).run(1.0, observers=[watch("a", overwrite=True)])
    with pytest.raises(cs.errors.ParameterError, match="earlier run"):
        first.run(1.0, observers=[watch("a")])


@each_kind
def test_a_clock_set_back_does_not_cut_the_file(watch):
    (tissue := sheet()).run(1.0, observers=[watch("a")])
    tissue.time = 0.3
    with pytest.raises(cs.errors.ParameterError, match="earlier run"):
        tissue.run(1.0, observers=[watch("a")])


@each_kind
@pytest.mark.parametrize("order", [1, -1])
def test_a_run_after_a_burn_in_resumes_in_a_moved_folder(watch, order):
    sheet(0, 0.4).run(2.0, observers=[watch("whole")])

    class Crash(cs.observers.Observer):
        def observe(self, tissue):
            if tissue.time > 1.8:
                raise RuntimeError

    with pytest.raises(RuntimeError):
        sheet(0, 0.4).run(
            2.0, observers=[*[watch("a"), Checkpoint("state", 1.2)][::order], Crash()]
        )
    shutil.move("a", "moved")
    tissue = copy.deepcopy(cs.Tissue.load("state"))
    tissue.run(2.0, observers=[watch("moved")])
    if order == 1:
        assert snapshot("moved") == snapshot("whole")
    assert snapshot("moved").keys() == snapshot("whole").keys()


@pytest.mark.parametrize("text", ["my notes", "a,b\n1,2\n", "time,note\nnoon,lunch\n"])
def test_a_file_that_is_no_table_of_a_run_is_left_alone(text):
    Path("notes.csv").write_text(text)
    with pytest.raises(cs.errors.ParameterError, match="overwrite=True"):
        sheet().run(0.1, observers=[Recorder(0.1, path="notes.csv")])
    assert Path("notes.csv").read_text() == text


def test_a_table_in_memory_holds_one_run():
    recorder = Recorder(0.5)
    for seed in (0, 1):
        saver = Checkpoint("s", 9, overwrite=True)
        (tissue := sheet(seed, 0.5 * seed + 0.5)).run(2.0, observers=[recorder, saver])
    assert recorder.table["time"].tolist() == [1, 1.5, 2]
    tissue.run(3.0, observers=[recorder])
    cs.Tissue.load("s").run(2.5, observers=[recorder])
    assert recorder.table["time"].tolist() == [1, 1.5, 2, 2.5]


def test_a_table_that_lost_its_end_goes_on_with_a_warning():
    (tissue := sheet()).run(1.0, observers=[KINDS["table"](".")])
    lines = Path("run.csv").read_bytes().splitlines(keepends=True)
    Path("run.csv").write_bytes(b"".join(lines[:-1])[:-30])
    with pytest.warns(cs.CellsheetWarning, match="gap"):
        tissue.run(1.5, observers=[KINDS["table"](".")])
    assert pd.read_csv("run.csv")["time"].tolist() == [0, 0.25, 0.5, 1.0, 1.25, 1.5]


@each_kind
def test_a_checkpoint_of_version_1_refuses_files_that_do_not_fit_it(watch):
    sheet().run(1.5, observers=[watch("a")])
    with pytest.raises(cs.errors.ParameterError, match="earlier run"):
        cs.Tissue.load(ROOT / "tests/stored/v1/shell.cellsheet").run(1.1, observers=[watch("a")])


def test_a_new_force_adds_a_column():
    (tissue := sheet()).run(0.5, observers=[KINDS["table"]("."), Checkpoint("state", 9)])
    for _ in range(2):
        tissue = cs.Tissue.load("state")
        tissue.forces[0] = Spring()
        tissue.run(1.0, observers=[KINDS["table"](".")])
    table = cs.io.read_table("run.csv")
    assert table["energy_spring"].isna().tolist() == [True] * 3 + [False] * 2
    assert table["energy_edge_elasticity"].notna().tolist() == [True] * 3 + [False] * 2


TEXTS = [
    *("007", "7", "1e3", "1_0", "nan", "True", "", " x ", "-", "-5", "=1+1", "'=1", "''", "@A1"),
    *("+x", "\t=1", " =1", "a,b", 'say "x"', "two\nlines", "cr\r", "a;=1", "µm", "\x00"),
]


def test_text_is_no_formula_and_survives_a_resume():
    values = [*TEXTS, 7, -2.5, 1e-30, True]
    measures = {f"{value}|{n}": lambda t, value=value: value for n, value in enumerate(values)}
    (tissue := sheet()).run(0.5, observers=[Recorder(0.25, measures, path="run.csv")])
    before = Path("run.csv").read_bytes()
    tissue.run(1.0, observers=[recorder := Recorder(0.25, measures, path="run.csv")])
    assert Path("run.csv").read_bytes().startswith(before)
    for table in (recorder.table, cs.io.read_table("run.csv")):
        assert [table[name].tolist() for name in measures] == [[value] * 5 for value in values]
    with open("run.csv", newline="", encoding="utf-8") as file:
        cells = {cell for row in csv.reader(file) for cell in row[-len(values) :]}
    assert [cell for cell in cells if cell.lstrip()[:1] in tuple("=+-@")] == ["-2.5"]


def test_a_tiny_interval_is_refused_at_once_or_costs_nothing():
    with pytest.raises(cs.errors.ParameterError, match="every = 1e-12 asks for over"):
        sheet().run(1.0, observers=[Recorder(1e-12)])
    sheet().run(0.01, observers=[Checkpoint("state", 1e-320)])
    assert np.isclose(cs.Tissue.load("state").time, 0.01)
