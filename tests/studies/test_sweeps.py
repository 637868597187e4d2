import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pandas as pd
import pytest
import user_code
from support import ROOT, cli

import cellsheet as cs
from cellsheet.studies._sweeps._workers import on_dask

WORDS = [
    "sweep",
    "user_code:fragile",
    "--vary",
    "seed=0..4",
    "--set",
    "fate=waits",
    "--until",
    "2",
    "--measure",
    "user_code:meet_fate",
    "-q",
]


def sweep(folder, vary, **options):
    options = {"until": 2.0, "measure": user_code.meet_fate, "progress": False} | options
    return cs.studies.sweep(user_code.fragile, vary, folder, **options)


def test_killed_undisturbed_and_dask_sweeps_give_one_table(tmp_path):
    (hold := tmp_path / "hold").touch()
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests"])),
        "HOLD_FILE": str(hold),
    }
    with subprocess.Popen(
        [sys.executable, "-m", "cellsheet", *WORDS, "-o", "killed"], env=environment
    ) as process:
        while len(finished := list(Path("killed/runs").glob("[!.]*.json"))) < 2:
            assert process.poll() is None
            time.sleep(0.1)
        process.kill()
    stamps = [file.stat().st_mtime_ns for file in finished]
    assert cli(*WORDS, "-o", "killed") == cli(*WORDS, "-o", "alone") == 0
    assert [file.stat().st_mtime_ns for file in finished] == stamps
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert cli(*WORDS, "-o", "dask", "--scheduler", cluster.scheduler_address) == 0
    tables = {Path(folder, "results.csv").read_text() for folder in ("killed", "alone", "dask")}
    assert len(tables) == 1
    table = pd.read_csv("alone/results.csv")
    assert table["height"].nunique() == 5 and set(table["threads"]) == {1}
    assert set(table["version"]) == {cs.__version__}


FATES = {"dies": "worker died", "fine": "finished", "diverges": "diverged", "slips": "error"}


def test_a_failure_costs_only_its_own_run():
    table = sweep("out", {"fate": list(FATES)}, workers=1)
    assert table["status"].tolist() == list(FATES.values())
    assert "typo" in table["message"][3] and "at t =" in table["message"][2]
    assert len(list(Path("out/runs").iterdir())) == 2


def test_a_dead_dask_worker_costs_only_its_own_run():
    import dask

    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    settings = {
        "distributed.scheduler.allowed-failures": 0,
        # Else the cluster closes a worker that is restarting again 15 s after its first death.
        "distributed.deploy.lost-worker-timeout": "1 hour",
    }
    with dask.config.set(settings), distributed.Client(**options) as client:
        table = sweep("out", {"fate": ["dies", "fine", "diverges"]}, client=client)
    assert table["status"].tolist() == ["worker died", "finished", "diverged"]


def test_dask_forgets_a_finished_run_so_that_no_later_death_repeats_it():
    options = {"processes": False, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=1, protocol="tcp", **options) as client:
        outcomes = on_dask(abs, [-1, -2], client)
        assert {next(outcomes), next(outcomes)} == {(0, 1), (1, 2)}
        deadline = time.monotonic() + 900
        while client.who_has() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not client.who_has()
        outcomes.close()


def test_users_classes_time_caps_and_other_settings():
    def run(models, **options):
        fixed = {"size": (8, 8), "cycle": 10.0, "modulus": 0.5}
        return cs.studies.sweep(
            "wrinkling",
            {"model": models, "k_z": [0.01, 300]},
            "out",
            **({"until": 10, "fixed": fixed} | options),
        )

    table = run([user_code.Umbrella], workers=1)
    assert table["status"].tolist() == ["buckled", "not buckled"]
    assert table["model"][0] == "user_code:Umbrella" and table["u"].notna().tolist() == [
        True,
        False,
    ]
    with pytest.raises(cs.errors.ParameterError, match=r"until was 10\.0 and is now 20\.0"):
        run([user_code.Umbrella], until=20)
    with pytest.raises(cs.errors.ParameterError, match="unknown bending model"):
        run(["hamann", "nonesuch"])


def test_a_fold_is_not_taken_for_wrinkles():
    table = cs.studies.sweep(
        user_code.with_a_fold, {"seed": [0]}, "out", until=1, measure="onset", workers=1
    )
    assert table["status"][0] == "crumpled" and pd.isna(table["u"][0])


def test_the_wrinkle_study_writes_its_table_and_figures():
    options = [
        "--size",
        "14x12",
        "--models",
        "kn2",
        "--k-z",
        "0.001,0.1",
        "--axes",
        "x",
        "--imperfections",
        "0,0.01",
    ]
    assert cli("wrinkles", *options, "--until", "60", "-q", "-o", "study") == 0
    assert len(pd.read_csv("study/wavenumber.csv").query("status == 'buckled'")) == 4
    assert {file.name for file in Path("study").glob("*.png")} == {
        "fig8_patterns.png",
        "fig9_wavenumber.png",
        "imperfection.png",
    }
    drawn = {file: file.read_bytes() for file in Path("study").glob("*.png")}
    for file in drawn:
        file.unlink()
    shutil.rmtree("study/onset")
    assert cli("wrinkles", "--redraw", "-o", "study") == 0
    assert {file: file.read_bytes() for file in drawn} == drawn
    assert not Path("study/onset").exists()


def test_the_surveys_figures_are_redrawn_from_its_table(capsys):
    shutil.copytree(
        ROOT / "data/wrinkles", "survey", ignore=shutil.ignore_patterns("*.png", "patterns")
    )
    assert cli("wrinkles", "--redraw", "-o", "survey") == 0
    assert {file.stem for file in Path("survey").glob("*.png")} == {
        "fig9_wavenumber",
        "imperfection",
    }
    assert "fig8_patterns.png was not drawn" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("table", "words", "message"),
    [
        (None, [], "wavenumber.csv: no such file"),
        ("", [], "is not a table"),
        (
            "model,k_z,axis,seed,status\nkn2,1,x,0,buckled",
            [],
            "columns imperfection, u, onset_time",
        ),
        (None, ["--models", "kn2"], "cannot go with --models"),
    ],
)
def test_redrawing_says_what_is_wrong(table, words, message, capsys):
    if table is not None:
        Path("wavenumber.csv").write_text(table)
    assert cli("wrinkles", "--redraw", "-o", ".", *words) == 1
    assert message in capsys.readouterr().err
