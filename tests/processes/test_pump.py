"""The flow of fluid into lumens."""

import copy

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import assert_same_state, irregular, joined

import cellsheet as cs
from cellsheet import forces
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.integrators import Chebyshev, QuasiStatic
from cellsheet.processes import Pump

BOTH = pytest.mark.parametrize("integrator", [Chebyshev, QuasiStatic])


def cyst(pump, stiffness=300.0, surface=None, **options):
    terms = [forces.Membrane(100.0), forces.VolumeConstraint(stiffness)]
    surface = irregular("closed") if surface is None else surface
    return cs.Tissue(surface, bending=cs.bending.Plate(1.0, from_mesh=True), forces=terms,
                     processes=[pump], **options)  # fmt: skip


def area(tissue):
    return tissue.surface.face_areas.sum()


@BOTH
def test_each_lumen_settles_at_its_own_pressure(integrator):
    one, other = irregular("closed"), irregular("closed", seed=1)
    pair = joined((one.positions, one.faces), (1.5 * other.positions + [9, 0, 0], other.faces))
    tissue = cyst(Pump(0.2, 1.0, leak=10.0), surface=pair, friction=0.1)
    result = tissue.run(1.0, integrator=integrator())
    intakes = 0.2 * np.bincount(tissue.surface.cell_data["lumen_id"], pair.barycentric_areas)
    assert tissue.lumen_pressure() == pytest.approx(intakes / (intakes + 10), rel=0.02)
    assert result.steps < 500


@pytest.mark.parametrize(("friction", "stiffness"), [(None, 1e6), (0.3, 1e3), (300.0, 1e5)])
def test_a_shell_swells_as_its_equation_says(friction, stiffness):
    terms = [forces.Membrane(100.0, poisson=0.3), forces.VolumeConstraint(stiffness)]
    tissue = cs.Tissue(cs.meshes.sphere(100, 3.0), forces=terms, friction=friction or 1.0)
    tissue.processes += [Pump(0.01, 1.0, leak=0.5)]
    first_area, first_volume, shell = area(tissue), tissue.lumen_volume(), tissue.surface.copy()

    def rate(time, stretch):
        """Balance the pressure that the flow leaves against the wall and the friction."""
        with shell.displaced(shell.positions * stretch):
            wall = -np.sum(terms[0].force(shell) * shell.positions) / stretch
        slope, intake = 3 * first_volume * stretch**2, 0.01 * first_area * stretch**2
        drag = (friction or 0.0) * 100 * 3.0**2
        return (intake / (intake + 0.5) * slope - wall) / (slope**2 / (intake + 0.5) + drag)

    times = np.array([0.5, 1.5]) * (2 + (friction or 0) / 40)
    stretches = solve_ivp(rate, (0, 20), [1.0], t_eval=times, rtol=1e-6).y[0]
    for time, stretch in zip(times, stretches, strict=True):
        tissue.run(time, integrator=Chebyshev() if friction else QuasiStatic())
        assert tissue.lumen_volume() / first_volume - 1 == pytest.approx(stretch**3 - 1, rel=0.03)


def test_no_step_is_too_long():
    tissue = cyst(pump := Pump(1.0, 1.0), stiffness=1e4)
    tissue.integrator, pressures = QuasiStatic(), []
    for _ in range(6):
        pump.apply(tissue, 1e9)
        assert tissue.relax().converged
        pressures.append(tissue.lumen_pressure())
    assert max(pressures) < 1.01 and pressures[-1] == pytest.approx(1.0, abs=1e-3)


@BOTH
def test_a_cut_cyst_drains_and_fills_again_once_it_has_healed(integrator, tmp_path):
    tissue = cyst(Pump(0.1, 1.0), friction=0.1)
    empty = tissue.lumen_volume()
    tissue.run(0.3, integrator=integrator())
    assert tissue.lumen_pressure() > 0.7 and tissue.lumen_volume() > 1.01 * empty
    tissue.ablate([3])
    opened = tissue.lumen_volume()
    tissue.run(0.4)
    assert tissue.lumen_pressure() == 0 and (drained := tissue.lumen_volume()) < 0.99 * opened
    tissue.events += [cs.events.Fusion(2.0)]
    tissue.save(tmp_path / "cut.cellsheet")
    twins = tissue, cs.Tissue.load(tmp_path / "cut.cellsheet"), copy.deepcopy(tissue)
    for twin in twins:
        twin.run(1.0, stop=lambda tissue: not tissue.surface.has_rim)
        assert twin.forces[1].rest_volume == pytest.approx(drained, rel=0.005)
        twin.run(0.41)
        assert_same_state(twin, tissue)
    tissue.run(1.5)
    assert tissue.lumen_pressure() == pytest.approx(1.0, rel=0.02)


