"""Checkpoints from when springs held their own rest sizes.

The release wrote these after divisions and flips. Their metadata has its energies and forces, and
the text files have the positions that it reached at t = 2.
"""

import numpy as np
import pytest
from support import ROOT

import cellsheet as cs
from cellsheet.tissue._saving._viewing import open_to_view

STORED = ROOT / "tests/stored/v3/springs"


def assert_as_released(tissue):
    assert tissue.energies() == pytest.approx(tissue.metadata["energies"], rel=1e-12)
    for name, forces in tissue.forces_by_name().items():
        np.testing.assert_allclose(forces, tissue.metadata["forces"][name], rtol=0, atol=1e-12)


# The second has a subclass, springs inside a force, and two that measured at different times.
@pytest.mark.parametrize("name", ["with_solid", "subclass"])
def test_they_keep_their_forces_and_go_on_as_they_would_have(name):
    tissue = cs.Tissue.load(STORED / f"{name}.cellsheet", ["user_springs"])
    assert_as_released(tissue)
    tissue.save("again.cellsheet")
    assert_as_released(tissue := cs.Tissue.load("again.cellsheet", ["user_springs"]))
    tissue.run(2.0)
    apart = np.abs(tissue.positions - np.loadtxt(STORED / f"{name}_at_2.txt"))
    if name == "with_solid":  # The stored run put two daughters in their mother's tangent plane.
        assert apart[:, :2].max() < 2e-3 and np.median(apart[:, 2]) < 2e-3
    else:
        assert apart.max() < 1e-6


def test_they_open_to_view():
    assert_as_released(open_to_view(STORED / "with_solid.cellsheet")[0])
    tissue, missing = open_to_view(STORED / "subclass.cellsheet")
    assert missing == ["user_springs:OwnSprings", "user_springs:Wrapper"]
    wanted = tissue.metadata["energies"]["edge_elasticity"]
    assert tissue.forces[2].energy(tissue.surface) == pytest.approx(wanted, rel=1e-12)
