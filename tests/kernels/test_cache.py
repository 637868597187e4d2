"""The disk cache may fail, but is never wrong or fatal."""

import gc
import importlib
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import cellsheet as cs
from cellsheet.kernels._fingerprint import fingerprint

MODULE = """
import numba, numpy as np
from cellsheet import kernels as k
{0}
@k.jit
def value(x):
    return {1}
"""
_numbers = itertools.count()


def python(script, **variables):
    command, environment = [sys.executable, "-B", "-c", script], os.environ | variables
    return subprocess.run(command, capture_output=True, text=True, check=False, env=environment)


@pytest.fixture(autouse=True)
def _empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Import some source afresh under one name, as a new session would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    name = f"edited_{next(_numbers)}"

    def load(definitions, expression):
        Path(f"{name}.py").write_text(MODULE.format(definitions, expression))
        sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    return load


def was_cached(function):
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize(
    ("definitions", "expression", "can_be_cached"),
    [
        ("@k.helper\ndef f(): return {}", "x * f()", True),
        ("@k.helper\ndef f(a={}): return a", "x * f()", True),
        ("@numba.njit\ndef f(): return {}", "x * f()", True),
        ("from os import environ\nA = float(environ['A'])", "x * A", True),
        ("from os import environ\nA = np.full(3, float(environ['A']))", "x * A[1]", True),
        ("def make(a): return k.helper(lambda: a)\nf = make({})", "x * f()", True),
        ("import types\nm = types.ModuleType('m')\nm.A = (0.0, {})", "x * m.A[1]", True),
        (
            "def f(): ...\n@numba.extending.overload(f)\ndef g(): return lambda: {}",
            "x * f()",
            False,
        ),
    ],
)
def test_whatever_is_edited_takes_effect(load, monkeypatch, definitions, expression, can_be_cached):
    seen = []
    for number in (2.0, 3.0, 2.0):
        monkeypatch.setenv("A", str(number))
        module = load(definitions.format(number), expression)
        seen.append((module.value(1.0), was_cached(module.value)))
    assert seen == [(2.0, False), (3.0, False), (2.0, can_be_cached)]


def test_a_file_edited_between_import_and_first_call(load):
    old = load("@k.helper\ndef f(): return 2.0", "x * f()")
    file = Path(old.__file__)
    file.write_text(file.read_text().replace("2.0", "3.0"))
    assert old.value(1.0) == 2.0
    assert load("@k.helper\ndef f(): return 3.0", "x * f()").value(1.0) == 3.0


def test_a_constant_changed_after_its_helper_was_compiled_does_not_spoil_the_cache(load):
    definitions = "A = {}\n@k.helper\ndef f(): return A\n@k.jit\ndef first(): return f()"
    module = load(definitions.format(2.0), "x * f()")
    module.first()
    module.A = 3.0
    module.value(1.0)
    assert load(definitions.format(3.0), "x * f()").value(1.0) == 3.0


def test_a_reloaded_module_runs_its_new_code():
    inner = (
        "@numba.njit\ndef f(x):\n"
        + "    x = np.sin(x) + np.cos(x)\n" * 60
        + "    return {} + 0 * x"
    )
    for number in (2, 3):
        Path(f"{number}.txt").write_text(MODULE.format(inner.format(number), "f(x)"))
    script = (
        "import importlib, shutil\n"
        "for number in {}:\n"
        "    shutil.copy(f'{{number}}.txt', 'mine.py'); importlib.invalidate_caches()\n"
        "    import mine\n"
        "    print(importlib.reload(mine).value(1.0))"
    )
    assert python(script.format([2])).stdout == "2.0\n"
    assert python(script.format([2, 3, 2])).stdout == "2.0\n3.0\n2.0\n"


