"""Each closed shell has its own lumen."""

from contextlib import suppress

import numpy as np
import pytest
from support import assert_is_gradient, assert_same_state, joined

import cellsheet as cs
from cellsheet import forces
from cellsheet.errors import MeshError


def ball(n_cells, radius, x=0.0, inwards=False):
    mesh = cs.meshes.sphere(n_cells, radius)
    return mesh.vertices + np.array([x, 0, 0]), mesh.faces[:, :: -1 if inwards else 1]


def cysts(*parts, **options):
    terms = [forces.Membrane(3.0), forces.VolumeConstraint(30.0), forces.EdgeTension(0.3)]
    return cs.Tissue(joined(*parts), bending=cs.bending.Plate(0.2), forces=terms, **options)


def test_separate_shells_behave_as_each_would_alone():
    parts = ball(40, 2.0), ball(70, 3.0, 9.0), ball(50, 2.0, -9.0)
    together, alone = cysts(*parts), [cysts(part) for part in parts]
    assert_is_gradient(together.forces[1], _squeezed(together.surface))
    assert all(tissue.relax().converged for tissue in (together, *alone))
    assert together.lumen_pressure() == pytest.approx([t.lumen_pressure() for t in alone], 1e-5)
    energy = sum(tissue.energies()["volume_constraint"] for tissue in alone)
    assert together.energies()["volume_constraint"] == pytest.approx(energy, rel=1e-5)


def _squeezed(surface):
    twin = surface.copy()
    twin.positions[:40] *= 0.9
    return twin


def test_lumens_follow_division_a_save_and_the_loss_of_a_shell(tmp_path):
    division = cs.events.Division(20.0)
    tissue = cysts(ball(40, 2.0), ball(70, 3.0, 9.0), events=[division])
    tissue.run(2.0)
    tissue.save(tmp_path / "a.cellsheet")
    twin = cs.Tissue.load(tmp_path / "a.cellsheet")
    assert tissue.run(4.0).steps == twin.run(4.0).steps and tissue.n_cells > 120
    assert_same_state(tissue, twin)
    np.testing.assert_array_equal(tissue.surface.cell_data["lumen_id"], tissue.positions[:, 0] > 4)
    pressure = tissue.lumen_pressure()[1]
    tissue.ablate(tissue.positions[:, 0] < 4)
    assert tissue.lumen_pressure() == pytest.approx([np.nan, pressure], nan_ok=True)
    assert tissue.run(4.1).reason == "until"


def test_a_recorder_has_a_column_for_each_pressure():
    tissue = cysts(ball(40, 2.0), ball(70, 3.0, 9.0))
    tissue.run(0.5, observers=[recorder := cs.observers.Recorder(0.5, read_outs=True)])
    last = recorder.table[["lumen_pressure_0", "lumen_pressure_1"]].iloc[-1]
    assert last.tolist() == tissue.lumen_pressure().tolist()


def test_a_given_rest_volume_is_shared_in_proportion():
    surface = joined(ball(40, 2.0), ball(70, 3.0, 9.0))
    lumen = forces.VolumeConstraint(20.0, surface.volume / 0.9)
    assert lumen.lumen_pressure(surface) == pytest.approx([2.0, 2.0])


@pytest.mark.parametrize("force", [forces.LumenPressure, forces.VolumeConstraint])
def test_a_small_shell_that_is_inside_out_is_named(force):
    with pytest.raises(MeshError, match="shell of cell 70 is inside out"):
        cs.Tissue(joined(ball(70, 3.0), ball(40, 2.0, 9.0, inwards=True)), forces=[force(1.0)])


def test_a_shell_that_faces_inwards_is_the_inner_wall_of_the_lumen_round_it():
    surface = joined(ball(40, 2.0, 9.0), ball(40, 2.0, inwards=True), ball(70, 4.0))
    tissue = cs.Tissue(surface, forces=[forces.VolumeConstraint(1.0)])
    inner, outer = (cs.Surface(*ball(*size)).volume for size in ((40, 2.0), (70, 4.0)))
    tissue.positions[40:80] *= 1.1
    assert tissue.lumen_pressure() == pytest.approx([0, (1.1**3 - 1) * inner / (outer - inner)])


