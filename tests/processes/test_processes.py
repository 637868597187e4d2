import numpy as np
import pytest
from support import assert_same_state, surface_of, two_layers
from user_code import Ageing, logistic

import cellsheet as cs
from cellsheet.processes import Diffusion, Noise, Propulsion, Reactions, Response, Schedule, Stress


class Tethers(cs.Force):
    is_isotropic = False

    def __init__(self, homes, springs):
        self.homes, self.springs = homes.copy(), springs

    def force(self, surface):
        return self.springs * (self.homes - surface.positions)


@pytest.mark.parametrize("springs", [[50.0, 50, 50], [5.0, 20, 100]])
def test_noise_meets_equipartition_in_each_mode(springs):
    mesh, squares = cs.meshes.hexagonal_sheet(20, 20), []
    tethers = Tethers(mesh.vertices, np.array(springs))
    tissue = cs.Tissue(mesh, forces=[tethers], processes=[Noise(0.002)])

    def sample(tissue):
        squares.append(((tissue.positions - tethers.homes) ** 2).mean(axis=0))
        return len(squares) > 1500

    tissue.run(100.0, stop=sample)
    np.testing.assert_allclose(np.mean(squares[300:], axis=0) * springs, 0.002, rtol=0.05)


def test_noise_meets_equipartition_in_a_sheet():
    forces = [cs.forces.EdgeElasticity(20.0), cs.forces.OutOfPlaneConstraint(20.0)]
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(12, 12), forces=forces, processes=[Noise(2e-4)])
    recorder = cs.observers.Recorder(0.005)
    tissue.run(1.2, observers=[recorder])
    energy = recorder.table.filter(like="energy").sum(axis=1)[40:].mean()
    assert energy == pytest.approx((3 * 144 - 2) * 1e-4, rel=0.05)


def test_free_cells_diffuse_at_kt_over_friction_and_held_ones_stay():
    mesh = cs.meshes.hexagonal_sheet(50, 50, periodic=False)
    tissue = cs.Tissue(mesh, friction=0.5, rim="pinned", processes=[Noise(0.002)])
    tissue.run(0.5)
    moves = tissue.positions - mesh.vertices
    assert (moves[~tissue.held] ** 2).mean() == pytest.approx(2 * 0.002 / 0.5 * 0.5, rel=0.05)
    assert not moves[tissue.held].any()


def test_no_kick_takes_one_layer_through_another():
    contact = cs.forces.SelfContact(1e-6, 0.01)
    tissue = cs.Tissue(two_layers(0.15), forces=[contact], processes=[Noise(0.05, step=0.002)])
    assert tissue.run(2.0, stop=lambda t: t.time > 0.05 or cs.analysis.crossings(t.surface))
    assert tissue.time > 0.05


def test_propelled_cells_have_the_speed_and_persistence_of_active_brownian_particles():
    mesh = cs.meshes.hexagonal_sheet(50, 50)
    tissue = cs.Tissue(mesh, friction=2.0, processes=[Propulsion(0.05, 1.5)])
    start = tissue.surface.cell_data["polarity"].copy()
    tissue.run(1.0)
    memory = (start * tissue.surface.cell_data["polarity"]).sum(axis=1).mean()
    assert memory == pytest.approx(np.exp(-1.5), abs=0.04)
    exact = 2 * 0.05**2 / 1.5**2 * (1.5 - 1 + np.exp(-1.5))
    assert ((tissue.positions - mesh.vertices) ** 2).sum(axis=1).mean() == pytest.approx(
        exact, rel=0.03
    )


def test_schedules_set_parameters_cell_data_and_the_box():
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    mesh.vertex_attributes["half"] = mesh.vertices[:, 0] > 0
    springs, side = cs.forces.EdgeElasticity(2.0), mesh.metadata["box"][1]
    schedules = [
        Schedule("edge_elasticity.stiffness", [[1, 2.0], [3, 4.0], [3, 9.0]]),
        Schedule((springs, "rest_length"), lambda time: 1 - time / 100),
        Schedule("cell_data.ramp", [[0, 0], [4, 2]], pattern="half"),
        Schedule("box", [[0, 6, side], [4, 7, side]]),
        Response("cycle", "ramp", [[0, np.inf], [2, 10]]),
    ]
    tissue = cs.Tissue(mesh, forces=[springs], processes=schedules)
    tissue.run(2.0)
    assert (springs.stiffness, springs.rest_length) == pytest.approx((3.0, 0.98))
    assert tissue.surface.box == pytest.approx((6.5, side))
    np.testing.assert_allclose(tissue.positions, mesh.vertices * [6.5 / 6, 1, 1], atol=1e-12)
    np.testing.assert_allclose(tissue.surface.cell_data["ramp"], mesh.vertex_attributes["half"])
    assert set(tissue.surface.cell_data["cycle"]) == {20.0, np.inf}
    tissue.run(100.0, stop=lambda t: springs.stiffness == 9)
    assert tissue.time == pytest.approx(3.0)


