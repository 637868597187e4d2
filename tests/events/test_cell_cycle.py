import numpy as np
import pytest
from support import ROOT
from user_code import mark_sisters

import cellsheet as cs
from cellsheet.events import Division


def clocked(division, n=20, **data):
    mesh = cs.meshes.hexagonal_sheet(n, n)
    mesh.vertex_attributes.update({name: np.full(n * n, value) for name, value in data.items()})
    return cs.Tissue(mesh, events=[division])


@pytest.mark.parametrize("per_cell", [False, True])
def test_a_changed_cycle_keeps_each_cells_progress(per_cell):
    tissue = clocked(division := Division("cycle" if per_cell else 100.0), cycle=100.0)

    def set_cycle(value):
        tissue.surface.cell_data["cycle"][:] = value
        division.cycle = division.cycle if per_cell else value

    due = 1 - tissue.surface.cell_data["age"] / 100
    tissue.run(10.0)
    assert "cycle_clock" not in tissue.surface.cell_data
    set_cycle(50.0)
    tissue.run(20.0)
    set_cycle(np.inf)
    count = tissue.n_cells
    tissue.run(500.0)
    assert tissue.n_cells == count and tissue.surface.cell_data["age"].min() >= 480
    set_cycle(10.0)
    tissue.run(506.0)
    expected = np.interp(due, [0, 0.1, 0.3, 0.3, 0.9], [0, 10, 20, 500, 506], right=np.nan)
    ended = tissue.lineage().query("generation == 0")["ended"]
    clear = (np.abs(due - 0.3) > 0.002) & (np.abs(due - 0.9) > 0.002)
    np.testing.assert_allclose(ended[clear], expected[clear], atol=0.11)


def test_cells_that_start_arrested_do_not_divide_all_at_once():
    tissue = clocked(Division("cycle"), cycle=np.inf)
    tissue.run(5.0)
    tissue.surface.cell_data["cycle"][:] = 10.0
    tissue.run(10.0)
    assert tissue.n_cells == pytest.approx(600, abs=35)


def test_an_old_checkpoint_takes_a_new_cycle_without_a_burst():
    tissue = cs.Tissue.load(ROOT / "tests/stored/v1/shell.cellsheet")
    division = next(event for event in tissue.events if isinstance(event, Division))
    before = tissue.surface.cell_data["age"] / division.values("cycle", tissue.surface)
    division.cycle = 0.01
    np.testing.assert_allclose(division.progress(tissue), before)


def test_cycle_times_have_the_mean_and_spread_asked_for():
    tissue = clocked(Division(10.0, spread=0.2))
    tissue.forces = [cs.forces.CellCentering(0.2)]
    tissue.run(24.0)
    cells = tissue.lineage().query("generation == 1 and born < 5 and fate == 'divided'")
    lives = cells["ended"] - cells["born"]
    assert (lives.mean(), lives.std()) == pytest.approx((10, 2), abs=0.3)


def test_the_long_axis_is_that_of_the_stretch():
    mesh, way = cs.meshes.hexagonal_sheet(7, 8, periodic=False), np.array([0.6, 0.8, 0])
    mesh.vertices += 0.3 * np.outer(mesh.vertices @ way, way)
    tissue = cs.Tissue(mesh, events=[division := Division(1.0, "long")])
    assert division.divide(tissue, 24)
    assert np.cross(tissue.positions[-1] - tissue.positions[24], way) == pytest.approx(
        [0, 0, 0], abs=1e-9
    )


def test_daughters_halve_amounts_get_their_hook_and_know_their_founder():
    division = Division(1.0, halve="plasmid", daughters=mark_sisters)
    tissue = clocked(division, 6, plasmid=8, mark=0)
    tissue.surface.cell_data["origin"] = tissue.surface.cell_ids
    tissue.run(1.5)
    division.divide(tissue, 0)
    data = tissue.surface.cell_data
    np.testing.assert_array_equal(tissue.founder_ids, data["origin"])
    np.testing.assert_array_equal(np.bincount(data["origin"], data["plasmid"]), 8)
    assert set(data["mark"]) == {1, 2}
    founders = tissue.lineage().set_index("cell_id")["founder_id"]
    np.testing.assert_array_equal(founders[tissue.surface.cell_ids], data["origin"])


def test_each_cells_own_cycle_follows_it_through_removals_and_reordering():
    tissue = clocked(division := Division("cycle"), n=8, cycle=100.0 + np.arange(64))
    surface, data = tissue.surface, tissue.surface.cell_data
    surface.collapse(3, surface.neighbours(3)[0])
    division.divide(tissue, 20)
    np.testing.assert_array_equal(division.progress(tissue), data["age"] / data["cycle"])
    assert "cycle_clock" not in data
    before = dict(zip(surface.cell_ids.tolist(), division.progress(tissue), strict=True))
    surface.reorder(tissue.rng.permutation(tissue.n_cells))
    data["cycle"] *= 3
    np.testing.assert_allclose(division.progress(tissue), [before[i] for i in surface.cell_ids])


@pytest.mark.parametrize("starts_arrested", [False, True])
def test_steady_ages_make_the_count_rise_exponentially(starts_arrested):
    tissue = clocked(division := Division(np.inf if starts_arrested else 1.0, steady=True), n=70)
    tissue.run(1e-9)
    division.cycle = 1.0
    tissue.run(1e-8)
    # Uniform ages would give 1.5, which is 12 standard deviations away.
    assert 1 + np.mean(division.progress(tissue) > 0.5) == pytest.approx(2**0.5, abs=0.025)
