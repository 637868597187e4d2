"""No result of a built-in part depends on `until`, split runs, observers, units or copying."""

import numpy as np
import pytest
from set_ups import ANY, MODELS, SET_UPS, SMOOTH, public_parts, tissue_of
from user_code import Fading

import cellsheet as cs
from cellsheet import bending
from cellsheet.testing._independence import Independence, Rescaled
from cellsheet.testing._report import Report


def test_every_public_part_has_a_set_up():
    assert set(public_parts()) == {*SET_UPS, *MODELS}


def combinations(seed):
    """Deal out all parts: the smooth ones, which are compared closely, and then all again."""
    rng, kinds = np.random.default_rng(seed), sorted(SET_UPS, key=lambda kind: kind.__name__)
    for pool in ([kind for kind in kinds if SET_UPS[kind][1] == SMOOTH], kinds):
        hands = {mesh: [] for mesh in ANY}
        for at in rng.permutation(len(pool)):
            hands[rng.choice(SET_UPS[pool[at]][0])].append(pool[at])
        yield from hands.items()


def assert_independent(mesh, kinds, model, steps):
    report, units = Report(), (1e-6, 60.0)
    runs = Independence(lambda: tissue_of(mesh, kinds, model), 1.0, steps)
    runs.check(report, rescaled=Rescaled(tissue_of(mesh, kinds, model, *units), *units))
    assert report.problems == {} and len(report.tried) == 5


@pytest.mark.parametrize(
    ("mesh", "kinds"),
    list(combinations(seed=0)),
    ids=lambda item: item if isinstance(item, str) else "+".join(kind.__name__ for kind in item),
)
def test_combinations(mesh, kinds):
    assert_independent(mesh, kinds, bending.Plate, 70)


@pytest.mark.parametrize("model", MODELS)
def test_bending_models(model):
    assert_independent("closed", [], model, 20)


class PerCall(cs.Process):
    def apply(self, tissue, dt):
        tissue.surface.cell_data["c"] *= 0.99


def test_check_offers_the_same_to_users():
    options = {"mesh": cs.meshes.sphere(30), "cell_data": {"c": 1.0}}
    passed = cs.testing.check(Fading(), in_units=lambda scale: Fading(), **options)
    assert {"a later until", "fifty calls in place of one", "recorders"} <= set(passed)
    assert {"saved and resumed", "other units"} <= set(passed)
    with pytest.raises(cs.testing.CheckError, match=r"fifty calls .* 'c'.* proportional to dt"):
        cs.testing.check(PerCall, **options)
