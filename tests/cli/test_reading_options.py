"""The options of read_mesh, as flags and as keys of a run file."""

import inspect
from pathlib import Path

import numpy as np
import pytest
import trimesh
from matplotlib.image import imread
from support import cli

import cellsheet as cs
from cellsheet._readers._options import OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
BALL = np.array(cs.meshes.sphere(120).vertices)
DOME = BALL[BALL[:, 2] > 0]
FLAGS = ["--frame", 2, "--columns", "u,v,w", "--scale", 1, 1, 4, "--strays", "drop"]
KEYS = 'file = "a.csv", frame = 2, columns = ["u", "v", "w"], scale = [1, 1, 4], strays = "drop"'


@pytest.fixture(autouse=True)
def table():
    points = np.vstack([DOME, [0, 0, 12]]) / [1, 1, 4]
    rows = [(frame, 0.5, *(points[row] + frame - 2)[::-1]) for frame in (1, 2) for row in range(61)]
    np.savetxt("a.csv", rows, delimiter=",", header="frame,size,w,v,u", comments="")


def pixels(file, colour):
    return np.sum(abs(imread(file)[..., :3] * 255 - colour).max(axis=2) < 3)


@pytest.mark.parametrize("command", ["inspect", "run"])
def test_every_option_is_a_flag(command, capsys):
    assert set(inspect.signature(cs.io.read_mesh).parameters) == {"path", *OPTIONS}
    assert cli(command, "--help") == 0
    text = capsys.readouterr().out
    assert all(f"--{name} " in text for name in OPTIONS)


def test_inspect_says_what_it_took_and_draws_it(capsys):
    assert cli("inspect", "a.csv", *FLAGS, "--plot", "read.png") == 0
    text = capsys.readouterr().out
    assert "u, v, w" in text and "60 cells" in text and "dropped 1 stray:" in text
    assert pixels("read.png", (31, 119, 180)) > 1000 and pixels("read.png", (214, 39, 40)) > 100


def test_inspect_draws_what_it_refuses(capsys):
    assert cli("inspect", "a.csv", *FLAGS[:-2], "--plot", "read.png") != 0
    assert "--strays drop" in capsys.readouterr().err and pixels("read.png", (214, 39, 40)) > 100


def test_inspect_counts_crossings(capsys):
    points = [[0, 0, 0], [4, 0, 0], [0, 4, 0], [1, 1, -1], [1, 1.5, 1], [1.5, 1, 1]]
    trimesh.Trimesh(points, [[0, 1, 2], [3, 4, 5]]).export("crossed.ply")
    cs.meshes.sphere(20).export("sound.ply")
    for name, count in (("crossed.ply", 2), ("sound.ply", 0)):
        assert cli("inspect", name, "--model", "julicher") == 0
        assert f"crossings       {count} edges" in capsys.readouterr().out


def test_cells_names_both_what_is_read_and_what_is_written(capsys):
    cs.meshes.sphere(200).export("scan.ply")
    assert cli("inspect", "scan.ply", "--cells", 50, "--cells", "polygons", "-o", "out.vtu") == 0
    assert b'NumberOfCells="50"' in Path("out.vtu").read_bytes()
    before = Path("out.vtu").read_bytes()
    assert cli("inspect", "out.vtu", "-o", "./out.vtu") != 0
    assert "would be replaced" in capsys.readouterr().err and Path("out.vtu").read_bytes() == before


def test_run_takes_the_flags():
    flags = ["--frame", "frame=2", *FLAGS[2:], "--cells", "vertices"]
    assert cli("run", "a.csv", *flags, "--until", 0, "-q") == 0
    np.testing.assert_allclose(cs.io.read_mesh("cellsheet-run/final.ply").vertices, DOME, atol=1e-9)


def test_a_scenario_keeps_its_own_parameter_of_the_same_name():
    Path("scaled.py").write_text(
        "import cellsheet as cs\n"
        "def tissue(mesh, scale):\n"
        "    return cs.Tissue(mesh, forces=[cs.forces.EdgeElasticity(scale)])\n"
    )
    cs.meshes.sphere(120).export("ball.off")
    flags = ["--scenario", "scaled:tissue", "--set", "scale=3", "--until", 0, "-q"]
    assert cli("run", "ball.off", *flags) == 0
    np.testing.assert_allclose(cs.io.read_mesh("cellsheet-run/final.ply").vertices, BALL, atol=1e-6)


@pytest.mark.parametrize("start", ["", '[scenario]\nname = "growing_mesh"\n'])
def test_a_run_file_takes_the_keys(start):
    Path("run.toml").write_text(f"{start}mesh = {{ {KEYS} }}\n")
    np.testing.assert_allclose(cs.io.read_run_file("run.toml")[0].positions, DOME, atol=1e-9)
