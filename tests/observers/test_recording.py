from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista
from support import assert_same_state, face_set
from user_code import Spring

import cellsheet as cs
from cellsheet.observers import EventLog, Recorder, Trajectory


def small():
    return cs.scenarios.wrinkling(size=(8, 8), cycle=4.0, flip_threshold=0.35)


def recorders(name, cells="triangles"):
    return [
        Trajectory(f"{name}.pvd", 0.5, cells=cells),
        Recorder(0.5, path=f"{name}.csv"),
        EventLog(f"{name}_events.csv"),
    ]


@pytest.mark.parametrize("cells", ["triangles", "polygons"])
def test_a_trajectory_reads_back_in_vtk_and_in_python(cells):
    tissue, unwatched = small(), small()
    tissue.run(2.0, observers=recorders("run", cells))
    unwatched.run(2.0)
    assert_same_state(tissue, unwatched)

    reader, surface = pyvista.get_reader("run.pvd"), tissue.surface
    assert reader.time_values == [0, 0.5, 1, 1.5, 2]
    reader.set_active_time_value(2.0)
    grid = reader.read()[0]
    fields = grid.point_data if cells == "triangles" else grid.cell_data
    assert grid.n_cells == surface.n_cells * (2 if cells == "triangles" else 1)
    np.testing.assert_array_equal(fields["cell_id"][: surface.n_cells], surface.cell_ids)
    np.testing.assert_array_equal(fields["age"][: surface.n_cells], surface.cell_data["age"])
    np.testing.assert_array_equal(
        fields["mean_curvature"][: surface.n_cells], tissue.bending.curvature(surface).mean
    )
    assert max(cell.bounds[1] - cell.bounds[0] for cell in grid.cell) < 2.5
    assert grid.area == pytest.approx(np.prod(surface.box), rel=1e-3)

    frames = cs.io.read_trajectory("run.pvd")
    assert [frame.n_cells for frame in frames] == pd.read_csv("run.csv")["n_cells"].tolist()
    assert frames[-1].box == surface.box and face_set(frames[-1].faces) == face_set(surface.faces)
    np.testing.assert_array_equal(frames[-1].positions, surface.positions)
    np.testing.assert_array_equal(frames[-1].parent_ids, surface.parent_ids)


def test_a_resumed_run_stores_what_an_unbroken_one_does():
    small().run(3.0, observers=recorders("whole"))

    class Crash(cs.observers.Observer):
        def observe(self, tissue):
            if tissue.time > 2.7:
                raise RuntimeError("power cut")

    with pytest.raises(RuntimeError):
        small().run(
            3.0, observers=[*recorders("parts"), cs.observers.Checkpoint("state", 1.7), Crash()]
        )
    with open("parts.csv", "a") as file:
        file.write("2.9,10")
    cs.Tissue.load("state").run(3.0, observers=recorders("parts"))
    for suffix in (".csv", "_events.csv", *(f"_frames/00000{n}.vtu" for n in range(7))):
        assert Path(f"parts{suffix}").read_text() == Path(f"whole{suffix}").read_text()
    assert cs.io.read_trajectory("parts.pvd").times.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3]
    assert set(pd.read_csv("parts_events.csv")["kind"]) == {"division", "flip"}


@pytest.mark.parametrize("relaxation_time", [None, 0.1])
@pytest.mark.parametrize(("failure", "saved"), [(1.0, False), (1.0, True), (1.2, True)])
def test_a_run_that_fails_as_a_row_is_due_stores_it_on_going_on(relaxation_time, failure, saved):
    tissue = cs.scenarios.layer(cs.meshes.disc(2), 1.0, 0.5, relaxation_time=relaxation_time)
    tissue.events += [
        cs.events.Ablation(failure, {"centre": [0, 0, 0], "radius": 0.3}),
        cs.events.Ablation(failure, {"centre": [50, 0, 0], "radius": 1}),
    ]
    watching = recorders("run")
    with pytest.raises(cs.errors.SimulationError, match="none is ablated"):
        tissue.run(2.0, observers=watching)
    if saved:
        tissue.save("state")
        tissue, watching = cs.Tissue.load("state"), recorders("run")
    tissue.run(2.0, observers=watching)
    assert pd.read_csv("run.csv")["time"].tolist() == [0, 0.5, 1, 1.5, 2]
    assert cs.io.read_trajectory("run.pvd").times.tolist() == [0, 0.5, 1, 1.5, 2]
    assert pd.read_csv("run_events.csv")["kind"].tolist().count("ablation") == 1


@pytest.mark.parametrize("place", [0, 1])
def test_an_observer_that_fails_costs_the_log_no_event_and_doubles_none(place):
    class Crash(cs.observers.Observer):
        def observe(self, tissue):
            if tissue.last_edits:
                raise RuntimeError("a slip")

    small().run(1.0, observers=[whole := EventLog()])
    tissue, watching = small(), [parts := EventLog()]
    watching.insert(place, Crash())
    with pytest.raises(RuntimeError):
        tissue.run(1.0, observers=watching)
    tissue.run(1.0, observers=[parts])
    pd.testing.assert_frame_equal(parts.table, whole.table)


def test_a_new_run_does_not_overwrite_an_old_one():
    small().run(1.0, observers=recorders("run"))
    for observer in recorders("run"):
        with pytest.raises(cs.errors.ParameterError, match="earlier run"):
            small().run(1.0, observers=[observer])
    assert len(cs.io.read_trajectory("run.pvd")) == 3


def test_rows_fall_on_exact_times_also_within_a_step():
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[Spring()], friction=1.0)
    tissue.positions[:, 2] = 1.0
    recorder = Recorder(0.01, {"z": lambda t: t.positions[0, 2]})
    assert tissue.run(0.5, observers=[recorder]).steps < 25
    tissue.run(1.0, observers=[recorder])
    np.testing.assert_array_equal(recorder.table["time"], np.arange(101) / 100)
    np.testing.assert_allclose(recorder.table["z"], np.exp(-recorder.table["time"]), atol=0.015)
