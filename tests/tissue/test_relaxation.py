import numpy as np
import pytest
from support import two_layers
from user_code import Press

import cellsheet as cs
from cellsheet.tissue._equilibrium import _newton, _relax


def by_motion_alone(tissue, monkeypatch, tolerance=None):
    with monkeypatch.context() as patch:
        patch.setattr(_relax, "_FIRST_TRY", np.inf)
        return tissue.relax(tolerance)


def test_it_ends_where_the_motion_does_and_sooner(monkeypatch):
    quick, slow = (cs.scenarios.invagination(rings=9, patch_radius=3.0) for _ in range(2))
    result, reference = quick.relax(1e-8), by_motion_alone(slow, monkeypatch, 1e-8)
    assert result and reference and result.force_evaluations < reference.force_evaluations / 2
    np.testing.assert_allclose(quick.positions, slow.positions, atol=1e-4)


@pytest.mark.parametrize(("roughness", "seed"), [(1e-2, 0), (1e-5, 1), (1e-5, 2)])
def test_a_compressed_sheet_buckles_as_it_would_and_does_not_stay_flat(
    roughness, seed, monkeypatch
):
    def compressed():
        forces = [cs.forces.EdgeElasticity(5.0), cs.forces.OutOfPlaneConstraint(0.002)]
        tissue = cs.Tissue(
            cs.meshes.hexagonal_sheet(24, 4),
            bending=cs.bending.Julicher(),
            forces=forces,
            seed=seed,
        )
        tissue.surface.box = np.multiply(tissue.surface.box, [0.98, 1])
        tissue.positions[:, 2] = tissue.rng.normal(0, roughness, 96)
        return tissue

    quick, slow = compressed(), compressed()
    assert quick.relax() and by_motion_alone(slow, monkeypatch)
    assert cs.analysis.z_range(quick.surface) > 1
    np.testing.assert_allclose(quick.positions, slow.positions, atol=0.02)


@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_a_free_shell_under_the_shape_equation_comes_to_rest_in_place(scale):
    mesh = cs.meshes.sphere(150)
    mesh.vertices *= scale * np.array([1.3, 1.0, 0.8])
    tissue = cs.scenarios.growing_mesh(
        mesh, "hamann", modulus=1.0, lumen_stiffness=10.0, keep_shape=False
    )
    centre, result = tissue.positions.mean(axis=0), tissue.relax()
    assert result and result.force_evaluations < 3000
    np.testing.assert_allclose(tissue.positions.mean(axis=0), centre, atol=1e-3 * scale)
    lengths = tissue.surface.edge_lengths
    tissue.events = []
    tissue.run(5.0)
    np.testing.assert_allclose(tissue.surface.edge_lengths, lengths, rtol=1e-3)


def test_a_load_from_outside_is_no_drift():
    class Gravity(cs.Force):
        def force(self, surface):
            return np.tile([0, 0, -0.1], (surface.n_cells, 1))

    tissue = cs.scenarios.growing_shell("hamann", n_cells=40, safeguards=False)
    tissue.forces.append(Gravity())
    assert not tissue.relax(1e-6, max_evaluations=1000)


def test_it_respects_contact_and_serves_forces_with_no_energy():
    forces = [cs.forces.EdgeElasticity(2.0, from_mesh=True), Press(0.3)]
    tissue = cs.Tissue(two_layers(0.6), bending=cs.bending.Julicher(), forces=forces, rim="pinned")
    cs.scenarios.add_safeguards(tissue)
    assert tissue.relax(1e-7, max_evaluations=5000)
    assert tissue.energies()["self_contact"] > 0 and cs.analysis.crossings(tissue.surface) == 0


def test_a_collapsing_triangle_is_named_and_is_no_convergence():
    mesh = cs.meshes.sphere(300, radius=4.5)
    x, y, z = mesh.vertices.T / 4.5
    mesh.vertex_attributes["h0"] = 0.24 * (x * y * z * 3 + x * x - y * y) - 1 / 4.5
    springs = cs.forces.EdgeElasticity(2.0, from_mesh=True)
    result = cs.Tissue(mesh, bending=cs.bending.Julicher(20.0, "h0"), forces=[springs]).relax()
    assert not result and result.tolerance < 1e-5 < 1e-2 < result.residual
    assert "a triangle has collapsed" in result.reason and result.force_evaluations < 40_000


