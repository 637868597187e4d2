from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from cuts import follow, rolling_strip, wounded_sheet
from support import KINDS, assert_same_state, face_set, irregular, joined

import cellsheet as cs
from cellsheet.analysis import crossings, rims, topology
from cellsheet.errors import CellsheetWarning, MeshError, ParameterError
from cellsheet.events import Fusion


def halves(gap, shift=0.0, lift=0.0, tilt=0.0, turned=False, scale=1.0):
    """Two sheets side by side, with straight rims a gap apart."""
    half = cs.meshes.hexagonal_sheet(8, 4, periodic=False)
    other = half.vertices + np.array([shift, np.ptp(half.vertices[:, 1]) + gap, lift])
    other[:, 1] += tilt * (other[:, 0] - other[:, 0].min())
    faces = half.faces[:, ::-1] if turned else half.faces
    return joined((half.vertices * scale, half.faces), (other * scale, faces))


def fused(surface, distance, **options):
    tissue = cs.Tissue(surface, events=[Fusion(distance)], **options)
    tissue.run(1e-3)
    tissue.surface.validate()
    return tissue


@pytest.mark.parametrize("shift", [0.0, 0.2, 0.5, -0.4])
@pytest.mark.parametrize("distance", [0.35, 1.2])
def test_two_sheets_become_one_and_keep_cells_amounts_and_rest_area(shift, distance):
    start = halves(0.3, shift, lift=0.1)
    start.cell_data["c"] = np.random.default_rng(0).random(start.n_cells)
    start.rest.remodel(curvature=0)
    rest = start.rest.face_areas.sum()
    surface = fused(start, distance, processes=[cs.processes.Diffusion("c", 0.0)]).surface
    assert topology(surface) == (1, 1, 0) and crossings(surface) == 0
    assert surface.face_normals[:, 2].min() > 0.9
    np.testing.assert_array_equal(surface.positions, start.positions)
    np.testing.assert_array_equal(surface.cell_ids, start.cell_ids)
    np.testing.assert_allclose(*(s.cell_data["c"] * s.barycentric_areas for s in (surface, start)))
    assert surface.rest.face_areas.sum() == pytest.approx(rest, rel=1e-12)
    assert surface.cell_data["fused"][24:40].all() and not surface.on_rim[26:30].any()


def test_a_regular_seam_is_the_same_in_any_units():
    one, two = (fused(halves(0.3, 0.5, scale=L), 0.5 * L).surface for L in (1.0, 3e-6))
    assert face_set(one.faces) == face_set(two.faces)


@pytest.mark.parametrize(
    "apart",
    [halves(0.55), halves(0.3, turned=True), halves(-0.4, lift=0.2), *map(irregular, KINDS[1:])],
    ids=["too far", "facing opposite ways", "overlapping", "periodic", "closed"],
)
def test_what_does_not_meet_is_left_alone(apart):
    assert face_set(fused(apart, 0.5).surface.faces) == face_set(apart.faces)


def test_a_narrow_strip_is_not_joined_across_itself():
    strip = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(8, 2, periodic=False))
    assert len(fused(strip, 3.0).surface.faces) == len(strip.faces)


def test_a_seam_stops_where_the_rims_part():
    surface = fused(halves(0.2, tilt=0.3), 0.4).surface
    assert topology(surface) == (1, 1, 0) and surface.edge_lengths.max() < 1.6
    is_fused = surface.cell_data["fused"][24:32]  # The gap grows from 0.2 to 2.3 along these.
    assert is_fused[:3].all() and not is_fused[-2:].any()


def test_caps_close_to_a_shell_and_a_strip_round_its_box():
    shell = cs.Surface.from_mesh(cs.meshes.sphere(150))
    shell.ablate(np.abs(shell.positions[:, 2]) < 0.6)
    assert topology(shell) == (2, 2, 0)
    assert topology(fused(shell, 2.0).surface) == (1, 0, 0)
    sheet = cs.meshes.hexagonal_sheet(8, 8, periodic=False)
    band = cs.Surface(sheet.vertices, sheet.faces, (np.inf, np.ptp(sheet.vertices[:, 1]) + 0.4))
    assert topology(fused(band, 0.5).surface) == (1, 2, 0)


