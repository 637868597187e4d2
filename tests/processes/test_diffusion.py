import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import eval_legendre
from support import KINDS, irregular, surface_of
from user_code import logistic, schnakenberg

import cellsheet as cs
from cellsheet.processes import Diffusion, Reactions


def with_field(mesh, values, *processes, **options):
    surface = surface_of(mesh)
    surface.cell_data["c"] = values(surface.positions)
    return cs.Tissue(surface, processes=processes, **options)


def amount(tissue):
    return tissue.surface.cell_data["c"] @ tissue.surface.barycentric_areas


@pytest.mark.parametrize("degree", [2, 3])
def test_spherical_harmonics_decay_at_their_rates_with_second_order(degree):
    errors = []
    for n_cells in (200, 800, 3200):
        diffusion = Diffusion("c", 0.5, decay=0.2)
        tissue = with_field(
            cs.meshes.sphere(n_cells, 1.0), lambda x: eval_legendre(degree, x[:, 0]), diffusion
        )
        start = tissue.surface.cell_data["c"].copy()
        diffusion.apply(tissue, 0.3)
        rate = -np.log(tissue.surface.cell_data["c"] @ start / (start @ start)) / 0.3
        errors.append(abs(rate / (0.5 * degree * (degree + 1) + 0.2) - 1))
    assert errors[2] < 0.006 and errors[0] / errors[2] > 10


def test_it_converges_where_every_triangle_is_obtuse():
    errors = []
    for n in (12, 24):
        mesh = cs.meshes.hexagonal_sheet(n, 4 * n)
        mesh.vertices *= [1, 0.25, 1]
        mesh.metadata["box"] = (n, side := n * 3**0.5 / 2)
        waves = 2 * np.pi * np.array([1 / n, 1 / side, 0])
        tissue = with_field(
            mesh, lambda x, k=waves: np.cos(x @ k), diffusion := Diffusion("c", 1.0)
        )
        diffusion.apply(tissue, 1 / (waves @ waves))
        errors.append(
            np.abs(tissue.surface.cell_data["c"] - np.cos(tissue.positions @ waves) / np.e).max()
        )
    assert errors[1] < 0.002 and errors[0] / errors[1] > 3.5


@pytest.mark.parametrize("dt", [1e-3, 1.0, 300.0])
def test_any_step_is_the_matrix_exponential_of_the_cotangent_laplacian(dt):
    surface = surface_of(cs.meshes.sphere(40))
    matrix, rng = np.zeros((41, 41)), np.random.default_rng(0)
    for face in surface.faces:
        for i, j, k in (np.roll(face, shift) for shift in range(3)):
            a, b = surface.positions[[i, j]] - surface.positions[k]
            weight = a @ b / np.linalg.norm(np.cross(a, b)) / 2
            matrix[[i, j, i, j], [j, i, i, j]] += [weight, weight, -weight, -weight]
    surface.cell_data.update(c=rng.random(40), k=rng.random(40), s=rng.normal(size=40))
    matrix[:40] *= 2 / surface.barycentric_areas[:, None]
    matrix[:40, :40] -= np.diag(surface.cell_data["k"])
    matrix[:40, 40] = surface.cell_data["s"]
    tissue = cs.Tissue(surface, processes=[diffusion := Diffusion("c", 2.0, "k", "s")])
    diffusion.apply(tissue, dt)
    expected = expm(matrix * dt) @ [*surface.cell_data["c"], 1]
    np.testing.assert_allclose(tissue.surface.cell_data["c"], expected[:40], atol=1e-10)


