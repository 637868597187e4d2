import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cuts import lame_ratio, radii, recoil_errors, stretched
from support import KINDS, assert_same_state, cli, face_set, irregular

import cellsheet as cs
from cellsheet.errors import MeshError, ParameterError

BALL = {"centre": [0, 0, 0], "radius": 1.5}


def by_face(surface, values):
    faces = surface.cell_ids[surface.faces].tolist()
    return dict(zip(map(frozenset, faces), values, strict=True))


def test_recoil_follows_the_exact_motion_of_linear_finite_elements():
    assert max(recoil_errors().values()) < 0.04
    assert max(recoil_errors(1e-6).values()) < 0.015


def test_a_hole_opens_as_lame_says_and_converges():
    coarse, fine = (abs(lame_ratio(hole, 4 * hole) - 1) for hole in (2, 4))
    assert fine < 0.05 and fine < coarse / 3


@pytest.mark.parametrize("kind", KINDS)
def test_any_set_of_cells_leaves_a_manifold_and_the_rest_as_it_was(kind):
    whole, rng, refused = irregular(kind), np.random.default_rng(0), 0
    whole.cell_data["c"] = rng.random(whole.n_cells)
    whole.rest.grow(rng.uniform(0.8, 1.2, whole.n_cells))
    rest = by_face(whole, whole.rest.face_areas)
    for share in np.linspace(0.03, 0.9, 25):
        tissue = cs.Tissue(whole, processes=[cs.processes.Diffusion("c", 1.0)])
        surface, chosen = tissue.surface, rng.random(whole.n_cells) < share
        try:
            gone = tissue.ablate(np.flatnonzero(chosen))
        except MeshError as error:
            assert "no face would be left" in str(error)
            assert face_set(surface.faces) == face_set(whole.faces)
            refused += 1
            continue
        surface.validate()
        assert set(whole.cell_ids[chosen]) <= set(gone)
        assert sorted([*gone, *surface.cell_ids]) == sorted(whole.cell_ids)
        assert sorted(tissue.lineage().query("fate == 'ablated'").cell_id) == sorted(gone)
        rows = [whole.index_of(cell) for cell in surface.cell_ids]
        np.testing.assert_array_equal(surface.positions, whole.positions[rows])
        np.testing.assert_array_equal(surface.cell_data["c"], whole.cell_data["c"][rows])
        assert by_face(surface, surface.rest.face_areas).items() <= rest.items()
    assert 0 < refused < 10


def test_two_holes_that_share_a_cell_become_one_and_it_lives():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(8, 8))
    ring = tissue.surface.neighbours(27)
    assert sorted(tissue.ablate([ring[0], ring[3]])) == sorted([ring[0], ring[3]])
    assert cs.analysis.topology(tissue.surface) == (1, 1, 1)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([3, 60], "no cell 60"),
        ([-1], "no cell -1"),
        ([1.5], "must be rows"),
        ([True, False], "must be rows"),
        ([[0, 1], [2, 3]], "must be rows"),
        ("top", "must be rows"),
        (range(60), "no face would be left"),
        ([0], "swelling could not act"),
    ],
)
def test_a_refused_cut_changes_nothing(cells, message):
    class Swelling(cs.Force):
        def force(self, surface):
            return surface.volume_gradient

    tissue = cs.Tissue(cs.meshes.sphere(60), forces=[Swelling()])
    before = copy.deepcopy(tissue)
    with pytest.raises(MeshError, match=message):
        tissue.ablate(cells)
    assert len(tissue.ablate([])) == 0
    assert_same_state(tissue, before)
    assert (tissue.lineage().fate == "alive").all()