def test_a_seam_waits_for_a_sheet_in_its_way():
    wall = cs.meshes.hexagonal_sheet(4, 4, spacing=6.0, periodic=False)
    both = halves(0.6)
    between = wall.vertices[:, [0, 2, 1]] + [0, both.positions[:, 1].mean(), 0.3]
    surface = joined((both.positions, both.faces), (between, wall.faces))
    tissue = fused(surface, 0.8, forces=[cs.forces.SelfContact(1.0, 0.2)])
    assert topology(tissue.surface).pieces == 3 and not tissue.surface.cell_data["fused"].any()
    tissue.ablate(np.arange(64, 80))
    tissue.run(2e-3)
    assert topology(tissue.surface) == (1, 1, 0)


class Towards(cs.Force):
    def force(self, surface):
        return np.outer(np.where(surface.cell_ids < 32, 1.0, -1.0), [0, 1, 0])


@pytest.mark.parametrize("gap", [3.0, 7.7, 20.0])
def test_rims_that_glide_in_long_steps_do_not_miss_each_other(gap):
    tissue = cs.Tissue(halves(gap), forces=[Towards()], events=[Fusion(0.4)])
    tissue.run(100.0, stop=lambda tissue: tissue.last_edits)
    assert topology(tissue.surface) == (1, 1, 0) and tissue.time < gap / 8


def test_a_strip_rolls_up_into_a_tube():
    since, most, _ = follow(rolling_strip(0, around=10, along=4), 30.0, (1, 2, 0))
    assert since and most == 0


@pytest.mark.parametrize("material", ["springs", "membrane"])
@pytest.mark.parametrize("events", [["fusion"], ["exchange"], ["fusion", "exchange"]], ids="+".join)
def test_a_purse_string_closes_a_wound(material, events):
    tissue = wounded_sheet(0, material, events)
    since, most, _ = follow(tissue, 5.0, (1, 1, 0))
    assert since and most == 0


def test_a_wound_with_no_purse_string_stays_open():
    tissue = wounded_sheet(0, tension=0.0)
    tissue.run(5.0)
    assert len(rims(tissue.surface)[1]) > 10


