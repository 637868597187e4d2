import numpy as np
import pytest
import sympy
from support import KINDS, assert_is_gradient, irregular, surface_of

import cellsheet as cs
from cellsheet.bending import CurvedHinge, Julicher


class AsDocumented(cs.bending.EnergyModel):
    def cell_energy(self, cell, edge, face):
        trust = 1 + edge.far(cell.on_rim) - cell.on_rim
        half_bow = -trust * edge.vector.dot(cell.normal)
        bows, sides = face.sides(half_bow + edge.far(half_bow)), face.vectors
        bulge = sides[0] * bows[0] + sides[1] * bows[1] + sides[2] * bows[2]
        moved = (1 - cell.on_rim) * cell.sum(sides[1].dot(bulge) / (48 * face.area))
        turn = cell.normal - edge.far(cell.normal)
        area = cell.area * (1 + cell.sum(turn.dot(turn)) / (15 * cell.sum(1)))
        mean = (moved - cell.sum(edge.length * edge.angle) / 4) / area
        own = sympy.sqrt(self.modulus) * (mean - self.spontaneous_curvature)

        depth = cell.data("depth")
        step = depth - edge.far(depth)
        term = (1 - step**2) * (own - edge.far(own)) ** 2 + step * own**2
        inside = (1 - cell.on_rim) * (1 - edge.far(cell.on_rim))
        return 2 * own**2 * area + cell.sum(inside * term * edge.sum(face.area)) / 12


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernels_give_the_documented_energy_and_its_gradient(kind):
    surface, rng = irregular(kind), np.random.default_rng(0)
    beside = [surface.on_rim[surface.neighbours(cell)].any() for cell in range(surface.n_cells)]
    surface.cell_data.update(
        modulus=rng.uniform(1, 2, surface.n_cells),
        rest=rng.normal(0, 0.3, surface.n_cells),
        depth=2.0 - surface.on_rim - beside,
    )
    model, documented = CurvedHinge("modulus", "rest"), AsDocumented("modulus", "rest")
    assert_is_gradient(model, surface)
    assert model.energy(surface) == pytest.approx(documented.energy(surface), rel=1e-12)
    np.testing.assert_allclose(model.force(surface), documented.force(surface), atol=1e-11)


def test_the_energy_of_a_sphere_of_elongated_cells():
    even = cs.meshes.sphere(3000, 1.0)
    points = even.vertices * [4, 1, 1]
    surface = cs.Surface(points / np.linalg.norm(points, axis=1, keepdims=True), even.faces)
    assert CurvedHinge().energy(surface) == pytest.approx(8 * np.pi, rel=5e-3)
    assert Julicher().energy(surface) > 1.02 * 8 * np.pi


def test_spontaneous_curvature_is_met_on_a_sphere():
    surface = surface_of(cs.meshes.sphere(2000, 2.0))
    np.testing.assert_allclose(CurvedHinge().curvature(surface).mean, -0.5, rtol=2e-3)
    assert CurvedHinge(1.5, -0.2).energy(surface) == pytest.approx(12 * np.pi * 0.6**2, rel=2e-3)


def test_a_height_far_below_rounding_keeps_its_precision():
    surface = irregular("periodic")
    forces = []
    for scale in (1e-8, 1e-100):
        surface.positions[:, 2] *= scale
        forces.append(CurvedHinge().force(surface)[:, 2])
    np.testing.assert_allclose(forces[1], 1e-100 * forces[0], rtol=1e-9)
