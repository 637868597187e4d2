"""Declared bounds, plain attributes, and a growth process of the user's."""

import numpy as np
import pytest
from fit_cases import bumps, dome, error, fit, relaxed

import cellsheet as cs
from cellsheet.fitting import Tracked


class Load(cs.Force):
    is_isotropic = False
    share = cs.Parameter(above=-1, at_most=1, per_cell=True)

    def __init__(self, share, size=0.01):
        self.share, self.size = share, size

    def force(self, surface):
        return np.outer(self.values("share", surface) * np.ones(surface.n_cells), [0, 0, self.size])


def loaded(share, size=0.01):
    tissue = dome(rings=3)
    tissue.surface.cell_data["share"] = np.full(tissue.n_cells, float(share))
    tissue.forces.append(Load(share, size))
    return tissue


@pytest.mark.parametrize("name", ["load.share", "share"])
@pytest.mark.parametrize(("start", "true"), [(0.0, 2.0), (0.0, -2.0), (1.0, 0.5)])
def test_a_number_or_its_cell_data_stays_within_the_declared_bounds(name, start, true):
    tissue = loaded(start)
    if name == "share":
        tissue.forces[1].share = "share"
    result = fit(tissue, Tracked(relaxed(loaded(1.0, 0.01 * true)).positions), name)
    values = np.atleast_1d(result.values[name])
    assert values.min() > -1 and values.max() <= 1
    assert np.median(values) == pytest.approx(np.clip(true, -1, 1), abs=0.02)
    assert ("at a bound" in str(result)) == (abs(true) > 1)


def test_poissons_ratio_is_found_from_zero_and_near_its_limit():
    true = loaded(1.0, 0.05)
    true.forces[0].poisson = 0.95
    start = loaded(1.0, 0.05)
    start.forces[0].poisson = 0.0
    result = fit(start, Tracked(relaxed(true).positions), "membrane.poisson")
    assert result.converged and result.tissue.forces[0].poisson == pytest.approx(0.95, abs=1e-4)


def test_a_plain_attribute_is_varied():
    result = fit(loaded(1.0, 0), relaxed(loaded(1.0, 0.02)), "size")
    assert result.tissue.forces[1].size == pytest.approx(0.02, rel=1e-4)


class Elongation(cs.Process):
    grows_rest_state = True

    def __init__(self, rate):
        self.rate = rate

    def apply(self, tissue, dt):
        surface = tissue.surface
        rate = surface.cell_data[self.rate] if isinstance(self.rate, str) else self.rate
        surface.rest.grow(np.exp(rate * dt), 1.0, "x")


@pytest.mark.parametrize(("rate", "name"), [(0.0, "rate"), ("speed", "speed")])
def test_a_users_growth_process_is_fitted_as_growth_is(rate, name):
    true, results = dome(rings=3), []
    rates = 0.1 + 0.05 * bumps(true.positions) * (name == "speed")
    true.surface.rest.grow(np.exp(rates), 1.0, "x")
    for process in (Elongation(rate), cs.processes.Growth(rate, axis="x")):
        start = dome(rings=3)
        start.surface.cell_data["speed"] = np.zeros(start.n_cells)
        start.processes = [process]
        results.append(fit(start, Tracked(relaxed(true).positions), name))
    own, built_in = (result.values[name] for result in results)
    assert error(own, built_in) < 1e-3 and error(own, rates) < 0.02
    assert results[0].converged and results[0].ramp(2).reached
