import numpy as np
import pytest
from scipy.special import eval_jacobi
from support import assert_same_state
from user_code import Spring

import cellsheet as cs
from cellsheet.integrators import Chebyshev, Euler
from cellsheet.integrators._stages import StabilityPolynomial

sheet = cs.meshes.jittered_sheet(6, 6)


def decaying(stiffness=1.0, height=1.0, **options):
    tissue = cs.Tissue(sheet, forces=[Spring(stiffness)], friction=1.0, **options)
    tissue.positions[:, 2] = height * np.random.default_rng(0).normal(size=36)
    return tissue, tissue.positions[:, 2].copy()


def decay_error(integrator):
    tissue, start = decaying()
    result = tissue.run(1.0, integrator=integrator)
    assert tissue.time == 1.0
    return np.abs(tissue.positions[:, 2] - start / np.e).max(), result.steps


@pytest.mark.parametrize("pair", [(Euler(1e-2), Euler(1e-3)), (Chebyshev(1e-4), Chebyshev(1e-6))])
def test_first_order_convergence(pair):
    (coarse, few), (fine, many) = map(decay_error, pair)
    assert np.log(coarse / fine) / np.log(many / few) == pytest.approx(1, abs=0.1)


def test_a_decay_over_two_hundred_orders_keeps_its_relative_accuracy():
    tissue, start = decaying(5.0, 1e-3)
    result = tissue.run(100.0)
    np.testing.assert_allclose(tissue.positions[:, 2] / start, np.exp(-500.0), rtol=0.05)
    assert result.force_evaluations < 5000


def test_stiffness_costs_its_square_root():
    counts = []
    for modulus in (1e2, 1e4):
        tissue = cs.Tissue(
            cs.meshes.hexagonal_sheet(6, 6), bending=cs.bending.Meyer(modulus), forces=[Spring(0.1)]
        )
        tissue.positions[:, 2] = 1 + 0.01 * np.random.default_rng(0).normal(size=36)
        counts.append(tissue.run(1.0, integrator=Chebyshev(1e-4)).force_evaluations)
        np.testing.assert_allclose(tissue.positions[:, 2], tissue.positions[0, 2], atol=1e-3)
    assert counts[1] < 30 * counts[0]


def test_a_force_with_rounding_noise_does_not_stall_a_flat_sheet():
    tissue = cs.Tissue(
        sheet, bending=cs.bending.Meyer(1.0, 0.1), forces=[cs.forces.EdgeElasticity(1.0)]
    )
    assert tissue.run(20.0).force_evaluations < 5000
    assert cs.analysis.z_range(tissue.surface) < 1e-9


def onset(integrator):
    tissue = cs.scenarios.wrinkling(size=(14, 12), k_z=0.05, cycle=20.0, modulus=3.0)
    result = tissue.run(
        40.0, integrator=integrator, stop=lambda t: cs.analysis.z_range(t.surface) >= 2**0.5
    )
    assert result.reason == "stop"
    return tissue, cs.analysis.wavenumber(tissue.surface)


def test_the_default_agrees_with_the_papers_euler_and_repeats_itself():
    (adaptive, waves), (euler, euler_waves) = onset(None), onset(Euler(2e-4))
    assert adaptive.time == pytest.approx(euler.time, rel=0.03)
    assert waves == pytest.approx(euler_waves, rel=0.05)
    assert adaptive.force_evaluations < euler.force_evaluations / 5
    assert_same_state(adaptive, onset(None)[0])


class PushOverBump(cs.Force):
    """Pushes cell 0 along y, against a narrow bump on the line between two of its neighbours."""

    def __init__(self, edge, bump):
        self.edge, self.bump = edge, bump

    def force(self, surface):
        forces = np.zeros((surface.n_cells, 3))
        gap = (self.edge - surface.positions[0, 1]) / 0.03
        forces[0, 1] = 1 - self.bump * np.exp(-(gap**2))
        return forces


@pytest.mark.parametrize("seed", range(4))
def test_a_face_turns_over_only_if_the_forces_take_it_there(seed):
    def beyond_edge(bump):
        tissue = cs.Tissue(cs.meshes.hexagonal_sheet(20, 20), friction=1.0, may_cross=True)
        edge = tissue.positions[0, 1] + 3**0.5 / 2
        tissue.positions[0, 1] += np.random.default_rng(seed).uniform(0, 0.3)
        tissue.forces = [PushOverBump(edge, bump)]
        tissue.run(1.5)
        return tissue.positions[0, 1] - edge

    assert beyond_edge(2.0) == pytest.approx(-0.03 * np.log(2) ** 0.5, abs=0.005)
    assert beyond_edge(0.5) > 0.3


class Singular(cs.Force):
    def force(self, surface):
        forces = np.zeros((surface.n_cells, 3))
        forces[7, 2] = 1 / (1 - surface.positions[7, 2])
        return forces


class TurnsNan(cs.Force):
    def force(self, surface):
        forces = np.tile([0, 0, 1.0], (surface.n_cells, 1))
        forces[7] *= np.nan if surface.positions[7, 2] > 1 else 1
        return forces


