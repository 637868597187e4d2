"""`cellsheet fit`."""

import numpy as np
import pytest
from support import cli

import cellsheet as cs

RUN_FILE = """
mesh = "disc.ply"
cell_data.h0 = 0.0
tissue.rim = "pinned"
bending = { model = "julicher", modulus = 2.0, spontaneous_curvature = "h0" }
forces = [{ type = "membrane", stiffness = 2.0 }]
"""


def test_from_a_run_file_and_a_table_to_a_folder_that_can_be_viewed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cs.io.write_mesh(cs.meshes.disc(4), "disc.ply")
    (tmp_path / "model.toml").write_text(RUN_FILE)
    true = cs.io.read_run_file("model.toml")[0]
    true.surface.cell_data["h0"] = 0.1
    assert true.relax()
    np.savetxt("pit.csv", 2 * true.positions, delimiter=",", header="x,y,z", comments="")
    words = ["fit", "model.toml", "pit.csv", "--scale", 0.5, "--vary", "h0", "-o", "out", "-q"]

    assert cli(*words, "--bounds", "h0=0,", "--ramp") == 0
    assert "reaches the fitted shape" in capsys.readouterr().out
    table, saved = cs.io.read_table("out/cells.csv"), cs.Tissue.load("out/checkpoint.cellsheet")
    assert table["h0"][~true.held].to_numpy() == pytest.approx(0.1, abs=0.003)
    assert np.allclose(saved.surface.cell_data["misfit"], table["misfit"])
    assert (tmp_path / "out/fit.png").stat().st_size > 10_000
    assert cli("view", "out", "--color", "misfit") == 0

    assert cli(*words) == 1 and "--overwrite" in capsys.readouterr().err
    assert cli(*words, "--overwrite", "--tracked", "--max-steps", 0) == 1
    assert "did not converge" in capsys.readouterr().err
    assert cli(*words, "--bounds", "h0=1") == 2
