"""Where pymeshlab is installed, and what works without it. `.ci/oldest` tests the lower bounds."""

import subprocess
import sys

import pytest
from packaging.requirements import Requirement
from support import ROOT, cli


def requirements(*words):
    command = [sys.executable, ROOT / ".ci/requirements.py", *words]
    lines = subprocess.check_output(command, text=True).splitlines()
    return {item.name: item for item in map(Requirement, lines)}


@pytest.mark.parametrize(
    ("machine", "release", "has_wheel"),
    [
        ("x86_64", "6.8.0-45-generic", True),
        ("x86_64", "5.14.0-427.13.1.el9_4.x86_64", True),
        ("arm64", "23.6.0", True),
        ("AMD64", "11", True),
        ("aarch64", "6.8.0-1015-aws", True),
        ("x86_64", "4.18.0-553.el8_10.x86_64", False),
        ("aarch64", "5.14.0-427.el9.aarch64", False),
        ("ppc64le", "6.8.0", False),
        ("ARM64", "11", False),
    ],
)
def test_pymeshlab_is_asked_for_where_it_has_a_wheel(machine, release, has_wheel):
    platform = {"platform_machine": machine, "platform_release": release}
    assert requirements()["pymeshlab"].marker.evaluate(platform) == has_wheel


def test_the_bounds():
    wanted, oldest = requirements("tests"), requirements("--oldest", "--without=pymeshlab", "tests")
    assert wanted.keys() - oldest.keys() == {"pymeshlab"}
    assert all("==" in str(item.specifier) for item in oldest.values())
    assert "<" in str(wanted["numba"].specifier)
    assert "2023.12" not in wanted["pymeshlab"].specifier  # It crashes with NumPy 2.


def test_a_missing_pymeshlab_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pymeshlab", None)
    words = ["--models", "kn2", "--refinements", "0.11", "-q"]
    assert cli("accuracy", "--cases", "sphere_isotropic", *words) == 1
    assert "pip install pymeshlab" in capsys.readouterr().err
