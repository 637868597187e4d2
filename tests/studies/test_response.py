from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, cli
from user_code import Umbrella

import cellsheet as cs
from cellsheet._problem._linear._matrix import Solver
from cellsheet.analysis import near_rim
from cellsheet.studies import response
from cellsheet.studies._response import _meshes as families
from cellsheet.studies._response._plates import (
    exact_cantilever,
    exact_disc_modes,
    flat_stiffness,
    scalar_stiffness,
)
from cellsheet.studies._response._study import _plain
from cellsheet.studies._response._vesicle import prolate


def errors(table, size):
    assert set(table["status"]) == {"ok"}
    return table[table["size"] == size].pivot_table("error", ["case", "mesh"], "model")


def test_the_lattice_gives_the_values_of_its_difference_stencil():
    table = response("julicher", meshes="lattice", sizes=[144]).set_index("case")
    k = 2 * np.pi / table.loc["stiffness", "wavelength"].to_numpy()
    laplacian = 4 / 3 * (3 - np.cos(k) - 2 * np.cos(k / 2))
    np.testing.assert_allclose(table.loc["stiffness", "value"], laplacian**2, rtol=1e-7)
    np.testing.assert_allclose(table.loc["stiffness", "exact"], k**4)
    ratio = laplacian[0] ** 2 / k[0] ** 4
    assert table.loc["load_x", "error"] == pytest.approx(1 / ratio - 1, rel=1e-6)
    assert table.loc["buckling", "value"] == pytest.approx(ratio, rel=1e-6)
    assert table.loc["stiffest_mode", "value"] == pytest.approx(36, rel=1e-3)


class Pressure(cs.Force):
    def __init__(self, forces):
        self.forces = forces

    def force(self, surface):
        return np.outer(self.forces, [0, 0, 1])


def test_the_disc_is_where_a_clamped_tissue_comes_to_rest():
    disc = families.disc("grown_x", 100, 0)
    load = Pressure(1e-5 * disc.barycentric_areas)
    circles = cs.forces.Clamp(near_rim(disc, 1))
    tissue = cs.Tissue(disc, bending=cs.bending.Hamann(), forces=[load, circles])
    tissue.run(15.0)
    radii, free = np.linalg.norm(disc.positions, axis=1), ~tissue.held
    exact = 1e-5 * (radii[~free].mean() ** 2 - radii[free] ** 2) ** 2 / 64
    miss = (tissue.positions[free, 2] - exact) ** 2
    areas = disc.barycentric_areas[free]
    (error,) = response("hamann", "disc", "grown_x", [100], 1)["error"]
    assert error == pytest.approx(np.sqrt(areas @ miss / (areas @ exact**2)), rel=1e-2)


def test_on_grown_meshes_hamann_levels_off_and_the_manuals_bowed_edges_gain():
    page, names = (ROOT / "docs/bending.md").read_text("utf-8"), {"__name__": "manual"}
    exec(page.split("```python")[1].split("```")[0], names)
    models, cases = ["julicher", "hamann", names["BowedEdges"]], ["load_x", "load_y", "buckling"]
    table = response(models, cases, "grown_x", [100, 400], 1)
    found, orders = errors(table, 400), table.query("case == 'load_x'").groupby("model")["order"]
    assert found["hamann"]["load_x", "grown_x"] > 0.04 and orders.mean()["hamann"] < 1
    assert found["julicher"].max() < 0.02 and orders.mean()["julicher"] > 1.7
    assert (found["bowed_edges"] < found["julicher"] / 3).all()


def test_the_vesicle_and_the_disc_converge():
    cases = ["load_x", "disc", "vesicle", "vesicle_energy"]
    table = response(["julicher"], cases, ["lattice", "jittered"], [100, 400], 1)
    found = errors(table, 400)
    assert found["julicher"].max() < 0.02
    orders = table.query("mesh == 'lattice'").pivot_table("order", "case", "model")
    assert (orders["julicher"].drop("disc") > 1.4).all()


@pytest.mark.parametrize("kind", families.MESHES)
def test_meshes_are_sound_and_of_the_size_asked_for(kind):
    sheet, disc, vesicle = (
        f(kind, 100, 1) for f in (families.sheet, families.disc, families.vesicle)
    )
    assert 90 < sheet.n_cells < 115 and 90 < vesicle.n_cells < 115
    assert (sheet.face_normals[:, 2] == 1).all() and (disc.face_normals[:, 2] == 1).all()
    exact = prolate(0.8).along(vesicle.positions[vesicle.faces].mean(axis=1))[1]
    assert np.einsum("ij,ij->i", vesicle.face_normals, exact).min() > 0


