from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cli

import cellsheet as cs

RUN = """
until = 2.0
mesh = "sheet.ply"
[cell_data]
source = { axis = "x", from = 3, to = 5, inside = 1 }
patch = { from = [-1, -1, -inf], to = [1, 1, inf], inside = [1, 0, 0] }
[[forces]]
type = "edge_elasticity"
stiffness = 2
[[forces]]
type = "edge_tension"
tension = 0.1
direction = "patch"
[[events]]
type = "division"
cycle = "cycle"
axis = "long"
spread = 0.1
[[processes]]
type = "diffusion"
field = "signal"
diffusivity = 1
source = "source"
[[processes]]
type = "response"
field = "cycle"
signal = "signal"
value = [[0, inf], [1, 50]]
[[processes]]
type = "schedule"
target = "box"
value = [[0, 8, 6.9282], [2, 9, 6.9282]]
[[processes]]
type = "user_code:Ageing"
"""


def test_a_run_file_with_processes_and_regions(capsys):
    cs.io.write_mesh(cs.meshes.hexagonal_sheet(8, 8), "sheet.ply")
    Path("run.toml").write_text(RUN)
    tissue, _ = cs.io.read_run_file("run.toml", trust=["user_code"])
    x, y, _ = tissue.positions.T
    np.testing.assert_array_equal(tissue.surface.cell_data["source"], np.abs(x) >= 3)
    np.testing.assert_array_equal(
        tissue.surface.cell_data["patch"][:, 0], (abs(x) <= 1) & (abs(y) <= 1)
    )
    assert cli("run", "run.toml", "-o", "out", "-q") == 0
    assert "area 62.35, mean curvature 0" in capsys.readouterr().out
    table = pd.read_csv("out/run.csv")
    assert (
        table["box_x"].iloc[-1] == 9 and table["stress_xx"].iloc[-1] > table["stress_xx"][0] + 0.1
    )
    assert table["amount_signal"].is_monotonic_increasing and "volume" not in table


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ('{ axis = "x", from = 3, inside = 1 }', "'to' is missing: a stripe"),
        ('{ axis = "x", from = 3, to = 1, inside = 1 }', "must not exceed"),
        ("{ from = 0, to = 1, inside = 1 }", "from must be three numbers"),
    ],
)
def test_bad_regions(region, message):
    cs.io.write_mesh(cs.meshes.hexagonal_sheet(8, 8), "sheet.ply")
    Path("run.toml").write_text(f'mesh = "sheet.ply"\n[cell_data]\na = {region}')
    with pytest.raises(cs.errors.ParameterError, match=message):
        cs.io.read_run_file("run.toml")


def test_the_mesoderm_sinks_into_a_furrow_inside_the_eggshell():
    tissue = cs.scenarios.ventral_furrow(n_cells=500, duration=3.0)
    top = tissue.positions[:, 2].max()
    tissue.run(1000.0, stop=lambda t: t.time > 12)
    midline = (tissue.surface.cell_data["mesoderm"] > 0) & (np.abs(tissue.positions[:, 0]) < 2)
    assert tissue.positions[midline, 2].min() < top - 1.5
    assert tissue.terms["ellipsoid_wall"].distance(tissue.positions).max() < 0


def test_cells_divide_only_where_the_morphogen_reaches():
    tissue = cs.scenarios.morphogen(size=(32, 6), cycle=15.0)
    tissue.run(1000.0, stop=lambda t: t.time > 12)
    born = tissue.surface.parent_ids >= 0
    assert born.sum() > 10 and np.abs(tissue.positions[born, 0]).max() < 9
