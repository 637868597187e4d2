"""A tissue that is always at rest, against known answers."""

import math

import numpy as np
import pytest
from set_ups import MODELS, SET_UPS, tissue_of
from support import Weight

import cellsheet as cs
from cellsheet.integrators import QuasiStatic
from cellsheet.testing._independence import Independence, Rescaled
from cellsheet.testing._report import Report


def height(tissue):
    return np.ptp(tissue.positions[:, 2])


def distance_from_rest(tissue):
    twin = tissue.__copy__()
    assert twin.relax()
    return np.abs(twin.positions - tissue.positions).max() / tissue.surface.length_scale


def saddle(rings=7, **settings):
    mesh = cs.meshes.disc(rings)
    mesh.vertex_attributes["rate"] = (mesh.vertices[:, :2] ** 2).sum(axis=1) / rings**2
    return cs.scenarios.layer(mesh, 1.0, 0.3, growth="rate", keep_shape=False, **settings)


def pinned(rings=5, thickness=0.3, unit=1.0, **settings):
    mesh = cs.meshes.disc(rings, spacing=unit)
    return cs.scenarios.layer(mesh, 1.0, thickness * unit, growth=0.02, rim="pinned", **settings)


def test_a_saddle_depends_on_neither_friction_nor_tolerance():
    usual, viscous, exact = saddle(), saddle(), saddle()
    viscous.surface.cell_data["drag"] = np.geomspace(1, 1e9, viscous.n_cells)
    viscous.friction = "drag"
    usual.run(0.1), viscous.run(0.1)
    exact.run(0.1, integrator=QuasiStatic(QuasiStatic().tolerance / 10))
    assert np.array_equal(usual.positions, viscous.positions)
    assert height(usual) == pytest.approx(height(exact), rel=0.01) and height(usual) > 3
    assert usual.modes(1).rates[0] > -1e-6


def grown_round(factor, thickness, seed=0):
    """Grow a flat unit disc round its circles, by a factor that is a function of the radius."""
    mesh = cs.meshes.disc(11, spacing=0.1)
    radii = np.linalg.norm(mesh.vertices, axis=1)
    mesh.vertex_attributes.update(radial=mesh.vertices.copy(), round=np.log(factor(radii)))
    tissue = cs.scenarios.layer(
        mesh, 1.0, thickness, growth=0.0, across="round", axis="radial", seed=seed
    )
    tissue.events = []
    tissue.run(1.0)
    return tissue, radii


@pytest.mark.parametrize("seed", [0, 1])
def test_a_flat_disc_grows_into_a_cone(seed):
    tissue, radii = grown_round(lambda r: np.full_like(r, 0.8), 0.01, seed)
    normals = tissue.surface.cell_normals[radii > 0.3]
    sines = normals @ normals.mean(axis=0) / np.linalg.norm(normals.mean(axis=0))
    assert sines.mean() == pytest.approx(0.8, rel=0.03) and sines.std() < 0.03


@pytest.mark.parametrize("seed", [0, 1])
def test_a_flat_disc_grows_into_a_cap(seed):
    points = grown_round(lambda r: np.sinc(r / math.pi), 0.005, seed)[0].positions
    fit = np.linalg.lstsq(np.column_stack([2 * points, points[:, 0] ** 0]), (points**2).sum(1))[0]
    assert np.linalg.norm(points - fit[:3], axis=1) == pytest.approx(1, rel=0.03)


def radii_of(tube):
    return np.hypot(*tube.positions.T[1:])


def test_a_tube_in_a_matrix_buckles_into_rings_at_the_known_load():
    radius, wave, matrix = 1.0, 2 * math.pi, 3.0
    modulus = (matrix + 1 / radius**2) / wave**4
    tube = cs.Tissue(
        cs.meshes.cylinder(radius, 3.0, 30, 60),
        bending=cs.bending.Plate(modulus, from_mesh=True),
        forces=[cs.forces.Membrane(1.0), cs.forces.Foundation(matrix)],
        processes=[cs.processes.Growth(0.1, 0.0, "x")],
    )
    tube.run(5.0, integrator=QuasiStatic(), stop=lambda tissue: radii_of(tissue).std() > 0.005)
    radii = radii_of(tube)
    ring = np.mean((radii - radii.mean()) * np.exp(1j * wave * tube.positions[:, 0]))
    assert math.sqrt(2) * abs(ring) / radii.std() > 0.97
    load = 2 * math.sqrt(modulus * (matrix + 1 / radius**2))
    assert tube.stress()[:, 0, 0].mean() == pytest.approx(-load, rel=0.03)


