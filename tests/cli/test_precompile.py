import importlib
import subprocess
import uuid
from pathlib import Path

import pytest

import cellsheet as cs
from cellsheet.cli._precompile import compiling_ahead


@pytest.fixture
def processes(monkeypatch):
    started, begin = [], subprocess.Popen

    def recording(*arguments, **options):
        started.append(begin(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recording)
    previous = cs.kernels.set_threads(2)
    yield started
    cs.kernels.set_threads(previous)


@pytest.fixture
def fresh(monkeypatch, request):
    """A function that no cache has seen."""
    name, constant = request.node.name, uuid.uuid4().hex
    text = f"from cellsheet.kernels import jit\n@jit\ndef f(x):\n    return x, {constant!r}\n"
    Path(f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(Path.cwd())
    return importlib.import_module(name).f


def test_one_process_starts_at_the_first_missing_kernel_and_does_its_work(processes, fresh):
    with compiling_ahead():
        assert not processes
        fresh(1), fresh(1.0)
        assert [process.wait() for process in processes] == [0]
    fresh(True)
    assert len(processes) == 1


def test_the_process_ends_with_a_run_that_fails(processes, fresh):
    with pytest.raises(KeyboardInterrupt), compiling_ahead():
        fresh(1)
        raise KeyboardInterrupt
    assert processes[0].returncode not in (None, 0)


def test_no_process_starts_where_only_one_thread_is_allowed(processes, fresh):
    cs.kernels.set_threads(1)
    with compiling_ahead():
        fresh(1)
    assert not processes
