"""A repeated step, a copy and a checkpoint keep the same state: all of it, or they refuse."""

import collections
import copy
import dataclasses
import datetime
import fractions
import functools
import itertools
import logging
import pathlib
import pickle
import random
import threading
import types

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, sparse, spatial, stats
from support import assert_same_state

import cellsheet as cs
from cellsheet.errors import ParameterError


class Box:
    def __init__(self, value):
        self.value = value


@dataclasses.dataclass(slots=True)
class Slotted:
    value: float


class Jumpy(cs.Process):
    """Its rate keeps jumping, so steps are taken again. `advance(held, dt)` keeps a clock."""

    calls = 0

    def __init__(self, held=None, advance=None):
        self.held, self.advance = held, advance

    def prepare(self, tissue):
        tissue.surface.cell_data.setdefault("c", 1.0)

    def max_step(self, tissue):
        return 0.05

    def apply(self, tissue, dt):
        Jumpy.calls += 1
        if self.advance:
            self.advance(self.held, dt)
        tissue.surface.cell_data["c"] *= np.exp(dt * (2 if int(tissue.time * 8) % 2 else -2))


def tissue_with(*processes, kind=cs.Tissue):
    springs = cs.forces.EdgeElasticity(1.0, 1.0)
    return kind(cs.meshes.disc(1), forces=[springs], processes=processes)


def run_with_repeats(tissue):
    calls, result = Jumpy.calls, tissue.run(0.3)
    assert Jumpy.calls - calls > result.steps + 3


def nested(depth):
    return [nested(depth - 1), None] if depth else {"waited": 0.0}


def innermost(item):
    return innermost(item[0]) if isinstance(item, list) else item


def item(*path):
    """Give how to find the container of a clock, and the clock's key in it."""
    return lambda held: (functools.reduce(lambda x, key: x[key], path[:-1], held), path[-1])


HOLDERS = {
    "many dictionaries": (lambda: [{"t": 0.0} for _ in range(70)], item(69, "t")),
    "many lists": (lambda: [[0.0, "a"] for _ in range(70)], item(69, 0)),
    "many arrays": (lambda: [np.zeros(1) for _ in range(70)], item(69, 0)),
    "many numbers": (lambda: [0.0] * 70, item(69)),
    "many keys": (lambda: dict.fromkeys(range(70), 0.0), item(69)),
    "deep": (lambda: nested(30), lambda held: (innermost(held), "waited")),
    "in a tuple": (lambda: (1, np.zeros(2)), item(1, 1)),
    "deque": (lambda: collections.deque([[0.0]]), item(0, 0)),
    "counter": (collections.Counter, item("t")),
    "object array": (lambda: np.array([{"t": 0.0}]), item(0, "t")),
    "in a set": (lambda: {Box(0.0)}, lambda held: (vars(next(iter(held))), "value")),
    "own object": (lambda: Box(Box(0.0)), lambda held: (vars(held.value), "value")),
    "namespace": (lambda: types.SimpleNamespace(t=0.0), lambda held: (vars(held), "t")),
    "series": (lambda: pd.Series([0.0]), item(0)),
    "table": (lambda: pd.DataFrame({"t": [0.0]}), lambda held: (held.at, (0, "t"))),
    "mixed table": (lambda: pd.DataFrame({"t": [0.0], "a": ["b"]}), lambda t: (t.at, (0, "t"))),
    "complex": (lambda: np.zeros(1, complex), item(0)),
    "structured": (lambda: np.zeros(1, [("t", float), ("n", int)]), item("t", 0)),
    "unlike sizes": (lambda: [0.0, 1000.0], item(0)),
    "sparse": (lambda: sparse.eye_array(2, format="csr") * 0.0, lambda held: (held.data, 0)),
    "method": (lambda: [0.0].append, lambda held: (held.__self__, 0)),
    "partial": (lambda: functools.partial(max, [0.0]), lambda held: (held.args[0], 0)),
    "surface": (
        lambda: cs.Surface.from_mesh(cs.meshes.disc(1)),
        lambda held: (held.positions, (0, 2)),
    ),
}


@pytest.mark.parametrize("name", HOLDERS)
def test_a_repeated_step_restores_a_clock_wherever_it_is(name):
    make, find = HOLDERS[name]

    def advance(held, dt):
        container, key = find(held)
        container[key] += dt

    run_with_repeats(tissue_with(process := Jumpy(held := make(), advance)))
    container, key = find(held)
    assert process.held is held and container[key] == pytest.approx(0.3, abs=1e-12)


def test_so_it_does_in_slots_in_the_memory_and_in_a_subclass_of_tissue():
    class Embryo(cs.Tissue):
        _age = 0.0

    def advance(held, dt):
        held.value += dt
        tissue._age += dt
        memory = tissue.memory_of(process)
        memory["t"] = memory.get("t", 0.0) + dt

    tissue = tissue_with(process := Jumpy(Slotted(0.0), advance), kind=Embryo)
    run_with_repeats(tissue)
    clocks = process.held.value, tissue._age, tissue.memory_of(process)["t"]
    assert clocks == pytest.approx((0.3,) * 3, abs=1e-12)