def test_a_dividing_cyst_follows_a_scheduled_pump_from_a_patch():
    shell, events = irregular("closed"), [cs.events.Division(10.0)]
    shell.cell_data["pumping"] = 0.5 * (shell.positions[:, 2] > 0)
    tissue = cyst(Pump("pumping", 0.0, leak=3.0), surface=shell, events=events, friction=0.1)
    tissue.processes += [cs.processes.Schedule("pump.pressure", [[0, 0.0], [0.1, 2.0]])]
    count = tissue.n_cells
    tissue.run(0.8)
    intake = tissue.surface.cell_data["pumping"] @ tissue.surface.barycentric_areas
    assert tissue.lumen_pressure() == pytest.approx(2 * intake / (intake + 3), rel=0.03)
    assert tissue.n_cells > count


def test_a_pump_says_what_it_lacks():
    with pytest.raises(ParameterError, match=r"Give it a cs\.forces\.VolumeConstraint"):
        cs.Tissue(cs.meshes.sphere(30), processes=[Pump(1.0, 1.0)]).run(1.0)
    with pytest.raises(SimulationError, match="stiffness far above the pressure"):
        cyst(Pump(1.0, 1.0), stiffness=0.5).run(10.0)


def test_a_fit_of_one_shape_says_why_it_cannot_vary_a_pump():
    forces = [cs.forces.Membrane(1.0), cs.forces.VolumeConstraint(10.0)]
    cyst = cs.Tissue(cs.meshes.sphere(50), forces=forces, processes=[cs.processes.Pump(1.0, 0.1)])
    with pytest.raises(cs.errors.ParameterError, match="acts over time"):
        cs.fit(cyst, cyst.mesh, vary=["pump.pressure"])


@pytest.mark.parametrize("rings", [5, 8])
def test_cells_that_are_held_down_round_a_dome_neither_pump_nor_bear_its_pressure(rings):
    sheet = cs.scenarios.layer(cs.meshes.disc(rings), 1.0, 0.2)
    held = np.linalg.norm(sheet.positions, axis=1) > 3.5
    patch = sheet.surface.face_areas[~held[sheet.surface.faces].all(axis=1)].sum()
    sheet.forces += [cs.forces.Clamp(held), cs.forces.VolumeConstraint(10.0)]
    sheet.processes += [cs.processes.Pump(1.0, 0.1)]
    sheet.run(1.0)
    assert sheet.lumen_volume() == pytest.approx(0.1 * patch, rel=0.02)
    push = sheet.support_forces()["clamp"][2]
    assert push == pytest.approx(sheet.lumen_pressure() * patch, rel=0.02)


@pytest.mark.parametrize("relaxation_time", [None, 0.01])
def test_a_schedule_that_undoes_the_pump_is_named(relaxation_time):
    cyst = cs.scenarios.layer(cs.meshes.sphere(40), 1.0, 0.2, relaxation_time=relaxation_time)
    cyst.forces += [cs.forces.VolumeConstraint(3.0)]
    held = cs.processes.Schedule("rest_volume", [[0, cyst.lumen_volume()]])
    cyst.processes += [cs.processes.Pump(1.0, 0.03), held]
    with pytest.raises(cs.errors.ParameterError, match="undoes the pump"):
        cyst.run(50.0)


def test_a_run_file_adds_a_pump_and_a_clamp_to_a_scenario(tmp_path):
    cs.io.write_mesh(cs.meshes.disc(4), tmp_path / "disc.ply")
    (tmp_path / "dome.toml").write_text(
        '[scenario]\nname = "layer"\nmesh = "disc.ply"\nyoung = 1.0\nthickness = 0.2\n'
        "[cell_data]\nglue = { centre = [0, 0, 0], radius = 2.5, inside = 0, outside = 1 }\n"
        '[[forces]]\ntype = "clamp"\ncells = "glue"\n'
        '[[forces]]\ntype = "volume_constraint"\nstiffness = 1.0\n'
        '[[processes]]\ntype = "pump"\npermeability = 100.0\npressure = 0.002\n'
    )
    dome = cs.io.read_run_file(tmp_path / "dome.toml")[0]
    dome.run(5.0)
    assert dome.lumen_pressure() == pytest.approx(0.002, rel=0.01)
