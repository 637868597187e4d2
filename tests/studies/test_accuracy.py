import dataclasses

import numpy as np
import pandas as pd
import pytest
import sympy
import trimesh
from support import ROOT, joined

import cellsheet as cs
from cellsheet import meshes
from cellsheet.analysis import ExactSurface
from cellsheet.errors import ParameterError
from cellsheet.studies import Case, accuracy, get_case

BUMP = ExactSurface.from_height("3 * exp(-(x**2 + y**2) / 50)", (40, 40))
RIPPLE = ExactSurface.from_height("0.01 * cos(2*pi*x/Lx)", (20, 10 * 3**0.5))
BALL, TUBE = ExactSurface.sphere(5.0), ExactSurface.cylinder(3.0, 20.0)


def study(mesh, exact, models="plate"):
    return accuracy(models, [Case("mine", lambda m: mesh, exact)], [1])


def without(mesh, drop):
    part = mesh.copy()
    part.update_faces(~drop(*mesh.triangles_center.T))
    part.remove_unreferenced_vertices()
    return part


def moved(mesh, factor=1.0, shift=0.0):
    return trimesh.Trimesh(mesh.vertices * factor + shift, mesh.faces, process=False)


def spheroid(long, short, latitudes=(0, np.pi)):
    """Its poles are on the x axis, and its longitudes differ from those of arctan2 by a turn."""
    return ExactSurface(
        lambda u, v: (
            long * sympy.cos(u),
            short * sympy.sin(u) * sympy.cos(v),
            short * sympy.sin(u) * sympy.sin(v),
        ),
        (latitudes, (0, 2 * np.pi)),
        lambda x, y, z: (np.arccos(np.clip(x / long, -1, 1)), np.arctan2(z, y)),
    )


def lifted(mesh, exact):
    return meshes.lift(mesh, exact.height)


SHELL = meshes.sphere(800, 5.0)
OFF, UNCOVERED = "does not lie on the exact surface", "does not cover the exact surface"


@pytest.mark.parametrize(
    ("mesh", "exact", "message"),
    [
        (meshes.disc(6), BUMP, OFF),
        (meshes.hexagonal_sheet(20, 20), RIPPLE, OFF),
        (moved(SHELL, 1.02), BALL, OFF),
        (moved(SHELL, shift=[0.2, 0, 0]), BALL, OFF),
        (moved(SHELL, 1.02e-6), ExactSurface.sphere(5e-6), OFF),
        (moved(SHELL, [1, 2, 1]), ExactSurface.ellipsoid((10, 5, 5)), OFF),
        (meshes.torus(10, 4.2, 64, 28), ExactSurface.torus(10, 4), OFF),
        (lifted(meshes.hexagonal_sheet(18, 20), RIPPLE), RIPPLE, "does not repeat in its box"),
        (lifted(meshes.hexagonal_sheet(40, 20), RIPPLE), RIPPLE, "200.0% of its area"),
        (lifted(meshes.hexagonal_sheet(20, 18), RIPPLE), RIPPLE, "90.0% of its area"),
        (lifted(meshes.disc(22), BUMP), BUMP, UNCOVERED),
        (without(SHELL, lambda x, y, z: z > 4.9), BALL, "has a rim"),
        (without(SHELL, lambda x, y, z: x < -4.9), BALL, "has a rim"),
        (meshes.cylinder(3, 19, 20, 20), TUBE, UNCOVERED),
        (meshes.cylinder(3, 15, 20, 20, periodic=False), TUBE, UNCOVERED),
        (SHELL, spheroid(5, 5, (0, 2.5)), UNCOVERED),
        (joined(*[(SHELL.vertices * side, SHELL.faces) for side in (1, 1.0001)]), BALL, UNCOVERED),
    ],
)
def test_a_mesh_that_is_not_the_exact_surface_is_refused(mesh, exact, message):
    with pytest.raises(ParameterError, match=f"'mine' at refinement 1 .*{message}"):
        study(mesh, exact)


