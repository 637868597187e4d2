"""A user's growth process is fitted rightly, though it is accurate only in short steps."""

import numpy as np
import pytest

import cellsheet as cs


class Growing(cs.Process):
    grows_rest_state = True

    def __init__(self, law, rate):
        self.law, self.rate, self.age = law, rate, 0.0

    def apply(self, tissue, dt):
        tissue.surface.rest.grow(self.law(self, tissue, dt))
        self.age += dt


def disc(law, rate, force=cs.forces.Membrane):
    return cs.Tissue(cs.meshes.disc(1), forces=[force(1.0)], processes=[Growing(law, rate)])


# In one unit of time, each multiplies the lengths by exp(rate).
LAWS = {
    "euler": lambda self, tissue, dt: 1 + self.rate * dt,
    "by time": lambda self, tissue, dt: np.exp(self.rate * (2 * tissue.time - dt) * dt),
    "by age": lambda self, tissue, dt: np.exp(self.rate * (2 * self.age + dt) * dt),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_the_rate_is_found(law):
    (target := cs.meshes.disc(1)).vertices *= np.exp(0.2)
    tracked = cs.fitting.Tracked(target.vertices)
    result = cs.fit(disc(law, 0.1), tracked, "growing.rate", progress=False)
    assert result.values["growing.rate"] == pytest.approx(0.2, rel=0.003)


def test_a_run_in_which_nothing_reads_its_growth_is_refused():
    with pytest.raises(cs.errors.ParameterError, match="Growing changes the rest lengths"):
        disc(LAWS["euler"], 0.1, cs.forces.EdgeElasticity).run(0.1)
