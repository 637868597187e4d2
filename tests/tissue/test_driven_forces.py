"""What a process or a schedule drives reads true, at the end of steps and within them."""

import numpy as np
import pytest
import trimesh
from scipy.integrate import solve_ivp

import cellsheet as cs
from cellsheet import forces
from cellsheet.processes import Growth, Noise, Remodelling, Response, Schedule, Stress

SHELL = trimesh.creation.icosahedron()


class Acting(cs.Process):
    def __init__(self, act):
        self.act, self.waited, self.seen = act, 0.0, 0.0

    def apply(self, tissue, dt):
        self.seen = self.act(tissue, dt) or 0.0
        self.waited += dt


def series(tissue, end, measure, integrator=None):
    recorder = cs.observers.Recorder(end / 61, {"y": measure})
    result = tissue.run(end, observers=[recorder], integrator=integrator)
    return recorder.table["time"].to_numpy()[1:], recorder.table["y"].to_numpy()[1:], result


def assert_close(got, true, share):
    np.testing.assert_allclose(got, true, atol=share * 0.2 * np.abs(true).max(), rtol=share)


def cyst(*processes):
    parts = [forces.Membrane(1.0), forces.VolumeConstraint(1e3, SHELL.volume)]
    return cs.Tissue(SHELL, forces=parts, friction=0.01, processes=processes)


def pump(flow):
    def act(tissue, dt):
        tissue.forces[1].rest_volume += dt * flow(tissue)

    return Acting(act)


def exact_pressures(flow, times):
    """The icosahedron keeps its shape, so its scale and its rest volume are all of the state."""
    tissue, corner = cyst(), SHELL.vertices[0]

    def put(scale, rest_volume):
        tissue.surface.positions = scale * SHELL.vertices
        tissue.forces[1].rest_volume = rest_volume
        return tissue.lumen_pressure()

    def rates(time, state):
        pressure = put(*state)
        force = sum(tissue.forces_by_name().values())[0]
        return force @ corner / (corner @ corner) / tissue.friction, flow(pressure)

    start = [1, SHELL.volume]
    states = solve_ivp(rates, (0, times[-1]), start, "Radau", times, rtol=1e-9, atol=1e-11).y
    return np.array([put(*state) for state in states.T])


@pytest.mark.parametrize("limits_own_step", [False, True])
def test_a_steady_pump_is_as_good_and_as_quick_as_a_schedule(limits_own_step):
    process = pump(lambda tissue: 0.1)
    process.limits_own_step = limits_own_step
    ramp = Schedule("rest_volume", [[0, SHELL.volume], [2, SHELL.volume + 0.2]])
    times, pressures, result = series(cyst(process), 0.5, cs.Tissue.lumen_pressure)
    assert_close(pressures, exact_pressures(lambda pressure: 0.1, times), 0.01)
    assert result.steps < 1.2 * cyst(ramp).run(0.5).steps
    assert process.waited == pytest.approx(0.5)


@pytest.mark.parametrize("split", [False, True])
def test_a_pump_that_reads_the_pressure(split):
    pumps = [pump(lambda t: 0.5 - 20 * t.lumen_pressure())]
    if split:
        pumps = [pump(lambda t: 0.5), pump(lambda t: -20 * t.lumen_pressure())]
    gauge = Acting(lambda tissue, dt: tissue.lumen_pressure())
    times, pressures, result = series(tissue := cyst(gauge, *pumps), 0.6, cs.Tissue.lumen_pressure)
    assert_close(pressures, exact_pressures(lambda pressure: 0.5 - 20 * pressure, times), 0.01)
    assert gauge.seen == pytest.approx(tissue.lumen_pressure()) and result.steps < 300


def test_a_pump_that_is_switched_on_and_off():
    tissue = cyst(pump(lambda tissue: 0.1 * (2.003 < tissue.time < 2.206)))
    pressures = series(tissue, 2.5, cs.Tissue.lumen_pressure)[1]
    ramp = Schedule("rest_volume", [[2.003, SHELL.volume], [2.206, SHELL.volume + 0.0203]])
    assert_close(pressures, series(cyst(ramp), 2.5, cs.Tissue.lumen_pressure)[1], 0.02)


def disc(*processes, rim="free"):
    parts = {"forces": [forces.Membrane(10.0)], "friction": 1e-3, "rim": rim}
    return cs.Tissue(cs.meshes.disc(2), processes=processes, **parts)


