import os

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run in several processes, and must not fight over threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import cellsheet as cs
from cellsheet._support._files import cache_folder

# Each session gets a cache of its own below, but compiled kernels stay where runs keep them.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder()))


def pytest_collection_modifyitems(items):
    # The longest come first, or one core would end with them while the others stand idle.
    items.sort(key=lambda item: item.path.name not in ("test_physics.py", "test_docs.py"))


@pytest.fixture(autouse=True)
def _isolated(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("CELLSHEET_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def remesher():
    try:
        cs.meshes.remeshed_sphere(0.2)
    except cs.errors.MissingDependencyError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))