@pytest.mark.parametrize(
    ("mesh", "exact"),
    [
        (meshes.sphere(12, 5.0), BALL),
        (moved(SHELL, np.random.default_rng(0).uniform(0.997, 1, (800, 1))), BALL),
        (meshes.cylinder(3, 20, 400, 8), TUBE),
        (meshes.cylinder(3, 20, 20, 20, periodic=False), TUBE),
        (meshes.tube(400, 3, 20), TUBE),
        (meshes.ellipsoid(200, (9, 3, 2)), ExactSurface.ellipsoid((9, 3, 2))),
        (meshes.jittered_sheet(20, 20), ExactSurface.from_height("0", (20, 10 * 3**0.5))),
    ],
)
def test_coarse_noisy_and_open_meshes_are_taken(mesh, exact):
    assert study(mesh, exact)["status"][0] == "ok"


@pytest.mark.parametrize("jitter", [0.0, 0.3])
@pytest.mark.parametrize("periodic", [True, False])
def test_cases_from_a_height_cover_their_surface(periodic, jitter):
    case = Case.from_height("3*sin(8*pi*x/Lx)", (50, 20), jitter=jitter, periodic=periodic)
    assert set(accuracy("kn2", case, [0.2, 0.5, 1])["status"]) == {"ok"}


@pytest.mark.parametrize("name", cs.studies.case_names())
def test_built_in_cases_pass_the_checks_of_a_users_case(name, remesher):
    case = dataclasses.replace(get_case(name), name="mine")
    assert set(accuracy("kn2", case, [0.2, 0.5], digits=6)["status"]) == {"ok"}


def test_built_in_cases_keep_their_stored_results():
    stored = pd.read_csv(ROOT / "data/accuracy/accuracy.csv").query("refinement == 1")
    table = accuracy(["kn1", "plate", "goldfeather", "jet"], ["wrinkle_xy_jittered", "torus"], [1])
    both = table.merge(stored, on=["case", "model"])
    assert len(both) == 8
    for column in ("energy", "exact_energy", "force_error", "vector_force_error"):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0])
def test_the_ellipsoid_has_its_closed_forms_also_at_the_poles(unit):
    axes = unit * np.array([3.0, 2.0, 1.5])
    near_poles = [[0, 0, 1], [0, 0, -1], [1e-9, 0, 1], [0, 1e-5, -1], [3e-4, 0, 1]]
    points = np.vstack([near_poles, meshes.sphere(50, 1.0).vertices])
    points *= axes / np.linalg.norm(points, axis=1, keepdims=True)
    slopes = np.linalg.norm(points / axes**2, axis=1)
    fields = ExactSurface.ellipsoid(axes).at(points)
    mean = (np.sum(points**2, axis=1) - axes @ axes) / (2 * axes.prod() ** 2 * slopes**3)
    np.testing.assert_allclose(fields.mean, mean, rtol=1e-6)
    np.testing.assert_allclose(fields.gaussian, 1 / (axes.prod() * slopes**2) ** 2, rtol=1e-6)
    np.testing.assert_allclose(fields.normals, points / axes**2 / slopes[:, None], atol=1e-6)
    # With the axes in another order, these points are far from the poles.
    turned = ExactSurface.ellipsoid(np.roll(axes, 1)).at(np.roll(points[:5], 1, axis=1))
    np.testing.assert_allclose(fields.laplacian[:5], turned.laplacian, rtol=1e-5)


def test_the_ellipsoids_energy_and_curvatures_converge():
    table = accuracy(["jet", "kn2"], "ellipsoid", [0.5, 1]).set_index("model")
    finest = table.loc["jet"].iloc[-1]
    assert finest["energy_error"] < 0.005 and finest["vector_force_order"] > 1
    assert finest["mean_curvature_order"] > 2 and finest["gaussian_curvature_order"] > 2
    assert table.loc["kn2"].filter(like="curvature").isna().all(axis=None)
    assert set(table["status"]) == {"ok"}


