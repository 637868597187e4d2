import numpy as np
import pytest
from support import KINDS, assert_is_gradient, irregular

import cellsheet as cs


def moduli(force, seed=0):
    """Young's moduli along x and y, and Poisson's ratios, of an irregular periodic sheet."""
    surface = irregular("periodic", seed)
    surface.positions[:, 2] = 0
    surface.box = np.multiply(surface.box, [0.5, 1])
    tissue, stiffness = cs.Tissue(surface, forces=[force]), []
    for strain in 1e-7 * np.eye(2):
        tissue.surface.box = surface.box * (1 + strain)
        stiffness.append(np.diag(tissue.box_stress()) / 1e-7)
    compliance = np.linalg.inv(stiffness)
    return *(1 / np.diag(compliance)), *(-compliance[0, 1] / np.diag(compliance))


@pytest.mark.parametrize("poisson", [-0.3, 1 / 3, 0.5])
def test_it_has_its_stated_moduli_on_a_squeezed_mesh(poisson):
    found = moduli(cs.forces.Membrane(2.5, poisson))
    assert found == pytest.approx([2.5, 2.5, poisson, poisson], rel=1e-5)


def test_fibres_add_their_stiffness_along_them():
    found = moduli(cs.forces.Membrane(2.0, 0.0, fibre="y", fibre_stiffness=5.0))
    assert found[:2] == pytest.approx([2.0, 7.0], rel=1e-5)


def test_a_large_uniform_strain_stores_the_stated_energy_and_moves_no_cell():
    surface, membrane = irregular("periodic"), cs.forces.Membrane(3.0, 0.25)
    surface.positions[:, 2] = 0
    membrane.prepare(surface)
    area, swell = np.prod(surface.box), 2.5 * 0.3
    surface.box = np.multiply(surface.box, [2.5, 0.3])
    density = 3 / 2.5 * 2.2**2 / (2 * swell) + 3 / 1.5 * (swell - 1 / swell) ** 2 / 8
    assert membrane.energy(surface) == pytest.approx(area * density)
    assert np.abs(membrane.force(surface)).max() < 1e-10


@pytest.mark.parametrize("kind", KINDS)
def test_the_force_is_the_gradient_with_all_parameters_by_cell(kind):
    surface, rng = irregular(kind), np.random.default_rng(0)
    n = surface.n_cells
    surface.cell_data.update(
        y=rng.uniform(1, 3, n), nu=rng.uniform(0, 0.5, n), f=rng.normal(size=(n, 3))
    )
    membrane = cs.forces.Membrane("y", "nu", fibre="f", fibre_stiffness="y")
    membrane.prepare(surface)
    assert np.abs(membrane.force(surface)).max() < 1e-12
    surface.rest.grow(1.6, 0.8, rng.normal(size=(n, 3)))
    assert_is_gradient(membrane, surface)


@pytest.mark.parametrize("fibres", [{}, {"fibre": (1, 1, 0.3), "fibre_stiffness": 2.0}])
def test_it_passes_the_checks(fibres):
    cs.testing.check(cs.forces.Membrane(2.0, **fibres))


def test_a_strong_squeeze_flattens_no_triangle():
    tissue = cs.Tissue(cs.meshes.disc(3), forces=[cs.forces.Membrane(1.0)], rim="pinned")

    class Push(cs.Force):
        def force(self, surface):
            return np.outer(np.linalg.norm(start, axis=1) < 0.1, [200.0, 30.0, 0])

    start = tissue.positions.copy()
    tissue.forces.append(Push())
    tissue.run(0.2)
    assert (tissue.surface.face_normals[:, 2] > 0).all()
    assert np.abs(tissue.positions - start).max() > 0.5


def test_bad_parameters_are_named():
    with pytest.raises(cs.errors.ParameterError, match="poisson must be below 1"):
        cs.forces.Membrane(1.0, 1.0)
    mesh = cs.meshes.disc(2)
    mesh.vertex_attributes["nu"] = 1.5 * (np.arange(19) == 4)
    with pytest.raises(cs.errors.ParameterError, match="of cell 4"):
        cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0, "nu")])
    with pytest.raises(cs.errors.ParameterError, match="needs a direction"):
        cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0, fibre_stiffness=1.0)])


def test_springs_of_its_spring_stiffness_resist_a_small_stretch_as_it_does():
    sheet, membrane = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(4, 4)), cs.forces.Membrane(5)
    springs = cs.forces.EdgeElasticity(membrane.stiffness_scale(sheet), 1.0)
    membrane.energy(sheet)
    sheet.box = np.multiply(sheet.box, (1.0001, 1.0))
    assert springs.energy(sheet) == pytest.approx(membrane.energy(sheet), rel=1e-3)
    assert springs.stiffness_scale(sheet) == springs.stiffness
