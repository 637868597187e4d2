"""The smallest sizes of the validations in benchmarks/shells.py."""

import importlib
from types import SimpleNamespace

import pytest
from support import ROOT

import cellsheet as cs


@pytest.fixture
def shells(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("shells")


@pytest.mark.parametrize("matrix", [0.01, 1.0])
def test_a_shell_in_a_matrix_swells_as_it_should(shells, matrix):
    assert shells.swelling(300, matrix) == pytest.approx(1, abs=0.015)


def test_the_roof_converges_at_second_order(shells):
    coarse, fine = (1 - shells.roof(n, 0.2)[1] for n in (16, 32))
    assert 0 < fine < 0.05 and coarse > 3 * fine


def test_the_pinched_hemisphere_does_not_lock(shells):
    assert shells.hemisphere(16, 0.2)[1] == pytest.approx(1, abs=0.1)


def test_a_tube_in_a_matrix_grows_soundly(shells):
    given = {"cycles": 1.0, "matrix": 0.05, "remodelling": 100.0, "rim": "pinned", "axis": "long"}
    options = SimpleNamespace(file=None, keep=None, **given)
    assert shells.grow_one(cs.meshes.tube(50, 1.5, 4.0), 0, options)