def test_schedules_with_patterns_can_share_one_field():
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    x, own = mesh.vertices[:, 0], np.linspace(1, 2, 36)
    mesh.vertex_attributes.update(left=x < -1, right=0.5 * (x > 1), drag=own)
    schedules = [
        Schedule("cell_data.drag", [[0, 3], [4, 7]], "right", keep_others=True),
        Schedule("cell_data.drag", [[0, 1], [1, 1], [1, np.inf]], "left", keep_others=True),
    ]
    cs.Tissue(mesh, processes=schedules, friction="drag").save("start.cellsheet")
    (tissue := cs.Tissue.load("start.cellsheet")).run(3.0)
    expected = np.select([x < -1, x > 1], [np.inf, 3.0], own)
    np.testing.assert_allclose(tissue.surface.cell_data["drag"], expected)
    with pytest.raises(cs.errors.ParameterError, match="'other' to start from"):
        missing = Schedule("cell_data.other", [[0, 1]], "left", keep_others=True)
        cs.Tissue(mesh, processes=[missing])
    with pytest.raises(cs.errors.ParameterError, match="needs a pattern"):
        Schedule("cell_data.drag", [[0, 1]], keep_others=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Schedule("bendng.modulus", [[0, 1]]), "Did you mean 'bending.modulus'"),
        (lambda: Schedule("bending.modulos", [[0, 1]]), "Did you mean 'bending.modulus'"),
        (lambda: Schedule("bending.modulus", [[0, -1]]), "at least 0"),
        (lambda: Schedule("friction", [[1, 1], [0, 2]]), "must rise"),
        (lambda: Schedule("friction", [1, 2]), "rows of numbers"),
        (lambda: Schedule("box", [[0, 5, 5]]), "which sides wrap is fixed"),
        (lambda: Ageing, r"write Ageing\(...\)"),
    ],
)
def test_bad_processes_are_refused_at_once(make, message):
    with pytest.raises(cs.errors.ParameterError, match=message):
        cs.Tissue(cs.meshes.sphere(20), bending=cs.bending.KN2(), processes=[make()])


def test_cell_data_that_turns_non_finite_stops_the_run_and_is_kept_as_it_was():
    class Runaway(cs.Process):
        def apply(self, tissue, dt):
            tissue.surface.cell_data["cycle"][3] = np.inf
            tissue.surface.cell_data["signal"][7] *= 1e100

    surface = surface_of(cs.meshes.sphere(20))
    surface.cell_data.update(signal=1.0, cycle=1e9, unmeasured=np.nan)
    tissue = cs.Tissue(surface, events=[cs.events.Division("cycle")], processes=[Runaway()])
    with (
        np.errstate(over="ignore"),
        pytest.raises(
            cs.errors.SimulationError, match="runaway made cell data 'signal' inf at cell 7"
        ),
    ):
        tissue.run(1.0)
    assert tissue.surface.cell_data["signal"][7] == pytest.approx(1e300)


def test_a_run_with_every_process_resumes_bit_for_bit():
    def make():
        tissue = cs.scenarios.wrinkling("julicher", size=(8, 8), safeguards=True)
        tissue.surface.cell_data["signal"] = tissue.rng.random(64)
        tissue.positions[:, 2] *= 20
        box = tissue.surface.box
        tissue.events[0].cycle, tissue.events[0].spread = "cycle", 0.2
        tissue.events[0].axis = "tension_axis"
        tissue.events.append(cs.events.Removal(0.3))
        tissue.processes = [
            Diffusion("signal", 1.0, 0.1, 0.05),
            Reactions("signal", logistic),
            Response("cycle", "signal", [[0, 1.0], [1, 0.2]]),
            Schedule("box", [[0, *box], [1, 8.5, 7.0]]),
            Schedule((tissue.forces[0], "stiffness"), [[0, 2], [1, 3]]),
            Noise(1e-4, step=0.005),
            Propulsion(0.1, 1.0),
            Stress(),
            Ageing(),
        ]
        return tissue

    whole, half = make(), make()
    whole.run(10.0, stop=lambda t: t.time > 0.1)
    half.run(10.0, stop=lambda t: t.time > 0.05)
    half.save("half")
    resumed = cs.Tissue.load("half", trust=["user_code"])
    resumed.run(10.0, stop=lambda t: t.time > 0.1)
    assert_same_state(whole, resumed)
    assert resumed.surface.box == whole.surface.box and whole.lineage()["generation"].max() >= 1


def test_check_passes_a_sound_process_and_finds_the_usual_faults():
    class Forgetful(Ageing):
        def prepare(self, tissue):
            tissue.surface.cell_data["damage"] = 0.0

    class Unseeded(Ageing):
        def apply(self, tissue, dt):
            tissue.surface.cell_data["damage"] += np.random.default_rng().random()

    mesh = cs.meshes.sphere(30)
    for process in (Ageing(), Diffusion("c", 1.0, source=1.0), Noise(1e-4), Propulsion(0.01, 0.1)):
        assert "saved and resumed" in cs.testing.check(process, mesh=mesh)
    for faulty, message in ((Forgetful, "only what is missing"), (Unseeded, "tissue.rng only")):
        with pytest.raises(cs.testing.CheckError, match=message):
            cs.testing.check(faulty, mesh=mesh)
