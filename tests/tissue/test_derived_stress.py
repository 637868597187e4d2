"""The stress of a force that defines no virial, against that of the built-in which it copies."""

import numpy as np
import pytest
import trimesh
from support import KINDS, irregular

import cellsheet as cs
from cellsheet import forces
from cellsheet.errors import NotDefinedError


class OnlyForce(cs.Force):
    def __init__(self, original):
        self.original = original

    def force(self, surface):
        return self.original.force(surface)


class Length(cs.Force):
    def energy(self, surface):
        return surface.edge_lengths.sum()


class Slope(cs.Force):
    """Resists tilt as a tension would, but pulls nothing together."""

    def force(self, surface):
        total, (one, two) = np.zeros((surface.n_cells, 3)), surface.directed_edges.T
        np.add.at(total[:, 2], one, surface.positions[two, 2] - surface.positions[one, 2])
        return total


def stresses(surface, force):
    return [cs.Tissue(surface, forces=[term]).stress() for term in (force, OnlyForce(force))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1.0, 1e-5])
def test_a_force_along_edges_has_its_stress_at_every_cell(kind, scale):
    old = irregular(kind)
    surface = cs.Surface(old.positions * scale, old.faces, old.box and np.multiply(old.box, scale))
    for force in (forces.EdgeElasticity(2.0, 0.8 * scale), forces.EdgeTension(scale, "x", 0.5)):
        exact, derived = stresses(surface, force)
        np.testing.assert_allclose(derived, exact, atol=1e-5 * np.abs(exact).max())


def test_also_where_faces_meet_at_a_right_angle():
    exact, derived = stresses(trimesh.creation.box().subdivide(), forces.EdgeTension(1.0))
    np.testing.assert_allclose(derived, exact, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_force_of_faces_has_its_total_stress(kind):
    surface = irregular(kind)
    surface.rest.grow(0.9, 1.05, "x")
    for force in (forces.AreaElasticity(3.0, 0.2), forces.Membrane(2.0)):
        exact, derived = (
            np.einsum("n,nij->ij", surface.barycentric_areas, stress)
            for stress in stresses(surface, force)
        )
        np.testing.assert_allclose(derived, exact, atol=1e-5 * np.abs(exact).max())


@pytest.mark.parametrize("periodic", [True, False])
def test_an_even_stress_in_faces_is_even_on_an_irregular_mesh(periodic):
    surface = cs.Surface.from_mesh(cs.meshes.jittered_sheet(8, 8, periodic=periodic))
    surface.rest.grow(0.9, 1.05, "x")
    exact, derived = stresses(surface, forces.Membrane(2.0))
    np.testing.assert_allclose(derived, exact, atol=1e-5)


def test_a_subclass_need_not_have_its_parents_attributes():
    class Other(forces.EdgeTension):
        def __init__(self):
            self.springs = forces.EdgeElasticity(1.0, 0.0)

        def energy(self, surface):
            return self.springs.energy(surface)

        def force(self, surface):
            return self.springs.force(surface)

    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4))
    tissue.forces.append(Other())
    np.testing.assert_allclose(tissue.box_stress(), 3**0.5 * np.eye(2), atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*defines only energy")
def test_an_energy_alone_is_enough():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=[Length()])
    np.testing.assert_allclose(tissue.box_stress(), 3**0.5 * np.eye(2), atol=1e-3)


def test_a_load_from_outside_is_no_stress():
    floor = OnlyForce(forces.PlaneWall(1.0, 2.0, (0, 0, -1)))
    assert not cs.Tissue(irregular("open"), forces=[floor]).stress().any()


@pytest.mark.parametrize("mesh", [cs.meshes.hexagonal_sheet(8, 8), irregular("closed")])
@pytest.mark.parametrize(
    "force", [OnlyForce(cs.bending.Plate()), OnlyForce(forces.ExcludedVolume(1.0, 1.9)), Slope()]
)
def test_any_other_is_refused_by_name(mesh, force):
    tissue = cs.Tissue(mesh, forces=[force])
    with pytest.raises(NotDefinedError, match=f"{type(force).__name__}.*Define virial"):
        tissue.stress()


class OfPositions(forces.EnergyForce):
    def cell_energy(self, cell, edge, face):
        apart = edge.far(cell.position) - cell.position
        return cell.sum(apart.dot(apart)) / 4


class FromBelow(forces.EnergyForce):
    is_isotropic = False

    def cell_energy(self, cell, edge, face):
        return -cell.position[2] * cell.sum(face.area * face.normal[2]) / 3


def test_an_energy_of_positions_is_derived_or_refused_too():
    surface = irregular("open")
    derived, exact = (
        cs.Tissue(surface, forces=[force]).stress()
        for force in (OfPositions(), forces.EdgeElasticity(1.0, 0.0))
    )
    np.testing.assert_allclose(derived, exact, atol=1e-5)
    with pytest.raises(NotDefinedError, match="FromBelow"):
        cs.Tissue(surface, forces=[FromBelow()]).stress()