@pytest.mark.parametrize(
    ("force", "integrator", "message"),
    [
        (Singular(), None, r"t = 0\.1\d* the time step shrank .* cell 7 .* Try"),
        (TurnsNan(), None, r"t = 0\.[23].* cell 7 "),
        (TurnsNan(), Euler(0.01), r"t = 0\.2.*'turns_nan' is not finite, at cell 7"),
        (cs.forces.EdgeElasticity(50.0), Euler(0.01), r"diverged, at cell \d+ .* Try a dt below"),
    ],
)
def test_a_failing_run_says_when_and_where_and_keeps_a_good_state(force, integrator, message):
    tissue = cs.Tissue(sheet, forces=[force])
    with pytest.raises(cs.errors.SimulationError, match=message):
        tissue.run(5.0, integrator=integrator)
    tissue.surface.validate()
    tissue.forces = []
    assert tissue.run(5.0).reason == "until"


def test_an_imperfection_costs_little_and_leaves_the_long_waves_as_they_are():
    def grown(seed, imperfection, tolerance=4e-3):
        tissue = cs.scenarios.wrinkling(
            seed=seed, size=(20, 20), imperfection=imperfection, roughness=1e-6
        )
        result = tissue.run(8.0, integrator=Chebyshev(tolerance))
        heights = tissue.positions[:, 2] * tissue.surface.barycentric_areas
        waves = np.exp(2j * np.pi * tissue.positions[:, :2].T / np.c_[list(tissue.surface.box)])
        return result.force_evaluations, waves @ heights

    errors = []
    for seed in range(9):
        (rough, found), (_, exact) = grown(seed, 1e-3), grown(seed, 1e-3, 1e-4)
        assert rough < 2.5 * grown(seed, 0)[0]
        errors.append(np.linalg.norm(found - exact) / np.linalg.norm(exact))
    # The waves of a single seed are chaotic, and one in five is out by over a half.
    assert np.median(errors) < 0.4


@pytest.mark.parametrize("damping", [0.0, 0.4, 3.0])
def test_the_stages_build_jacobis_polynomials(damping):
    polynomial, rates = StabilityPolynomial(damping), np.linspace(0, 1, 50)
    value, move, time, pace = 1.0, 0.0, 0.0, 0.0
    for stage in range(1, 30):
        momentum, gain = polynomial.recurrence(stage)
        move, pace = momentum * move - gain * rates * value, momentum * pace + gain
        value, time = value + move, time + pace
        exact = eval_jacobi(stage, damping, -0.5, 1 - 2 * rates)
        np.testing.assert_allclose(value, exact / exact[0], atol=1e-12)
        assert time == pytest.approx(polynomial.stability_limit(stage))
        assert polynomial.stages_for(0.999 * time) == max(stage, 2)


class OneStiffCell(cs.Force):
    """Every cell drifts upwards but the first, which spirals into its place at a complex rate."""

    def __init__(self, place, rate):
        self.place, self.rate = place.copy(), rate

    def force(self, surface):
        forces = np.tile([0.0, 0.0, 0.05], (surface.n_cells, 1))
        pull = -self.rate * complex(*(surface.positions[0] - self.place)[:2])
        forces[0] = pull.real, pull.imag, 0.05
        return forces


class Tick(cs.TopologyEvent):
    def apply(self, tissue, dt):
        tissue.metadata["offsets"].append(
            np.abs(tissue.positions[0] - tissue.forces[0].place)[:2].max()
        )

    def max_step(self, tissue):
        return 0.1


def offsets_of_one_stiff_cell(side, rate):
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(side, side), events=[Tick()], friction=1.0)
    tissue.forces, tissue.metadata["offsets"] = [OneStiffCell(tissue.positions[0], rate)], []
    tissue.positions[0, 0] += 1e-9
    tissue.positions[:, 2] = np.sin(tissue.positions[:, 0])
    tissue.run(10.0)
    return np.array(tissue.metadata["offsets"])


@pytest.mark.parametrize("side", [10, 100])
def test_one_stiff_cell_is_noticed_however_many_others_there_are(side):
    assert offsets_of_one_stiff_cell(side, 3000.0).max() < 2e-3


def test_a_mode_with_a_complex_rate_is_not_left_ringing():
    offsets = offsets_of_one_stiff_cell(40, 1300 + 330j)
    assert offsets.max() < 0.2
    assert np.median(offsets) < 0.005
    assert len(offsets) < 130


def test_a_memory_under_the_names_of_older_checkpoints_goes_on_exactly():
    old_names = {"thin_axis": "thin axis", "stable_steps": "calm", "short_steps": "crawl"}
    old_names |= {"total_noise": "roughness", "n_steps": "noise_age", "divisions": "born"}
    memories = {}

    class AsStored(Chebyshev):
        def step(self, motion, limit):
            for new, old in old_names.items():
                if self.is_old and new in motion.memory:
                    motion.memory[old] = motion.memory.pop(new)
            memories[self.is_old] = motion.memory
            return super().step(motion, limit)

    old, new = (cs.scenarios.wrinkling(size=(6, 6), cycle=2.0) for _ in range(2))
    for tissue, AsStored.is_old in ((old, True), (new, False)):
        tissue.run(3.0, integrator=AsStored())
    assert_same_state(old, new)
    assert memories[True] == memories[False] and old_names.keys() <= memories[True].keys()