@pytest.mark.parametrize("make", [random.Random, np.random.RandomState, np.random.default_rng])
def test_only_the_draws_of_accepted_steps_count(make):
    def advance(held, dt):
        held[1].append(held[0].random())

    tissue = tissue_with(Jumpy(), Jumpy(held := (make(1), []), advance))
    run_with_repeats(tissue)
    fresh = make(1)
    assert held[1] == [fresh.random() for _ in held[1]]


def test_what_never_changes_may_be_of_any_library():
    (vectorised := np.vectorize(lambda x: x, otypes=[float]))([1.0])
    held = [
        interpolate.CubicSpline([0, 1, 2], [0, 1, 0]),
        interpolate.interp1d([0, 1], [0, 1]),
        pathlib.Path("a"),
        datetime.date(2020, 1, 1),
        fractions.Fraction(1, 3),
        logging.getLogger("lab"),
        functools.cache(lambda: 1),
        vectorised,
        stats.norm(0, 1),
        np.polynomial.Polynomial([1.0, 2.0]),
        spatial.KDTree(np.eye(3)),
        cs.kernels.jit(lambda x: x),
        cs.meshes.disc(1),
        cs.Tissue(cs.meshes.disc(1)),
        (np.sin, np.dtype(float), range(3), 1j, np.True_, print),
    ]
    before, tissue, plain = list(held), tissue_with(Jumpy(held)), tissue_with(Jumpy())
    run_with_repeats(tissue)
    run_with_repeats(plain)
    assert_same_state(tissue, plain)
    assert all(now is then for now, then in zip(held, before, strict=True))


def open_log():
    return pathlib.Path("log.txt").open("w")


@pytest.mark.parametrize("make", [threading.Lock, lambda: (x for x in "ab"), open_log])
def test_what_cannot_be_kept_is_refused_by_name_everywhere(make):
    tissue = tissue_with(Jumpy({"log": make()}))
    with pytest.raises(ParameterError, match=r"processes\.0\.held\.log, a .* __getstate__"):
        tissue.run(0.3, observers=[cs.observers.Recorder(0.1, path="rows.csv")])
    assert tissue.time == 0 and not pathlib.Path("rows.csv").exists()
    for keep in (copy.deepcopy, pickle.dumps, lambda t: cs.fit(t, t.mesh, "stiffness")):
        with pytest.raises(ParameterError, match=r"processes\.0\.held\.log, a .* be copied"):
            keep(tissue)
    with pytest.raises(ParameterError, match=r"Jumpy\.held\.log, a .* __getstate__"):
        tissue.save("state")


def test_a_change_that_cannot_be_undone_is_refused():
    tissue = tissue_with(Jumpy(bytearray(1), lambda held, dt: held.append(0)))
    with pytest.raises(ParameterError, match=r"processes\.0\.held, a bytearray, cannot be put"):
        tissue.run(0.3)


class Logged(Jumpy):
    def __init__(self):
        super().__init__()
        self.waited, self.lock, self.tries = 0.0, threading.Lock(), itertools.count()

    def __getstate__(self):
        return {name: v for name, v in vars(self).items() if name not in ("lock", "tries")}

    def __setstate__(self, state):
        vars(self).update(state, lock=threading.Lock(), tries=itertools.count())

    def apply(self, tissue, dt):
        with self.lock:
            self.waited += dt
            next(self.tries)
        super().apply(tissue, dt)


def test_getstate_leaves_an_attribute_out_of_steps_copies_and_checkpoints_alike():
    tissue = tissue_with(process := Logged())
    steps = tissue.run(0.2).steps
    assert process.waited == pytest.approx(0.2, abs=1e-12) and next(process.tries) > steps
    tissue.save("state")
    twins = copy.deepcopy(tissue), pickle.loads(pickle.dumps(tissue)), cs.Tissue.load("state")
    tissue.run(0.4)
    for twin in twins:
        twin.run(0.4)
        assert_same_state(twin, tissue)
        assert twin.processes[0].waited == process.waited


class Decay(cs.Process):
    """Euler's method, which is accurate only if the run shortens the steps."""

    def __init__(self, held, declared=None):
        self.held, self.declared = held, declared

    def quantity_names(self):
        return self.declared

    def max_step(self, tissue):
        return 1.0

    def apply(self, tissue, dt):
        container, key = self.find(self.held)
        container[key] -= 60 * dt * container[key]


@pytest.mark.parametrize(
    "name",
    [
        "many dictionaries",
        "many numbers",
        "deep",
        "series",
        "mixed table",
        "complex",
        "unlike sizes",
    ],
)
def test_error_control_sees_every_quantity_unless_the_part_names_some(name):
    def left(declared):
        make, find = HOLDERS[name]
        container, key = find(held := make())
        container[key] = 1.0
        (process := Decay(held, declared)).find = find
        tissue_with(process).run(0.03)
        return abs(container[key]) / np.exp(-1.8)

    assert left(None) == left(["held"]) == pytest.approx(1, abs=0.03)
    assert left([]) < 0.7


def test_error_control_follows_the_end_of_a_history():
    class History(Decay):
        def apply(self, tissue, dt):
            self.held.append(self.held[-1] * (1 - 60 * dt))

    tissue_with(History(held := [1.0])).run(0.03)
    assert held[-1] == pytest.approx(np.exp(-1.8), rel=0.03)