def test_stress_decays_in_the_remodelling_time():
    strip = cs.scenarios.layer(cs.meshes.disc(4), 1.0, 0.3, remodelling=5.0, rim="pinned")
    strip.positions[:, 0] *= 1.01
    tension = {"tension": lambda tissue: tissue.stress()[:, 0, 0].mean()}
    strip.run(10.0, observers=[log := cs.observers.Recorder(1.3, tension)])
    decay = log.table["tension"] / log.table["tension"][0]
    assert decay.to_numpy() == pytest.approx(np.exp(-log.table["time"] / 5), rel=0.02)


def test_a_loaded_sheet_creeps_at_the_known_rate():
    shell = cs.scenarios.layer(cs.meshes.sphere(100, 3.0), 1.0, 0.1, remodelling=2.0)
    shell.forces.append(cs.forces.LumenPressure(2e-4))
    shell.run(0.0)
    strain = np.linalg.norm(shell.positions, axis=1).mean() / 3 - 1
    shell.run(10.0)
    creep = math.log(np.linalg.norm(shell.positions, axis=1).mean() / 3) - strain
    assert creep == pytest.approx(5 * strain, rel=0.03)


def test_the_seed_decides_the_side_unless_a_bump_does():
    def side(seed, bump=0.0):
        tissue = pinned(3, seed=seed)
        tissue.surface.rest.grow(1.05)
        tissue.positions[0, 2] = bump
        tissue.run(0.1)
        return np.sign(tissue.positions[0, 2])

    assert {side(seed) for seed in range(8)} == {-1, 1}
    assert {side(seed, 1e-6) for seed in range(8)} == {1}


class Residuals(cs.observers.Observer):
    def __init__(self, every, read_only):
        super().__init__(every)
        self.read_only, self.seen = read_only, []

    def observe(self, tissue):
        self.seen.append(distance_from_rest(tissue))


@pytest.mark.parametrize(("every", "read_only"), [(None, False), (0.7, False), (0.7, True)])
def test_each_look_finds_a_stable_rest(every, read_only):
    tissue = pinned(3)
    tissue.run(10.0, observers=[looks := Residuals(every, read_only)])
    assert tissue.n_cells > 37 and len(looks.seen) > 10 and max(looks.seen) < 2e-3


class Sees(cs.Process):
    worst = 0.0

    def quantity_names(self):
        return ()

    def apply(self, tissue, dt):
        self.worst = max(self.worst, np.abs(tissue.stress()).max())


def test_a_process_of_a_user_finds_the_rest_wherever_it_is_listed():
    tissue = cs.scenarios.layer(cs.meshes.disc(3), 1.0, 1.0, growth=0.02, remodelling=1.0)
    tissue.events, area = [], tissue.surface.face_areas.sum()
    tissue.processes.append(sees := Sees())
    tissue.run(3.0)
    assert sees.worst < 1e-5
    assert tissue.surface.face_areas.sum() / area == pytest.approx(math.exp(0.12), rel=1e-3)


def test_divisions_come_at_their_times():
    tissue = cs.scenarios.layer(cs.meshes.sphere(60), 1.0, 1.0, growth=math.log(2) / 20)
    tissue.events[0] = cs.events.Division(10.0, "long", 0.0)
    del tissue.surface.cell_data["age"]
    tissue.run(0.0)
    due = 10.0 - tissue.surface.cell_data["age"]
    result = tissue.run(9.999, observers=[log := cs.observers.EventLog()])
    divisions = log.table.query("kind == 'division'").sort_values("before_1")
    assert divisions["time"].to_numpy() == pytest.approx(due, abs=0.011)
    assert tissue.lineage()["ended"][:60].to_numpy() == pytest.approx(due, abs=0.011)
    assert result.steps < 60


