"""Every built-in part can be looked at, used twice, and replaced by a user's copy of it."""

import ast
import copy
import warnings

import numpy as np
import pytest
from set_ups import MODELS, SET_UPS, public_parts, shell, tissue_with
from support import ROOT, assert_same_state
from user_copies import users_copy

import cellsheet as cs
from cellsheet import bending, events, forces, processes
from cellsheet.testing._independence import after_steps

PARTS = sorted(public_parts(), key=lambda kind: kind.__name__)
every_part = pytest.mark.parametrize("kind", PARTS, ids=lambda kind: kind.__name__)
# The parts that ask something of this one.
COMPANIONS = {
    events.Division: lambda: [events.Removal(min_area=0.45)],
    events.Fusion: lambda: [events.RimExchange(130, 140)],
    processes.Diffusion: lambda: [SET_UPS[processes.Reactions][2](1.0, 1.0)],
}


def made(kind):
    return kind(0.1) if kind in MODELS else SET_UPS[kind][2](1.0, 1.0)


def tissue_around(part, kind, mesh=None):
    if kind in MODELS:
        return tissue_with(mesh or "closed", [], part)
    parts = [part, *COMPANIONS.get(kind, list)()]
    return tissue_with(mesh or SET_UPS[kind][0][0], parts, bending.Plate(0.1))


def advanced(tissue, steps=12):
    tissue.run(100.0, stop=after_steps(steps))
    return tissue


def read_outs(tissue):
    found = [tissue.energies(), tissue.forces_by_name(), tissue.support_forces()]
    found = [list(table.values()) for table in found] + [tissue.stress(), tissue.held]
    if any(hasattr(force, "lumen_pressure") for force in tissue.forces):
        found.append(tissue.lumen_pressure())
    return found + [event.progress(tissue) for event in tissue.events if hasattr(event, "progress")]


@every_part
def test_a_users_copy_behaves_as_the_original(kind):
    original, mine = tissue_around(made(kind), kind), tissue_around(users_copy(made(kind)), kind)
    for tissue in (original, mine):
        cs.scenarios.add_safeguards(tissue)
        advanced(tissue)
    assert len(mine.forces) == len(original.forces)
    assert [f.stiffness for f in mine.forces[-2:]] == [f.stiffness for f in original.forces[-2:]]
    assert_same_state(mine, original)
    np.testing.assert_equal(read_outs(mine), read_outs(original))
    mine.save("mine")
    loaded = cs.Tissue.load("mine", trust=["user_code"])
    for twin in (loaded, copy.deepcopy(mine), original):
        advanced(twin, 6)
    assert_same_state(loaded, original)
    assert loaded.force_evaluations == original.force_evaluations


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda value: processes.Growth(value / 10), "rate"),
        (lambda value: forces.Membrane(1.0, poisson=value / 2), "poisson"),
        (lambda value: forces.EdgeElasticity(value, 1.05), "stiffness"),
        (lambda value: forces.Foundation(value), "stiffness"),
        (lambda value: forces.PlaneWall(value / 50, 1.0, (0, 0, -0.9)), "stiffness"),
    ],
    ids=["growth", "membrane", "springs", "foundation", "wall"],
)
def test_a_users_copy_is_fitted_as_the_original(make, name):
    def drum(part):
        tissue = cs.Tissue(cs.meshes.disc(2), bending=bending.Plate(1.0, 0.1), rim="pinned")
        tissue.forces += [forces.Membrane(2.0)]
        part.name = "varied"
        (tissue.forces if isinstance(part, cs.Force) else tissue.processes).append(part)
        return tissue

    target = drum(make(0.6))
    for process in target.processes:
        process.apply(target, 1.0)
    target.relax()
    parts = make(0.4), users_copy(make(0.4))
    original, mine = (cs.fit(drum(p), target, f"varied.{name}", progress=False) for p in parts)
    assert mine.values == original.values
    assert mine.values[f"varied.{name}"] == pytest.approx(getattr(make(0.6), name), rel=0.02)


@every_part
def test_looking_at_a_tissue_with_a_new_part_changes_nothing(kind):
    def run(look):
        tissue, part = tissue_around(made(kind), kind), made(kind)
        if kind in MODELS:
            tissue.bending = part
        for parts in (tissue.forces, tissue.processes, tissue.events):
            if parts and type(parts[-1]) is kind:
                parts[-1] = part
        if look:
            read_outs(tissue), repr(tissue), tissue._repr_html_(), tissue.lineage(), tissue.mesh
            tissue.save("look"), copy.deepcopy(tissue), cs.analysis.cell_shapes(tissue)
        tissue.positions *= [0.99, 0.99, 0.97]
        return advanced(tissue, 4)

    assert_same_state(run(look=True), run(look=False))


@every_part
def test_a_part_that_serves_two_tissues_acts_in_each_as_a_new_one_would(kind):
    part = made(kind)
    first, second = tissue_around(part, kind), tissue_around(part, kind)
    alone = tissue_around(made(kind), kind)
    for _ in range(2):
        for tissue in (first, second, alone):
            advanced(tissue, 8)
    assert_same_state(first, alone)
    assert_same_state(second, alone)


@every_part
def test_a_part_from_another_mesh_acts_as_a_new_one_would_or_is_refused(kind):
    def smaller(part):
        tissue = tissue_around(made(kind), kind)
        surface = tissue.surface.copy()
        surface.positions *= [0.97, 0.97, 0.9]
        lists = {"bending": tissue.bending, "forces": [forces.Membrane(1.0)]}
        lists["forces"] += [made(forces.Columns)] * (kind is processes.VolumeGrowth)
        lists["forces"] += [made(forces.VolumeConstraint)] * (kind is processes.Pump)
        lists["forces"] += [shell(1.0)] * (kind is forces.Anchoring)
        if kind in MODELS:
            return cs.Tissue(surface, **lists | {"bending": part})
        name = "forces" if isinstance(part, cs.Force) else "events"
        name = "processes" if isinstance(part, cs.Process) else name
        return cs.Tissue(surface, **lists | {name: [*lists.get(name, ()), part]})

    advanced(tissue_around(used := made(kind), kind))
    if kind in (forces.Foundation, forces.Gel, forces.VolumeConstraint):
        with pytest.raises(cs.errors.ParameterError, match="Make a new one"):
            smaller(used)
    else:
        with warnings.catch_warnings(action="ignore", category=cs.CellsheetWarning):
            assert_same_state(advanced(smaller(used), 6), advanced(smaller(made(kind)), 6))


def test_no_code_asks_whether_a_part_is_of_a_built_in_class():
    names, asked = {kind.__name__ for kind in PARTS} | {"Obstacle"}, []
    for path in ROOT.glob("cellsheet/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(ast.Name("isinstance" | "issubclass"), [_, kinds]):
                    words = {getattr(n, "id", getattr(n, "attr", "")) for n in ast.walk(kinds)}
                    asked += [(path.name, word) for word in words & names]
    assert len(names) > 40 and asked == []
