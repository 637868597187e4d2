"""Pictures. The Matplotlib functions need no display, take `ax`, and return it."""

from cellsheet.plot._animation import animate
from cellsheet.plot._graphs import convergence, energies, error_bars, spectrum, timings, wavenumbers
from cellsheet.plot._interactive import interactive, to_pyvista
from cellsheet.plot._section import section
from cellsheet.plot._sheet import cells, triangles
from cellsheet.plot._viewer import view

__all__ = [
    "animate",
    "cells",
    "convergence",
    "energies",
    "error_bars",
    "interactive",
    "section",
    "spectrum",
    "timings",
    "to_pyvista",
    "triangles",
    "view",
    "wavenumbers",
]