def test_the_errors_of_curvature_are_mean_sizes():
    class Biased(cs.BendingModel):
        def curvature(self, surface):
            signs = (-1) ** np.arange(surface.n_cells)
            return cs.bending.Curvature(-0.2 + 0.01 * signs, 0.04 + 0.003 * signs)

    row = study(SHELL, BALL, Biased).iloc[0]
    assert row["mean_curvature_error"] == pytest.approx(0.01)
    assert row["gaussian_curvature_error"] == pytest.approx(0.003)


@pytest.mark.parametrize("unit", [1e-6, 1.0])
def test_cells_on_a_users_poles_give_what_other_parameters_give_in_any_unit(unit):
    ball, models = trimesh.creation.icosphere(2), ["plate", "goldfeather"]
    wanted = study(moved(ball, [8, 4, 4]), ExactSurface.ellipsoid((8, 4, 4)), models)
    found = study(moved(ball, unit * np.array([8, 4, 4])), spheroid(8 * unit, 4 * unit), models)
    for column, power in (("energy", 0), ("mean_curvature_error", 1), ("vector_force_error", 3)):
        np.testing.assert_allclose(found[column] * unit**power, wanted[column], rtol=1e-5)


def polar(height):
    return ExactSurface(
        lambda r, a: (r * sympy.cos(a), r * sympy.sin(a), height(r)),
        ((0, 1), (-np.pi, np.pi)),
        lambda x, y, z: (np.hypot(x, y), np.arctan2(y, x)),
    )


def test_a_pole_is_told_from_the_tip_of_a_cone():
    centre = np.zeros((1, 3))
    bowl = polar(lambda r: r**2 / 2).at(centre)
    np.testing.assert_allclose(np.ravel(bowl[:3]), [1, 1, -4], rtol=1e-6)
    with pytest.raises(ParameterError, match=r"not smooth at \(0, 0\)"):
        polar(lambda r: r).at(centre)


def test_a_gaussian_term_is_allowed_for_on_an_open_surface():
    cap = polar(lambda r: sympy.sqrt(2 - r**2))

    def mesh(m):
        flat = meshes.disc(round(10 * m))
        flat.vertices /= np.linalg.norm(flat.vertices, axis=1).max()
        return meshes.lift(flat, lambda x, y: np.sqrt(2 - x**2 - y**2))

    table = accuracy("plate", Case("cap", mesh, cap), [1, 3])
    assert table["energy_error"][1] < 0.05 and table["energy_order"][1] > 0.9


def test_the_side_of_the_exact_normals_does_not_matter():
    inward = ExactSurface(
        lambda u, v: (u, 3 * sympy.cos(v), 3 * sympy.sin(v)),
        ((-10, 10), (-np.pi, np.pi)),
        lambda x, y, z: (x, np.arctan2(z, y)),
    )
    mesh, model = meshes.cylinder(3, 20, 20, 20), cs.bending.Hamann(1.0, -0.1)
    pd.testing.assert_frame_equal(study(mesh, inward, model), study(mesh, TUBE, model))


def test_failed_rows_are_left_out_of_figures_and_all_failed_is_our_error():
    class Fussy(cs.bending.Meyer):
        def curvature(self, surface):
            if surface.box is None:
                raise ValueError("no box")
            return super().curvature(surface)

    table = accuracy(Fussy, ["torus", get_case("cylinder")], [0.3, 0.5])
    files = cs.studies.draw_accuracy(table, ".")
    assert [file.name for file in files if file.exists()] == ["1_cylinder.png", "convergence.png"]
    with pytest.raises(ParameterError, match="every row failed, the first with ValueError: no box"):
        cs.studies.draw_accuracy(table[table["case"] == "torus"], ".")


def test_errors_of_zero_can_be_drawn():
    plane = Case.from_height("0", jitter=0.0)
    assert len(cs.studies.draw_accuracy(accuracy("kn2", plane, [0.3, 0.5]), ".")) == 2
