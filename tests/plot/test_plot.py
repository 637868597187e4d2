import sys

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from support import KINDS, irregular

import cellsheet as cs


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def blank_share(ax):
    """The share of white pixels inside the axes."""
    ax.figure.canvas.draw()
    pixels, (left, bottom, right, top) = (
        np.asarray(ax.figure.canvas.buffer_rgba())[::-1],
        ax.bbox.extents.astype(int),
    )
    return (pixels[bottom + 2 : top - 2, left + 2 : right - 2, :3] == 255).all(axis=2).mean()


@pytest.mark.parametrize("draw", [cs.plot.cells, cs.plot.triangles])
def test_a_periodic_sheet_fills_its_box_without_seams(draw):
    surface = irregular("periodic")
    surface.positions += [10.3, -2.2, 0]
    ax = draw(surface, ax=(given := pyplot.subplots()[1]))
    assert ax is given and blank_share(ax) == 0
    assert max(np.ptp(path.vertices, axis=0).max() for path in ax.collections[0].get_paths()) < 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("view", ["top", "3d"])
def test_every_kind_of_surface_is_drawn(kind, view):
    assert blank_share(cs.plot.cells(irregular(kind), "mean_curvature", view=view)) < 0.9


def test_colours_come_from_any_field():
    surface = irregular("open")
    surface.cell_data.update(
        side=np.where(surface.on_rim, "rim", "inside"), arrow=surface.positions
    )
    for color, shades in (
        ("side", 2),
        (surface.on_rim, 2),
        ("neighbours", len(set(surface.neighbour_counts))),
    ):
        assert (
            len(np.unique(cs.plot.cells(surface, color).collections[0].get_facecolor(), axis=0))
            == shades
        )
    assert cs.plot.cells(surface.to_mesh(), "arrow").figure.axes[1].get_ylabel() == "arrow"
    with pytest.raises(ValueError, match="Did you mean 'height'"):
        cs.plot.cells(surface, "hieght")


def test_spectrum_energies_and_animation():
    bars = cs.plot.spectrum(cs.meshes.wrinkled_plane((3, 0))).patches
    assert bars[3].get_height() > 0.99
    tissue, recorder = cs.scenarios.wrinkling(size=(6, 6), cycle=2.0), cs.observers.Recorder(0.25)
    tissue.run(1.0, observers=[recorder, cs.observers.Trajectory("run.pvd", 0.5)])
    lines = cs.plot.energies(recorder).get_lines()
    assert len(lines) == 6 and lines[0].get_ydata()[-1] == tissue.energies()["bending"]
    for view in ("top", "3d"):
        cs.plot.animate("run.pvd", "run.gif", "age", view=view)
        assert Image.open("run.gif").n_frames == 3


def test_pyvista_gets_the_cells_or_its_absence_is_explained(monkeypatch):
    surface = irregular("closed")
    assert cs.plot.to_pyvista(surface, "triangles").volume == pytest.approx(surface.volume)
    shown = cs.plot.interactive(surface, "area").meshes[0]
    np.testing.assert_array_equal(shown.cell_data["area"], cs.analysis.cell_areas(surface))
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(ImportError, match=r"pip install .*\[3d\]"):
        cs.plot.interactive(surface)
