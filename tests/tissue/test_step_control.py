"""One error control covers motion, processes and events, and `until` only ends the run."""

import copy
import pickle

import numpy as np
import pytest
import trimesh
from scipy.interpolate import interp1d
from support import two_layers
from user_code import Ageing, distance_from_slab

import cellsheet as cs
from cellsheet import forces
from cellsheet.observers import Recorder
from cellsheet.processes import Diffusion, Noise, Reactions, Response, Schedule, Stress

FAR = 1e6


def resting(*processes, c=0.0, **parts):
    mesh = cs.meshes.hexagonal_sheet(4, 4)
    mesh.vertex_attributes["c"] = np.full(16, c)
    return cs.Tissue(mesh, forces=[forces.EdgeElasticity(2.0)], processes=processes, **parts)


def signal(tissue):
    return tissue.surface.cell_data["c"].mean()


def series(tissue, end, every, measure=signal):
    recorder = Recorder(every, {"y": measure})
    tissue.run(FAR, observers=[recorder], stop=lambda t: t.time >= end)
    rows = recorder.table.query("time <= @end")
    return rows["time"].to_numpy(), rows["y"].to_numpy()


class Euler(cs.Process):
    def __init__(self, rate, longest=None):
        self.rate, self.longest, self.waited, self.log = rate, longest, 0.0, []

    def max_step(self, tissue):
        return self.longest or super().max_step(tissue)

    def apply(self, tissue, dt):
        c = tissue.surface.cell_data["c"]
        c += dt * self.rate(tissue.time, c)
        self.waited += dt
        self.log.append(tissue.time)


def test_production_in_one_process_and_decay_in_another():
    tissue = resting(Diffusion("c", 1.0, decay=1.0), Reactions("c", lambda tissue, c: 1.0))
    times, values = series(tissue, 8, 0.5)
    np.testing.assert_allclose(values, -np.expm1(-times), rtol=0.02)


def test_feedback_settles_with_no_overshoot():
    tissue = resting(Response("s", "c", [[0, 1.0], [1, 0.0]]), Diffusion("c", 1.0, 0.1, "s"))
    times, values = series(tissue, 500, 1.0)
    np.testing.assert_allclose(values, -np.expm1(-1.1 * times) / 1.1, rtol=0.01)


def test_signals_are_accurate_while_cells_divide_in_every_step():
    process = Euler(lambda time, c: -c)
    mesh = cs.meshes.hexagonal_sheet(20, 20)
    mesh.vertex_attributes["c"] = np.ones(400)
    tissue = cs.Tissue(mesh, events=[cs.events.Division(3.0)], processes=[process])
    times, values = series(tissue, 2, 0.25)
    np.testing.assert_allclose(values, np.exp(-times), rtol=0.02)


def test_an_oscillator_of_two_processes():
    class Speed(cs.Process):
        def apply(self, tissue, dt):
            tissue.surface.cell_data["v"] -= dt * tissue.surface.cell_data["c"]

    tissue = resting(Reactions("c", lambda tissue, c: tissue.surface.cell_data.get("v", 0)), c=1.0)
    tissue.surface.cell_data["v"] = 0.0
    tissue.processes.append(Speed())
    times, values = series(tissue, 6.3, 0.1)
    np.testing.assert_allclose(values, np.cos(times), atol=0.01)


class Rule(cs.Process):
    def __init__(self, rule):
        self.rule = rule

    def apply(self, tissue, dt):
        data = tissue.surface.cell_data
        data.update(self.rule(dt, **data))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", ["built in", "user's"])
def test_feedback_through_two_processes_does_not_drift(kind, order):
    pair = [
        Response("u", "c", lambda c: 50 - c),
        Reactions(["c", "v"], lambda t, c, v: (30 * v, 30 * t.surface.cell_data["u"])),
    ]
    if kind == "user's":
        pair = [
            Rule(lambda dt, c, **_: {"u": 50 - c}),
            Rule(lambda dt, c, v, u: {"c": c + 30 * dt * v, "v": v + 30 * dt * u}),
        ]
    tissue = resting(c=51.0)
    tissue.surface.cell_data.update(u=-1.0, v=0.0)
    tissue.processes = pair[::order]
    tissue.run(6 * np.pi / 30)
    assert signal(tissue) - 50 == pytest.approx(1, abs=0.005)