@pytest.mark.parametrize(("rim", "held"), [("pinned", 30), ("clamped", 54)])
def test_a_wound_is_free_within_a_held_rim_also_after_saving(rim, held):
    tissue = stretched(cs.meshes.disc(5), 0.1)
    tissue.rim = rim
    tissue.ablate(0)
    tissue.save("cut.zip")
    cs.io.write_mesh(tissue.mesh, "cut.ply")
    assert cs.Tissue(cs.io.read_mesh("cut.ply"), rim=rim).held.sum() == held
    for twin in (tissue, cs.Tissue.load("cut.zip")):
        (outer, wound), before = cs.analysis.rims(twin.surface), radii(twin)
        twin.run(5.0)
        assert twin.held.sum() == held and (radii(twin) == before)[outer].all()
        assert (radii(twin) - before)[wound].min() > 0.05


def test_a_cut_into_a_held_rim_frees_only_the_new_part():
    tissue = cs.Tissue(cs.meshes.disc(4), rim="pinned")
    old_rim = np.flatnonzero(tissue.held)
    tissue.ablate(tissue.positions[:, 0] > 2.2)
    np.testing.assert_array_equal(tissue.held, np.isin(tissue.surface.cell_ids, old_rim))
    assert tissue.held.sum() < tissue.surface.on_rim.sum()


def test_one_rim_is_held_and_one_free_whoever_joins_it():
    tissue = cs.Tissue(cs.meshes.cylinder(2.0, 6.0, 7, 12, periodic=False), rim="pinned")
    surface, (left, right) = tissue.surface, cs.analysis.rims(tissue.surface)
    assert tissue.mobilities[right].max() == 0
    surface.cell_data["free_rim"] = np.isin(np.arange(tissue.n_cells), right)
    surface.open_rim(right[0], right[1])
    inner = surface.open_rim(left[0], left[1])
    assert set(np.flatnonzero(tissue.mobilities == 0)) == {*left, inner}


def test_held_cells_follow_marks_that_are_changed_in_place():
    tissue = cs.Tissue(cs.meshes.cylinder(2.0, 6.0, 7, 12, periodic=False), rim="clamped")
    tissue.surface.cell_data["free_rim"] = np.zeros(tissue.n_cells, bool)
    for rim, n_held in zip(cs.analysis.rims(tissue.surface), (48, 24), strict=True):
        tissue.held[:] = False  # A copy.
        assert tissue.held.sum() == (tissue.mobilities == 0).sum() == n_held
        tissue.surface.cell_data["free_rim"][rim] = True
    assert not tissue.held.any()


def test_a_cut_between_runs_is_logged_once_whatever_comes_between():
    tissue = cs.scenarios.growing_disc(rings=4, cycle=5.0)
    tissue.run(1.0, observers=[cs.observers.EventLog("log.csv")])
    gone = tissue.ablate(radii(tissue) < 1.5)
    tissue.lineage()
    tissue.relax(1.0)
    tissue.save("cut.zip")
    for twin in (cs.Tissue.load("cut.zip"), tissue):
        twin.run(2.0, observers=[cs.observers.EventLog("log.csv")])
        cuts = pd.read_csv("log.csv").query("kind == 'ablation'")
        assert cuts.before_1.tolist() == gone.tolist() and (cuts.time == 1.0).all()


def test_a_cut_by_an_observer_is_dated_truly():
    class Laser(cs.observers.Observer):
        def observe(self, tissue):
            if tissue.time > 1 and not hasattr(self, "time"):
                self.time, self.gone = tissue.time, tissue.ablate(0)

    tissue, laser = cs.scenarios.growing_disc(rings=3, cycle=5.0), Laser()
    tissue.run(2.0, observers=[laser, log := cs.observers.EventLog()])
    assert tissue.lineage().query("fate == 'ablated'").ended.tolist() == [laser.time]
    cuts = log.table.query("kind == 'ablation'")
    assert cuts.before_1.tolist() == laser.gone.tolist()


