"""Tension along junctions, by the types of their cells."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from support import KINDS, ROOT, assert_is_gradient, assert_same_state, irregular

import cellsheet as cs
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.forces import JunctionTension

STUDY = runpy.run_path(ROOT / "benchmarks/junctions.py")


def typed(kind, names):
    surface = irregular(kind)
    surface.cell_data["type"] = np.random.default_rng(0).choice(names, surface.n_cells)
    return surface


def junction_lengths(surface):
    """From the centroids of the faces, for each pair of neighbours."""
    ends = {}
    for face in surface.faces:
        for i, j in itertools.combinations(sorted(face), 2):
            spokes = surface.nearest_image(surface.positions[[*face, j]] - surface.positions[i])
            ends.setdefault((i, j), [spokes[3] / 2]).append(spokes[:3].mean(axis=0))
    return {edge: np.linalg.norm(points[-1] - points[-2]) for edge, points in ends.items()}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("names", [("skin", "bone", "gut"), (7, -1, 2), (0.5, 1.0, 2.0)])
def test_the_energy_is_the_tension_times_the_length_of_outline(kind, names):
    surface, (a, b, c) = typed(kind, names), names
    force = JunctionTension(0.5, pairs={(b, a): 2.0, (c, c): -0.25})
    tensions = {(a, b): 2.0, (b, a): 2.0, (c, c): -0.25, (a, a): 0, (b, b): 0}
    types = surface.cell_data["type"]
    expected = sum(
        tensions.get((types[i], types[j]), 0.5) * length
        for (i, j), length in junction_lengths(surface).items()
    )
    assert force.energy(surface) == pytest.approx(expected)
    assert_is_gradient(force, surface)


def test_it_pulls_the_cells_at_the_ends_of_the_junction():
    surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(6, 6))
    i, j = surface.edges[20]
    surface.cell_data["type"] = 0
    surface.cell_data["type"][[i, j]] = 1
    forces = JunctionTension(pairs=[[1, 1, 3.0]]).force(surface)
    left, right = surface.opposite_cells(i, j)
    assert set(np.flatnonzero(forces.any(axis=1))) == {left, right}
    way = surface.nearest_image(surface.positions[right] - surface.positions[left])
    np.testing.assert_allclose(forces[left], way / np.linalg.norm(way), atol=1e-12)


def test_it_follows_changes_of_types_and_pairs():
    surface, force = typed("closed", [0, 1]), JunctionTension(1.0)
    mixed = force.energy(surface)
    force.pairs = [[0, 1, 2.0]]
    assert force.energy(surface) == pytest.approx(2 * mixed) and mixed > 0
    surface.cell_data["type"][:] = 0
    assert force.energy(surface) == 0


def test_two_types_sort():
    start = STUDY["mixed_share"](tissue := STUDY["mixture"](3.0, seed=0, side=8))
    STUDY["run_uncrossed"](tissue, 15.0)
    assert STUDY["mixed_share"](tissue) < 0.7 * start


def test_it_passes_the_check():
    def in_units(length):
        return JunctionTension(0.1 / length, pairs={("a", "a"): 0.05 / length})

    types = {"type": lambda surface: np.resize(["a", "a", "b", "c"], surface.n_cells)}
    passed = cs.testing.check(in_units(1.0), in_units=in_units, cell_data=types)
    assert {"stress against energy", "saved and resumed", "other units"} <= set(passed)


def test_a_run_file_names_it_and_the_run_resumes_through_divisions():
    cs.io.write_mesh(cs.meshes.disc(3), "disc.ply")
    Path("run.toml").write_text("""
        mesh = "disc.ply"
        cell_data.type = {axis = "x", from = 0, to = 9, inside = 1}
        events = [{type = "division", cycle = 3.0}, {type = "intercalation", rate = 0.1}]
        forces = [
            {type = "membrane", stiffness = 5.0},
            {type = "junction_tension", pairs = [[0, 1, 0.5]]},
            {type = "self_contact", stiffness = 1.0, thickness = 0.3, adhesion = 0.1},
        ]""")
    tissue, _ = cs.io.read_run_file("run.toml")
    tissue.run(0.2)
    tissue.save("half")
    (twin := cs.Tissue.load("half")).run(0.4)
    tissue.run(0.4)
    assert_same_state(tissue, twin)
    assert tissue.n_cells > 37 and tissue.energies()["junction_tension"] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"types": "fate"}, "fate"),
        ({"types": "vector"}, "one number or text"),
        ({"types": "gappy"}, "NaN at cell 0"),
        ({"pairs": {(0, 1): 1.0}}, "holds text, but pairs names the type 0"),
        ({"pairs": {"ab": 1.0}}, "two types and a tension"),
        ({"pairs": ["a", "b", 1.0]}, "two types and a tension"),
        ({"pairs": 1.0}, "two types and a tension"),
        ({"pairs": [["a", "b", np.nan]]}, "tension of 'a' and 'b'"),
        ({"pairs": {("a", "b"): 1.0, ("b", "a"): 2.0}}, "two tensions"),
    ],
)
def test_bad_input(arguments, words):
    surface = typed("open", ["a", "b"])
    surface.cell_data.update(vector=surface.positions, gappy=np.nan)
    with pytest.raises(ParameterError, match=words):
        cs.Tissue(surface, forces=[JunctionTension(**arguments)])


def test_a_type_that_no_cell_has_is_warned_of():
    with pytest.warns(CellsheetWarning, match="'B', which no cell has"):
        cs.Tissue(typed("open", ["a", "b"]), forces=[JunctionTension(pairs={("a", "B"): 1.0})])
