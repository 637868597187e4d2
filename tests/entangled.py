"""Users' classes that hold each other and parts of their tissue. `stored/v2` needs these names."""

import collections
import dataclasses
import enum
import functools

import numpy as np

import cellsheet as cs


class Phase(enum.IntEnum):
    RISING = 1
    FALLING = -1


@dataclasses.dataclass
class Schedule:
    rate: float
    phase: Phase = Phase.RISING


class Lift(cs.Force):
    __slots__ = ("gain",)
    is_gradient = is_isotropic = False

    def __init__(self, weights, ramp=None):
        self.weights, self.ramp, self.gain = weights, ramp, np.float32(0.1)

    def force(self, surface):
        return surface.cell_normals * self.weights[:3] * self.gain * self.ramp.schedule.rate

    def boost(self, factor):
        self.gain = self.gain * factor + 1e-3


class Ramp(cs.TopologyEvent):
    """Changes other parts through every kind of reference."""

    def __init__(self, tissue, lift, schedule, weights):
        self.tissue, self.lift, self.schedule, self.weights = tissue, lift, schedule, weights
        self.edges, self.rng, self.data = tissue.forces[0], tissue.rng, tissue.surface.cell_data
        self.boost, self.own_rng = functools.partial(lift.boost, 0.99), np.random.default_rng(5)
        self.visits, self.wave = collections.defaultdict(int), np.sin
        self.notes = tissue.metadata["notes"] = []

    def max_step(self, tissue):
        return 0.25

    def apply(self, tissue, dt):
        assert tissue is self.tissue and self.lift.ramp is self
        assert self.data is tissue.surface.cell_data and self.schedule.phase in list(Phase)
        self.visits[tissue.n_cells] += 1
        self.edges.stiffness += dt * 0.1 * self.rng.random()
        self.weights[:] = self.wave(self.own_rng.random(len(self.weights)) + len(self.visits))
        self.schedule.rate += dt * self.schedule.phase.value
        self.notes.append(tissue.time)
        self.boost()


def entangled(seed=0):
    tissue = cs.scenarios.wrinkling("julicher", size=(6, 6), seed=seed, cycle=4.0, axis="random")
    weights = np.ones(8)
    lift = Lift(weights[::2])
    lift.ramp = Ramp(tissue, lift, Schedule(0.1), weights[1:6][::-1])
    tissue.forces.append(lift)
    tissue.events.append(lift.ramp)
    return tissue


class Link(cs.Force):
    def __init__(self, other=None):
        self.other = other


class Embryo(cs.Tissue):
    pass


@cs.kernels.jit
def doubled(x):
    return 2 * x