@pytest.mark.parametrize("cause", ["a stiff force", "a stiff cell", "a cell with no drag"])
def test_a_stiff_mode_does_not_excuse_a_large_residual(cause):
    mesh = cs.meshes.disc(4)
    is_odd = np.arange(len(mesh.vertices)) == 0
    stiff = {"a stiff force": True, "a stiff cell": is_odd}.get(cause, False)
    mesh.vertex_attributes["k"] = np.where(stiff, 1e10, 1.0) * np.ones(len(is_odd))
    mesh.vertex_attributes["drag"] = np.where(is_odd & ("drag" in cause), 1e-10, 1.0)
    forces, bending = [cs.forces.EdgeElasticity("k", from_mesh=True)], cs.bending.Julicher(1.0, 0.1)
    tissue = cs.Tissue(mesh, bending=bending, forces=forces, friction="drag", rim="pinned")
    start = np.abs(bending.force(tissue.surface)[~tissue.held]).max()
    result = tissue.relax(max_evaluations=2000)
    assert result.tolerance < start / 100
    assert result.converged == (result.residual <= result.tolerance) == (result.reason is None)


def test_running_out_of_evaluations_is_given_as_the_reason():
    result = cs.scenarios.invagination(rings=6).relax(max_evaluations=20)
    assert not result and "max_evaluations was reached" in result.reason


def test_a_long_strip_ends_in_the_same_place_sooner_with_the_true_matrix(monkeypatch):
    def strip():
        mesh = cs.meshes.hexagonal_sheet(60, 6, periodic=False)
        x = mesh.vertices[:, 0]
        mesh.vertex_attributes.update(
            drag=np.where(x < x.min() + 1.75, np.inf, 1.0), side=np.ones(len(x))
        )
        forces = [cs.forces.EdgeElasticity(2.0), Press(3e-8)]
        return cs.Tissue(mesh, bending=cs.bending.Julicher(), forces=forces, friction="drag")

    result = (quick := strip()).relax()
    monkeypatch.setattr(_newton, "MOST_CELLS_FACTORISED", 0)
    reference = (slow := strip()).relax()
    assert result and reference and result.force_evaluations < 0.85 * reference.force_evaluations
    heights = quick.positions[:, 2], slow.positions[:, 2]
    np.testing.assert_allclose(*heights, atol=1e-3 * np.abs(heights[1]).max())


def buckling_plate(thickness, bump):
    """A pinned disc that has grown 2.4 times as much as it takes to buckle it."""
    mesh = cs.meshes.disc(8)
    plate = cs.scenarios.layer(mesh, 1.0, thickness, rim="pinned", safeguards=False)
    plate.surface.rest.grow(1 + 0.8025 * thickness**2 / 64)
    radii = np.linalg.norm(plate.positions, axis=1)
    plate.positions[:, 2] += bump * np.cos(np.pi * radii / 14) ** 2 * ~plate.held
    return plate


@pytest.mark.parametrize("settings", [{}, {"tolerance": 1e-7}, {"max_evaluations": 1000}])
@pytest.mark.parametrize(("thickness", "bump"), [(0.1, -1e-4), (0.05, 5e-5), (0.1, 1e-7)])
def test_the_least_bump_leads_to_the_buckled_shape(thickness, bump, settings):
    plate, large = buckling_plate(thickness, bump), buckling_plate(0.2, 0.2)
    assert plate.relax(**settings) and large.relax()
    # A thin plate's height is in proportion to its thickness.
    expected = np.sign(bump) * large.positions[0, 2] * thickness / 0.2
    assert plate.positions[0, 2] == pytest.approx(expected, rel=0.02)


def test_a_flat_plate_past_its_buckling_stays_flat_but_has_not_converged():
    result = (plate := buckling_plate(0.1, 0.0)).relax()
    assert not result and result.is_balanced and "unstable" in result.reason
    assert not plate.positions[:, 2].any()


def test_a_process_may_relax_its_tissue():
    class Settles(cs.Process):
        def apply(self, tissue, dt):
            tissue.surface.rest.grow(1 + dt)
            assert tissue.relax()

    tissue = cs.Tissue(cs.meshes.disc(1), forces=[cs.forces.Membrane(1.0)], processes=[Settles()])
    lengths = tissue.surface.edge_lengths
    tissue.run(0.001)
    assert tissue.surface.edge_lengths == pytest.approx(1.001 * lengths, rel=1e-5)
