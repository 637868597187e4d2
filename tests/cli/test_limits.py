"""Absurd sizes are refused at once, in a line, and within a cap on memory."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, cli

import cellsheet as cs
from cellsheet.cli import cellsheet as command_line

REFUSED = {
    "run --size 40000": "over 50,000,000 cells",
    f"run --size {'9' * 400}x4": "over 50,000,000 cells",
    "run growing_shell --set n_cells=9000000000": "over 50,000,000 cells",
    "run growing_disc --set rings=100000": "over 50,000,000 cells",
    "run --size 7000": "not enough memory",
    "run --size 4 --every 1e-12": "over 10,000,000 rows",
    f"run --set size={'[' * 5000}": "size must be two numbers",
    "run deep.toml": "over 32 deep",
    "run --resume huge.cellsheet": "claims the shape",
    "accuracy --cases torus --models kn2 --refinements 1e5 -q": "over 50,000,000 cells",
    "accuracy --cases sphere_isotropic --models kn2 --refinements 1e5 -q": "over 50,000,000",
    "benchmark --sizes 1e12 --models kn2 -q": "over 50,000,000 cells",
    "sweep --vary seed=0..99999999999": "up to 1,000,000 values",
    "sweep --vary seed=0..9999 --vary cycle=1..9999": "over 1,000,000 runs",
}
SCRIPT = """
import contextlib, io, json, resource, sys
from support import cli
import cellsheet.studies
in_use = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**30,) * 2)
for command in json.loads(sys.argv[1]):
    with contextlib.redirect_stderr(io.StringIO()) as text:
        status = cli(*command.split())
    print(json.dumps([status, text.getvalue().splitlines()[-1]]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_absurd_sizes():
    Path("deep.toml").write_text("until = " + "[" * 100_000)
    cs.Tissue(cs.meshes.disc(1)).save("good")
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 3)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile("good") as old, zipfile.ZipFile("huge.cellsheet", "w") as new:
        new.writestr("state.json", old.read("state.json"))
        new.writestr("array_0.npy", header.getvalue())
    paths = os.pathsep.join(map(str, [ROOT, ROOT / "tests"]))
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps(list(REFUSED))],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=900,
        check=False,
    )
    assert not result.returncode, result.stderr
    for output, message in zip(result.stdout.splitlines(), REFUSED.values(), strict=True):
        status, line = json.loads(output)
        assert status in (1, 2) and line.startswith("error: ") and message in line


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_help_on_a_console_with_few_signs(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    for name in command_line.commands:
        assert cli(name, "--help") == 0
    assert cli("inspect", ROOT / "tests/stored/v1/sheet.off", "--model", "kn2") == 0
    console.flush()
    assert console.buffer.getvalue().count(b"Usage:") == len(command_line.commands)
