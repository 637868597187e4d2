"""A sweep repeats the runs whose code or data have changed, and no others."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, snapshot

import cellsheet as cs
from cellsheet.studies._sweeps import _code, _workers

NOTEBOOK = """
import dataclasses, enum, functools
import numba, numpy as np, cellsheet as cs

SCALE, TABLE, NAMES, MESH = 1.0, np.arange(3), {"a", "b", "c"}, cs.meshes.disc(1)
UNUSED = table = 1

@functools.cache
def cached(): return 2.0

@numba.njit
def compiled(x): return 3.0 * x

@dataclasses.dataclass
class Settings:
    rate: float = 4.0

class Side(enum.Enum):
    UP = 5.0

class Base(cs.forces.EdgeTension):
    @property
    def gain(self): return 6.0
    @staticmethod
    def bias(): return 7.0

class Mine(Base): pass

def closure(depth): return lambda: depth
deep, bound = closure(8.0), functools.partial(max, 9.0)

def helper(n, offset=10.0): return helper(n - 1) if n else [SCALE * x for x in TABLE]

def scenario(seed):
    # A comment.
    return helper, cached, compiled, Settings(), Side.UP, Mine, deep, bound, NAMES, MESH.table
"""


def digest(source):
    exec(source, names := {"__name__": "__main__"})
    return _code.digest_in_memory(names["scenario"])


@pytest.mark.parametrize(
    "part", [*(f"{number}.0" for number in range(1, 11)), "arange(3", "disc(1", '"c']
)
def test_an_edit_to_anything_that_a_notebooks_function_uses_is_noticed(part):
    assert digest(NOTEBOOK.replace(part, part + "1")) != digest(NOTEBOOK)


def test_other_edits_are_not():
    edited = "\n\n" + NOTEBOOK.replace("A comment", "Another").replace("table = 1", "table = 2")
    assert digest(edited) == digest(NOTEBOOK)


DRIVER = (
    NOTEBOOK
    + """
def scenario(seed):
    assert helper and compiled and Settings and Side and deep and NAMES
    return cs.Tissue(MESH, forces=[Mine(0.1)])

def measure(tissue, until):
    import lab.helpers
    with open("calls", "a") as file:
        file.write("x")
    np.savetxt("scratch.txt", [len(open("calls").read())])
    assert np.loadtxt("scratch.txt")
    return {"answer": SCALE + lab.helpers.offset() + np.loadtxt("late.txt").item()}

table = cs.studies.sweep(scenario, {"seed": [0]}, "out", until=0, measure=measure, workers=1)
assert table["status"][0] == "finished", table["message"][0]
print(table["answer"].sum(), len(open("calls").read()))
"""
)
HELPERS = "import numpy\nEARLY = numpy.loadtxt('early.txt').item()\ndef offset(): return EARLY + 10"


def test_a_script_gets_the_numbers_of_its_present_code_and_data():
    def run(file, text):
        Path(file).write_text(text)
        done = subprocess.run(
            [sys.executable, "driver.py"],
            env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return [float(word) for word in done.stdout.split()]

    Path("lab").mkdir()
    for name, text in {"lab/helpers.py": HELPERS, "early.txt": "100", "late.txt": "1000"}.items():
        Path(name).write_text(text)
    assert run("driver.py", DRIVER) == [1111, 1]
    assert run("lab/helpers.py", f"# A comment.\n{HELPERS}") == [1111, 1]
    assert run("lab/helpers.py", HELPERS.replace("+ 10", "+ 20")) == [1121, 2]
    assert run("early.txt", "200") == [1221, 3]
    assert run("late.txt", "2000") == [2221, 4]
    assert run("driver.py", edited := DRIVER.replace("= 1.0,", "= 2.0,")) == [2222, 5]
    assert run("driver.py", edited.replace('"seed": [0]', '"seed": [0, 1]')) == [4444, 6]
    assert len(snapshot("out/previous_runs")) == 4


@pytest.fixture
def in_process(monkeypatch):
    def run_here(function, jobs, workers):
        yield from enumerate(map(function, jobs))

    monkeypatch.setattr(_workers, "on_processes", run_here)


def sweep(scenario="wrinkling", **options):
    options = {"until": 0.0, "progress": False, "fixed": {"size": (4, 4)}} | options
    return cs.studies.sweep(scenario, {"seed": [0]}, "out", **options)


def test_a_worker_that_keeps_an_old_module_gives_no_row(in_process, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    source = "def measure(tissue, until): return {{'answer': {}}}"
    Path("kept.py").write_text(source.format(1))
    try:
        assert sweep(measure="kept:measure")["answer"].tolist() == [1]
        Path("kept.py").write_text(source.format(22))
        with pytest.warns(cs.CellsheetWarning, match="the module kept changed"):
            row = sweep(measure="kept:measure").iloc[0]
        assert row["status"] == "error" and "restart" in row["message"]
        del sys.modules["kept"]
        assert sweep(measure="kept:measure")["answer"].tolist() == [22]
    finally:
        del sys.modules["kept"]


def test_a_record_imports_no_module_that_it_names(in_process):
    sweep()
    Path("stranger").mkdir()
    for name in ("__init__", "part"):
        Path(f"stranger/{name}.py").write_text("open('ran', 'w')")
    (file,) = Path("out/runs").iterdir()
    record = json.loads(file.read_text())
    file.write_text(json.dumps(record | {"modules": {"stranger.part": ["part.py", "0"]}}))
    with pytest.warns(cs.CellsheetWarning, match=r"stranger\.part changed"):
        sweep()
    assert not Path("ran").exists()


@pytest.mark.parametrize(("name", "text"), [("settings.json", "{}"), ("results.csv", "mine")])
def test_a_users_file_is_refused_and_left_as_it_is(name, text):
    Path("out").mkdir()
    Path("out", name).write_text(text)
    with pytest.raises(cs.CellsheetError, match="se another folder"):
        sweep()
    assert snapshot("out") == {name: text.encode()}


def test_a_table_that_the_user_has_edited_is_set_aside(in_process):
    sweep()
    sweep()
    assert not Path("out/previous").exists()
    Path("out/results.csv").write_text("with my notes")
    assert len(sweep()) == len(cs.io.read_table("out/results.csv")) == 1
    assert snapshot("out/previous") == {"results.csv": b"with my notes"}


LIMITED = """
import os, resource, sys, loky
from cellsheet.studies._sweeps import _workers
soft, hard = map(int, sys.argv[1:])
resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
"""


def limited(script, soft, hard):
    command = [sys.executable, "-c", LIMITED + script, str(soft), str(hard)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.check_output(command, env=environment, text=True).split()


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
@pytest.mark.parametrize(
    ("soft", "hard", "fewest"), [(1024, 1024, 256), (256, 1024, 256), (256, 256, 200)]
)
def test_256_workers_fit_the_limit_on_open_files(soft, hard, fewest):
    script = """
from concurrent.futures import Future
held = []
def submit(pool, job):
    held.append(os.dup(0))  # A worker's process takes one file.
    (future := Future()).set_result(None)
    return future
loky.ProcessPoolExecutor.submit = submit
next(outcomes := _workers.on_processes(abs, range(256), 256))
print(len(held))
"""
    assert int(limited(script, soft, hard)[0]) >= fewest


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_death_among_workers_that_share_a_pool_costs_only_its_own_job():
    script = """
outcomes = dict(_workers.on_processes(lambda n: os._exit(1) if n == 1 else n, range(5), 3))
print(*(outcomes[n] == n for n in range(5)), outcomes[1].status)
"""
    assert " ".join(limited(script, 52, 52)) == "True False True True True worker died"
