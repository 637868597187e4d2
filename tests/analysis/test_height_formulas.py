from pathlib import Path

import numpy as np
import pytest
from support import cli

import cellsheet as cs

X, Y = np.array([-1.5, 0.3, 2.0]), np.array([0.7, -2.0, 1.0])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sin(2*pi*x/Lx) * cos(y/Ly)", np.sin(np.pi * X / 20) * np.cos(Y / 30)),
        (" -x^2/2 + 1/2*y**3", -(X**2) / 2 + Y**3 / 2),
        ("E^(-sqrt(1 + x^2)) + atan2(y, 2e1)", np.exp(-np.hypot(1, X)) + np.arctan2(Y, 20)),
        ("Piecewise((x^5, x > 0), (tanh(y), True))", np.where(X > 0, X**5, np.tanh(Y))),
    ],
)
def test_arithmetic_is_read(formula, expected):
    surface = cs.analysis.ExactSurface.from_height(formula, (40, 30))
    np.testing.assert_allclose(surface.height(X, Y), expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("open('made', 'w').write('') * x", "it may use numbers"),
        ("sin('x')", "uses 'x'"),
        ("x.real", "uses x.real"),
        ("[x][0]", "it may use numbers"),
        ("(lambda: x)()", "it may use numbers"),
        ("x/0", "divides by zero"),
        ("y/(x - x)", "divides by zero"),
        ("sqrt(-1) * x", "is not real"),
        ("x < 1", "is not a number"),
        ("sin(x, y)", "cannot read"),
        ("abs(x)", "not smooth"),
        ("9**9**9", "power above"),
        ("exp(10**9 * log(3))", "no finite value"),
        ("sin(" * 30 + "x" + ")" * 30, "nests functions"),
        ("-" * 1900 + "x", "cannot read"),
    ],
    ids=lambda text: text[:20],
)
def test_all_else_is_refused_in_a_line(formula, message, capsys):
    words = ["--open", "--models", "kn2", "--refinements", "0.3", "-q"]
    assert cli("accuracy", f"--height={formula}", *words) == 1
    printed = capsys.readouterr()
    (line,) = (line for line in printed.err.splitlines() if line.startswith("error: "))
    assert message in line + printed.out and not Path("made").exists()