def test_a_step_in_which_a_process_cuts_is_not_taken_again():
    class Laser(cs.Process):
        def apply(self, tissue, dt):
            if tissue.time > 0.1 and tissue.n_cells == 37:
                tissue.ablate(0)

    tissue = stretched(cs.meshes.disc(3), 0.1)
    tissue.surface.cell_data["c"] = radii(tissue)
    tissue.processes = [cs.processes.Diffusion("c", 1.0), Laser()]
    tissue.run(0.3)
    tissue.surface.validate()
    assert tissue.n_cells == 36 and (tissue.lineage().fate == "ablated").sum() == 1


def test_a_run_file_cuts_a_scenario_on_time_and_all_its_output_follows():
    Path("cut.toml").write_text(
        'until = 2\n[scenario]\nname = "growing_disc"\nrings = 4\n'
        "[[ablations]]\ntime = 0.7\ncentre = [0, 0, 0]\nradius = 1.5\n"
        "[output]\nevery = 0.5\ntrajectory = true\nevents = true\n"
    )
    assert cli("run", "cut.toml", "-o", "out", "-q") == 0
    cuts = pd.read_csv("out/events.csv").query("kind == 'ablation'")
    assert len(cuts) >= 7 and cuts.time.tolist() == pytest.approx([0.7] * len(cuts))
    frames = cs.io.read_trajectory(path := next(Path("out").glob("*.pvd")))
    rims = [cs.analysis.topology(cs.Surface.from_mesh(frame)).rims for frame in frames]
    assert rims == [1, 1, 2, 2, 2]
    assert all("free_rim" in cs.Surface.from_mesh(frame).cell_data for frame in frames)
    cs.plot.view(path).save("cut.html")


def test_a_region_wraps_round_the_box_or_is_cell_data():
    mesh = cs.meshes.hexagonal_sheet(8, 8)
    corner = {"centre": mesh.vertices[0], "radius": 1.1}
    mesh.vertex_attributes["target"] = np.arange(64) == 36
    cuts = [cs.events.Ablation(0.0, corner), cs.events.Ablation(3.0, "target")]
    tissue = cs.Tissue(mesh, events=cuts)
    tissue.run(10.0)
    ended = tissue.lineage().ended.dropna().round(5)
    assert ended.value_counts().to_dict() == {0.0: 7, 3.0: 1}
    tissue.events = [cs.events.Ablation(11.0, "target")]
    with pytest.raises(cs.errors.SimulationError, match="no cell is in 'target'"):
        tissue.run(12.0)
    assert tissue.run(12.0).reason == "until"


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"centre": [0, 0, 0]}, "'radius' is missing"),
        (BALL | {"inside": 1}, "inside"),
        ([1, 2], "expected a table"),
        ("target", "cell data 'target'"),
    ],
)
def test_a_bad_region_is_refused_before_the_run(region, message):
    with pytest.raises(ParameterError, match=message):
        cs.Tissue(cs.meshes.disc(2), events=[cs.events.Ablation(50.0, region)])


def test_ablation_passes_the_check():
    assert cs.testing.check(cs.events.Ablation(0.5, BALL), mesh=cs.meshes.disc(4))


def test_pins_do_not_creep_along_a_cut_as_its_corners_divide():
    parts = [cs.forces.EdgeElasticity(2.0, 0.7), cs.forces.ShapeBarrier(1.0)]
    events = [cs.events.Division(3.0), cs.events.Intercalation()]
    tissue = cs.Tissue(cs.meshes.disc(4), forces=parts, events=events, rim="pinned", seed=1)
    cs.scenarios.add_safeguards(tissue)
    radius = np.linalg.norm(tissue.positions, axis=1).max()
    tissue.ablate(tissue.positions[:, 1] > 0.3)
    tissue.run(7.5)
    pins = np.linalg.norm(tissue.positions[tissue.held], axis=1)
    assert len(pins) > 20 and pins.min() > 0.97 * radius


def test_marks_of_0_and_1_are_not_taken_for_rows():
    tissue = cs.Tissue(cs.meshes.disc(2))
    with pytest.raises(MeshError, match="marks == 1"):
        tissue.ablate((tissue.positions[:, 0] > 1).astype(int))
