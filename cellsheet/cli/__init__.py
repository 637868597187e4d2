"""The `cellsheet` command."""

import os
import sys
import warnings
from typing import Any

import click

from cellsheet._support._files import VERSION
from cellsheet.cli._inspect import inspect
from cellsheet.cli._run import run
from cellsheet.cli._studies import accuracy, benchmark, sweep, wrinkles
from cellsheet.errors import CellsheetError, CellsheetWarning

__all__ = ["main"]


@click.group(
    commands=[run, inspect, accuracy, wrinkles, sweep, benchmark],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION)
def cellsheet() -> None:
    """Simulate epithelial sheets folding in 3D. Start with `cellsheet run`."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. An error is one line, and a non-zero exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", CellsheetWarning)
        warnings.showwarning = _show_warning
        try:
            cellsheet.main(arguments, "cellsheet", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except (CellsheetError, OSError) as error:
            if os.environ.get("CELLSHEET_TRACEBACK"):
                raise
            _fail(str(error), 1)
        except click.Abort:
            _fail("interrupted", 130)


def _fail(message: str, status: int) -> None:
    click.echo(f"error: {' '.join(message.split())}", err=True)
    sys.exit(status)


def _show_warning(message: Any, *place: Any, **more: Any) -> None:
    click.echo(f"warning: {message}", err=True)
