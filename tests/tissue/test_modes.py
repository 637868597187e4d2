"""The slowest modes, against plate theory, dense algebra and real runs."""

import numpy as np
import pytest
from support import irregular

import cellsheet as cs
from cellsheet._problem._linear import _modes
from cellsheet._problem._linear._matrix import Solver
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.tissue import prepare_tissue, problem_of


def squeezed(strain, substrate):
    tissue = cs.Tissue(
        cs.meshes.jittered_sheet(64, 6, seed=1),
        bending=cs.bending.Julicher(1.0),
        forces=[cs.forces.Membrane(500.0), cs.forces.OutOfPlaneConstraint(substrate)],
    )
    length, width = tissue.surface.box
    tissue.surface.box = (length * (1 - strain), width)
    return tissue


def test_a_sheet_on_a_substrate_buckles_at_the_load_and_wavelength_of_a_plate():
    wave = 2 * np.pi * 4 / 64
    sheets = [squeezed(strain, wave**4) for strain in (5e-4, 6e-4)]
    before, after = (sheet.modes(1) for sheet in sheets)
    assert before.rates[0] > 0 > after.rates[0]
    loads = [-sheet.box_stress()[0, 0] for sheet in sheets]
    critical = np.interp(0, [after.rates[0], before.rates[0]], loads[::-1])
    assert critical == pytest.approx(2 * wave**2, rel=0.02)
    x, heights = sheets[1].positions[:, 0], after.shapes[0, :, 2]
    waves = wave * np.linspace(0.5, 2, 601)
    strongest = waves[np.abs(np.exp(1j * np.outer(waves, x)) @ heights).argmax()]
    assert strongest == pytest.approx(wave, rel=0.02)


def dense_rates(tissue):
    free, columns = np.flatnonzero(np.repeat(~tissue.held, 3)), []
    for entry in free:
        ends = []
        for step in (1e-5, -1e-5):
            positions = tissue.positions.copy()
            positions.ravel()[entry] += step
            with tissue.surface.displaced(positions):
                ends.append(sum(tissue.forces_by_name().values()) * tissue.mobilities[:, None])
        columns.append((ends[1] - ends[0]).ravel()[free] / 2e-5)
    return np.sort(np.linalg.eigvals(np.array(columns)).real)


def stiffness_of(tissue):
    prepare_tissue(tissue)
    return problem_of(tissue).stiffness(tissue.positions)


@pytest.mark.parametrize("model", ["julicher", "hamann"])
def test_the_fastest_growing_modes_come_first_far_past_the_threshold(model):
    mesh = cs.meshes.disc(6)
    mesh.vertex_attributes["drag"] = np.random.default_rng(0).uniform(0.2, 1, len(mesh.vertices))
    forces = [cs.forces.EdgeElasticity(5.0, rest_length=1.3)]
    bending = cs.bending.get(model)(0.2)
    tissue = cs.Tissue(mesh, bending=bending, forces=forces, rim="pinned", friction="drag")
    modes = _modes.slowest_modes(stiffness_of(tissue), 5)
    assert modes.rates == pytest.approx(dense_rates(tissue)[:5], rel=1e-4)
    assert modes.rates[-1] < 0 and not modes.shapes[:, tissue.held].any()


def test_a_free_shell_has_no_rigid_modes_and_a_mode_fades_at_its_rate():
    forces = [cs.forces.Membrane(3.0), cs.forces.VolumeConstraint(5.0)]
    tissue = cs.Tissue(irregular("closed"), bending=cs.bending.Julicher(0.3), forces=forces)
    assert tissue.relax()
    rest, modes = tissue.positions.copy(), tissue.modes(3)
    assert np.array_equal(tissue.positions, rest)
    assert modes.rates == pytest.approx(dense_rates(tissue)[6:9], rel=1e-4)
    tissue.positions = rest + 1e-3 * modes.shapes[0]
    tissue.run(1 / modes.rates[0], integrator=cs.integrators.Euler(2e-3))
    assert np.allclose(tissue.positions - rest, 1e-3 * modes.shapes[0] / np.e, atol=1e-5)


@pytest.mark.parametrize("count", [6, 16, 30])
def test_no_mode_of_equal_rate_is_left_out(count):
    mesh = cs.meshes.hexagonal_sheet(18, 18)
    tissue = cs.Tissue(mesh, forces=[cs.forces.EdgeElasticity(1.0, rest_length=0.0)], friction=1)
    joins = np.zeros((tissue.n_cells,) * 2)
    joins[tuple(mesh.edges.T)] = 1
    # With springs of no length, each axis has the spectrum of the graph's Laplacian.
    exact = np.repeat(np.linalg.eigvalsh(np.diag(joins.sum(axis=1)) - joins)[1:], 3)
    modes = tissue.modes(count)
    assert modes.rates == pytest.approx(exact[:count], rel=1e-6)
    assert np.linalg.cond(modes.shapes.reshape(count, -1)) < 3


def supported(stiffness):
    forces = [cs.forces.Membrane(20.0), cs.forces.OutOfPlaneConstraint(stiffness)]
    bending = cs.bending.Julicher(1e-4)
    return cs.Tissue(cs.meshes.hexagonal_sheet(24, 24), bending=bending, forces=forces, friction=1)


@pytest.mark.parametrize(("stiffness", "count", "below"), [(0.01, 1, 0), (0.8, 5, 4)])
def test_close_rates_on_a_substrate_take_few_solves(monkeypatch, stiffness, count, below):
    calls, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *given: calls.append(1) or solve(*given))
    rates, lift = supported(stiffness).modes(count).rates, stiffness * np.sqrt(3) / 2
    assert (rates[:below] < 0.99 * lift).all() and rates[below] == pytest.approx(lift, rel=1e-6)
    assert len(calls) < 70