def test_corrected_feedback_keeps_totals_and_bounds():
    tissue = resting(c=1.0)
    data = tissue.surface.cell_data
    data.update(v=0.0, u=0.0)
    tissue.processes = [
        Rule(lambda dt, c, v, u: {"c": c - dt * u * c, "v": v + dt * u * c}),
        Rule(lambda dt, v, u, **_: {"u": np.minimum(u + 9 * dt * (1 + np.sqrt(v)), 2.0)}),
    ]
    assert tissue.run(0.5, stop=lambda t: data["u"].max() > 2).reason == "until"
    np.testing.assert_allclose(data["c"] + data["v"], 1, rtol=1e-12)


def test_rates_see_the_time_at_each_stage():
    times, values = series(resting(Reactions("c", lambda tissue, c: np.cos(tissue.time))), 4, 0.3)
    np.testing.assert_allclose(values, np.sin(times), atol=2e-4)


def test_a_users_process_is_accurate_after_a_long_rest_and_is_never_counted_twice():
    process = Euler(lambda time, c: 50 * (1 - c) * (time > 100), longest=np.inf)
    tissue = resting(process)
    tissue.run(99.0)
    times, values = series(tissue, 100.1, 0.02)
    np.testing.assert_allclose(values, -np.expm1(-50 * np.maximum(times - 100, 0)), atol=0.01)
    assert process.waited == pytest.approx(tissue.time) and (np.diff(process.log) > 0).all()


def test_a_users_process_is_not_stepped_over_and_can_set_its_step():
    pulse, timed = Euler(lambda time, c: 1.0 * (10 < time < 10.05)), Euler(lambda time, c: 0, 1e-3)
    assert series(resting(pulse), 11, 11)[1][-1] == pytest.approx(0.05, rel=0.01)
    resting(timed).run(0.1)
    assert np.diff(timed.log).max() == pytest.approx(1e-3)


class Pump(cs.Process):
    """The pressure relaxes to 0.1 in a time of 0.002, and lives in an attribute."""

    def apply(self, tissue, dt):
        tissue.forces[1].pressure += dt * 500 * (0.1 - tissue.forces[1].pressure)


def test_a_parameter_that_a_process_integrates():
    parts = [forces.EdgeElasticity(2.0, from_mesh=True), forces.LumenPressure(0.0)]
    tissue = cs.Tissue(cs.meshes.sphere(20), forces=parts, processes=[Pump()])
    times, values = series(tissue, 0.01, 0.002, lambda t: t.forces[1].pressure)
    np.testing.assert_allclose(values, -0.1 * np.expm1(-500 * times), rtol=0.02)


class Tether(cs.Force):
    is_gradient = is_isotropic = False

    def force(self, surface):
        return np.outer(surface.cell_data["c"] - surface.positions[:, 2], [0, 0, 5.0])


class Ramp(cs.Process):
    def max_step(self, tissue):
        return np.inf

    def apply(self, tissue, dt):
        tissue.surface.cell_data["c"] = np.clip(tissue.time - 200, 0, 1)


@pytest.mark.parametrize("ramp", [Ramp(), Schedule("cell_data.c", [[200, 0], [201, 1]])], ids=repr)
def test_cells_keep_up_with_a_force_that_a_process_feeds(ramp):
    tissue = resting(ramp, friction=1.0)
    tissue.forces.append(Tether())
    tissue.run(199.9)
    times, heights = series(tissue, 201, 0.25, lambda t: t.positions[0, 2])
    late = np.maximum(times - 200, 0)
    np.testing.assert_allclose(heights, late + np.expm1(-5 * late) / 5, atol=0.01)


class Marks(cs.Process):
    def apply(self, tissue, dt):
        tissue.surface.cell_data["c"] = 1.0 * (tissue.surface.neighbour_counts != 6)


@pytest.mark.parametrize("process", [Marks(), Ageing()], ids=repr)
def test_jumps_and_random_changes_do_not_stall_a_run(process):
    tissue = resting(process, events=[cs.events.Division(1.0)], may_cross=True)
    assert tissue.run(1.0).steps < 500 and tissue.n_cells > 25


class Switching(cs.Process):
    def apply(self, tissue, dt):
        tissue.surface.cell_data["c"][tissue.rng.random(tissue.n_cells) < dt] = 1.0


