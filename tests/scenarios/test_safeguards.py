import numpy as np
import pytest
from support import irregular, surface_of, two_layers

import cellsheet as cs
from cellsheet.scenarios._safeguards import swap_model
from cellsheet.tissue._diagnosis import diagnose
from cellsheet.tissue._run import _monitors

GUARDS = {"shape_barrier", "self_contact"}


def test_which_scenarios_have_them():
    for name, size in (("growing_shell", {"n_cells": 40}), ("growing_disc", {"rings": 3})):
        assert set(cs.scenarios.get(name)(**size).terms) > GUARDS
        assert not GUARDS & set(cs.scenarios.get(name)(**size, safeguards=False).terms)
    assert set(cs.scenarios.invagination(rings=3).terms) > GUARDS
    assert not GUARDS & set(cs.scenarios.wrinkling(size=(6, 6)).terms)
    with pytest.raises(cs.errors.ParameterError, match="true or false"):
        cs.scenarios.wrinkling(size=(6, 6), safeguards="no")


def test_they_change_no_bit_of_a_sound_run():
    plain, guarded = (cs.scenarios.wrinkling(size=(8, 8), safeguards=on) for on in (False, True))
    for tissue in (plain, guarded):
        tissue.run(5.0)
    assert plain.n_cells > 64
    np.testing.assert_array_equal(plain.positions, guarded.positions)


def test_a_shell_that_outgrows_its_lumen_folds_without_crossing_or_creasing():
    tissue = cs.scenarios.growing_shell(n_cells=30, cycle=3.0)
    tissue.forces[4].rest_volume /= 8

    def unsound(tissue):
        crease = cs.analysis.hinge_angles(tissue.surface).max() > np.radians(120)
        return crease or cs.analysis.crossings(tissue.surface)

    assert tissue.run(3.6, stop=unsound).reason == "until"
    assert tissue.n_cells > 55 and tissue.energies()["self_contact"] > 0


def test_a_fitted_model_yields_only_in_folds_and_there_is_julichers():
    model, smooth = cs.bending.Hamann(2.0, 0.1), surface_of(cs.meshes.sphere(400))
    before = model.force(smooth)
    model.yields_in_folds = True
    np.testing.assert_array_equal(model.force(smooth), before)
    tiny = surface_of(cs.meshes.sphere(12))
    np.testing.assert_allclose(model.force(tiny), cs.bending.Julicher(2.0, 0.1).force(tiny))


@pytest.mark.parametrize(
    "mesh", [cs.meshes.disc(5), cs.meshes.jittered_sheet(9, 9, periodic=False)]
)
def test_jet_has_no_growing_mode_on_a_flat_open_sheet(mesh):
    surface, columns = surface_of(mesh), []
    for lift in 1e-7 * np.eye(surface.n_cells):
        surface.positions[:, 2] = lift
        columns.append(cs.bending.Jet().force(surface)[:, 2] / 1e-7)
    assert np.linalg.eigvals(columns).real.max() < 1e-3


def spiked(model):
    tissue = cs.Tissue(irregular("periodic"), bending=cs.bending.get(model)())
    tissue.positions[7, 2] = 1.5
    return tissue


def test_a_failure_names_its_cause_and_remedy():
    assert "too tight for the model hamann" in diagnose(spiked("hamann"), 7)[0]
    assert "--model julicher" in diagnose(spiked("hamann"), 7)[1]
    assert "layers are crossing" in diagnose(cs.Tissue(two_layers(0.0)), 14)[0]
    tissue = cs.Tissue(cs.meshes.disc(2), bending=cs.bending.KN2())
    a, b = tissue.surface.neighbours(0)[:2]
    tissue.positions[0] = 0.4999 * (tissue.positions[a] + tissue.positions[b])
    cause, remedy = diagnose(tissue, 0)
    assert "a triangle has collapsed" in cause and "--resume --safeguards" in remedy


@pytest.mark.parametrize("model", ["kn1", "theisel"])
def test_a_failure_names_a_collapsed_triangle_far_from_the_fastest_cell(model):
    tissue = cs.scenarios.wrinkling(model, size=(16, 16), roughness=0.0)
    points, centre = tissue.positions, np.linalg.norm(tissue.positions, axis=1).argmin()
    fastest = np.linalg.norm(points, axis=1).argmax()
    a, b = tissue.surface.neighbours(centre)[:2]
    gap = points[centre] - (points[a] + points[b]) / 2
    points[centre] -= 0.98 * gap
    assert "the largest force there" in diagnose(tissue, fastest)[0]
    points[centre] -= 0.01999 * gap
    cause, remedy = diagnose(tissue, fastest)
    assert "elsewhere a triangle has collapsed" in cause and str(centre) in cause
    assert "--resume --safeguards" in remedy


@pytest.mark.filterwarnings("error::cellsheet.CellsheetWarning")
def test_a_run_that_crawls_says_so(monkeypatch):
    monkeypatch.setattr(_monitors, "_SECONDS_BETWEEN_CHECKS", 0.0)
    tissue = spiked("hamann")
    with pytest.warns(cs.CellsheetWarning, match="the run crawls.*too tight.*julicher"):
        tissue.run(1.0, integrator=cs.integrators.Euler(1e-9), stop=lambda t: t.time > 6e-7)
    cs.scenarios.wrinkling(size=(8, 8)).run(1e6, stop=lambda t: t.force_evaluations > 1100)


@pytest.mark.filterwarnings("error::cellsheet.CellsheetWarning")
def test_a_run_is_not_said_to_crawl_while_its_first_slivers_open(monkeypatch):
    monkeypatch.setattr(_monitors, "_SECONDS_BETWEEN_CHECKS", 0.0)
    mesh = cs.meshes.sphere(80)
    a, b, c = mesh.faces[0]
    mesh.vertices[a] += 0.99999 * (mesh.vertices[[b, c]].mean(axis=0) - mesh.vertices[a])
    tissue = cs.scenarios.growing_mesh(mesh)
    tissue.run(100.0, stop=lambda t: t.force_evaluations > 2500)
    assert cs.analysis.triangle_quality(tissue.surface).min() > 0.05


def test_another_model_keeps_the_modulus_and_the_safeguards():
    tissue = cs.scenarios.invagination(rings=3)
    swap_model(tissue, "hamann")
    assert tissue.bending.spontaneous_curvature == "constriction" and tissue.bending.yields_in_folds
    assert tissue.bending.modulus == pytest.approx(8.66, abs=0.01)
