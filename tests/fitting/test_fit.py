"""Hidden values are found again, and a result says what is wrong with it."""

import copy
import pickle

import numpy as np
import pytest
from fit_cases import bumps, disc, dome, error, fit, h0, relaxed, sheet, shell
from scipy.spatial.transform import Rotation
from support import assert_same_state

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.fitting import Tracked


@pytest.fixture(scope="module")
def pit():
    return relaxed(disc(0.25))


def noisy(tissue, size, seed=0):
    return tissue.positions + np.random.default_rng(seed).normal(0, size, (tissue.n_cells, 3))


def test_a_pattern_of_curvature_is_found_and_the_input_is_left_alone(pit):
    start = disc()
    before = copy.deepcopy(start)
    result = fit(start, pit, ["h0"])
    assert result.converged and result.stable and not result.notes
    inner = ~start.held
    assert error(h0(result.tissue)[inner], h0(pit)[inner]) < 0.02
    assert np.abs(result.tissue.positions - pit.positions).max() < 0.01
    assert result.history[-1] == result.misfit and result.cell_misfit.max() < 1e-3
    assert_same_state(start, before)
    assert start.force_evaluations == 0 and not h0(start).any()
    assert result.ramp(3).reached


def test_a_result_tells_of_the_fit_after_its_tissue_is_cut_and_after_a_pickle():
    result = fit(disc(rings=3), Tracked(relaxed(disc(0.25, rings=3)).positions), "h0")
    table = result.table()
    result.tissue.ablate(0)
    h0(result.tissue)[:] = 0.0
    for twin in (result, pickle.loads(pickle.dumps(result))):
        assert twin.table().equals(table) and twin.ramp(2).reached
    saved = cs.Tissue.load(result.save("fit")[-1])
    np.testing.assert_array_equal(h0(saved), table["h0"])
    assert "misfit" not in result.tissue.surface.cell_data
    with pytest.raises(ParameterError, match="seed must be at least 0"):
        result.ramp(seed=-1)


def test_the_picture_of_a_flat_result_does_not_show_its_rounding_as_heights():
    start = dome(rings=2, rim="free", height=0.0)
    result = fit(start, Tracked(start.positions * [1.1, 1.0, 1.0]), ["growth", "growth_axis"])
    (ax,) = (ax for ax in result.figure().axes if ax.get_title() == "result")
    ax.figure.canvas.draw()
    assert np.ptp(ax.collections[0].get_facecolor(), axis=0).max() < 0.02


def test_smoothing_follows_the_noise_and_means_the_same_on_any_mesh_and_in_any_unit(pit):
    points = noisy(relaxed(disc(0.25, rings=10)), 0.06)
    chosen, raw = fit(disc(), points, "h0"), fit(disc(), points, "h0", smoothing=0, max_steps=3)
    assert np.corrcoef(h0(chosen.tissue), h0(pit))[0, 1] > 0.95
    assert error(h0(raw.tissue), h0(pit)) > 2 * error(h0(chosen.tissue), h0(pit))
    assert "no noise" not in str(chosen)
    assert chosen.noise == pytest.approx(0.06, rel=0.15)
    small = fit(disc(unit=1e-6), points * 1e-6, "h0")
    assert error(h0(small.tissue) * 1e-6, h0(chosen.tissue)) < 0.01
    coarse, fine = (fit(disc(rings=rings), points, "h0", smoothing=6.0) for rings in (6, 9))
    assert coarse.smoothing == pytest.approx(6.0)
    assert h0(fine.tissue).max() == pytest.approx(h0(coarse.tissue).max(), rel=0.05)


@pytest.mark.parametrize("kind", ["shape", "tracked"])
def test_a_free_shell_with_a_lumen_is_laid_over_its_target(kind):
    true = relaxed(shell(0.2, [cs.forces.VolumeConstraint(5.0)]))
    mesh, turn = true.mesh, [1.0, 2.0, 0.3] if kind == "tracked" else [0, 0, 0]
    mesh.vertices = Rotation.from_rotvec(turn).apply(mesh.vertices) + np.array([30, 2, 1])
    target = Tracked(mesh.vertices) if kind == "tracked" else mesh
    result = fit(shell(0, [cs.forces.VolumeConstraint(5.0)]), target, "h0")
    assert result.converged and np.abs(result.tissue.positions - mesh.vertices).max() < 0.05
    assert error(h0(result.tissue), h0(true)) < 0.02
    ramp = result.ramp(2)
    assert ramp.reached and np.abs(ramp.tissue.positions - result.tissue.positions).max() < 1e-3


def test_a_periodic_sheet_is_fitted_to_points_outside_its_box():
    true = relaxed(sheet(0.1))
    result = fit(sheet(), true.positions + np.array([3 * true.surface.box[0], 0, 5]), "h0")
    assert error(h0(result.tissue) - h0(result.tissue).mean(), h0(true) - h0(true).mean()) < 0.02


