"""Remodelling of shear and area, the stress that it keeps, and flow."""

import numpy as np
import pytest
from support import irregular

import cellsheet as cs
from cellsheet.forces import Membrane
from cellsheet.integrators import QuasiStatic
from cellsheet.processes import Remodelling

BOTH_WAYS = pytest.mark.parametrize("at_rest", [False, True], ids=["friction", "at rest"])


def flat(kind="periodic"):
    surface = irregular(kind)
    surface.positions[:, 2] = 0
    return surface


def stretched(process, x, y=1.0, at_rest=False):
    tissue = cs.Tissue(flat(), forces=[Membrane(1.0)], processes=[process])
    if at_rest:
        tissue.integrator = QuasiStatic()
    tissue.surface.box = np.multiply(tissue.surface.box, (x, y))
    return tissue


def mean_and_shear(tissue):
    (xx, _), (_, yy) = tissue.box_stress()[:2, :2]
    return np.array([xx + yy, xx - yy]) / 2


@BOTH_WAYS
@pytest.mark.parametrize(
    ("time", "area_time", "stretch"),
    [(1.0, np.inf, 1.01), (1.0, np.inf, 1.3), (np.inf, 1.0, 1.01), (2.0, 0.5, 1.001)],
)
def test_shear_and_area_relax_in_their_own_times(time, area_time, stretch, at_rest):
    tissue = stretched(Remodelling(time, area_time=area_time), stretch, at_rest=at_rest)
    first = mean_and_shear(tissue)
    tissue.run(1.0)
    assert mean_and_shear(tissue) / first == pytest.approx(
        np.exp([-1 / area_time, -1 / time]), 0.01
    )
