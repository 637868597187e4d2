"""Remodelling of shear and area, the stress that it keeps, and flow."""

import numpy as np
import pytest
from support import irregular

import cellsheet as cs
from cellsheet.forces import Membrane
from cellsheet.integrators import QuasiStatic
from cellsheet.processes import Growth, Remodelling

BOTH_WAYS = pytest.mark.parametrize("at_rest", [False, True], ids=["friction", "at rest"])


def flat(kind="periodic"):
    surface = irregular(kind)
    surface.positions[:, 2] = 0
    return surface


def stretched(process, x, y=1.0, at_rest=False):
    tissue = cs.Tissue(flat(), forces=[Membrane(1.0)], processes=[process])
    if at_rest:
        tissue.integrator = QuasiStatic()
    tissue.surface.box = np.multiply(tissue.surface.box, (x, y))
    return tissue


def mean_and_shear(tissue):
    (xx, _), (_, yy) = tissue.box_stress()[:2, :2]
    return np.array([xx + yy, xx - yy]) / 2


@BOTH_WAYS
@pytest.mark.parametrize(
    ("time", "area_time", "stretch"),
    [(1.0, np.inf, 1.01), (1.0, np.inf, 1.3), (np.inf, 1.0, 1.01), (2.0, 0.5, 1.001)],
)
def test_shear_and_area_relax_in_their_own_times(time, area_time, stretch, at_rest):
    tissue = stretched(Remodelling(time, area_time=area_time), stretch, at_rest=at_rest)
    first = mean_and_shear(tissue)
    tissue.run(1.0)
    assert mean_and_shear(tissue) / first == pytest.approx(
        np.exp([-1 / area_time, -1 / time]), 0.01
    )


@BOTH_WAYS
@pytest.mark.parametrize("stretch", [(1.001, 1), (1.1, 1), (1.3, 1), (1.3, 1.3), (0.8, 1.1)])
def test_a_share_of_the_stress_is_kept(stretch, at_rest):
    tissue = stretched(Remodelling(1.0, keep=0.3), *stretch, at_rest)
    first = tissue.box_stress()[0, 0]
    tissue.run(1.0)
    error = 0.002 if stretch[0] == 1.001 else 0.04
    assert tissue.box_stress()[0, 0] / first == pytest.approx(0.3 + 0.7 / np.e, rel=error)
    tissue.processes[0].apply(tissue, 50.0)
    assert tissue.box_stress()[0, 0] / first == pytest.approx(0.3, rel=1e-6)


def test_only_shear_falls_to_its_plateau_if_the_area_stays():
    tissue = stretched(Remodelling(1.0, keep=0.4, area_time=np.inf), 1.3)
    first = mean_and_shear(tissue)
    tissue.run(2.0)
    assert mean_and_shear(tissue) / first == pytest.approx([1, 0.4 + 0.6 * np.exp(-2)], 0.002)


def test_each_cell_keeps_its_own_share():
    surface = flat()
    surface.cell_data["keep"] = 0.5 * (left := surface.positions[:, 0] < surface.box[0] / 2)
    first = surface.rest.face_areas
    surface.rest.remodel(0, 0, keep="keep")
    surface.box = np.multiply(surface.box, 1.001)
    surface.rest.remodel(keep="keep")
    kept = (surface.face_areas / surface.rest.face_areas - 1) / (surface.face_areas / first - 1)
    assert kept == pytest.approx(0.5 * left[surface.faces].mean(axis=1), abs=1e-3)


def crept(kind="open"):
    """A flat sheet, and one that has taken on most of a stretch and was put back."""
    first, surface = flat(kind), flat(kind)
    surface.rest.remodel(0, 0, keep=0.2)
    surface.positions[:, 0] *= 1.3
    surface.rest.remodel(keep=0.2)
    surface.positions[:] = first.positions
    assert surface.rest.face_areas.sum() > 1.2 * first.face_areas.sum()
    return first, surface


def divide_flip_and_cut(surface):
    tissue = cs.Tissue(surface, forces=[Membrane(1.0)], events=[cs.events.Division(1.0)])
    for cell in (20, 25, 30):
        tissue.events[0].divide(tissue, cell)
    edges = tissue.surface.edges
    cs.events.Intercalation(0.7).apply(tissue, 0.0)
    assert tissue.n_cells > surface.n_cells and (tissue.surface.edges != edges).any()
    tissue.ablate([27])
    return tissue.surface


def test_the_permanent_state_follows_edits_and_is_saved(tmp_path):
    surface = crept()[1]
    cs.Tissue(divide_flip_and_cut(surface)).save(tmp_path / "half.npz")
    surface = cs.Tissue.load(tmp_path / "half.npz").surface
    surface.rest.remodel(keep=1.0)
    sides = np.roll(surface.positions[surface.faces], -1, 1) - surface.positions[surface.faces]
    assert surface.rest.lengths == pytest.approx(np.linalg.norm(sides, axis=2), rel=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        lambda rest: rest.grow(1.5, 0.9, axis="y"),
        lambda rest: setattr(rest, "lengths", 1.2 * rest.lengths),
        lambda rest: setattr(rest, "curvature", 0.1),
        lambda rest: rest.remodel(),
    ],
)
def test_a_change_by_hand_is_permanent(change):
    first, surface = crept()
    change(first.rest), change(surface.rest)
    surface.rest.remodel(keep=1.0)
    assert surface.rest.lengths == pytest.approx(first.rest.lengths, rel=1e-9)
    assert surface.rest.curvature == pytest.approx(first.rest.curvature, abs=1e-9)


@BOTH_WAYS
def test_a_tissue_that_is_let_go_creeps_back_to_its_grown_shape(at_rest):
    first, surface = crept()
    slow, plate = [Growth(0.05), Remodelling(0.5, keep=0.8)], cs.bending.Plate(10.0)
    tissue = cs.Tissue(surface, bending=plate, forces=[Membrane(100.0)], processes=slow)
    tissue.run(3.0, integrator=QuasiStatic() if at_rest else None)
    assert tissue.surface.edge_lengths == pytest.approx(first.edge_lengths * np.exp(0.15), 0.005)


def test_a_share_of_the_bending_is_kept_and_the_fold_opens_again():
    plate, process = cs.bending.Plate(1.0), Remodelling(1.0, keep=0.3)
    tissue = cs.Tissue(flat("open"), bending=plate, forces=[Membrane(1.0)], processes=[process])
    x = tissue.positions[:, 0].copy()
    tissue.positions[:, 0], tissue.positions[:, 2] = 8 * np.sin(x / 8), 8 * np.cos(x / 8)
    first = plate.energy(tissue.surface)
    process.apply(tissue, 20.0)
    assert np.sqrt(plate.energy(tissue.surface) / first) == pytest.approx(0.3, rel=0.02)
    process.keep = 1.0
    tissue.run(6.0, integrator=QuasiStatic())
    assert np.linalg.svd(tissue.positions - tissue.positions.mean(axis=0))[1][2] < 0.02
