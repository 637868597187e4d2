"""Pictures. The Matplotlib functions need no display, take `ax`, and return it."""

from cellsheet.plot._animation import animate, writer_for
from cellsheet.plot._fields import fields_of
from cellsheet.plot._figure import literal, new_figure, png_of, save_figure
from cellsheet.plot._graphs import convergence, energies, error_bars, spectrum, timings, wavenumbers
from cellsheet.plot._interactive import interactive, to_pyvista
from cellsheet.plot._portrait import Portrait
from cellsheet.plot._reading import draw_reading
from cellsheet.plot._section import section
from cellsheet.plot._sheet import camera, cells, triangles
from cellsheet.plot._viewer import Page, page_path, view
from cellsheet.plot._viewer._sources import film_of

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
