"""An energy never runs with values that were another's, or its own earlier ones."""

import collections
import dataclasses
import functools
import threading
import types

import numpy as np
import pandas as pd
import pytest
import sympy
from support import irregular

import cellsheet as cs
from cellsheet.forces import EnergyForce, _energy

TABLE = {"k": 0}


class Plain:
    def __init__(self, k):
        self.k, self.lock = k, threading.Lock()

    def __call__(self):
        return self.get()

    def get(self):
        return self.doubled / 2

    @property
    def doubled(self):
        return 2 * self.k


@dataclasses.dataclass(slots=True)
class Slotted:
    k: float = dataclasses.field(repr=False)


class Holder(EnergyForce):
    def __init__(self, held, read):
        self.held, self.read = held, read

    def cell_energy(self, cell, edge, face):
        return float(self.read(self.held))


def attribute(held):
    return held.k


def set_attribute(held, k):
    held.k = k


def set_item(held, k):
    held[0] = k


def first(held):
    return held[0]


def with_k(held, k):
    held.k = k
    return held


def set_closure(held, k):
    held.__closure__[0].cell_contents = k


def call(held):
    return held()


# How to make an object that holds k, to read k, and to change it in place.
HOLDERS = {
    "object": (Plain, attribute, set_attribute),
    "callable": (Plain, call, set_attribute),
    "by name": (Plain, lambda held: vars(held)["k"], set_attribute),
    "slots": (Slotted, attribute, set_attribute),
    "namespace": (lambda k: types.SimpleNamespace(k=k), attribute, set_attribute),
    "class": (lambda k: type("Settings", (), {"k": k}), attribute, set_attribute),
    "module": (lambda k: with_k(types.ModuleType("settings"), k), attribute, set_attribute),
    "method": (lambda k: Plain(k).get, call, lambda held, k: with_k(held.__self__, k)),
    "closure": (lambda k: lambda: k, call, set_closure),
    "default": (lambda k: lambda k=k: k, call, lambda f, k: setattr(f, "__defaults__", (k,))),
    "partial": (
        lambda k: functools.partial(first, [k]),
        call,
        lambda held, k: set_item(held.args[0], k),
    ),
    "dict": (lambda k: {0: k}, first, set_item),
    "deque": (lambda k: collections.deque([k]), first, set_item),
    "nested": (lambda k: [Plain(k)], lambda held: held[0].k, lambda held, k: with_k(held[0], k)),
    "long array": (
        lambda k: [np.eye(1, 2001, 1000)[0] * k],
        lambda held: held[0][1000],
        lambda held, k: held[0].put(1000, k),
    ),
    "series": (lambda k: pd.Series([k]), first, set_item),
    "matrix": (lambda k: sympy.Matrix([k]), first, set_item),
    "polynomial": (lambda k: np.poly1d([k]), lambda held: held(0), set_item),
}


@pytest.fixture(scope="module")
def each():
    surface = irregular("closed")
    return lambda force: force.energy(surface) / surface.n_cells


@pytest.mark.parametrize("kind", HOLDERS)
def test_a_held_value_is_its_own_and_current_and_traced_once(each, kind):
    make, read, change = HOLDERS[kind]
    assert [each(Holder(make(k), read)) for k in (1.0, 2.0, 3.0)] == [1, 2, 3]
    force = Holder(make(1.0), read)
    for k in (1.0, 2.0, 1.0):
        change(force.held, k)
        assert each(force) == k
        newest = _energy._PROGRAMS[Holder][-1]
        assert each(force) == k and _energy._PROGRAMS[Holder][-1] is newest


def looked_up():
    return sum(TABLE[name] for name in "k")


@pytest.mark.parametrize("base", [EnergyForce, cs.bending.EnergyModel])
def test_a_global_behind_a_parent_a_method_and_a_function(each, base, monkeypatch):
    class Parent(base):
        def cell_energy(self, cell, edge, face):
            return self.factor()

        def factor(self):
            return looked_up()

    class Child(Parent):
        def cell_energy(self, cell, edge, face):
            return super().cell_energy(cell, edge, face)

    for k in (1.0, 2.0):
        monkeypatch.setitem(TABLE, "k", k)
        assert each(Child()) == k
    Parent.factor = lambda self: 3.0
    assert each(Child()) == 3


def test_attributes_that_are_missing_or_lead_back_to_the_force(each):
    class Optional(EnergyForce):
        def cell_energy(self, cell, edge, face):
            return self.extra() if hasattr(self, "extra") else 1.0

        def own(self):
            return self.k

    force = Optional()
    assert each(force) == 1
    for extra in (force.own, lambda: force.k):
        force.extra = extra
        assert [each(with_k(force, k)) for k in (2.0, 3.0)] == [2, 3]
    assert each(Optional()) == 1


def test_what_the_energy_does_not_name_may_change_for_free(each):
    force = Holder(Plain(2.0), attribute)
    each(force)
    known = list(_energy._PROGRAMS[Holder])
    force.held.log = force.log = [1]
    assert each(force) == 2 and _energy._PROGRAMS[Holder] == known