@pytest.mark.parametrize(
    ("make", "until"),
    [
        (lambda: rolling_strip(1, around=10, along=4), 30.0),
        (lambda: wounded_sheet(1, "membrane"), 3.0),
    ],
    ids=["tube", "wound"],
)
def test_a_run_resumes_bit_for_bit_from_just_before_or_after_a_seam_begins(make, until):
    whole, cut, steps = make(), make(), iter(range(10**6))
    whole.run(until)
    for stop in (lambda t: next(steps) == 3, lambda t: t.surface.cell_data["fused"].any(), None):
        cut.run(until, stop=stop)
        cut.save("half.zip")
        cut = cs.Tissue.load("half.zip")
    assert_same_state(whole, cut)
    assert whole.surface.cell_data["fused"].any() and whole.lineage().equals(cut.lineage())
    np.testing.assert_array_equal(whole.surface.rest.lengths, cut.surface.rest.lengths)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_random_edits_keep_a_manifold_with_the_right_euler_number(kind, seed):
    start, rng, made = irregular(kind, seed), np.random.default_rng(seed), Counter()
    start.cell_data["c"] = rng.random(start.n_cells)
    start.rest.remodel()
    division, signal = cs.events.Division(1.0), cs.processes.Diffusion("c", 0.0)
    tissue = cs.Tissue(start, events=[division], processes=[signal], seed=seed)
    surface = tissue.surface

    def cut(cell):
        if surface.on_rim[[cell, *surface.neighbours(cell)]].any():
            raise MeshError("only a cut clear of all rims is sure to make one hole")
        tissue.ablate(cell)

    def join(cell):
        apart = np.linalg.norm(surface.positions - surface.positions[cell], axis=1)
        surface.join_rims(cell, rng.choice(np.flatnonzero(surface.on_rim & (apart < 2.2))))

    def other(cell):
        return rng.choice(surface.neighbours(cell))

    edits = {  # Each with its change of the Euler number, and whether it begins at a rim.
        "cut": (cut, -1, False),
        "fusion": (join, -1, True),
        "closure": (surface.close_hole, 1, True),
        "meeting": (surface.close_rim, 0, True),
        "division": (lambda cell: division.divide(tissue, cell), 0, False),
        "flip": (lambda cell: surface.flip(cell, other(cell)), 0, False),
        "removal": (lambda cell: surface.collapse(cell, other(cell)), 0, False),
    }
    for name in rng.choice(list(edits), 250, p=[0.15, 0.1, 0.25, 0.2, 0.15, 0.1, 0.05]):
        edit, change, at_rim = edits[name]
        if at_rim and not surface.has_rim:
            continue
        cell = rng.choice(np.flatnonzero(surface.on_rim) if at_rim else surface.n_cells)
        euler, edges = surface.euler_characteristic, surface.directed_edges
        amount = surface.cell_data["c"] @ surface.barycentric_areas
        with suppress(MeshError):
            edit(cell)
        is_made = not np.array_equal(surface.directed_edges, edges)
        made[name] += is_made
        # Random faces lie anyhow, so only the connectivity is judged.
        rebuilt = cs.Surface(rng.normal(size=(surface.n_cells, 3)), surface.faces, (np.inf, np.inf))
        np.testing.assert_equal(rebuilt.adjacency, surface.adjacency)
        assert surface.euler_characteristic == euler + change * is_made
        assert surface.rest.face_areas.min() > 0
        if name != "cut":
            assert surface.cell_data["c"] @ surface.barycentric_areas == pytest.approx(amount)
    assert min(made.values()) > 0, made
    assert sorted(tissue.lineage().query("fate == 'alive'").cell_id) == sorted(surface.cell_ids)


def test_edits_that_would_spoil_the_mesh_are_refused():
    face = cs.Surface(np.eye(3), [[0, 1, 2]])
    with pytest.raises(MeshError, match="lone face"):
        face.close_hole(0)
    with pytest.raises(MeshError, match="neighbours already"):
        face.join_rims(0, 1)
    disc = cs.Surface.from_mesh(cs.meshes.disc(1))
    with pytest.raises(MeshError, match="more than three"):
        disc.close_hole(1)
    with pytest.raises(MeshError, match="two cells on rims"):
        disc.join_rims(0, 1)


def test_a_distance_that_does_not_suit_is_named():
    with pytest.raises(ParameterError, match="distance"):
        Fusion(0.0)
    with pytest.raises(ParameterError, match="same unit"):
        fused(halves(0.3), 500.0)
    with pytest.warns(CellsheetWarning, match="below the gap"):
        fused(halves(0.3), 0.1, forces=[cs.forces.SelfContact(1.0, 0.25)])


def test_fusion_passes_the_check():
    assert cs.testing.check(Fusion(0.3), in_units=lambda scale: Fusion(0.3 * scale))


def test_the_rims_of_a_thick_layer_fuse_without_a_warning():
    tissue = cs.scenarios.layer(halves(0.4, lift=0.1), 1.0, 3.0)
    tissue.events.append(Fusion(0.6))
    tissue.run(1.0)
    assert topology(tissue.surface) == (1, 1, 0)


@pytest.mark.parametrize("thickness", [1.0, 3.0])
@pytest.mark.parametrize(("gap", "pieces", "rims"), [(0.3, 1, 0), (0.8, 2, 2)])
def test_thick_layers_that_lie_back_to_back_fuse_by_their_surfaces(thickness, gap, pieces, rims):
    disc = cs.meshes.disc(4)
    upper = disc.vertices + np.array([0, 0, thickness + gap])
    pair = joined((disc.vertices, disc.faces[:, ::-1]), (upper, disc.faces))
    tissue = cs.scenarios.layer(pair, 1.0, thickness)
    tissue.events.append(Fusion(0.6))
    tissue.run(1.0)
    assert topology(tissue.surface)[:2] == (pieces, rims) and crossings(tissue.surface) == 0