def test_no_step_is_taken_again_for_its_luck():
    shares = []
    for seed in range(12):
        tissue = resting(Switching(), seed=seed)
        tissue.run(0.3)
        shares.append(signal(tissue))
    assert np.mean(shares) == pytest.approx(1 - np.exp(-0.3), abs=0.08)


def test_a_recorder_sees_one_state():
    width, height = resting().surface.box
    box = Schedule("box", [[0, width, height], [50, 1.2 * width, height]])
    tissue = resting(Response("d", "c", np.square), box, Diffusion("c", 1.0), Stress(), c=1.0)
    tissue.surface.cell_data["age"] = 0.0
    tissue.events.append(cs.events.Division(1e4))

    def look(tissue):
        data, stretch = tissue.surface.cell_data, 1 + 0.004 * tissue.time
        assert tissue.surface.box[0] == pytest.approx(width * stretch, rel=1e-12)
        np.testing.assert_allclose(data["c"], 1 / stretch, rtol=1e-9)
        np.testing.assert_allclose(data["age"], tissue.time, rtol=1e-9)
        np.testing.assert_array_equal(data["d"], data["c"] ** 2)
        np.testing.assert_array_equal(data["pressure"], tissue.pressure())
        return 1

    assert series(tissue, 50, 7.0, look)[1].sum() >= 8


def test_a_later_process_keeps_the_last_word():
    class Doubling(cs.Process):
        def apply(self, tissue, dt):
            tissue.surface.cell_data["c"] *= 2

    tissue = resting(Schedule("cell_data.c", [[0, 1], [1, 2]]), Doubling())
    tissue.run(0.5)
    assert signal(tissue) == pytest.approx(3.0)


@pytest.mark.parametrize(("width", "resolution"), [(0.05, None), (0.002, 0.001)])
def test_a_brief_pulse_given_as_a_function(width, resolution):
    pulse = Schedule("cell_data.s", lambda t: 1.0 * (100 < t < 100 + width), resolution=resolution)
    tissue = resting(pulse, Diffusion("c", 1.0, source="s"))
    assert series(tissue, 101, 101)[1][-1] == pytest.approx(width, rel=1e-3)


def test_a_function_need_not_be_defined_after_the_end():
    tissue = resting(Schedule("friction", lambda time: float(interp1d([0, 1], [1, 2])(time))))
    assert tissue.run(1.0).reason == "until" and tissue.friction == 2


def bead(kind, height):
    if kind == "sphere":
        return forces.SphereWall(1.0, 0.3, 1.5, (0, 0, height), "outside")
    ball = trimesh.creation.icosphere(1, 1.5).apply_translation([0, 0, height])
    return forces.MeshWall(0.3, 0.3, ball, "outside")


class Lowering(cs.Process):
    def __init__(self, wall, name, place):
        self.wall, self.name_of, self.place = wall, name, place

    def max_step(self, tissue):
        return np.inf

    def apply(self, tissue, dt):
        setattr(self.wall, self.name_of, self.place(tissue.time))


def pressed(kind, mover, times):
    wall, name = bead(kind, 2.0), "centre" if kind == "sphere" else "vertices"
    start = np.array(getattr(wall, name), float)

    def place(time):
        return start - [0, 0, np.interp(time, times, [0, 4])]

    process = Schedule((wall, name), place) if mover == "schedule" else Lowering(wall, name, place)
    parts = [forces.EdgeElasticity(2.0), wall]
    return cs.Tissue(cs.meshes.disc(3), forces=parts, rim="pinned", processes=[process])


@pytest.mark.parametrize("mover", ["schedule", "process"])
@pytest.mark.parametrize("kind", ["sphere", "mesh"])
def test_a_quick_bead_pushes_the_sheet_before_it(kind, mover):
    tissue = pressed(kind, mover, [100, 100.1])
    tissue.run(FAR, stop=lambda t: t.time > 100.1)
    assert tissue.positions[:, 2].min() < -3.4


@pytest.mark.parametrize("mover", ["schedule", "process"])
@pytest.mark.parametrize("kind", ["sphere", "mesh"])
def test_a_bead_cannot_jump_through_and_nothing_is_lost(kind, mover):
    tissue = pressed(kind, mover, [1, 1])
    with pytest.raises(cs.errors.SimulationError, match=r"would pass over cell .* Spread the"):
        tissue.run(2.0)
    assert tissue.time == pytest.approx(1, abs=1e-5) and np.abs(tissue.positions[:, 2]).max() < 1e-9