class Lift(cs.Force):
    strength = cs.Parameter()
    is_gradient = is_isotropic = False

    def __init__(self, strength):
        self.strength = strength

    def force(self, surface):
        return self.strength * surface.cell_normals


def test_a_users_force_is_fitted_against_a_wall_and_with_contact():
    def pressed(strength):
        wall = cs.forces.PlaneWall(1.0, 0.3, centre=(0, 0, 1.2), normal=(0, 0, -1))
        tissue = disc(forces=[Lift(strength), wall], rings=4)
        cs.scenarios.add_safeguards(tissue)
        return tissue

    true = relaxed(pressed(0.2))
    assert np.abs(true.forces_by_name()["plane_wall"]).max() > 0.01
    result = fit(pressed(0.0), true, "strength")
    assert result.converged and result.values["strength"] == pytest.approx(0.2, rel=1e-3)


def test_layers_in_contact_are_fitted_if_tracked_and_a_mix_up_is_noted():
    def layers(curvature):
        mesh = cs.meshes.disc(3)
        vertices = np.vstack([mesh.vertices, mesh.vertices + np.array([0.1, 0.2, 0.4])])
        surface = cs.Surface(vertices, np.vstack([mesh.faces, mesh.faces + 37]))
        layer = np.repeat([0, -1], 37)
        surface.cell_data.update(layer=layer, h0=curvature * (layer == 0))
        forces, bending = [cs.forces.Membrane(2.0)], cs.bending.Julicher(2.0, "h0")
        tissue = cs.Tissue(surface, bending=bending, forces=forces, rim="pinned")
        cs.scenarios.add_safeguards(tissue)
        return tissue

    true = relaxed(layers(-0.5))
    assert true.positions[37:, 2].max() > 0.7
    result = fit(layers(0.0), Tracked(true.positions), "h0", tied={"h0": "layer"})
    assert result.values["h0"] == pytest.approx({0: -0.5}, rel=1e-4)
    assert "the wrong one" in str(fit(layers(0.0), true, "h0", max_steps=0))


def test_tied_values_have_error_bars_of_the_right_size():
    def typed(inner, outer):
        tissue = disc(rings=4)
        kinds = np.where(np.linalg.norm(tissue.positions, axis=1) < 3, "in", "out")
        tissue.surface.cell_data.update(kind=kinds, h0=np.where(kinds == "in", inner, outer))
        return tissue

    true, scores = relaxed(typed(0.2, -0.05)), []
    for seed in range(4):
        result = fit(typed(0.15, 0.0), noisy(true, 0.03, seed), "h0", tied={"h0": "kind"})
        values, errors = result.values["h0"], result.errors["h0"]
        scores += [(values["in"] - 0.2) / errors["in"], (values["out"] + 0.05) / errors["out"]]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.8 and errors["in"] < 0.01
    assert set(h0(result.tissue)) == set(values.values())


def test_two_stiffnesses_that_scale_together_are_named(pit):
    start = disc(0.25)
    start.bending.modulus = 0.7
    result = fit(start, pit, ["bending.modulus", "stiffness"])
    assert result.values["bending.modulus"] / result.values["stiffness"] == pytest.approx(1, 1e-3)
    assert result.errors == {"bending.modulus": np.inf, "stiffness": np.inf}
    assert "cannot tell bending.modulus and stiffness apart" in str(result)


def test_bounds_hold_and_the_result_says_that_it_misses(pit):
    result = fit(disc(), pit, "h0", bounds={"h0": (0, 0.12)}, smoothing=4.0)
    assert h0(result.tissue).min() == 0 and h0(result.tissue).max() == 0.12
    assert "at a bound" in str(result) and "no noise" in str(result)
    start = disc(0.25)
    start.bending.modulus = 0.7
    result = fit(start, pit, "modulus", bounds={"modulus": (None, 1.0)})
    assert result.converged and result.values["modulus"] == pytest.approx(1.0)
    assert "no noise" in str(result)


def test_residuals_of_the_users_own():
    result = fit(disc(), lambda surface: surface.positions[:, 2].mean() + 0.5, "h0")
    assert result.converged and result.tissue.positions[:, 2].mean() == pytest.approx(-0.5, 1e-3)


def test_a_pattern_of_growth_is_found_from_some_tracked_cells():
    true = dome()
    growth = 0.1 * bumps(true.positions)
    true.surface.rest.grow(np.exp(growth))
    positions = relaxed(true).positions.copy()
    positions[::7] = np.nan
    result = fit(dome(), Tracked(positions), "growth")
    assert error(result.values["growth"], growth) < 0.02
    assert np.isnan(result.cell_misfit).sum() == len(positions[::7])


