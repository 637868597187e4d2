"""With every default left alone, a result is right or refused."""

import copy
import math
import time

import numpy as np
import pytest
from support import assert_same_state

import cellsheet as cs
from cellsheet import events, forces, processes
from cellsheet.errors import ParameterError, SimulationError

SIZED = {
    "rest_length": lambda **given: forces.EdgeElasticity(2.0, **given),
    "rest_area": lambda **given: forces.AreaElasticity(2.0, **given),
    "cutoff": lambda **given: forces.ExcludedVolume(2.0, **given),
    "threshold": events.Intercalation,
}


def with_part(mesh, part):
    return cs.Tissue(mesh, **{"forces" if isinstance(part, cs.Force) else "events": [part]})


@pytest.mark.parametrize("spacing", [6e-6, 0.5, 2.0, 6.0])
@pytest.mark.parametrize("name", SIZED)
def test_a_default_size_far_from_the_mesh_is_refused_and_the_advice_works(name, spacing):
    mesh = cs.meshes.hexagonal_sheet(6, 6, spacing)
    with pytest.raises(ParameterError, match=f"default {name}.*1 apart") as caught:
        with_part(mesh, SIZED[name]())
    advised = float(str(caught.value).rpartition("=")[2])
    tissue = with_part(mesh, SIZED[name](**{name: advised}))
    assert sum(tissue.energies().values()) < 1e-3 * max(spacing, 1) ** 4


@pytest.mark.parametrize("name", SIZED)
def test_so_is_one_that_is_added_later_or_used_before(name):
    with_part(cs.meshes.disc(3), part := SIZED[name]()).run(0.1)
    tissue = cs.Tissue(cs.meshes.disc(3, spacing=6.0))
    (tissue.forces if isinstance(part, cs.Force) else tissue.events).append(part)
    with pytest.raises(ParameterError, match=f"default {name}"):
        tissue.run(0.1)


def test_a_tissue_that_shrinks_keeps_its_defaults(tmp_path):
    parts = [forces.EdgeElasticity(2.0), forces.EdgeTension(1.2)]
    (tissue := cs.Tissue(cs.meshes.disc(2), forces=parts)).run(10.0)
    tissue.save(tmp_path / "a.cellsheet")
    (twin := cs.Tissue.load(tmp_path / "a.cellsheet")).run(11.0)
    assert twin.surface.edge_lengths == pytest.approx(0.4, abs=0.05)


def test_the_papers_sheet_refuses_its_sizes_in_another_unit():
    with pytest.raises(ParameterError, match="rest_area"):
        cs.scenarios.wrinkling(size=(6, 6), rest_length=6.0)


class Weight(cs.Force):
    def force(self, surface):
        return np.zeros((surface.n_cells, 3))


@pytest.mark.parametrize(
    ("process", "bending", "force", "cause"),
    [
        (processes.Growth(0.1), None, forces.EdgeElasticity(1.0), "Membrane"),
        (processes.Growth(0.1), cs.bending.Plate(), Weight(), "reads_rest_state"),
        (processes.Remodelling(1.0), cs.bending.Plate(), forces.EdgeElasticity(1.0), "Membrane"),
        (processes.Remodelling(1.0), cs.bending.Julicher(), forces.Membrane(1.0), "Plate"),
        (processes.Remodelling(math.inf, 1.0), None, forces.Membrane(1.0), "Plate"),
    ],
)
def test_a_process_that_nothing_feels_is_refused_before_the_first_step(
    process, bending, force, cause
):
    tissue = cs.Tissue(cs.meshes.disc(2), bending=bending, forces=[force], processes=[process])
    with pytest.raises(ParameterError, match=cause):
        tissue.run(1.0)
    assert tissue.time == 0
    tissue.bending, tissue.forces = cs.bending.Plate(), [forces.Membrane(1.0)]
    assert tissue.run(0.1).reason == "until"


@pytest.mark.parametrize("scale", [1.0, 2.0**-18])
@pytest.mark.parametrize("force", [forces.Membrane(1.0), forces.EdgeTension(0.0)])
def test_daughters_leave_the_plane_only_if_the_sheet_can_bend(scale, force):
    def height(bending, **given):
        division, mesh = events.Division(1.0, **given), cs.meshes.hexagonal_sheet(8, 8, scale)
        tissue = cs.Tissue(mesh, bending=bending, forces=[force], events=[division])
        assert all(division.divide(tissue, cell) for cell in range(0, 64, 3))
        return np.abs(tissue.positions[:, 2]).max() / scale

    assert 0.005 < height(cs.bending.Plate()) < 0.02
    assert height(None) == height(cs.bending.Plate(), imperfection=0.0) == 0


def test_a_flat_sheet_that_divides_buckles():
    tissue = cs.Tissue(
        cs.meshes.hexagonal_sheet(8, 8),
        bending=cs.bending.Plate(1.0),
        forces=[forces.EdgeElasticity(2.0), forces.AreaElasticity(10.0)],
        events=[events.Division(40.0, "x"), events.Intercalation()],
    )
    assert tissue.run(30.0, stop=lambda t: cs.analysis.z_range(t) > 1).reason == "stop"


def crawling(seed):
    return cs.Tissue(
        cs.meshes.jittered_sheet(6, 6),
        forces=[forces.EdgeElasticity(2.0)],
        events=[events.Division(10.0, spread=0.2)],
        processes=[processes.Propulsion(0.1, 0.1)],
        seed=seed,
    )


def wrinkling(seed):
    return cs.scenarios.wrinkling(size=(6, 6), seed=seed)


def morphogen(seed):
    return cs.scenarios.morphogen(size=(12, 6), seed=seed)


@pytest.mark.parametrize("make", [crawling, wrinkling, morphogen])
def test_a_new_seed_at_the_start_is_as_good_as_one_that_was_given(make, tmp_path):
    (given := make(5)).run(1.0)
    (base := make(0)).save(tmp_path / "a.cellsheet")
    for assigned in (cs.Tissue.load(tmp_path / "a.cellsheet"), copy.deepcopy(base), base):
        assigned.seed = 3
        assigned.seed = 5
        assigned.run(1.0)
        assert_same_state(given, assigned)


def test_a_new_seed_keeps_the_ages_that_were_set_or_lived():
    tissue = wrinkling(0)
    tissue.surface.cell_data["age"][:5] = 7.0
    before = tissue.surface.cell_data["age"].copy()
    tissue.seed = 1
    assert (tissue.surface.cell_data["age"] == before).tolist() == [True] * 5 + [False] * 31
    tissue.run(0.01)
    before = tissue.surface.cell_data["age"].copy()
    tissue.seed = 2
    np.testing.assert_array_equal(tissue.surface.cell_data["age"], before)


@pytest.mark.filterwarnings("ignore:.*crawls")
def test_a_slow_machine_changes_no_outcome(monkeypatch):
    clock = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: 1e4 * clock())
    mesh = cs.meshes.sphere(20)
    mesh.vertex_attributes["c"] = np.linspace(0, 1, 20)
    tissue = cs.Tissue(mesh, processes=[processes.Reactions("c", lambda tissue, c: c * c)])
    with np.errstate(all="ignore"), pytest.raises(SimulationError, match="without bound"):
        tissue.run(5000.0)
