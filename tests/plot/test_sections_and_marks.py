"""Sections, categories, strokes, obstacles, and the picture and movie of a run."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from support import cli, irregular

import cellsheet as cs


def axes():
    return Figure().add_subplot()


def lines(ax, which):
    return np.array(ax.collections[which].get_segments())


@pytest.mark.parametrize("normal", ["x", "z", (1, 2, -1)])
def test_a_section_of_a_ball_and_its_walls_is_three_circles(normal):
    walls = [
        cs.forces.SphereWall(1.0, 0.1, 5.0),
        cs.forces.MeshWall(1.0, 0.1, cs.meshes.sphere(400, radius=3.0), keep="outside"),
    ]
    tissue = cs.Tissue(cs.meshes.sphere(400, radius=4.0), forces=walls)
    ax = cs.plot.section(tissue, normal=normal, through=(0, 0, 0), ax=axes())
    sheet, radii = lines(ax, 2), np.linalg.norm(lines(ax, 0), axis=2)
    np.testing.assert_allclose(np.linalg.norm(sheet, axis=2), 4, rtol=0.01)
    assert np.linalg.norm(np.diff(sheet, axis=1), axis=2).sum() == pytest.approx(8 * np.pi, 0.01)
    assert set(radii.round(1).flat) == {3, 5}


def test_a_periodic_section_spans_the_box_wherever_the_cells_have_drifted():
    surface = irregular("periodic")
    surface.positions += [10.3, -22.2, 0]
    sheet = lines(cs.plot.section(surface, through=(0, 0, 0), ax=axes()), 2)
    assert np.abs(np.diff(sheet[..., 0])).sum() == pytest.approx(surface.box[0])
    assert np.abs(sheet[..., 0]).max() < surface.box[0] / 2 + 1
    with pytest.raises(ValueError, match="cuts no cell"):
        cs.plot.section(surface, normal="z", through=(0, 0, 50))


def test_a_flat_section_has_room_even_on_shared_axes():
    figure = Figure()
    for ax in figure.subplots(2, sharex=True, sharey=True):
        cs.plot.section(cs.meshes.disc(5), ax=ax)
    figure.draw_without_rendering()
    assert ax.get_window_extent().height > 20


def test_categories_are_named_and_clones_keep_their_colours():
    tissue = cs.Tissue(cs.meshes.disc(3), events=[cs.events.Division(10.0)])
    tissue.surface.cell_data["type"] = np.where(tissue.surface.on_rim, "rim", "$in$")
    key = cs.plot.cells(tissue, "type", ax=axes()).figure.axes[1]
    assert [label.get_text() for label in key.get_yticklabels()] == [r"\$in\$", "rim"]

    def colours():
        drawn = cs.plot.cells(tissue, "founder_id", ax=axes()).collections[0].get_facecolor()
        return dict(zip(tissue.founder_ids, map(tuple, drawn), strict=True))

    before = colours()
    tissue.run(5.0)
    assert tissue.n_cells > 45 and len(set(before.values())) == 37 and colours() == before


def test_strokes_lie_along_their_directions_and_leave_the_run_alone():
    def axis(tissue, cell):
        return [1, 1, tissue.rng.random()]

    tissue = cs.Tissue(cs.meshes.disc(2), events=[cs.events.Division(10.0, axis)])
    state = tissue.rng.bit_generator.state
    paths = cs.plot.cells(tissue, strokes="division_axis", ax=axes()).collections[0].get_paths()
    assert len(paths) == 3 * tissue.n_cells and tissue.rng.bit_generator.state == state
    along = paths[-1].vertices[1] - paths[-1].vertices[0]
    assert along[0] == pytest.approx(along[1]) and along[0] > 0.2
    with pytest.raises(ValueError, match="shape"):
        cs.plot.cells(tissue, strokes=np.ones(3))


def test_a_run_draws_a_section_without_margins_and_a_movie():
    words = ["invagination", "--set", "rings=5", "--set", "patch_radius=3", "--until", 2, "-q"]
    assert cli("run", *words, "--every", 1, "--movie", "--out", "pit") == 0
    assert Image.open("pit/movie.gif").n_frames == 3
    ink = (np.asarray(Image.open("pit/sheet.png").convert("RGB")) < 250).any(axis=2)
    assert ink.any(axis=0).mean() > 0.8 and ink.any(axis=1).mean() > 0.8
    assert cli("run", "--resume", "pit", "--until", 3, "-q") == 0
    assert Image.open("pit/movie.gif").n_frames == 4
    assert cli("run", *words, "--out", "pit", "--overwrite") == 0
    assert not Path("pit/movie.gif").exists()
    Path("pit/movie.gif").write_text("the user's own")
    assert cli("run", *words, "--out", "pit", "--overwrite") == 0
    assert Path("pit/movie.gif").read_text() == "the user's own"


@pytest.mark.parametrize("draw", [cs.plot.cells, cs.plot.section])
def test_lines_are_thinner_in_a_small_panel(draw):
    def widest(inches):
        ax = draw(cs.meshes.sphere(50), ax=Figure((inches, inches)).add_subplot(), colorbar=False)
        return max(max(lines.get_linewidths()) for lines in ax.collections)

    assert widest(1.0) == pytest.approx(widest(2.0) / 2)
    assert widest(6.0) == widest(12.0)
