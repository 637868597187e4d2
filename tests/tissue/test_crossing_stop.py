"""With no `SelfContact`, a run stops before the sheet passes through itself."""

import numpy as np
import pytest
from support import assert_same_state, joined, two_layers

import cellsheet as cs
from cellsheet.errors import CellsheetWarning, EditRefusedError, SimulationError

ABOUT_TO = "about to pass through itself"


def curling(seed=0, scale=1.0, **options):
    mesh = cs.meshes.jittered_sheet(4, 12, periodic=False, seed=seed)
    mesh.vertices *= scale
    parts = {"bending": cs.bending.Plate(scale**2), "forces": [cs.forces.Membrane(20.0)]}
    strip = cs.Tissue(mesh, **parts, **options)
    strip.surface.rest.curvature = np.diag([0, 0.85 / scale, 0])
    return strip


class Press(cs.Force):
    is_isotropic = False

    def force(self, surface):
        return -surface.cell_data["side"][:, None] * np.array([0.0, 0.0, 1.0])


@pytest.mark.parametrize("processes", [[], [cs.processes.Stress()]], ids=["bare", "processes"])
@pytest.mark.parametrize("seed", range(2))
def test_it_stops_one_step_before_the_first_crossing(seed, processes):
    strip = curling(seed, processes=processes)
    with pytest.raises(SimulationError, match=ABOUT_TO):
        strip.run(30.0)
    assert cs.analysis.crossings(strip) == 0
    times = []

    def has_crossed(tissue):
        times.append(tissue.time)
        return cs.analysis.crossings(tissue)

    with pytest.warns(CellsheetWarning, match="passes through itself"):
        curling(seed, processes=processes, may_cross=True).run(30.0, stop=has_crossed)
    assert strip.time == times[-2]


def test_the_time_does_not_depend_on_the_unit():
    times = []
    for scale in (1.0, 2.0**-17):
        with pytest.raises(SimulationError, match=ABOUT_TO):
            (strip := curling(scale=scale)).run(30.0)
        times.append(strip.time)
    assert times[0] == pytest.approx(times[1], rel=1e-6)


def test_both_remedies_work_also_after_a_save(tmp_path):
    with pytest.raises(SimulationError, match=r"add_safeguards.*may_cross = True"):
        (strip := curling()).run(30.0)
    strip.save(tmp_path / "a.cellsheet")
    cs.scenarios.add_safeguards(strip)
    assert strip.run(strip.time + 2).reason == "until" and cs.analysis.crossings(strip) == 0
    twin = cs.Tissue.load(tmp_path / "a.cellsheet")
    twin.may_cross = True
    with pytest.warns(CellsheetWarning, match="passes through itself"):
        assert twin.run(30.0).reason == "until"


def test_parallel_layers_cannot_change_places_within_one_step():
    disc = cs.meshes.disc(2)
    lifted = disc.vertices + np.array([0.1, 0.2, 1.0])
    surface = joined((disc.vertices, disc.faces), (lifted, disc.faces))
    surface.cell_data["side"] = np.repeat([-1.0, 1.0], 19)
    layers = cs.Tissue(surface, forces=[Press()], friction=1.0)
    with pytest.raises(SimulationError, match=ABOUT_TO):
        layers.run(2.0, integrator=cs.integrators.Euler(0.3))
    assert layers.time == pytest.approx(0.3)


def test_noise_across_a_periodic_box_is_checked_too():
    layers = cs.Tissue(two_layers(0.3, "periodic"), processes=[cs.processes.Noise(0.001, 0.01)])
    with pytest.raises(SimulationError, match=ABOUT_TO):
        layers.run(50.0)
    assert layers.time > 0 and cs.analysis.crossings(layers) == 0


def test_a_crossing_that_is_made_by_hand_is_refused():
    layers = cs.Tissue(two_layers(0.5))
    layers.run(0.1)
    layers.positions[14, 2] += 1.0
    with pytest.raises(cs.errors.MeshError, match=r"already.*may_cross"):
        layers.run(1.0)
    assert layers.time == 0.1


def test_an_edit_that_would_cross_waits():
    class Spike(cs.TopologyEvent):
        refusals = 0

        def apply(self, tissue, dt):
            ring, centre = tissue.surface.neighbours(14), tissue.positions[14]
            try:
                tissue.surface.split(14, ring[0], ring[3], [centre, centre + np.array([0, 0, 1])])
            except EditRefusedError:
                self.refusals += 1

    layers = cs.Tissue(two_layers(0.5), events=[spike := Spike()])
    steps = layers.run(0.05).steps
    assert spike.refusals == steps > 0 and layers.n_cells == 72


def test_watching_changes_no_run_that_does_not_cross():
    tissues = [cs.scenarios.growing_shell(n_cells=60, cycle=9.0, safeguards=False) for _ in "ab"]
    tissues[1].may_cross = True
    for tissue in tissues:
        tissue.run(3.0)
    assert tissues[0].n_cells > 70
    assert_same_state(*tissues)