def mean_pressure(tissue):
    return tissue.pressure() @ tissue.surface.barycentric_areas / tissue.surface.face_areas.sum()


@pytest.mark.parametrize("others", [[], [Remodelling(0.5)]], ids=repr)
def test_a_free_disc_that_grows_bears_only_its_drag(others):
    tissue = disc(Growth(0.1), *others)
    drag = lambda t: 1e-3 * 0.1 * np.sum(t.positions**2) / 2 / t.surface.face_areas.sum()  # noqa: E731
    assert_close(series(tissue, 0.5, lambda t: mean_pressure(t) / drag(t))[1], 1.0, 0.02)


def test_a_process_that_follows_the_stress_does_not_see_growth_that_is_yet_to_act():
    mesh, rate = cs.meshes.disc(2), Response("k", "pressure", lambda pressure: 0.1 - pressure)
    processes = [Growth(0.1), Stress(), rate, Growth("k")]
    tissue = cs.Tissue(mesh, forces=[forces.Membrane(10.0)], friction=1e-3, processes=processes)
    area = tissue.surface.face_areas.sum()
    tissue.run(0.5)
    assert np.log(tissue.surface.face_areas.sum() / area) == pytest.approx(0.2, rel=0.005)


@pytest.mark.parametrize("is_instant", [False, True])
def test_held_cells_that_a_process_moves_pull_smoothly(is_instant):
    def stretch(tissue, dt):
        tissue.positions[tissue.held] = start[tissue.held] * (1 + 0.1 * tissue.time)

    tissue = disc(puller := Acting(stretch), Growth(0.0), rim="pinned")
    start, puller.is_instant = tissue.positions.copy(), is_instant
    lag = lambda t: np.abs(t.positions - start * (1 + 0.1 * t.time)).max()  # noqa: E731
    assert series(tissue, 0.5, lag)[1].max() < 2e-5


def test_a_process_that_sets_a_force_from_the_cells_sees_the_end_of_the_step():
    def stiffen(tissue, dt):
        tissue.forces[0].stiffness = tissue.surface.face_areas.sum()

    tissue = disc(Acting(stiffen), Growth(0.1))
    tissue.run(0.3)
    assert tissue.forces[0].stiffness == tissue.surface.face_areas.sum()


def test_a_process_that_scales_what_a_schedule_has_set_does_so_once():
    def stiffen(tissue, dt):
        tissue.forces[0].stiffness *= tissue.surface.face_areas.sum()

    tissue = disc(Schedule("membrane.stiffness", [[0, 1], [1, 2]]), Acting(stiffen), Growth(0.1))
    assert tissue.run(0.3).steps < 300
    assert tissue.forces[0].stiffness == pytest.approx(1.3 * tissue.surface.face_areas.sum())


def test_a_process_may_cut_a_growing_sheet_once():
    def cut(tissue, dt):
        if tissue.surface.face_areas.sum() > 1.03 * area and tissue.n_cells == 19:
            tissue.ablate([0])

    others = Growth(0.1), Remodelling(5.0), Noise(1e-12, step=0.01)
    tissue = disc(process := Acting(cut), *others)
    area = tissue.surface.face_areas.sum()
    tissue.run(0.3)
    assert tissue.n_cells == 18 and process.waited == pytest.approx(0.3)
    assert len(tissue.lineage().query("fate == 'ablated'")) == 1


@pytest.mark.parametrize("by_process", [False, True])
def test_the_force_on_a_moving_bead_has_no_spikes(by_process):
    def bead_forces(integrator):
        bead = forces.SphereWall(0.1, 0.05, 2.0, (0, 0, 2.05), "outside")
        mover = Schedule("sphere_wall.centre", [[0, 0, 0, 2.05], [5, 0, 0, 1.05]])
        if by_process and integrator is None:
            mover = Acting(lambda t, dt: setattr(bead, "centre", (0, 0, 2.05 - t.time / 5)))
        parts = {"bending": cs.bending.Plate(1.0), "forces": [forces.Membrane(3.0), bead]}
        drum = cs.Tissue(cs.meshes.disc(3), processes=[mover], rim="pinned", **parts)
        return series(drum, 4.0, lambda t: t.support_forces()["sphere_wall"][2], integrator)[1]

    assert_close(bead_forces(None), bead_forces(cs.integrators.Chebyshev(1e-5)), 0.02)
