"""Tracks, and the growth that is measured from them."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from support import irregular

import cellsheet as cs
from cellsheet.errors import FileFormatError, ParameterError

STRETCH = np.array([1.3, 1.1, 1.0])


def movie():
    """Three frames in which every third cell divides, twice, with labels that are shuffled."""
    rng, points = np.random.default_rng(0), cs.meshes.disc(4).vertices
    clones, previous, frames = np.arange(len(points)), np.full(len(points), np.nan), []
    for time in (0, 4, 8):
        labels = rng.permutation(len(points)) + 1
        columns = {"hours": time, "label": labels, "previous_label": previous, "clone": clones}
        frames.append(pd.DataFrame(columns | dict(zip("xyz", points.T, strict=True))))
        counts = 1 + (clones % 3 == 0)
        apart = np.concatenate([[0] if count == 1 else [-1, 1] for count in counts])[:, None]
        points = np.repeat(points, counts, 0) * STRETCH + apart * 0.25 * np.eye(3)[time // 4]
        clones, previous = np.repeat(clones, counts), np.repeat(labels, counts)
    return pd.concat(frames).sample(frac=1, random_state=0)


@pytest.mark.parametrize("style", ["previous", "trackmate"])
def test_growth_is_exact_through_two_divisions(tmp_path, style):
    table = movie()
    if style == "trackmate":
        names = {"hours": "POSITION_T", "clone": "TRACK_ID"} | {
            a: f"POSITION_{a.upper()}" for a in "xyz"
        }
        table = table.assign(FRAME=table["hours"] // 4).rename(columns=names)
        table = table.drop(columns="previous_label")
    table.to_csv(tmp_path / "cells.csv", index=False)
    tracks = cs.io.read_tracks(tmp_path / "cells.csv")
    assert tracks.times.tolist() == [0, 4, 8] and [frame.n_cells for frame in tracks] == [
        61,
        82,
        124,
    ]
    for first, steps in ((tracks[0], 2), (tracks.at(4), 1)):
        grown = cs.analysis.deformation(first, tracks[-1])
        assert grown.area == pytest.approx((1.3 * 1.1) ** steps)
        assert grown.anisotropy == pytest.approx((1.3 / 1.1) ** steps)
        assert np.abs(grown.axis[:, 0]) == pytest.approx(1)
        assert np.allclose(grown.positions, first.positions * STRETCH**steps)


def test_lost_cells_take_the_growth_of_their_neighbours(tmp_path):
    table = movie()
    table.loc[(table["x"] > 1) & (table["hours"] == 4), "previous_label"] = np.nan
    table[table["clone"] % 3 > 0].to_csv(tmp_path / "cells.csv", index=False)
    tracks = cs.io.read_tracks(tmp_path / "cells.csv", scale=2)
    grown = cs.analysis.deformation(tracks[0], tracks[1])
    assert np.isnan(grown.positions).any() and grown.area == pytest.approx(1.3 * 1.1)


def test_a_turned_and_scaled_shell_grows_evenly():
    before = irregular("closed")
    after = before.copy()
    after.positions = Rotation.from_rotvec([1, 2, 3]).apply(1.5 * before.positions) + 7
    after.reorder(np.random.default_rng(0).permutation(after.n_cells))
    grown = cs.analysis.deformation(before, after)
    assert grown.area == pytest.approx(2.25) and grown.anisotropy == pytest.approx(1)


def test_a_periodic_run_is_followed_through_its_trajectory(tmp_path):
    mesh, forces = cs.meshes.jittered_sheet(8, 8), [cs.forces.Membrane(1.0)]
    tissue = cs.Tissue(mesh, forces=forces, events=[cs.events.Division(2.0)], friction=1e3)
    length, width = tissue.surface.box
    tissue.processes = [
        cs.processes.Schedule("box", [[0, [length, width]], [2.5, [1.5 * length, width]]])
    ]
    start = tissue.surface.copy()
    tissue.run(2.5, observers=[cs.observers.Trajectory(tmp_path / "trajectory.pvd", 1.25)])
    tracks = cs.io.read_tracks(tmp_path)
    grown = cs.analysis.deformation(tracks[0], tracks[-1])
    assert tissue.n_cells > 128 and np.median(grown.area) == pytest.approx(1.5, rel=0.05)
    assert np.allclose(cs.analysis.deformation(start, tissue).area, grown.area)


def test_measured_rates_grow_the_tissue_again():
    tissue = cs.Tissue(cs.meshes.disc(3), forces=[cs.forces.Membrane(1.0)])
    after = tissue.surface.copy()
    after.positions = after.positions @ [[1.2, 0.2, 0], [0, 0.9, 0], [0, 0, 1]]
    tissue.surface.cell_data.update(cs.analysis.deformation(tissue, after).rates(24))
    cs.processes.Growth("growth_along", "growth_across", "growth_axis").apply(tissue, 24)
    assert tissue.relax() and tissue.surface.edge_lengths == pytest.approx(after.edge_lengths)


def test_refusals(tmp_path):
    table, file = movie(), tmp_path / "cells.csv"
    for broken, message in [
        (table.drop(columns="previous_label"), "no column is known to link"),
        (table.drop(columns="hours"), "gives every row a frame"),
        (table.assign(previous_label=0), "only 0 rows are linked"),
        (table.assign(label=1), "label 1 twice"),
    ]:
        broken.to_csv(file, index=False)
        with pytest.raises(FileFormatError, match=message):
            cs.io.read_tracks(file)
    table.to_csv(file, index=False)
    with pytest.raises(ParameterError, match="no frame at 5"):
        cs.io.read_tracks(file).at(5)
    before, after = cs.meshes.disc(2), cs.meshes.disc(2)
    after.vertex_attributes["cell_id"] = np.arange(100, 119)
    with pytest.raises(ParameterError, match="only 0 of the 19"):
        cs.analysis.deformation(before, after)


def test_ids_from_a_file_that_make_a_cell_its_own_ancestor():
    mesh = cs.meshes.disc(2)
    mesh.vertex_attributes["parent_id"] = np.zeros(19, int)  # Some trackers write 0 for none.
    (tissue := cs.Tissue(mesh)).run(0.1, observers=[cs.observers.Trajectory("run.pvd", 0.1)])
    tracks = cs.io.read_tracks("run.pvd")
    for later in (tracks[1], tissue):
        assert cs.analysis.deformation(tracks[0], later).area == pytest.approx(1)
