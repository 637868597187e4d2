"""A name is shown and stored as it is, whatever signs it has."""

import io

import numpy as np
import pandas as pd
import pytest
import pyvista

import cellsheet as cs
from cellsheet.plot._figure import new_figure

NAMES = ["marker$CD44%$", r"$\nonesuch$", "_hidden", "a\x01b", "a%01b", "a\nb", '<"&>', "\udc80"]


def axes():
    return new_figure(1, 1, (2, 2))[1][0, 0]


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_pictures(name):
    surface = cs.Surface.from_mesh(cs.meshes.disc(2))
    surface.cell_data[name] = np.arange(surface.n_cells)
    table = pd.DataFrame({"time": [0, 1], "refinement": [1, 2], "error": [1, 2]})
    table = table.assign(model=pd.Series([name] * 2, dtype=object))
    table.columns = table.columns.astype(object)
    table[f"energy_{name}"] = 1.0
    drawn = [
        cs.plot.cells(surface, name, ax=axes()),
        cs.plot.error_bars(table, "error", ax=axes()),
        cs.plot.energies(table, ax=axes()),
        cs.plot.convergence(table, "error", ax=axes()),
    ]
    for ax in drawn:
        ax.figure.set_layout_engine("none")
        ax.figure.savefig(io.BytesIO(), dpi=20)
    assert [len(ax.get_legend().get_texts()) for ax in drawn[2:]] == [1, 1]


@pytest.mark.parametrize("cells", ["triangles", "polygons"])
def test_frames_open_in_vtk_and_read_back_whole(cells):
    tissue = cs.Tissue(cs.meshes.disc(2))
    data, n = tissue.surface.cell_data, tissue.n_cells
    data.update({name: np.arange(n) + at for at, name in enumerate([*NAMES, ""])})
    data.update(tensor=np.ones((n, 3, 3)), column=np.ones((n, 1)), code=np.uint64(2**64 - 1))
    tissue.run(0.0, observers=[cs.observers.Trajectory("run.pvd", 1.0, cells=cells)])
    grid = pyvista.read("run_frames/000000.vtu")
    assert len(grid.point_data if cells == "triangles" else grid.cell_data) == len(data) + 5
    frame = cs.io.read_trajectory("run.pvd")[0]
    for name, values in data.items():
        np.testing.assert_array_equal(frame.cell_data[name], values, strict=True)
