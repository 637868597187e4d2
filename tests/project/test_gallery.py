"""The gallery's scripts, each at the small size that it names."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support import ROOT

# How far each may be from its theory at the small size. The scripts say why they differ.
TOLERANCES = {
    "bead": 0.1,
    "cone_and_saddle": 0.07,
    "fitted_shape": 0.06,
    "fold_remembered": 0.02,
    "gut_tube": 0.2,  # 7, 8 or 9 folds.
    "laser_cut": 0.06,
    "neural_tube": 0.02,
    "organoid": 0.03,
    "sorting": 0.2,
    "turing": 0.15,
    "turnover": 0.5,  # Two standard errors of the last share, among 64 founders.
    "wrinkles": 0.1,
}
SCRIPTS = sorted(ROOT.glob("tutorials/gallery/*.py"))
each_script = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)


@each_script
def test_scripts_agree_with_their_theory_and_draw(script):
    source = script.read_text(encoding="utf-8")
    source, sizes = re.subn(r"= \d+  # (\d+) is quicker", r"= \1  #", source)
    assert sizes == 1
    exec(compile(source, script, "exec"), names := {})
    plt.close("all")
    assert names["measured"] == pytest.approx(names["theory"], rel=TOLERANCES[script.stem])
    assert Path(f"{script.stem}.png").exists()


@each_script
def test_the_site_shows_each_script_as_it_is(script):
    _, docstring, code = script.read_text(encoding="utf-8").split('"""', 2)
    page = (ROOT / f"docs/gallery/{script.stem}.md").read_text(encoding="utf-8")
    advice = "store it with tutorials/refresh.py"
    assert docstring.split("\n\n", 1)[1] in page, advice
    assert code.strip() in page, advice
    index = (ROOT / "docs/gallery/index.md").read_text(encoding="utf-8")
    assert f"({script.stem}.png)" in index
    assert f"({script.stem}.md)" in index
