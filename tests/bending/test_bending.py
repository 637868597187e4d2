import numpy as np
import pytest
import trimesh
from support import (
    CURVATURE_MODELS,
    GRADIENT_MODELS,
    KINDS,
    MODELS,
    assert_is_gradient,
    irregular,
    slope_along,
    surface_of,
)

import cellsheet as cs

get = cs.bending.get


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("parameters", [(1.3, 0.0), (1.3, -0.4), ("modulus", "rest")])
@pytest.mark.parametrize("name", GRADIENT_MODELS)
def test_gradient_models_agree_with_finite_differences(name, parameters, kind):
    surface, rng = irregular(kind), np.random.default_rng(0)
    surface.cell_data.update(
        modulus=rng.uniform(1, 2, surface.n_cells), rest=rng.normal(0, 0.3, surface.n_cells)
    )
    assert_is_gradient(get(name)(*parameters), surface)


@pytest.mark.parametrize(
    "model",
    [
        cs.bending.KN1(rest_angle=0.3),
        cs.bending.KN3(rest_angle=-0.2),
        cs.bending.GompperKroll(least_area=1.0),
    ],
    ids=repr,
)
def test_further_parameters_keep_the_gradient(model):
    assert_is_gradient(model, irregular("open"))


# Energy and force-density error of the case wrinkle_x at m = 1, as published by Mimura and Inoue.
PUBLISHED = {
    "kn1": (44.5973, 0.0341484),
    "kn2": (45.2028, 0.0334279),
    "kn3": (45.3253, 0.0326045),
    "julicher": (41.769, 0.0272299),
    "watanabe": (42.7209, 0.0363468),
    "gompper_kroll": (41.644, 0.0293351),
    "meyer": (41.644, 0.0288771),
    "belkin": (34.0129, 0.0591414),
    "farutin": (42.9819, 0.0197802),
    "hamann": (42.9632, 0.019632),
    "goldfeather": (43.7965, 0.0254221),
    "theisel": (42.1468, 0.0251037),
    "vlachos": (44.3637, 0.016216),
}


def test_published_figures():
    table = cs.studies.accuracy(PUBLISHED.keys(), ["wrinkle_x"], [1], digits=6)
    energies, force_errors = np.transpose(list(PUBLISHED.values()))
    np.testing.assert_allclose(table["energy"], energies, rtol=1e-4)
    np.testing.assert_allclose(table["force_error"], force_errors, rtol=1e-3)
    np.testing.assert_allclose(table["exact_energy"], 44.0343434, rtol=1e-8)


@pytest.mark.parametrize("name", [name for name in CURVATURE_MODELS if name != "watanabe"])
def test_second_order_convergence_on_a_lattice(name):
    row = cs.studies.accuracy([get(name)()], ["torus"], [3, 4]).iloc[0]
    assert row["energy_order"] > 1.8
    assert row["vector_force_order"] > 1.8


@pytest.mark.parametrize("name", CURVATURE_MODELS)
def test_a_sphere_with_spontaneous_curvature(name):
    surface, model = surface_of(trimesh.creation.icosphere(5, 2.0)), get(name)(1.5, -0.2)
    curvature = model.curvature(surface)
    assert np.median(curvature.mean) == pytest.approx(-0.5, rel=0.02)
    assert np.median(curvature.gaussian) == pytest.approx(0.25, rel=0.02)
    assert model.energy(surface) == pytest.approx(8 * np.pi * 1.5 * (1 - 0.4) ** 2, rel=0.05)
    # Minus dE/dR, which does not rely on the shape equation.
    coarse = surface_of(trimesh.creation.icosphere(4, 2.0))
    pushes = [np.vdot(model.force(mesh), mesh.cell_normals) for mesh in (coarse, surface)]
    outward = (4 * pushes[1] - pushes[0]) / 3  # Extrapolated to zero spacing.
    assert outward == pytest.approx(16 * np.pi * 1.5 * 0.6 * 0.2, rel=0.02)


@pytest.mark.parametrize("name", MODELS[:3])
def test_dihedral_models_rest_on_the_sphere_of_their_spontaneous_curvature(name):
    surface = surface_of(trimesh.creation.icosphere(3, 2.0))
    assert get(name)(1.0, -0.5).energy(surface) < 0.08 * get(name)(1.0).energy(surface)
    with pytest.raises(NotImplementedError, match="no curvature"):
        get(name)().curvature(surface)


@pytest.mark.parametrize("name", ["meyer", "hamann", "farutin", "jet"])
def test_varying_modulus_and_curvature_give_the_force_of_the_energy(name):
    sheet = cs.meshes.hexagonal_sheet(96, 8)
    phase = 2 * np.pi * sheet.vertices[:, 0] / 96
    surface = surface_of(cs.meshes.lift(sheet, lambda x, y: 8 * np.cos(phase)))
    surface.cell_data.update(modulus=2 + np.sin(phase + 1), rest=0.03 * np.sin(2 * phase + 0.5))
    model, normals = get(name)("modulus", "rest"), surface.cell_normals
    for direction in (normals, np.cross(normals, [0, 1, 0])):
        move = direction * np.sin(phase + 0.3)[:, None]
        work = np.vdot(model.force(surface), move)
        assert work == pytest.approx(-slope_along(model, surface, move), rel=0.02)


