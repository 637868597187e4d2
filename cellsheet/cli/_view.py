"""`cellsheet view`."""

import os
from pathlib import Path
from typing import Any

import click

from cellsheet._support._folder import PAGE, is_page
from cellsheet.cli import _options
from cellsheet.errors import ParameterError


@click.command(cls=_options.PairCommand, short_help="Make a web page that turns and plays a run.")
@click.argument("source")
@click.option(
    "--out",
    "-o",
    metavar="FILE.html",
    help="Where to write.  [default: view.html in a folder, or a file's name with .html added]",
)
@click.option(
    "--color",
    "--colour",
    metavar="FIELD",
    help="The field to colour by at first.  [default: height, or a shell's mean_curvature]",
)
@click.option("--open", "launch", is_flag=True, help="Open the page in a browser.")
@_options.mesh_reading
@_options.cells
def view(source: str, out: str | None, color: str | None, launch: bool, **flags: Any) -> None:
    """Write one HTML page, which works offline, to turn, play, colour and cut a tissue.

    SOURCE is a run's folder, a .pvd trajectory, a checkpoint, or any file that `inspect` reads.
    A run can be played if it was made with --trajectory or --movie.
    """
    from cellsheet.plot._viewer import Page, page_path
    from cellsheet.plot._viewer._sources import film_of

    beside = Path(source, PAGE) if Path(source).is_dir() else Path(f"{source}.html")
    if not out and os.path.lexists(beside) and not is_page(beside):
        raise ParameterError(f"{beside} is not a page that cellsheet made: name another with --out")
    path = page_path(out or beside)
    page = Page(film_of(source, **_options.take_reading(flags)), color)
    for note in page.notes:
        click.echo(note)
    click.echo(f"wrote {page.save(path)}")
    if launch:
        click.launch(str(path))