def test_a_search_that_does_not_end_is_given_up(monkeypatch):
    monkeypatch.setattr(_modes, "_MOST_ITERATIONS", 3)
    with pytest.raises(SimulationError, match=r"only 0 of 1 modes.*do not separate"):
        supported(0.01).modes(1)


class Swelling(cs.Force):
    """A pressure that rises with the volume."""

    def __init__(self, volume):
        self.volume = volume

    def force(self, surface):
        return (surface.volume - self.volume) * surface.volume_gradient


@pytest.mark.parametrize("lumen", [Swelling, lambda V: cs.forces.VolumeConstraint(5.0, 0.7 * V)])
def test_growing_modes_are_counted_and_found_with_a_lumen(lumen):
    tissue = cs.scenarios.layer(cs.meshes.sphere(120), 1.0, 0.1, safeguards=False)
    tissue.forces.append(lumen(tissue.surface.volume))
    stiffness, exact = stiffness_of(tissue), dense_rates(tissue)
    assert stiffness.matrix.left.size and exact[0] < -0.01
    for rate in -exact[0] * np.array([0.3, 0.8, 1.1]):
        assert stiffness.counting_solver(rate).negative_eigenvalues() == (exact < -rate).sum()
    assert _modes.slowest_modes(stiffness, 1).rates[0] == pytest.approx(exact[0], rel=1e-4)


def grown_disc(rim, roughness=0.0, unit=1.0):
    tissue = cs.scenarios.layer(cs.meshes.disc(6, unit), 1.0, 0.3 * unit, rim=rim)
    tissue.surface.rest.grow(1.05)
    return shaken(tissue, roughness * unit)


def shaken(tissue, size):
    moves = np.random.default_rng(0).normal(0, size, tissue.positions.shape)
    tissue.positions += moves * ~tissue.held[:, None]
    return tissue


@pytest.mark.parametrize(("roughness", "unit"), [(0.0, 1.0), (0.01, 1e-6)])
def test_a_free_disc_that_has_not_yet_spread_does_not_buckle(roughness, unit):
    tissue = grown_disc("free", roughness, unit)
    start, rates = tissue.positions.copy(), tissue.modes(2).rates
    assert np.array_equal(tissue.positions, start) and tissue.relax()
    assert rates[0] > 0 and rates == pytest.approx(tissue.modes(2).rates, rel=1e-3)


def test_a_compressed_disc_shows_its_buckling_while_it_is_rough_or_moving():
    rate, tissue = grown_disc("pinned").modes(1).rates[0], grown_disc("pinned", 1e-3)
    assert rate < 0 and tissue.modes(1).rates[0] == pytest.approx(rate, rel=1e-4)
    tissue.run(-3 / rate, integrator=cs.integrators.Chebyshev())
    assert tissue.modes(1).rates[0] == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("model", ["plate", "hamann"])
def test_a_sheet_buckles_under_a_load_that_it_has_not_yet_felt(model):
    class Squeeze(cs.Force):
        def force(self, surface):
            return -0.02 * pushes

    bending = cs.bending.get(model)(0.02)
    tissue = cs.Tissue(cs.meshes.disc(5), bending=bending, forces=[cs.forces.Membrane(3.0)])
    pushes = tissue.positions.copy()
    tissue.forces.append(Squeeze())
    assert tissue.modes(4).rates[3] < 0


@pytest.mark.parametrize("has_steps", [True, False])
def test_a_shell_that_is_nearly_at_rest_against_a_wall_has_its_modes(monkeypatch, has_steps):
    tissue = cs.scenarios.layer(cs.meshes.sphere(120, 3.0), 1.0, 0.4)
    tissue.forces.append(cs.forces.SphereWall(1.0, 0.2, 3.3))
    tissue.surface.rest.grow(1.1)
    assert tissue.relax()
    rates = tissue.modes(3).rates
    if not has_steps:
        monkeypatch.setattr(cs.forces.SphereWall, "refuses_step", lambda *given: "no step")
    assert shaken(tissue, 2e-5).modes(3).rates == pytest.approx(rates, 1e-5 if has_steps else 1e-2)


def test_cells_that_have_just_left_a_stiff_wall_show_no_false_buckling():
    tissue = cs.scenarios.layer(cs.meshes.sphere(250, 5.0), 1.0, 0.4)
    tissue.forces.append(cs.forces.MeshWall(1.0, 0.2, cs.meshes.sphere(100, 5.7)))
    tissue.surface.rest.grow(1.2)
    assert tissue.relax()
    rate = tissue.modes(1).rates[0]
    assert _modes.slowest_modes(stiffness_of(shaken(tissue, 5e-4)), 1).rates[0] < 0 < rate
    assert tissue.modes(1).rates[0] == pytest.approx(rate, rel=1e-4)


def test_a_tissue_with_no_rest_nearby_is_refused():
    tissue = grown_disc("free")
    tissue.surface.rest.grow(2.0)
    with pytest.raises(SimulationError, match=r"not at rest: cell \d+ .*Call relax"):
        tissue.modes(1)


def test_refusals():
    with pytest.raises(ParameterError, match="no force resists"):
        cs.Tissue(cs.meshes.disc(2), rim="pinned").modes(1)
    tissue = cs.Tissue(cs.meshes.disc(1), forces=[cs.forces.Membrane(1.0)], rim="pinned")
    with pytest.raises(ParameterError, match="at most 3"):
        tissue.modes(4)
    tissue.rim = "clamped"
    with pytest.raises(ParameterError, match="every cell is held"):
        tissue.modes(1)