def test_a_wall_may_jump_away_and_a_thin_one_of_your_own_may_not_jump_through():
    class Slab(forces.Wall):
        height = 1.0

        def distance(self, points):
            return distance_from_slab(points - [0, 0, self.height])

    tissue = resting()
    tissue.forces.append(Slab(1.0, 0.3, keep="outside"))
    tissue.processes.append(Schedule("slab.height", [[1, 0.2], [1, 500], [2, 500], [2, -500]]))
    tissue.run(1.5)
    with pytest.raises(cs.errors.SimulationError, match="slab would pass over"):
        tissue.run(3.0)


def test_a_slow_beads_force_is_the_static_one():
    tissue = pressed("sphere", "schedule", [0, 2000])
    tissue.forces[1].margin, tissue.forces[1].stiffness = 0.1, 0.01
    push = lambda t: t.forces_by_name()["sphere_wall"][:, 2].sum()  # noqa: E731
    base = lambda t: sum(t.forces_by_name().values())[t.held, 2].sum()  # noqa: E731
    recorder = Recorder(7.0, {"push": push, "base": base})
    tissue.run(1000, observers=[recorder])
    moving, late = push(tissue), recorder.table.query("time > 700")
    np.testing.assert_allclose(late["push"], late["base"], rtol=0.02)
    assert tissue.relax(1e-8) and moving == pytest.approx(push(tissue), rel=0.02) and moving < -0.1


@pytest.mark.parametrize("duration", [0.0, 1.0])
def test_a_box_does_not_carry_a_cell_into_a_mesh_wall(duration):
    mesh = cs.meshes.hexagonal_sheet(10, 10)
    middles = mesh.vertices[mesh.faces].mean(axis=1)
    centre = middles[np.linalg.norm(middles - [3, 0, 0], axis=1).argmin()]
    ball = trimesh.creation.icosphere(1, 0.45).apply_translation(centre)
    parts = [forces.EdgeElasticity(2.0), forces.MeshWall(1.0, 0.1, ball, keep="outside")]
    tissue, (width, height) = cs.Tissue(mesh, forces=parts), mesh.metadata["box"]
    tissue.processes = [Schedule("box", [[1, width, height], [1 + duration, 1.2 * width, height]])]
    if duration:
        tissue.run(2.5)
    else:
        with pytest.raises(cs.errors.SimulationError, match="would pass through the mesh_wall"):
            tissue.run(2.5)
    assert np.linalg.norm(tissue.positions - centre, axis=1).min() > 0.4


@pytest.mark.parametrize("interval", [0.003, 0.02])
def test_noise_has_its_temperature_between_calls(interval):
    tissue, squares = cs.Tissue(cs.meshes.hexagonal_sheet(40, 40), friction=0.2), []
    tissue.surface.cell_data["c"] = 0.0
    tissue.forces, tissue.processes = [Tether()], [Noise(1e-3, step=0.006)]
    for end in np.arange(0.2, 0.8, interval):
        tissue.run(end)
        squares.append(np.mean(tissue.positions[:, 2] ** 2))
    assert 5 * np.mean(squares) == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize("how", ["by hand", "schedule", "dying", "area"])
def test_a_cell_that_is_due_goes_at_once(how):
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[forces.EdgeElasticity(2.0, from_mesh=True)])
    data, mark = tissue.surface.cell_data, 1.0 * (tissue.surface.cell_ids == 0)
    data.update(rate=0.0, least=0.0, mark=mark)
    tissue.events = [cs.events.Removal("rate", "least")]
    if how == "schedule":
        tissue.processes = [
            Schedule("cell_data.fate", lambda time: time / 1000, pattern="mark"),
            Response("rate", "fate", lambda fate: np.where(fate > 0.5, np.inf, 0.0)),
        ]
    else:
        tissue.run(500.0)
        name, value = {"by hand": ("rate", np.inf), "dying": ("dying", 1), "area": ("least", 5)}[
            how
        ]
        data[name][0] = value
    tissue.run(FAR, stop=lambda t: t.n_cells < 19)
    assert tissue.lineage()["ended"].max() == pytest.approx(500, abs=0.01)