def test_a_gradient_from_a_stripe_has_the_length_root_d_over_k():
    mesh = cs.meshes.jittered_sheet(80, 6)
    mesh.vertex_attributes["source"] = np.abs(mesh.vertices[:, 0]) < 2
    tissue = cs.Tissue(mesh, processes=[Diffusion("c", 2.5, 0.1, "source")])
    tissue.run(200.0)
    x = np.abs(tissue.positions[:, 0])
    tail = (x > 5) & (x < 20)
    slope = np.polyfit(x[tail], np.log(tissue.surface.cell_data["c"][tail]), 1)[0]
    assert -1 / slope == pytest.approx(5.0, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_amount_is_kept_and_stays_positive_through_two_cycles_of_every_edit(kind):
    forces = [cs.forces.EdgeElasticity(0.5, 0.7), cs.forces.CellCentering(1.0)]
    events = [cs.events.Division(1.0), cs.events.Intercalation(0.4), cs.events.Removal(0.3)]
    tissue = with_field(
        irregular(kind),
        lambda x: 1.0 * (x[:, 0] > 1),
        Diffusion("c", 0.05),
        forces=[*forces, cs.forces.ShapeBarrier(0.1)],
        events=[*events, cs.events.RimExchange(140, 150)],
    )
    start, recorder = amount(tissue), cs.observers.Recorder(0.0137, {"amount": amount})
    result = tissue.run(
        2.0, observers=[recorder], stop=lambda t: t.surface.cell_data["c"].min() < 0
    )
    assert result.reason == "until" and (tissue.lineage()["fate"] == "removed").sum() > 20
    np.testing.assert_allclose([*recorder.table["amount"], amount(tissue)], start, rtol=1e-12)


def test_edits_leave_a_uniform_field_uniform_and_a_stretch_dilutes_it():
    events = [cs.events.Division(1.0), cs.events.Intercalation(0.4), cs.events.Removal(0.3)]
    tissue = with_field(
        cs.meshes.jittered_sheet(8, 8), lambda x: 2.0, Diffusion("c", 0), events=events
    )
    tissue.run(0.5)
    tissue.surface.box = np.multiply(tissue.surface.box, [2, 1])
    np.testing.assert_allclose(tissue.surface.cell_data["c"], 1.0, rtol=1e-12)


def test_cells_with_no_diffusivity_are_a_barrier():
    surface = surface_of(cs.meshes.jittered_sheet(12, 8, periodic=False))
    left = surface.positions[:, 0] < 0
    wall = ~left & (cs.analysis.neighbour_mean(surface, left) > 0)
    surface.positions[:, 0] *= 0.3
    surface.cell_data.update(c=left, d=~wall)
    tissue = cs.Tissue(surface, processes=[diffusion := Diffusion("c", "d")])
    diffusion.apply(tissue, 100.0)
    assert not tissue.surface.cell_data["c"][~left].any()


def test_reactions_follow_the_exact_solution_in_one_long_step():
    reactions = Reactions("c", logistic)
    tissue = with_field(cs.meshes.sphere(20), lambda x: np.linspace(0.01, 2, 20), reactions)
    start = tissue.surface.cell_data["c"].copy()
    reactions.apply(tissue, 4.0)
    exact = 1 / (1 + (1 / start - 1) * np.exp(-4))
    np.testing.assert_allclose(tissue.surface.cell_data["c"], exact, rtol=3e-5)


@pytest.mark.parametrize("speed", [1.0, 500.0])
def test_quiet_cells_do_not_dilute_the_error_of_a_reacting_one(speed):
    def end_value(size):
        speeds = speed * (np.arange(size * size) == 0)
        reactions = Reactions("c", lambda tissue, c: speeds * c * (1 - c))
        tissue = with_field(cs.meshes.hexagonal_sheet(size, size), lambda x: 0.5, reactions)
        reactions.apply(tissue, 2.0)
        return tissue.surface.cell_data["c"][0]

    assert end_value(40) == pytest.approx(end_value(4), abs=1e-10)
    assert end_value(40) == pytest.approx(1 / (1 + np.exp(-2 * speed)), abs=2e-6)


@pytest.mark.parametrize(("gamma", "degree"), [(20, 2), (30, 3), (60, 4)])
def test_schnakenberg_kinetics_select_the_mode_of_linear_stability(gamma, degree):
    surface = surface_of(cs.meshes.sphere(600, 1.0))
    surface.cell_data.update(u=1 + 1e-6 * np.random.default_rng(0).normal(size=600), v=0.9)
    tissue = cs.Tissue(surface)
    tissue.metadata["gamma"] = gamma
    tissue.processes = [
        Diffusion("u", 1.0),
        Diffusion("v", 10.0),
        Reactions(["u", "v"], schnakenberg),
    ]
    tissue.run(100.0, stop=lambda t: t.surface.cell_data["u"].std() > 1e-3)
    u, cosines = tissue.surface.cell_data["u"] - 1, surface.positions @ surface.positions.T
    powers = [(2 * n + 1) * u @ eval_legendre(n, cosines) @ u for n in range(8)]
    assert np.argmax(powers) == degree


def test_lateral_inhibition_leaves_no_two_senders_side_by_side():
    def collier(tissue, notch, delta):
        heard = cs.analysis.neighbour_mean(tissue.surface, delta) ** 2
        return heard / (0.01 + heard) - notch, 1 / (1 + 100 * notch**2) - delta

    surface = surface_of(cs.meshes.hexagonal_sheet(8, 8))
    surface.cell_data.update(notch=0.5, delta=np.random.default_rng(0).uniform(0.9, 1, 64))
    tissue = cs.Tissue(surface, processes=[reactions := Reactions(["notch", "delta"], collier)])
    reactions.apply(tissue, 100.0)
    senders = tissue.surface.cell_data["delta"] > 0.5
    assert 10 < senders.sum() < 22 and not senders[surface.edges].all(axis=1).any()


@pytest.mark.parametrize(
    ("process", "error", "message"),
    [
        (Diffusion("cc", 1.0), ValueError, "Did you mean 'c'"),
        (Reactions("c", lambda tissue, c: c[:3]), ValueError, r"must have shape \(20,\)"),
        (Reactions("c", lambda tissue, c: c * c), RuntimeError, "'c' grows without bound.*cell 19"),
        (Reactions("c", lambda tissue, c: np.log(1 - c)), RuntimeError, "not finite, at cell 19"),
    ],
)
def test_bad_kinetics_are_named(process, error, message):
    with np.errstate(all="ignore"), pytest.raises(error, match=message):
        with_field(cs.meshes.sphere(20), lambda x: np.linspace(0, 1, 20), process).run(5000.0)
