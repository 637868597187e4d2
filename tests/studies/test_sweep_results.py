"""A sweep loses no result, and returns none that is out of date."""

import functools
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
import user_code
from support import ROOT, cli, snapshot

import cellsheet as cs
from cellsheet.studies._sweeps import _workers


@pytest.fixture
def in_process(monkeypatch):
    """Spare the start of a worker, where the test is not about workers."""

    def run_here(function, jobs, workers):
        yield from enumerate(map(function, jobs))

    monkeypatch.setattr(_workers, "on_processes", run_here)


def sweep(scenario, vary, **options):
    return cs.studies.sweep(scenario, vary, "out", **{"until": 0.0, "progress": False} | options)


def test_a_result_does_not_replace_a_parameter(in_process, capsys):
    words = ["--vary", "n_cells=40,60", "--vary", "seed=3", "--set", "cycle=2", "--until", "1"]
    assert cli("sweep", "growing_shell", *words, "-o", "out", "-q") == 0
    table = pd.read_csv("out/results.csv")
    assert table["n_cells"].tolist() == [40, 60] and (table["final_n_cells"] > [40, 60]).all()
    assert "final_seed" not in table and "final_n_cells" in capsys.readouterr().out


def with_status(status, version, seed):
    return cs.Tissue(cs.meshes.disc(1), seed=seed + 1)


def test_nor_does_any_other_column(in_process):
    words = [f"--vary={item}" for item in ("status=error", "version=2", "seed=0")]
    assert cli("sweep", f"{__name__}:with_status", *words, "--until", "0", "-o", "out", "-q") == 0
    row = cs.io.read_table("out/results.csv").iloc[0]
    assert row[["status", "version", "seed"]].tolist() == ["error", 2, 0]
    assert row[["final_status", "final_seed"]].tolist() == ["finished", 1]


def test_a_run_that_exits_or_cannot_be_saved_costs_only_itself():
    moments = ["building", "running", "returning", "saving", "never"]
    with pytest.warns(cs.CellsheetWarning, match="in 1 runs the tissue was not saved"):
        table = sweep(
            user_code.leaves,
            {"when": moments},
            measure=user_code.leave,
            keep_tissues=True,
            workers=1,
        )
    assert table["status"].tolist() == ["error"] * 3 + ["finished"] * 2
    assert table["message"][1] == "SystemExit: 3" and "not saved" in table["message"][3]
    assert table["checkpoint"].notna().tolist() == [False] * 4 + [True]
    last = cs.io.read_table("out/results.csv").iloc[-1]
    assert last[["time", "measured_time", "note"]].tolist() == [0, 7, "=007"]
    assert "measured_n_cells" not in table and ",'=007," in Path("out/results.csv").read_text()


def from_a_fixed_file(seed):
    return cs.Tissue(cs.io.read_mesh("disc.ply"))


@pytest.mark.parametrize(
    ("scenario", "vary", "fixed"),
    [
        ("growing_mesh", {"mesh": ["disc.ply"]}, None),
        ("growing_mesh", {"seed": [0]}, {"mesh": Path("disc.ply")}),
        (from_a_fixed_file, {"seed": [0]}, None),
    ],
)
def test_a_changed_input_file_is_run_again(in_process, scenario, vary, fixed):
    cs.io.write_mesh(cs.meshes.disc(2), "disc.ply")
    assert sweep(scenario, vary, fixed=fixed)["n_cells"][0] == 19
    before = snapshot("out")
    cs.io.write_mesh(cs.meshes.disc(2), "disc.ply")
    sweep(scenario, vary, fixed=fixed)
    assert snapshot("out") == before
    cs.io.write_mesh(cs.meshes.disc(3), "disc.ply")
    with pytest.warns(cs.CellsheetWarning, match=r"before disc\.ply changed"):
        assert sweep(scenario, vary, fixed=fixed)["n_cells"][0] == 37
    (kept,) = snapshot("out/previous_runs").values()
    assert kept in before.values()


def test_a_run_of_an_earlier_release_is_repeated_unless_it_is_the_papers(in_process):
    sweep("growing_disc", {"rings": [2]})
    (file,) = Path("out/runs").iterdir()
    record = json.loads(file.read_text())
    file.write_text(json.dumps({"format_version": 1, "row": record["row"] | {"n_cells": 0}}))
    with pytest.warns(cs.CellsheetWarning, match="before cellsheet changed"):
        assert sweep("growing_disc", {"rings": [2]})["n_cells"][0] == 19


def test_runs_under_deleted_settings_are_not_adopted(in_process):
    sweep("growing_disc", {"seed": [0]}, fixed={"rings": 2})
    Path("out/settings.json").unlink()
    with pytest.warns(cs.CellsheetWarning, match=r"settings\.json changed"):
        assert sweep("growing_disc", {"seed": [0]}, fixed={"rings": 3})["n_cells"][0] == 37
    assert pd.read_csv("out/previous/results.csv")["n_cells"][0] == 19