@pytest.mark.parametrize(("volume", "energy"), [(0.95, 1.09556), (0.8, 1.38744), (0.7, 1.64327)])
def test_the_exact_prolate_has_the_energy_of_an_independent_minimisation(volume, energy):
    assert prolate(volume).energy == pytest.approx(energy, abs=1e-5)


@pytest.mark.parametrize("power", [1, 3, 40])
def test_the_stiffness_matrix_finds_any_reach(power):
    surface = cs.Surface.from_mesh(cs.meshes.jittered_sheet(20, 20))
    links = np.eye(400)
    links[tuple(surface.directed_edges.T)] = np.random.default_rng(0).random(2400)
    exact = np.linalg.matrix_power(links / 4, power)
    found = scalar_stiffness(lambda move: -exact @ move, surface, np.zeros(400), 1e-8)
    np.testing.assert_allclose(found.toarray(), exact, atol=1e-12)


def test_fitted_models_level_off_because_they_do_not_conserve_force():
    sheet = families.sheet("grown_x", 400, 0).copy()
    areas = sheet.barycentric_areas

    def weights(model):
        """How much a force on each cell counts towards moving the whole sheet."""
        solve = Solver(flat_stiffness(model, sheet).T, areas[None]).solve
        return solve(np.append(0 * areas, areas.sum()))[:-1]

    class ByCotangents(cs.bending.Farutin):
        laplacian = cs.BendingModel.laplacian

    assert weights(cs.bending.Farutin()).std() > 0.2 and weights(ByCotangents()).std() < 1e-6
    found = errors(response(["farutin", ByCotangents], "load_x", "grown_x", [400], 1), 400).iloc[0]
    assert found["by_cotangents"] < found["farutin"] / 2


class Broken(cs.BendingModel):
    def force(self, surface):
        return np.full((surface.n_cells, 3), np.nan)


class Limp(cs.BendingModel):
    def force(self, surface):
        return np.zeros((surface.n_cells, 3))


