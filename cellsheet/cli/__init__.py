"""The `cellsheet` command."""

import io
import os
import sys
import warnings
from typing import Any

import click

from cellsheet._support import VERSION, _lookup
from cellsheet.cli._fit import fit
from cellsheet.cli._inspect import inspect, view
from cellsheet.cli._run import run
from cellsheet.cli._studies import accuracy, benchmark, response, sweep, wrinkles
from cellsheet.errors import CellsheetError, CellsheetWarning

__all__ = ["main"]


@click.group(
    commands=[run, fit, view, inspect, accuracy, response, wrinkles, sweep, benchmark],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION)
def cellsheet() -> None:
    """Simulate epithelial sheets folding in 3D. Start with `cellsheet run`.

    "The paper" is Mimura and Inoue, Comparison of Bending-Energy Discretization Methods for
    Anisotropic Meshes in Morphogenetic Simulations.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. An error is one line, and a non-zero exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Some consoles lack signs such as π.
    with warnings.catch_warnings(), _lookup.keeping_folders():
        warnings.simplefilter("always", CellsheetWarning)
        warnings.showwarning = _show_warning
        try:
            cellsheet.main(arguments, "cellsheet", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except (CellsheetError, OSError, MemoryError) as error:
            if os.environ.get("CELLSHEET_TRACEBACK"):
                raise
            cause = "there is not enough memory. " * isinstance(error, MemoryError)
            _fail(cause + str(error), 1, *getattr(error, "__notes__", ()))
        except click.Abort:
            _fail("interrupted", 130)


def _fail(message: str, status: int, *notes: str) -> None:
    click.echo("\n".join([f"error: {' '.join(message.split())}", *notes]), err=True)
    sys.exit(status)


def _show_warning(message: Any, *place: Any, **more: Any) -> None:
    click.echo(f"warning: {message}", err=True)
