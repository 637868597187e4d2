import numpy as np
import pytest
from support import GRADIENT_MODELS, KINDS, assert_is_gradient, irregular, two_layers

import cellsheet as cs
from cellsheet import forces


def strain_slopes(force, surface, step=1e-6):
    slopes = np.zeros((3, 3))
    for i, j in np.ndindex(3, 3):
        if surface.box is None or i == j:
            for sign in (1, -1):
                strained, matrix = surface.copy(), np.eye(3)
                matrix[i, j] += sign * step
                strained.box = surface.box and surface.box * np.diag(matrix)[:2]
                strained.positions = surface.positions @ matrix
                slopes[i, j] += sign * force.energy(strained) / (2 * step)
    return slopes


@pytest.mark.parametrize("kind", KINDS)
def test_the_stress_of_each_gradient_force_sums_to_the_derivative_by_strain(kind):
    surface = irregular(kind)
    surface.cell_data["k"] = np.random.default_rng(0).uniform(1, 2, surface.n_cells)
    terms = [cs.bending.get(name)("k", 0.1) for name in GRADIENT_MODELS] + [
        forces.EdgeElasticity("k", from_mesh=True),
        forces.AreaElasticity("k"),
        forces.ExcludedVolume(3.0),
        forces.EdgeTension("k", between="least"),
        forces.RimTension("k"),
        forces.ShapeBarrier(1.0),
        forces.SelfContact(1.0, 1.3, spacing=3.0),
    ]
    tissue = cs.Tissue(surface, forces=terms)
    tissue.positions[5] += 1.6 * tissue.surface.cell_normals[5]
    shares, areas = tissue.stress_by_name(), tissue.surface.barycentric_areas
    for name, term in tissue.terms.items():
        total, slopes = (
            np.einsum("n,nij->ij", areas, shares[name]),
            strain_slopes(term, tissue.surface),
        )
        total *= np.eye(3) if surface.box else 1
        assert np.abs(slopes).max() > 0 or name == "rim_tension"
        np.testing.assert_allclose(total, slopes, atol=1e-6 * np.abs(slopes).max(), err_msg=name)
    np.testing.assert_allclose(tissue.stress(), sum(shares.values()))


def test_an_inflated_shell_obeys_laplaces_law():
    terms = [forces.EdgeElasticity(20.0, from_mesh=True), forces.LumenPressure(0.4)]
    tissue = cs.Tissue(cs.meshes.sphere(400), bending=cs.bending.Julicher(0.5), forces=terms)
    assert tissue.relax(1e-5)
    radius = (3 * tissue.surface.volume / 4 / np.pi) ** (1 / 3)
    assert -tissue.pressure().mean() == pytest.approx(0.4 * radius / 2, rel=0.01)
    assert np.abs((tissue.tension_axes() * tissue.surface.cell_normals).sum(axis=1)).max() < 1e-12


def test_a_stretched_lattice_has_its_exact_stress_and_axis():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(6, 6), forces=[forces.EdgeElasticity(2.0)])
    tissue.surface.box = (6, tissue.surface.box[1] * (1 + 1e-5))
    lame = 2.0 * 3**0.5 / 4
    np.testing.assert_allclose(tissue.box_stress() / 1e-5, np.diag([lame, 3 * lame]), atol=1e-3)
    np.testing.assert_allclose(
        np.abs(tissue.tension_axes()), np.tile([0, 1, 0], (36, 1)), atol=1e-6
    )


@pytest.mark.parametrize(("load", "grows"), [(0.95, False), (1.05, True)])
def test_a_sheet_on_the_substrate_buckles_at_twice_the_root_of_kb_kz(load, grows):
    modulus, wave = 1.0, 2 * np.pi / 24
    k_z = modulus * wave**4
    terms = [forces.EdgeElasticity(50.0), forces.OutOfPlaneConstraint(k_z)]
    tissue = cs.Tissue(
        cs.meshes.hexagonal_sheet(24, 4), bending=cs.bending.Julicher(modulus), forces=terms
    )
    wanted, (x, y) = load * 2 * (modulus * k_z) ** 0.5, tissue.surface.box
    tissue.surface.box = (x * (1 - wanted / (3 * 50 * 3**0.5 / 4)), y)
    assert tissue.box_stress()[0, 0] == pytest.approx(-wanted, rel=0.005)
    tissue.positions[:, 2] = 1e-4 * np.cos(
        2 * np.pi * tissue.positions[:, 0] / tissue.surface.box[0]
    )
    tissue.run(50.0)
    assert (np.abs(tissue.positions[:, 2]).max() > 1e-4) == grows


def test_a_force_with_no_share_gets_one_and_a_wrong_share_is_caught():
    class Stiffer(forces.EdgeElasticity):
        def force(self, surface):
            return 2 * super().force(surface)

    class Halved(forces.EdgeElasticity):
        def virial(self, surface):
            return cs.surface.pair_virial(surface, surface.edges, (surface.edge_lengths - 1) / 2)

    derived, exact = (
        cs.Tissue(two_layers(1.0), forces=[force]).stress()
        for force in (Stiffer(1.0), forces.EdgeElasticity(2.0))
    )
    np.testing.assert_allclose(derived, exact, atol=1e-5)
    with pytest.raises(cs.testing.CheckError, match=r"virial is 0\.5 times"):
        cs.testing.check(Halved(1.0))


def test_edge_tension_varies_by_cell_and_with_direction():
    surface = irregular("periodic")
    surface.cell_data["myosin"] = np.random.default_rng(0).random(surface.n_cells)
    assert_is_gradient(forces.EdgeTension("myosin"), surface)
    assert cs.testing.check(forces.EdgeTension(1.0, "x", 0.5))
    mesh = cs.meshes.hexagonal_sheet(6, 6)
    mesh.vertex_attributes["row"] = np.arange(36) < 6
    cable = cs.Tissue(mesh, forces=[forces.EdgeTension("row", between="least")])
    np.testing.assert_allclose(
        cable.box_stress(), np.diag([1 / cable.surface.box[1], 0]), atol=1e-12
    )
    along = cs.Tissue(mesh, forces=[forces.EdgeTension(1.0, "x")]).box_stress()
    np.testing.assert_allclose(along * 3**0.5 / 2, np.diag([9 / 8, 3 / 8]), atol=1e-12)