def test_users_models_take_part_and_their_failures_are_rows():
    stiff = Umbrella(modulus=5.0, spontaneous_curvature=0.3)
    models = {"stiff": stiff, "plain": Umbrella, "broken": Broken, "limp": Limp}
    table = response(models, ["load_x", "vesicle"], "jittered", [100], [4]).set_index("model")
    assert table["error"]["stiff"].tolist() == table["error"]["plain"].tolist()
    assert stiff.modulus == 5 and table["order"].isna().all()
    assert table["status"]["broken"].str.contains("cell 0 is not finite").all()
    assert "no resistance" in table["status"]["limp"].iloc[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cases": ["disk"]}, "Did you mean 'disc'"),
        ({"meshes": "grown"}, "unknown mesh"),
        ({"sizes": [10]}, "size must be at least 80"),
        ({"seeds": []}, "at least one"),
        ({"seeds": 1.5}, "seeds must be a whole number"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(cs.errors.ParameterError, match=message):
        response("julicher", **options)


def test_the_command(capsys):
    models = "julicher,user_code:Umbrella,test_response:Broken"
    assert (
        cli("response", "--models", models, "--meshes", "lattice", "--sizes", "100,200", "-q") == 0
    )
    shown = capsys.readouterr().out
    assert "0.025 (2.0)" in shown and "Broken failed" in shown
    assert set(pd.read_csv("cellsheet-response/response.csv")["model"]) == set(models.split(","))
    assert {path.stem for path in Path("cellsheet-response").glob("*.png")} == {
        "response",
        "stiffness",
    }
    assert (
        cli(
            "response",
            "--models",
            "test_response:Broken",
            "--meshes",
            "lattice",
            "--sizes",
            "100",
            "-q",
        )
        == 1
    )


def test_the_exact_free_plates_are_the_published_ones():
    # The classical table has the disc to 0.2%. With no Poisson's ratio a plate is a beam.
    np.testing.assert_allclose(exact_disc_modes(0.33), [5.253, 5.253, 9.084, 12.23], rtol=2e-3)
    x = np.array([0.5, 1.0, 2.0])
    beam = x**2 * (24 - 8 * x + x**2) / 24
    np.testing.assert_allclose(exact_cantilever(x, 0.3 * x**0, 2.0, 1.0, 0.0), beam, rtol=1e-9)


def test_only_the_solid_has_its_moduli_and_free_edges_on_a_grown_mesh():
    cases = ["modulus_x", "modulus_y", "free_disc", "cantilever"]
    found = errors(response(["plate", "julicher"], cases, "grown_x", [400], 1), 400)
    assert found["membrane"].max() < 1e-4 and found["springs"].min() > 0.4
    assert found["plate"]["free_disc", "grown_x"] < 0.02
    assert found["plate"]["cantilever", "grown_x"] < 0.05
    assert found["julicher"].min() > 0.5


def jittered(size, seed, spacing=1.0, **options):
    side = 2 * round(size**0.5 / 2)
    return cs.meshes.jittered_sheet(side, side, spacing, jitter=0.25, seed=seed, **options)


@pytest.mark.parametrize("unit", [1.0, 5e-6])
def test_a_users_family_gives_what_the_same_built_in_one_does_in_any_unit(unit):
    meshes = {"lattice": lambda size, seed: jittered(size, seed, unit), "ours": "jittered"}
    cases = ["load_x", "buckling", "disc", "cantilever", "modulus_y", "stiffest_mode"]
    table = response(["plate", "goldfeather"], cases, meshes, [100, 200], 2)
    assert set(table.query("model == 'plate' or case != 'cantilever'")["status"]) == {"ok"}
    mine, ours = (table[table["mesh"] == label] for label in meshes)
    assert len(mine) == 6 * 2 * 2 * 2
    np.testing.assert_allclose(mine["value"], ours["value"], rtol=1e-4)


def test_a_users_family_has_no_vesicle():
    table = response("julicher", meshes={"$mine": jittered}, sizes=[100], seeds=1)
    assert set(table["status"]) == {"ok"} and "vesicle" not in set(table["case"])
    assert len(cs.studies.draw_response(table, ".")) == 2
    with pytest.raises(cs.errors.ParameterError, match="'mine' is a flat sheet"):
        response("julicher", ["load_x", "vesicle"], {"mine": jittered})


def folded(size, seed):
    mesh = jittered(size, seed)
    mesh.vertices[0, 0] += 2
    return mesh


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (lambda size, seed: None, "cannot be used: mesh must be"),
        (lambda size, seed: cs.meshes.sphere(size), "must be periodic"),
        (lambda size, seed: cs.meshes.cylinder(2, 10, 10, 10), "must be periodic"),
        (lambda size, seed: jittered(size, seed, periodic=False), "must be periodic"),
        (lambda size, seed: cs.meshes.lift(jittered(size, seed), lambda x, y: 1e-3 * x), "be flat"),
        (folded, "faces overlap"),
        (lambda size, seed: jittered(100, seed), "about 400 cells, not 100"),
    ],
)
def test_a_users_family_is_checked(family, message):
    with pytest.raises(cs.errors.ParameterError, match=f"the mesh 'mine' of size .*{message}"):
        response("julicher", "load_x", {"mine": family}, [100, 400], 1)


def test_the_command_takes_a_users_family():
    options = "--models", "kn2", "--cases", "load_x", "--sizes", "100", "--seeds", "0", "-q"
    assert cli("response", "--meshes", "lattice,test_response:jittered", *options) == 0
    table = pd.read_csv("cellsheet-response/response.csv")
    assert table["mesh"].tolist() == ["lattice", "test_response:jittered"]


def test_a_table_of_failures_is_not_drawn():
    with pytest.raises(cs.errors.ParameterError, match="every row failed"):
        cs.studies.draw_response(response(Broken, "load_x", "lattice", [100]), ".")


def test_a_model_of_ones_own_is_measured_with_a_flat_rest_shape_as_a_plate_is():
    class Mine(cs.BendingModel):
        from_mesh = True

        def energy(self, surface):
            return cs.bending.Plate(self.modulus, from_mesh=self.from_mesh).energy(surface)

    mine, plate = (_plain(model) for model in (Mine(), cs.bending.Plate(from_mesh=True)))
    shell = cs.Surface.from_mesh(cs.meshes.sphere(40))
    assert mine.energy(shell.copy()) == plate.energy(shell.copy()) > 1
