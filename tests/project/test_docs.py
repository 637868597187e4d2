"""The tutorials, and the examples in the README and the manual."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from support import ROOT, cli

import cellsheet as cs


def examples(page, language):
    return re.findall(
        rf"(?<!-->\n)```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    )


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if examples(page, "python")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page):
    shutil.copytree(ROOT / "data/meshes", "data/meshes")
    Path("example.py").write_text("\n".join(examples(page, "python")), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "example.py"], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    for line in "".join(examples(page, "sh")).splitlines():
        if line.startswith("cellsheet "):
            assert cli(*shlex.split(line)[1:]) == 0, line


def test_the_run_file_example_makes_a_pit():
    shutil.copytree(ROOT / "data/meshes", "data/meshes")
    Path("pit.toml").write_text(examples(ROOT / "docs/tissues.md", "toml")[0])
    assert cli("run", "pit.toml", "-q") == 0
    assert cs.io.read_mesh("pit/final.ply").vertices[0, 2] < -1


def pictures_in(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "error"]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_tutorials_run_and_draw(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    stored = pictures_in(nbformat.read(path, 4))
    assert 0 < stored == pictures_in(nbclient.execute(nbformat.read(path, 4), timeout=600))
    assert path.stat().st_size < 400_000, "store it with tutorials/refresh.py"