def test_a_helper_in_another_notebook_cell():
    import nbclient
    import nbformat

    outputs = []
    for number in (2.0, 3.0):
        sources = [
            f"from cellsheet import kernels as k\n@k.helper\ndef f():\n    return {number}",
            "@k.jit\ndef value():\n    return f()\nassert value() == f.py_func()\nprint(value())",
        ]
        book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
        outputs.append(nbclient.execute(book).cells[1].outputs)
    printed = [o.text for cell in outputs for o in cell if o.name == "stdout"]
    assert printed == ["2.0\n", "3.0\n"]


def test_damaged_and_swapped_files_are_compiled_again(load):
    assert [load("", f"x * {number}").value(1.0) for number in (2, 3)] == [2, 3]
    first, second = Path("kernels").glob("*.kernel")
    first.write_bytes(second.read_bytes())
    second.write_bytes(second.read_bytes()[:-100])
    assert [load("", f"x * {number}").value(1.0) for number in (2, 3)] == [2, 3]


def test_each_processor_has_its_own_files(load, monkeypatch):
    load("", "x").value(1.0)
    monkeypatch.setattr(numba.core.codegen.JITCPUCodegen, "magic_tuple", lambda self: ("other",))
    other = load("", "x").value
    assert other(1.0) == 1 and not was_cached(other)
    assert len(list(Path("kernels").glob("*.kernel"))) == 2


def test_a_full_disk_costs_only_the_cache(load, monkeypatch, capsys):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    load("", "x * 2").value(1.0)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert load("", "x * 3").value(1.0) == 3
    assert "cannot write to the cache" in capsys.readouterr().err
    assert load("", "x * 3").value(1.0) == 3


def test_the_files_longest_unused_are_cleared_away(load, monkeypatch):
    monkeypatch.setattr("cellsheet.kernels._cache._MOST_FILES", 2)
    for number in (0, 1, 0, 2, 0, 3):
        (value := load("", f"x * {number}").value)(1.0)
        assert was_cached(value) == (number == 0 and len(list(Path("kernels").iterdir())) > 1)
    assert len(list(Path("kernels").iterdir())) == 2


def test_copies_of_the_package_share_one_cache_and_keep_nothing_inside(tmp_path):
    script = "import cellsheet as cs; cs.kernels._launch._signal_and_watch({}, 0, 0, 0, 0, 0)"
    script = "import numpy; " + script.format("numpy.zeros(1, 'int64')") + "; print(cs.__file__)"
    said = []
    for place in (tmp_path / "first", tmp_path / "second"):
        source = Path(cs.__file__).parent
        shutil.copytree(source, place / "cellsheet", ignore=shutil.ignore_patterns("__pycache__"))
        before = set(place.rglob("*"))
        result = python(script, PYTHONPATH=str(place), NUMBA_CACHE_DIR="", CELLSHEET_CACHE="kept")
        assert result.stdout.startswith(str(place)) and set(place.rglob("*")) == before
        said.append("compiling" in result.stderr)
    assert said == [True, False] and list(Path("kept").rglob("*.kernel"))


def test_with_no_writable_cache_nothing_is_promised(load, monkeypatch, capsys, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    cs.kernels._cache._say.cache_clear()
    assert load("", "x * 3").value(1.0) == 3
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot write to the cache" in line and "later runs" not in line


def test_every_built_in_kernel_can_be_cached():
    ours = [
        item
        for item in gc.get_objects()
        if issubclass(type(item), numba.core.registry.CPUDispatcher)
        and item.py_func.__module__.startswith(f"{cs.__name__}.")
    ]
    assert len({fingerprint(item) for item in ours}) > 50
    assert fingerprint(ours[0], numba.typeof(np.zeros(1))) != fingerprint(ours[0], numba.int64)


def test_numba_switched_off_or_changed_is_named():
    script = "from cellsheet.cli import main; main(['run', '--size', '4'])"
    (line,) = python(script, NUMBA_DISABLE_JIT="1").stderr.splitlines()
    assert line.startswith("error: NUMBA_DISABLE_JIT is set")
    script = "import numba.core.compiler as c; del c.CompileResult._reduce; import cellsheet"
    assert "cellsheet needs numba.core.compiler" in python(script).stderr
