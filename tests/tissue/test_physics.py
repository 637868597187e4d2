"""Whole tissues against answers known from theory, and against the paper's figures."""

import numpy as np
import pytest
import trimesh
from scipy.optimize import brentq

import cellsheet as cs
from cellsheet import forces


def test_an_inflated_shell_obeys_laplaces_law():
    # Equilateral springs of strain e carry the tension √3 K e / (1 + e).
    terms = [forces.EdgeElasticity(2.0, from_mesh=True), forces.LumenPressure(0.1)]
    tissue = cs.Tissue(trimesh.creation.icosphere(3, 5.0), forces=terms)
    assert tissue.relax(1e-7)
    strain = brentq(lambda e: 0.1 * 5 * (1 + e) / 2 - 3**0.5 * 2 * e / (1 + e), 0, 0.5)
    assert np.linalg.norm(tissue.positions, axis=1).mean() / 5 - 1 == pytest.approx(
        strain, rel=0.03
    )
    assert tissue.time == 0


def test_a_volume_constraint_holds_a_shell_against_its_tension():
    terms = [forces.EdgeElasticity(1.0, 0.8), forces.VolumeConstraint(1e3)]
    tissue = cs.Tissue(cs.meshes.sphere(100), bending=cs.bending.Julicher(0.1), forces=terms)
    volume = tissue.surface.volume
    tissue.run(5.0)
    assert 0.999 * volume < tissue.surface.volume < volume


@pytest.mark.parametrize("name", ["julicher", "hamann"])
def test_a_free_strip_curls_to_its_spontaneous_curvature(name):
    strip = cs.meshes.lift(
        cs.meshes.hexagonal_sheet(24, 12, periodic=False), lambda x, y: 0.04 * x**2
    )
    stiff = [forces.EdgeElasticity(100.0, 1.0)]
    tissue = cs.Tissue(strip, bending=cs.bending.get(name)(1.0, 0.05), forces=stiff, friction=1.0)
    tissue.run(12000.0)
    x, _, z = tissue.positions[~tissue.surface.on_rim].T
    a, b, c = np.linalg.lstsq(np.column_stack([2 * x, 2 * z, np.ones_like(x)]), x**2 + z**2)[0]
    assert np.sqrt(a * a + b * b + c) == pytest.approx(1 / (2 * 0.05), rel=0.06)


@pytest.mark.parametrize("name", ["julicher", "hamann"])
def test_a_compressed_sheet_buckles_at_the_wavenumber_of_linear_stability(name):
    # Mode k grows as σk² - Kk⁴ - K_Z, which first reaches zero at k⁴ = K_Z/K and σ = 2√(K K_Z).
    modulus, k = 2.0, 2 * np.pi * 5 / 80
    substrate = modulus * k**4
    critical = 2 * np.sqrt(modulus * substrate)
    growth = {}
    for load in (0.9, 1.1):
        springs = forces.EdgeElasticity(20.0, 1 + load * critical / (3**0.5 * 20))
        terms = [springs, forces.OutOfPlaneConstraint(substrate)]
        tissue = cs.Tissue(
            cs.meshes.hexagonal_sheet(80, 6), bending=cs.bending.get(name)(modulus), forces=terms
        )
        tissue.positions[:, 2] = np.random.default_rng(0).normal(0, 1e-12, 480)
        tissue.run(300.0)
        growth[load] = cs.analysis.rms_height(tissue.surface) / 1e-12
    assert growth[0.9] < 0.01 and growth[1.1] > 100
    assert cs.analysis.wavenumber(tissue.surface) == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize("model", ["julicher", "hamann", "goldfeather"])
def test_metres_and_micrometres_give_one_shape(model):
    shapes = []
    for unit in (5.0, 5e-6):
        mesh = cs.meshes.sphere(80)
        mesh.vertices *= [unit, unit, 0.8 * unit]
        tissue = cs.scenarios.growing_mesh(
            mesh, model, cycle=10.0, modulus=1.0, lumen_stiffness=10.0, keep_shape=False
        )
        tissue.run(3.0)
        shapes.append(tissue.positions / unit)
    assert len(shapes[0]) > 95
    np.testing.assert_allclose(*shapes, atol=1e-5)


def test_relaxation_says_when_it_falls_short():
    tissue = cs.scenarios.invagination(rings=6, patch_radius=2.5)
    result = tissue.relax(max_evaluations=20)
    assert not result.converged and result.residual > result.tolerance
    result = tissue.relax()
    net = sum(tissue.forces_by_name().values())[~tissue.held]
    assert result.converged and np.linalg.norm(net, axis=1).max() <= result.tolerance < 1e-5
    assert tissue.positions[0, 2] < -0.5


@pytest.mark.parametrize(
    "make",
    [
        lambda: cs.scenarios.growing_shell(n_cells=150, cycle=30.0),
        lambda: cs.scenarios.growing_disc(rings=7, cycle=30.0),
    ],
)
def test_confined_growth_buckles(make):
    tissue = make()
    tissue.run(30.0)
    tissue.surface.validate()
    mean = cs.bending.Hamann().curvature(tissue.surface).mean
    assert mean.max() > 0.1 and mean.min() < -0.1


# Published by Mimura and Inoue for Hamann at K_Z = 0.2: u, then at t = 100 the rms height and
# the shares of cells with 5, 6 and 7 neighbours.
@pytest.mark.parametrize(
    ("axis", "seeds", "u", "height", "shares"),
    [
        ("x", range(4), 4.14, 2.37, [0.214, 0.559, 0.190]),
        ("random", [1], 4.62, 1.91, [0.295, 0.442, 0.202]),
    ],
)
def test_the_papers_sheet(axis, seeds, u, height, shares):
    # On the x axis one seed's share of hexagons varies by 0.01 with any change of the steps.
    waves, heights, found = [], [], []
    for seed in seeds:
        tissue = cs.scenarios.wrinkling(model="hamann", k_z=0.2, axis=axis, seed=seed)
        tissue.run(100.0, stop=lambda t: cs.analysis.z_range(t.surface) >= 2**0.5)
        waves.append(cs.analysis.wavenumber(tissue.surface))
        tissue.run(100.0)
        assert tissue.n_cells == 3200 and tissue.force_evaluations < 60_000
        heights.append(cs.analysis.rms_height(tissue.surface))
        found.append([cs.analysis.neighbour_shares(tissue.surface)[count] for count in (5, 6, 7)])
    assert 4 / 3 * np.mean(waves) == pytest.approx(u, rel=0.05)
    assert np.mean(heights) == pytest.approx(height, rel=0.05)
    np.testing.assert_allclose(np.mean(found, axis=0), shares, atol=0.025)