def test_a_moving_wall_is_felt_at_once():
    bead = cs.forces.SphereWall(1.0, 0.15, radius=2.0, centre=(0, 0, 2.15), keep="outside")
    drum = cs.scenarios.layer(cs.meshes.disc(4), 3.0, 1.0, rim="pinned")
    drum.forces.append(bead)
    drum.processes.append(cs.processes.Schedule((bead, "centre"), [[0, 0, 0, 2.15], [5, 0, 0, 0]]))
    drum.run(5.0)
    forces = drum.support_forces()
    assert forces["sphere_wall"][2] == pytest.approx(-forces["held"][2], rel=1e-3)
    assert drum.positions[0, 2] < -2 and distance_from_rest(drum) < 1e-3


def test_a_cap_snaps_through_and_stays():
    mesh = cs.meshes.lift(cs.meshes.disc(5), lambda x, y: 2 - 2 * (x * x + y * y) / 25)
    cap = cs.scenarios.layer(mesh, 1.0, 0.2, rim="pinned")
    cap.forces.append(Weight(0.0))
    cap.processes.append(cs.processes.Schedule("weight.size", [[0, 0], [1, 0.005], [2, 0]]))
    cap.run(2.0)
    assert cap.positions[0, 2] < -1 and cap.modes(1).rates[0] > 0


def test_a_free_sheet_falls_onto_a_floor_or_is_refused():
    sheet = cs.scenarios.layer(cs.meshes.disc(3), 1.0, 0.5)
    sheet.forces.append(Weight(1e-3))
    start = sheet.positions.copy()
    with pytest.raises(cs.errors.SimulationError, match="nothing holds"):
        sheet.run(1.0)
    assert np.array_equal(sheet.positions, start)
    sheet.forces.append(cs.forces.PlaneWall(1.0, 0.2, (0, 0, -3)))
    sheet.run(1.0)
    assert sheet.support_forces()["plane_wall"][2] == pytest.approx(-37e-3, rel=1e-2)


class Swirl(cs.Force):
    """Ties each cell to its place, and pushes it at right angles to its way from there."""

    is_gradient = is_isotropic = False

    def __init__(self, places, turn):
        self.places, self.turn = places, turn

    def force(self, surface):
        away = surface.positions - self.places
        return self.turn * np.cross([0, 0, 1], away) - away