def test_directed_growth_is_found_and_growth_makes_the_shape_again():
    true, axis = dome(rim="free"), np.array([1.0, 0.5, 0])
    true.surface.rest.grow(np.exp(0.15), np.exp(-0.05), axis)
    result = fit(
        dome(rim="free"),
        Tracked(relaxed(true).positions),
        ["growth", "growth_axis"],
        tolerance=1e-3,
    )
    assert np.median(result.values["growth_along"]) == pytest.approx(0.15, abs=0.01)
    assert np.median(result.values["growth_across"]) == pytest.approx(-0.05, abs=0.01)
    again = dome(rim="free")
    again.surface.cell_data.update(result.values)
    cs.processes.Growth("growth_along", "growth_across", "growth_axis").apply(again, 1.0)
    assert error(relaxed(again).surface.edge_lengths, true.surface.edge_lengths) < 0.005


def test_the_rate_of_a_growth_process_is_fitted():
    true, start = dome(rings=4), dome(rings=4)
    true.surface.rest.grow(np.exp(0.12), 1.0, "x")
    start.processes = [cs.processes.Growth(0.0, axis="x")]
    result = fit(start, relaxed(true), "growth.rate")
    assert result.tissue.processes[0].rate == pytest.approx(0.12, 1e-3)


def test_a_flat_disc_is_designed_to_rise_and_a_ramp_tells_up_from_down():
    flat = dome(rings=3, height=0.0)
    result = fit(flat, dome(rings=8).mesh, "growth", tolerance=0.05)
    assert result.converged and result.tissue.positions[:, 2].max() == pytest.approx(2, abs=0.1)
    ramps = [result.ramp(6, seed) for seed in range(3)]
    assert {(ramp.reached, ramp.mirrored) for ramp in ramps} == {(True, False), (False, True)}
    assert all(ramp.reached == (ramp.tissue.positions[:, 2].mean() > 0) for ramp in ramps)


def test_an_unstable_equilibrium_is_called_so():
    tissue = disc(rings=4)
    tissue.bending.modulus = 0.05
    tissue.surface.rest.grow(1.05)
    tissue.relax()
    result = fit(tissue, tissue.positions, "h0")
    assert result.stable is False and "unstable" in str(result)


def test_ctrl_c_gives_the_best_so_far(pit):
    class Interrupter(cs.Force):
        calls = 0

        def force(self, surface):
            Interrupter.calls += surface.positions[:, 2].min() < -0.1
            if Interrupter.calls == 900:
                Interrupter.calls += 1
                raise KeyboardInterrupt
            return np.zeros((surface.n_cells, 3))

    result = fit(disc(forces=[Interrupter()]), pit, "h0")
    assert not result.converged and "interrupted" in result.reason
    assert result.misfit < result.history[0] / 2
    positions = result.tissue.positions.copy()
    assert np.allclose(relaxed(result.tissue).positions, positions, atol=1e-6)


def test_a_fit_that_falls_short_says_why(pit):
    result = fit(disc(), pit, "h0", max_steps=1)
    assert not result and "max_steps" in result.reason


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vary": ["h00"]}, "Did you mean 'h0'"),
        ({"vary": []}, "vary must list"),
        ({"vary": ["modulus", "bending.modulus"]}, "twice"),
        ({"vary": "spontaneous_curvature"}, "name the cell data 'h0'"),
        ({"vary": "modulus"}, "no force on a free cell depends on modulus"),
        ({"bounds": {"h0": (1, 0)}}, "no room"),
        ({"bounds": {"modulus": (0, 1)}}, "name in bounds"),
        ({"tied": {"h0": [1, 2]}}, "a label for each of 19 cells"),
        ({"target": np.zeros((5, 2))}, r"shape \(n, 3\)"),
        ({"target": np.full((5, 3), np.nan)}, "finite"),
        ({"target": None}, "the target must be"),
        ({"target": Tracked(np.zeros((4, 3)))}, "4 positions for 19 cells"),
        ({"target": Tracked(np.zeros((1, 3)), [19])}, "no cell 19"),
        ({"target": lambda surface: None}, "must return numbers"),
        ({"target": cs.meshes.disc(2, 1e-6)}, "one unit"),
        ({"smoothing": -1}, "at least 0"),
    ],
)
def test_refusals(change, message):
    arguments = {"tissue": disc(rings=2), "target": np.ones((5, 3)), "vary": "h0"} | change
    with pytest.raises(ParameterError, match=message):
        fit(**arguments)


def test_a_shape_that_the_model_cannot_make_is_noted(pit):
    result = fit(disc(), pit, "h0", tied={"h0": np.zeros(pit.n_cells, int)})
    assert any(note.startswith("what is left of the misfit is no noise") for note in result.notes)