@pytest.mark.parametrize("kind", [forces.LumenPressure, forces.VolumeConstraint])
def test_only_the_lumen_that_is_cut_loses_its_pressure(kind):
    lumen = kind(0.5) if kind is forces.LumenPressure else kind(5.0, 200.0)
    tissue = cs.Tissue(joined(ball(40, 2.0), ball(70, 3.0, 9.0)), forces=[lumen])
    pressure = np.max(tissue.lumen_pressure())
    tissue.ablate([0])
    assert tissue.lumen_pressure() == pytest.approx([0, pressure]) and pressure > 0
    assert not lumen.force(tissue.surface)[tissue.positions[:, 0] < 4].any()
    assert_is_gradient(lumen, tissue.surface)


def test_a_cut_shell_feels_no_thrust_and_an_inner_wall_stays_one():
    parts = ball(40, 2.0, inwards=True), ball(70, 4.0)
    for cut in (lambda x: x[:, 2] > 3.3, lambda x: [0]):
        tissue = cs.Tissue(joined(*parts), forces=[lumen := forces.LumenPressure(1.0)])
        tissue.ablate(cut(tissue.positions))
        assert tissue.lumen_pressure() == 0 and not lumen.force(tissue.surface).any()


def close_holes(surface, cells):
    """Close the rims on which `cells(surface)` marks some."""
    while (marked := np.flatnonzero(surface.on_rim & cells(surface))).size:
        rim = next(rim for rim in cs.analysis.rims(surface) if marked[0] in rim)
        if len(rim) == 3:
            surface.close_hole(rim[0])
            continue
        gaps = surface.positions[np.roll(rim, 1)] - surface.positions[np.roll(rim, -1)]
        for cell in rim[np.argsort(np.linalg.norm(gaps, axis=1))]:
            with suppress(MeshError):
                surface.close_rim(cell)
                break


def test_the_halves_of_a_shell_each_get_a_lumen_when_they_close():
    tissue = cysts(ball(120, 3.0), ball(40, 2.0, 9.0))
    tissue.forces[1].rest_volume *= 1.1
    other, x = tissue.lumen_pressure()[1], tissue.positions
    tissue.ablate((np.abs(x[:, 2] + 0.6) < 0.6) & (x[:, 0] < 4))
    assert tissue.lumen_pressure() == pytest.approx([0, other, 0])
    tissue.positions[tissue.positions[:, 0] < 4] *= 0.9
    close_holes(tissue.surface, lambda surface: surface.positions[:, 2] > 0)
    tissue.run(0.0)
    assert tissue.lumen_pressure() == pytest.approx([0, other, 0])
    tissue.positions[tissue.positions[:, 0] < 4] *= 0.99
    assert tissue.lumen_pressure() == pytest.approx([30 * (1 - 0.99**3), other, 0])


def test_two_cups_that_fuse_share_one_lumen():
    tissue = cysts(ball(150, 3.0))
    tissue.ablate(np.abs(tissue.positions[:, 2]) < 0.3)
    assert len(tissue.lumen_volume()) == 2
    surface, (upper, lower) = tissue.surface, cs.analysis.rims(tissue)
    gaps = np.linalg.norm(surface.positions[lower] - surface.positions[upper[0]], axis=1)
    surface.join_rims(upper[0], lower[gaps.argmin()])
    close_holes(surface, lambda surface: True)
    tissue.run(0.0)
    assert tissue.lumen_volume() == pytest.approx(surface.volume)
    assert tissue.forces[1].rest_volume == pytest.approx(surface.volume)
    tissue.positions *= 0.99
    assert tissue.lumen_pressure() == pytest.approx(30 * (1 - 0.99**3))