@pytest.mark.parametrize("name", MODELS)
def test_a_flat_patch_has_no_force_even_on_its_rim(name):
    surface = irregular("open")
    surface.positions[:, 2] = 0
    surface.positions = (
        surface.positions @ trimesh.transformations.euler_matrix(0.3, 1.0, 2.0)[:3, :3]
    )
    assert np.abs(get(name)().force(surface)).max() < 1e-9


def tiny_meshes():
    tetrahedron = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    octahedron = np.vstack([np.eye(3), -np.eye(3)])
    from scipy.spatial import ConvexHull

    for points in (np.array(tetrahedron, float), octahedron):
        faces = ConvexHull(points).simplices
        inward = np.linalg.det(points[faces]) < 0
        faces[inward] = faces[inward, ::-1]
        yield cs.Surface(points, faces)
    yield cs.Surface(np.eye(3), [[0, 1, 2]])


@pytest.mark.parametrize("name", MODELS)
def test_two_three_and_four_neighbours_give_finite_results(name):
    for surface in tiny_meshes():
        model = get(name)(1.0, 0.1)
        assert np.isfinite(model.force(surface)).all() and np.isfinite(model.energy(surface))


@pytest.mark.parametrize("name", ["hamann", "farutin", "goldfeather", "jet"])
def test_fits_are_accurate_at_cells_with_three_and_four_neighbours(name):
    surface = surface_of(cs.meshes.sphere(600, 1.0))
    for cell, gap in ((100, 1), (300, 2)):
        ring = surface.neighbours(cell)
        between = surface.positions[[cell, *ring[: gap + 1]]].mean(axis=0)
        surface.split(
            cell, ring[0], ring[gap], [surface.positions[cell], between / np.linalg.norm(between)]
        )
    assert surface.neighbour_counts[-2:].tolist() == [3, 4]
    np.testing.assert_allclose(get(name)().curvature(surface).mean[-2:], -1, rtol=0.02)


@pytest.mark.parametrize("name", MODELS)
def test_a_degenerate_triangle_is_named(name):
    surface = irregular("closed")
    a, b, c = surface.faces[17]
    surface.positions[a] = (surface.positions[b] + surface.positions[c]) / 2
    for method in ("energy", "force"):
        with pytest.raises(cs.errors.MeshError, match="face 17 is degenerate"):
            getattr(get(name)(), method)(surface)


def test_five_neighbours_on_a_conic_give_a_bounded_laplacian():
    ring = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [-1, 1, 0], [-1, -1e-4, 0], [0, 0, 0.0]])
    surface = cs.Surface(ring, [[5, at, (at + 1) % 5] for at in range(5)])
    assert abs(cs.bending.fitted_laplacian(surface, np.eye(6)[4])[5]) < 1e3


@pytest.mark.parametrize("kind", ["periodic", "closed"])
def test_belkin_matches_the_sum_over_all_cells(kind):
    mesh = (
        cs.meshes.sphere(900) if kind == "closed" else cs.meshes.wrinkled_plane((2, 1), (0.7, 0.7))
    )
    surface = surface_of(mesh)
    offsets, width = (
        surface.nearest_image(surface.positions[None] - surface.positions[:, None]),
        surface.mixed_areas,
    )
    weights = np.exp(-(offsets**2).sum(axis=2) / (4 * width[:, None])) * surface.barycentric_areas
    exact = np.einsum("ij,ijk,ik->i", weights, offsets, surface.cell_normals) / (
        8 * np.pi * width**2
    )
    for tail in (1e-3, 1e-8):
        error = np.abs(cs.bending.Belkin(tail=tail).curvature(surface).mean - exact).max()
        assert error < 1.5 * tail * (1 - np.log(tail)) * np.abs(exact).max()


def test_jet_converges_on_an_irregular_plane_where_hamann_does_not():
    models = {"hamann": "hamann", "jet": "jet", "best": cs.bending.Jet(degree=6, rings=3)}
    table = cs.studies.accuracy(models, ["wrinkle_xy_jittered"], [2, 4])
    finest = table[table["refinement"] == 4].set_index("model")
    errors = finest["vector_force_error"]
    assert errors["jet"] < errors["hamann"] / 10 and errors["best"] < errors["hamann"] / 100
    assert finest["vector_force_order"]["jet"] > 1 > finest["vector_force_order"]["hamann"]


def test_jet_lowers_its_degree_in_a_small_stencil_and_in_a_fold():
    flat = surface_of(cs.meshes.jittered_sheet(10, 10))
    assert set(cs.bending.Jet().degrees(flat)) == {4}
    assert set(cs.bending.Jet(rings=1).degrees(flat)) == {2}
    tube = surface_of(cs.meshes.cylinder(1.0, 10, 10, 6))
    model = cs.bending.Jet(degree=6, rings=3)
    assert model.degrees(tube).max() < 4
    np.testing.assert_allclose(model.curvature(tube).mean, -0.5, rtol=0.4)


def test_unknown_names_list_the_known_ones():
    with pytest.raises(ValueError, match=r"Did you mean 'hamann'\? Known: kn1, .* jet"):
        get("haman")
    assert get("user_code:Umbrella").__name__ == "Umbrella"
    with pytest.raises(ValueError, match="not a subclass of BendingModel"):
        get("user_code:Spring")
