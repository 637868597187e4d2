import numpy as np
import pytest
from support import KINDS, assert_is_gradient, irregular, surface_of

import cellsheet as cs
from cellsheet.forces import ShapeBarrier


def hinge(degrees, height=0.8):
    angle = np.radians(degrees)
    far = [0.4, -height * np.cos(angle), height * np.sin(angle)]
    return cs.Surface([[0, 0, 0], [1, 0, 0], [0.5, 0.8, 0], far], [[0, 1, 2], [1, 0, 3]])


@pytest.mark.parametrize("mesh", [cs.meshes.sphere(100), cs.meshes.jittered_sheet(8, 8)])
def test_it_is_exactly_zero_on_a_sound_mesh(mesh):
    assert ShapeBarrier(1.0).energy(surface_of(mesh)) == 0
    assert not ShapeBarrier(1.0).force(surface_of(mesh)).any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_its_energy_is_the_stated_sum_and_its_force_the_gradient(kind, seed):
    surface = irregular(kind, seed)
    noise = np.random.default_rng(seed).normal(0, 0.002, (surface.n_cells, 3))
    noise += 3 * surface.cell_normals * noise[::-1, :1]
    while cs.analysis.hinge_angles(surface).max() < 1.5:
        surface.positions += noise
    r = np.minimum(cs.analysis.triangle_quality(surface) / 0.3, 1)
    cosines = np.minimum(np.cos(cs.analysis.hinge_angles(surface)), 0.5)
    faces, hinges = -((r - 1) ** 2) @ np.log(r), 10 * np.sum(((0.5 - cosines) / (1 + cosines)) ** 2)
    assert hinges > 0 and ShapeBarrier(2.0).energy(surface) == pytest.approx(2 * (faces + hinges))
    assert_is_gradient(ShapeBarrier(2.0), surface)


def test_it_grows_without_bound():
    barrier = ShapeBarrier(1.0)
    flat = [barrier.energy(hinge(0, 10.0**-power)) for power in (2, 4, 8)]
    assert 1 < flat[0] < flat[1] - 4 < flat[2] - 12
    assert_is_gradient(barrier, hinge(0, 0.05))
    assert barrier.energy(hinge(59)) == 0 and barrier.energy(hinge(179.9)) > 1e12


def test_it_passes_the_check_in_any_unit():
    passed = cs.testing.check(ShapeBarrier(1.0), in_units=lambda scale: ShapeBarrier(1.0))
    assert {"force against energy", "unit of length"} <= set(passed)


def test_it_adds_no_noise_to_a_tiny_height():
    surface = irregular("periodic")
    cell = surface.neighbours(0)[0]
    surface.positions[0] += 0.93 * surface.nearest_image(
        surface.positions[cell] - surface.positions[0]
    )
    surface.positions[:, 2] *= 1e-20
    tiny = ShapeBarrier(1.0).force(surface)[:, 2]
    surface.positions[:, 2] *= 1e-100
    assert tiny.any()
    np.testing.assert_allclose(ShapeBarrier(1.0).force(surface)[:, 2], tiny * 1e-100, rtol=1e-9)


@pytest.mark.parametrize("thinness", [1e-2, 1e-7])
def test_a_measured_sliver_is_eased_out(thinness):
    mesh = cs.meshes.disc(4)
    a, b, c = mesh.faces[np.argmin(np.linalg.norm(mesh.triangles_center, axis=1))]
    middle = (mesh.vertices[b] + mesh.vertices[c]) / 2
    mesh.vertices[a] = middle + thinness * (mesh.vertices[a] - middle)
    if thinness < 1e-3:
        with pytest.raises(cs.errors.MeshError, match="too thin to be kept"):
            cs.scenarios.growing_mesh(mesh, cycle=np.inf)
    tissue = cs.scenarios.growing_mesh(mesh, cycle=np.inf, keep_shape=False)
    tissue.run(1.0)
    assert cs.analysis.triangle_quality(tissue.surface).min() > 0.25
    assert tissue.force_evaluations < 20_000


def test_an_edit_may_not_make_a_sliver_but_may_mend_one():
    points = [[-1, 0, 0], [1, 0, 0], [0.97, 0.8, 0], [0.97, -0.8, 0]]
    tissue = cs.Tissue(cs.Surface(points, [[0, 1, 2], [1, 0, 3]]), forces=[ShapeBarrier(1.0)])
    assert not tissue.surface.can_flip(0, 1)
    with pytest.raises(cs.errors.EditRefusedError, match=r"shape_barrier refuses to flip.*quality"):
        tissue.surface.flip(0, 1)
    tissue.forces = []
    tissue.surface.flip(0, 1)
    tissue.forces = [ShapeBarrier(1.0)]
    assert tissue.surface.can_flip(2, 3)


def test_a_step_may_creep_into_a_crease_but_not_leap():
    barrier = ShapeBarrier(1.0)
    assert "would crease" in barrier.refuses_step(hinge(70), hinge(110).positions)
    for start, end in ((0, 95), (108, 110), (170, 120)):
        assert barrier.refuses_step(hinge(start), hinge(end).positions) is None
