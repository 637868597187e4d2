"""What was one object before a checkpoint is one after it."""

import collections
import functools
import types

import numpy as np
import pytest
from entangled import Embryo, Link, doubled, entangled
from support import assert_same_state

import cellsheet as cs


def reloaded(tissue):
    tissue.save("state")
    return cs.Tissue.load("state", trust=["entangled", "numpy"])


def kept(value):
    tissue = cs.Tissue(cs.meshes.disc(1))
    tissue.metadata["value"] = value
    return reloaded(tissue).metadata["value"]


@pytest.mark.parametrize("seed", range(4))
def test_saving_and_loading_at_random_moments_changes_no_bit(seed):
    unbroken, tissue = entangled(seed), entangled(seed)
    unbroken.run(3.0)
    for moment in np.sort(np.random.default_rng(seed).uniform(0, 2.7, 6)):
        tissue.run(3.0, stop=lambda t, moment=moment: t.time >= moment)
        tissue = reloaded(tissue)
    tissue.run(3.0)
    assert_same_state(tissue, unbroken)
    assert tissue.n_cells > 50 and tissue.forces[0].stiffness == unbroken.forces[0].stiffness > 2
    assert tissue.metadata["notes"] == unbroken.metadata["notes"]
    assert tissue.events[-1].visits == unbroken.events[-1].visits


def test_arrays_that_share_memory_still_do():
    table = np.asfortranarray(np.arange(12.0).reshape(3, 4))
    parts = [table, table, table[1], table.T[::-2], table.view(np.int64), table.copy()]
    loaded = kept(parts)
    assert loaded[0] is loaded[1]
    for group in (parts, loaded):
        group[2] += 100
    for ours, theirs in zip(parts, loaded, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_views_of_the_surface_stay_views():
    tissue = cs.scenarios.wrinkling(size=(4, 4), cycle=1.0)
    tissue.run(0.3)
    tissue.metadata["views"] = tissue.positions[:, 2], tissue.surface.cell_data["age"]
    tissue = reloaded(tissue)
    for view in tissue.metadata["views"]:
        view[3] = 7
    assert tissue.positions[3, 2] == tissue.surface.cell_data["age"][3] == 7


def test_cycles_through_containers():
    items, table = [], {}
    items += [items, (items, table), {Link()}]
    table["items"] = items
    loaded = kept(items)
    assert loaded[0] is loaded is loaded[1][0] is loaded[1][1]["items"]


def test_a_ring_of_a_thousand_parts():
    links = [Link() for _ in range(1000)]
    for link, other in zip(links, links[1:] + links[:1], strict=True):
        link.other = other
    links = kept(links)
    assert all(links[at - 1].other is links[at] for at in range(1000))
    links[1].other = links[0]
    assert repr(links[0]) == "Link(other=Link(other=...))"


@pytest.mark.parametrize(
    "value",
    [
        np.float32(0.1),
        np.uint8(200),
        np.datetime64("2020-01-02"),
        collections.Counter("aab"),
        collections.OrderedDict(b=1, a=2),
        types.SimpleNamespace(a=1),
        np.ma.masked_less([1, 2, 3], 2),
        doubled,
        np.linalg.norm,
    ],
    ids=lambda value: type(value).__name__,
)
def test_values_keep_their_type(value):
    loaded = kept(value)
    assert type(loaded) is type(value) and repr(loaded) == repr(value)


def test_a_reference_surface_and_a_subclass_are_kept():
    tissue = Embryo(cs.meshes.disc(2))
    tissue.rest = tissue.also = tissue.surface.copy()
    tissue = reloaded(tissue)
    assert type(tissue) is Embryo and tissue.rest is tissue.also is not tissue.surface
    np.testing.assert_array_equal(tissue.rest.faces, tissue.surface.faces)


def test_what_cannot_be_kept_whole_is_named():
    with pytest.raises(cs.errors.ParameterError, match="value: its class or its default"):
        kept(collections.defaultdict(lambda: 1, a=2))
    with pytest.raises(cs.errors.ParameterError, match="entangled cannot be imported by name"):
        kept(functools.wraps(entangled)(lambda: 1))
    deep = []
    for _ in range(5000):
        deep = [deep]
    with pytest.raises(cs.errors.ParameterError, match="nested over"):
        kept(deep)
