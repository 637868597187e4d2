"""The surfaces that checks run on, and the record of what they find."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cellsheet import meshes
from cellsheet.surface import Surface


class Problem(Exception):
    """A finding, in words for the user."""


class Report:
    def __init__(self) -> None:
        self.tried: dict[str, None] = {}
        self.problems: dict[str, str] = {}

    @contextmanager
    def checking(self, name: str, where: str = "") -> Iterator[None]:
        """Run one check, and keep the first problem that it meets."""
        self.tried[name] = None
        try:
            with np.errstate(all="ignore"):
                yield
        except Exception as error:
            text = (
                str(error)
                if isinstance(error, Problem)
                else f"it raised {type(error).__name__}: {error}"
            )
            self.problems.setdefault(name, text + (f" (on {where})" if where else ""))


def sample_surfaces(squeezed: bool) -> dict[str, Surface]:
    rng = np.random.default_rng(0)
    surfaces = {
        "an open sheet": Surface.from_mesh(
            meshes.jittered_sheet(6, 7, jitter=0.25, periodic=False)
        ),
        "a periodic sheet": Surface.from_mesh(meshes.jittered_sheet(8, 8, 0.7, jitter=0.28)),
        "a closed shell": Surface.from_mesh(meshes.sphere(50)),
    }
    for surface in surfaces.values():
        surface.positions += surface.cell_normals * rng.uniform(-0.1, 0.1, (surface.n_cells, 1))
    if squeezed:
        surfaces["a squeezed sheet"] = surfaces["an open sheet"].copy()
        surfaces["a squeezed sheet"].positions *= [0.7, 0.42, 0.3]
    return surfaces


def pressed_shell() -> Surface:
    """Give a shell pressed nearly flat, with slivers, creases and layers close together."""
    surface = Surface.from_mesh(meshes.sphere(50))
    surface.positions *= [1.0, 0.25, 0.1]
    return surface


def scaled(surface: Surface, factor: float) -> Surface:
    """Give a copy with all lengths multiplied. The cell data stays as it is."""
    mesh = surface.to_mesh()
    mesh.vertices = mesh.vertices * factor
    return Surface.from_mesh(mesh, surface.box and np.multiply(surface.box, factor))


def differs(found: Any, expected: Any, tolerance: float) -> bool:
    return not np.max(np.abs(found - expected)) <= tolerance * np.max(np.abs(expected))


def describe_ratio(found: Any, expected: Any) -> str:
    """Say how two results differ, naming a wrong sign or a constant factor if that is all."""
    ratio = np.vdot(found, expected) / np.vdot(expected, expected)
    if not math.isfinite(ratio) or differs(found, ratio * expected, 0.3) or abs(ratio - 1) < 0.02:
        return (
            f"differs by up to {np.max(np.abs(found - expected)):.3g}, in values up to "
            f"{np.max(np.abs(expected)):.3g}"
        )
    if abs(ratio + 1) < 0.15:
        return "has the wrong sign"
    return f"is {ratio:.3g} times what it should be"