@pytest.mark.parametrize(
    "value", [[[500, 0], [500, 20], [500.01, 20], [500.01, 0]], lambda t: 1.0 * (500 < t < 500.2)]
)
def test_an_events_rate_does_not_act_before_its_jump(value):
    parts = {"events": [cs.events.Removal()], "processes": [Schedule("removal.rate", value)]}
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(20, 20), **parts)
    tissue.run(500.0)
    assert tissue.n_cells == 400
    tissue.run(501.0)
    assert tissue.n_cells == pytest.approx(400 * np.exp(-0.2), abs=24)


def test_flips_that_a_stretch_has_made_due_do_not_wait():
    tissue = cs.Tissue(cs.meshes.jittered_sheet(8, 8), events=[cs.events.Intercalation()])
    tissue.run(500.0)
    tissue.surface.box = np.multiply(tissue.surface.box, [0.7, 0.4])
    tissue.run(FAR, stop=lambda t: t.last_edits)
    assert tissue.time < 500.01


def test_newborns_are_not_removed_and_the_order_of_events_does_not_set_the_density():
    counts = []
    for order in (1, -1):
        events = [cs.events.Division(20.0, "long", spread=0.2), cs.events.Removal(min_area=0.6)]
        springs = [
            forces.EdgeElasticity(2.0),
            forces.AreaElasticity(10.0),
            forces.CellCentering(10),
        ]
        tissue = cs.Tissue(cs.meshes.hexagonal_sheet(8, 8), forces=springs, events=events[::order])
        tissue.events.append(cs.events.Intercalation())
        counts.append(series(tissue, 40, 1.0, lambda t: t.n_cells)[1][10:].mean())
        removed = tissue.lineage().query("fate == 'removed' and generation > 0")
        assert len(removed) > 30 and (removed["ended"] - removed["born"]).min() >= 2
    assert counts[0] == pytest.approx(counts[1], rel=0.05)


def test_newborns_are_spared_where_cells_divide_by_size():
    events = [cs.events.Division(size=1.2), cs.events.Removal(min_area=0.5)]
    parts = {"forces": [forces.Membrane(1.0)], "processes": [cs.processes.Growth(0.02)]}
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(6, 6), events=events, **parts)
    tissue.run(12.0)
    removed = tissue.lineage().query("fate == 'removed' and generation > 0")
    assert len(removed) and (removed["ended"] - removed["born"]).min() > 0.5


def test_a_response_reads_the_present_age():
    tissue = resting(Response("a", "age", np.sqrt), events=[cs.events.Division(1.0)])
    data = tissue.surface.cell_data
    assert data["age"].std() > 0.1
    assert tissue.run(0.5, stop=lambda t: not np.allclose(data["a"] ** 2, data["age"])).time == 0.5


def saved(tissue):
    tissue.save("state")
    return cs.Tissue.load("state")


@pytest.mark.parametrize("restore", [saved, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))])
def test_every_way_back_to_a_tissue_keeps_its_guards_and_amounts(restore):
    layers = two_layers(0.3, "periodic")
    layers.cell_data["c"] = 1.0
    parts = {"forces": [forces.SelfContact(1.0, 0.2)], "processes": [Diffusion("c", 1.0)]}
    tissue = restore(cs.Tissue(layers, **parts))
    surface, amount = tissue.surface, layers.barycentric_areas.sum()
    surface.box = np.multiply(surface.box, [1.3, 1])
    (division := cs.events.Division(100.0, imperfection=0.8)).prepare(tissue)
    assert 0 < sum(division.divide(tissue, cell) for cell in range(30)) < 25
    assert not cs.analysis.crossings(surface)
    assert surface.cell_data["c"] @ surface.barycentric_areas == pytest.approx(amount)


@pytest.mark.parametrize("seed", range(2))
def test_removal_in_a_small_box_waits_under_safeguards(seed):
    parts = [forces.EdgeElasticity(2.0), forces.CellCentering(5.0)]
    mesh, events = cs.meshes.hexagonal_sheet(8, 8), [cs.events.Removal(0.05)]
    cs.scenarios.add_safeguards(tissue := cs.Tissue(mesh, forces=parts, events=events, seed=seed))
    tissue.run(60.0, stop=lambda t: t.surface.validate())
    assert tissue.surface.face_areas.sum() == pytest.approx(np.prod(tissue.surface.box))