@pytest.mark.parametrize("turn", [0.3, 3.0])
def test_a_force_that_is_no_gradient(turn):
    tissue = cs.scenarios.layer(cs.meshes.disc(2), 0.1, 0.5)
    tissue.forces.append(Swirl(places := tissue.positions + np.array([0.3, 0.1, 0.0]), turn))
    tissue.run(1.0)
    assert tissue.positions == pytest.approx(places, abs=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_every_bending_model_comes_to_its_rest(model):
    tissue = tissue_of("closed", [cs.processes.Growth], model)
    tissue.run(0.2, integrator=QuasiStatic())
    assert distance_from_rest(tissue) < 5e-3


@pytest.mark.parametrize("process", [cs.processes.Noise(1e-3), cs.processes.Propulsion(0.1)])
def test_what_needs_friction_is_refused(process):
    tissue = cs.scenarios.layer(cs.meshes.disc(2), 1.0, 0.5)
    tissue.processes.append(process)
    with pytest.raises(cs.errors.ParameterError, match=r"needs friction.*relaxation_time"):
        tissue.run(1.0)


def curling(safeguards):
    strip = cs.meshes.hexagonal_sheet(14, 2, periodic=False)
    tissue = cs.scenarios.layer(strip, 1.0, 0.5, safeguards=safeguards)
    tissue.bending = cs.bending.Plate(0.01, axis="x")
    tissue.processes.append(cs.processes.Schedule("spontaneous_curvature", [[0, 0], [1, 0.6]]))
    return tissue


def test_nothing_crosses():
    (guarded := curling(True)).run(1.0, stop=lambda tissue: cs.analysis.crossings(tissue))
    assert guarded.time == 1 and guarded.energies()["self_contact"] > 0
    with pytest.raises(cs.errors.SimulationError, match="about to pass through itself"):
        (bare := curling(False)).run(1.0)
    assert not cs.analysis.crossings(bare)


def test_a_wound_closes_at_the_time_of_the_cut():
    tissue = cs.scenarios.layer(cs.meshes.disc(6), 1.0, 1.0, rim="pinned")
    tissue.forces.append(cs.forces.RimTension(2.0))
    cut = cs.events.Ablation(1.0, {"centre": [0.3, 0.2, 0], "radius": 1.5})
    tissue.events += [cs.events.Fusion(0.6), cut]
    tissue.run(2.0, observers=[log := cs.observers.EventLog()])
    assert len(cs.analysis.rims(tissue)) == 1 and "closure" in set(log.table["kind"])
    assert log.table["time"].to_numpy() == pytest.approx(1.0, abs=1e-3)


RESTING = [kind for kind in SET_UPS if not getattr(kind, "needs_friction", False)]


@pytest.mark.parametrize("kind", RESTING, ids=lambda kind: kind.__name__)
def test_no_part_depends_on_how_it_is_run(kind):
    def make(*units):
        kinds = dict.fromkeys([kind, cs.processes.Growth])
        tissue = tissue_of(SET_UPS[kind][0][-1], kinds, cs.bending.Plate, *units)
        tissue.integrator, tissue.rim = QuasiStatic(), "pinned"  # Off a wall, any place is a rest.
        return tissue

    report, units = Report(), (1e-6, 60.0)
    Independence(make, 0.3, 14).check(report, rescaled=Rescaled(make(*units), *units))
    assert report.problems == {}


class Hill(cs.Force):
    """Two wells for the tissue's centre, at x = ±1."""

    is_isotropic = False

    def force(self, surface):
        x = surface.positions[:, 0].mean()
        return np.tile([0.01 * (x - x**3), 0, 0], (surface.n_cells, 1))


def test_a_tissue_rolls_off_a_hill_as_a_whole():
    shell = cs.scenarios.layer(cs.meshes.sphere(30), 1.0, 0.5)
    shell.positions -= shell.positions.mean(axis=0)
    shell.forces.append(Hill())
    assert "unstable" in shell.relax().reason
    shell.run(1.0)
    assert abs(shell.positions[:, 0].mean()) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("weight", [1e-3, 1e-7])
def test_a_floor_bears_a_weight_however_slight(weight):
    shell = cs.scenarios.layer(cs.meshes.sphere(40, 2.0), 1.0, 0.4)
    shell.forces += [Weight(weight), cs.forces.PlaneWall(0.01, 0.2, (0, 0, -5))]
    shell.run(1.0)
    assert shell.support_forces()["plane_wall"][2] == pytest.approx(-40 * weight, rel=3e-3)


def test_a_shell_that_was_pushed_does_not_coast():
    shell = cs.scenarios.layer(cs.meshes.sphere(30, 2.0), 1.0, 0.4, growth=0.001)
    shell.forces.append(floor := cs.forces.PlaneWall(0.01, 0.2, (0, 0, -2.3)))
    shell.processes.append(
        cs.processes.Schedule((floor, "centre"), [[0, 0, 0, -2.3], [1, 0, 0, -1]])
    )
    shell.run(5.0)
    assert -0.81 < shell.positions[:, 2].min() < -0.6


@pytest.mark.parametrize("contrast", [1e3, 1e5])
def test_a_stiff_patch_comes_to_rest_too(contrast):
    mesh = cs.meshes.disc(4)
    is_stiff = np.linalg.norm(mesh.vertices - [1, 0, 0], axis=1) < 1.5
    mesh.vertex_attributes["young"] = np.where(is_stiff, contrast, 1.0)
    tissue = cs.Tissue(
        mesh,
        bending=cs.bending.Plate(0.01),
        forces=[cs.forces.Membrane("young")],
        processes=[cs.processes.Growth(0.05)],
        rim="pinned",
    )
    tissue.run(1.0, integrator=QuasiStatic())
    assert height(tissue) > 0.3 and distance_from_rest(tissue) < 2e-3


def test_rims_that_meet_on_the_way_to_rest_fuse():
    strip = cs.Tissue(
        cs.meshes.jittered_sheet(4, 10, periodic=False),
        bending=cs.bending.Plate(1.0, 0.85, axis="y"),
        forces=[cs.forces.Membrane(20.0)],
        events=[cs.events.Fusion(0.6)],
    )
    cs.scenarios.add_safeguards(strip)
    strip.run(1.0, integrator=QuasiStatic(), observers=[log := cs.observers.EventLog()])
    assert len(cs.analysis.rims(strip)) == 2 and "fusion" in set(log.table["kind"])


def test_a_tube_stays_in_its_matrix():
    tube = cs.scenarios.layer(cs.meshes.cylinder(75.0, 100.0, 6, 40, periodic=False), 1.0, 4.0)
    tube.forces.append(cs.forces.Foundation(7e-4))
    tube.surface.rest.grow(along=1.0, across=1.1, axis="x")
    tube.run(1.0)
    assert abs(tube.positions[:, 0].mean()) < 10 and tube.energies()["foundation"] > 10


def test_an_embryo_that_would_spin_in_its_shell_comes_to_rest():
    embryo = cs.scenarios.ventral_furrow(n_cells=100, duration=0.02)
    twin = embryo.__copy__()
    embryo.run(0.02, integrator=QuasiStatic()), twin.run(20.0)
    assert np.ptp(embryo.positions, axis=0) == pytest.approx(np.ptp(twin.positions, axis=0), 0.02)


def test_a_model_in_the_plane_stays_in_it():
    sheet = cs.Tissue(cs.meshes.disc(3), forces=[cs.forces.Membrane(1.0)], rim="pinned")
    sheet.surface.rest.grow(1.1)
    assert sheet.relax()
    sheet.run(1.0, integrator=QuasiStatic())
    assert height(sheet) == 0


def test_a_mesh_that_keeps_its_shape_doubles_in_a_cycle():
    tissue = cs.scenarios.growing_mesh(cs.meshes.disc(4), rim="free", cycle=1.0)
    area = tissue.surface.face_areas.sum()
    tissue.run(1.0)
    assert tissue.surface.face_areas.sum() / area == pytest.approx(2, rel=0.005)


def test_a_strip_that_is_pulled_quickly_reads_its_elastic_stress():
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    sheet = cs.scenarios.layer(mesh, 20.0, 1.0, poisson=0.0, remodelling=15.0)
    x, y = sheet.surface.box
    sheet.processes.append(cs.processes.Schedule("box", [[0, x, y], [0.004, 1.001 * x, y]]))
    sheet.run(0.004)
    assert sheet.box_stress()[0, 0] == pytest.approx(0.02, rel=0.01)


def test_a_growing_layer_goes_on_from_a_checkpoint_to_the_last_bit():
    whole, saver = pinned(3), cs.observers.Checkpoint("half.cellsheet", every=100.0)
    whole.run(12.0)
    pinned(3).run(12.0, observers=[saver], stop=lambda tissue: tissue.n_cells > 40)
    (twin := cs.Tissue.load("half.cellsheet")).run(12.0)
    assert twin.n_cells > 41 and np.array_equal(twin.positions, whole.positions)


def test_a_growing_layer_is_not_run_against_a_friction_that_nobody_chose():
    tissue = pinned(2)
    with pytest.raises(cs.errors.ParameterError, match="relaxation_time"):
        tissue.run(0.1, integrator=cs.integrators.Chebyshev())
    assert tissue.run(0.1).reason == "until"
    tissue.friction = 0.01
    assert tissue.run(0.2, integrator=cs.integrators.Chebyshev()).reason == "until"


def test_held_cells_that_a_process_moves_quickly_turn_no_face_over():
    class Pushes(cs.Process):
        def apply(self, tissue, dt):
            tissue.positions[0, 0] += 2e4 * dt

    tissue = cs.scenarios.layer(cs.meshes.disc(7), 1.0, 3.0)
    tissue.surface.cell_data["drag"] = np.where(np.arange(tissue.n_cells), 1.0, np.inf)
    tissue.friction, start = "drag", tissue.positions.copy()
    tissue.processes.append(Pushes())
    tissue.run(1e-4)
    assert tissue.positions - start == pytest.approx(
        np.tile([2.0, 0, 0], (len(start), 1)), abs=0.02
    )