def test_modules_in_the_working_directory_and_edits_to_them(capsys):
    source = (
        "import cellsheet as cs\n"
        "def scenario(seed):\n    import beside\n"
        "    return cs.Tissue(cs.meshes.disc(beside.RINGS))\n"
        "def measure(tissue, until):\n    return {{'answer': {}}}\n"
    )
    Path("mine.py").write_text(source.format(42))
    Path("beside.py").write_text("RINGS = 2")
    words = ["sweep", "mine:scenario", "--vary", "seed=0", "--measure", "mine:measure", "-q"]
    assert cli(*words) == 0
    assert pd.read_csv("cellsheet-sweep/results.csv")["answer"].tolist() == [42]
    Path("mine.py").write_text(source.format(4242))
    del sys.modules["mine"]
    assert cli(*words) == 0
    assert "before the module mine changed" in capsys.readouterr().err
    assert pd.read_csv("cellsheet-sweep/results.csv")["answer"].tolist() == [4242]
    del sys.modules["mine"], sys.modules["beside"]


def test_two_sweeps_in_one_folder(in_process):
    def attempt(seeds, rings):
        start.wait()
        try:
            return sweep("growing_disc", {"seed": seeds}, fixed={"rings": rings})
        except cs.errors.ParameterError as error:
            return str(error)

    for trial in range(6):
        os.chdir(Path(Path.cwd(), str(trial)).mkdir() or str(trial))
        start, sizes = threading.Barrier(2), [2, 2 + trial % 2]
        with ThreadPoolExecutor(2) as pool:
            results = list(pool.map(attempt, [[0, 1], [1, 2]], sizes))
        if trial % 2:
            assert sum("other settings" in str(result) for result in results) == 1
        else:
            assert [table["seed"].tolist() for table in results] == [[0, 1], [1, 2]]
        counts = {json.loads(text)["row"]["n_cells"] for text in snapshot("out/runs").values()}
        assert len(counts) == 1 and len(snapshot("out/runs")) == 3 - trial % 2


def waits_for_ever(tissue, until):
    if Path("one has run").exists():  # Dask may take the runs in any order.
        Path("waiting").touch()
        while not Path("released").exists():
            time.sleep(0.05)
    Path("one has run").touch()
    return {}


def test_a_lost_scheduler_leaves_a_table():
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--no-dashboard"]
    command += ["--host", "127.0.0.1", "--port", "0", "--scheduler-file", "scheduler.json"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    script = (
        "import asyncio, distributed\n"
        "async def work():\n"
        "    options = dict(nthreads=1, host='127.0.0.1', dashboard_address='127.0.0.1:0')\n"
        "    async with distributed.Worker(scheduler_file='scheduler.json', **options) as worker:\n"
        "        await worker.finished()\n"
        "asyncio.run(work())"
    )
    paths = os.pathsep.join(map(str, [ROOT, ROOT / "tests", Path(__file__).parent]))
    quietly = {"stderr": subprocess.DEVNULL, "env": os.environ | {"PYTHONPATH": paths}}
    processes = [
        subprocess.Popen(words, **quietly) for words in (command, [sys.executable, "-c", script])
    ]

    def cut():
        while not (Path("waiting").exists() and list(Path("out/runs").glob("[!.]*.json"))):
            time.sleep(0.05)
        processes[0].kill()

    try:
        threading.Thread(target=cut, daemon=True).start()
        with distributed.Client(scheduler_file="scheduler.json", timeout=900) as client:
            table = sweep(
                user_code.leaves, {"seed": [0, 1, 2]}, measure=waits_for_ever, client=client
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert sorted(table["status"]) == ["finished", "worker died", "worker died"]
    assert pd.read_csv("out/results.csv")["message"].str.contains("cluster was lost").sum() == 2


def test_a_study_sets_the_results_of_another_aside():
    words = ["accuracy", "--models", "kn2", "--refinements", "0.3", "-q", "-o", "out", "--cases"]
    Path("out").mkdir()
    Path("out/fig5_structured.png").write_text("mine")
    assert cli(*words, "wrinkle_x") == 0
    assert snapshot("out/previous") == {"fig5_structured.png": b"mine"}
    shutil.rmtree("out/previous")
    first = snapshot("out")
    assert cli(*words, "cylinder") == 0
    assert snapshot("out/previous") == first and not Path("out/fig5_structured.png").exists()


def walled(wall, seed):
    return cs.Tissue(cs.meshes.disc(1), forces=[wall], seed=seed)


def slab(points, height):
    return np.abs(points[:, 2]) - height


def test_a_wall_with_a_function_is_the_same_setting_each_time():
    def fixed(height):
        return {
            "wall": cs.forces.Wall(1.0, 0.2, functools.partial(slab, height=np.array([height])))
        }

    table = sweep(walled, {"seed": [0]}, fixed=fixed(2.0), keep_tissues=True, workers=1)
    tissue = cs.Tissue.load(Path("out", table["checkpoint"][0]), trust=[__name__])
    assert tissue.forces[0].distance(tissue.positions).tolist() == [-2] * 7
    assert "0x" not in Path("out/settings.json").read_text()
    assert sweep(walled, {"seed": [0]}, fixed=fixed(2.0), keep_tissues=True).equals(table)
    with pytest.raises(cs.errors.ParameterError, match="other settings"):
        sweep(walled, {"seed": [0]}, fixed=fixed(3.0), keep_tissues=True)
