"""Options and value types that several commands share."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from cellsheet._readers import OPTIONS, SHAPES, STRAYS

_LONGEST_RANGE = 1_000_000


def parse_value(text: str) -> Any:
    """Read a number, true or false, a size such as 20x20, a [list], or else text."""
    if match := re.fullmatch(r"(\d+)x(\d+)", text):
        return int(match[1]), int(match[2])
    with suppress(ValueError):
        return int(text) if re.fullmatch(r"[+-]?\d+", text) else float(text)
    if text[:1] == "[" or text in ("true", "false"):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
    return text


class Listed(click.ParamType):
    """Values separated by commas. Whole numbers may be given as a range, such as 0..4."""

    name = "A,B,..."

    def __init__(self, kind: Callable[[str], Any] = parse_value) -> None:
        self._kind = kind

    def convert(self, value: str, param: Any, ctx: Any) -> list[Any]:
        items: list[Any] = []
        for part in re.split(r",(?![^\[]*\])", value):
            span = re.fullmatch(r"(\d+)\.\.(\d+)", part.strip())
            if span and (len(part) > 50 or int(span[2]) - int(span[1]) >= _LONGEST_RANGE):
                self.fail(f"a range may have up to {_LONGEST_RANGE:,} values", param, ctx)
            texts = map(str, range(int(span[1]), int(span[2]) + 1)) if span else [part.strip()]
            try:
                items += map(self._kind, texts)
            except ValueError:
                self.fail(f"{part!r} is not a valid {self._kind.__name__}", param, ctx)
        return items


class Pair(click.ParamType):
    """Two numbers, as 40x30 or 40,30. One stands for both."""

    def __init__(self, kind: type, name: str) -> None:
        self._kind, self.name = kind, name

    def convert(self, value: str, param: Any, ctx: Any) -> tuple[Any, Any]:
        try:
            parts = [self._kind(part) for part in re.split(r"[x, ]+", value)]
            first, second = parts * 2 if len(parts) == 1 else parts
        except ValueError:
            self.fail(f"{value!r} is not of the form {self.name}", param, ctx)
        return first, second


class PairCommand(click.Command):
    """Lets a pair be written as two words too: --size 40 30."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            follows_pair = joined[-2:-1] in (["--size"], ["--box"], ["--scale"])
            if follows_pair and re.fullmatch(r"[\d.]+(e-?\d+)?|inf", word):
                joined[-1] += f",{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def assignments(context: Any, option: Any, texts: tuple[str, ...]) -> dict[str, Any]:
    """Turn repeated NAME=VALUE options into a dictionary; for --vary each value is a list."""
    result = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (name and equals and value):
            raise click.BadParameter(f"{text!r} is not of the form NAME=VALUE")
        is_list = option.name == "vary"
        parsed = Listed().convert(value, option, context) if is_list else parse_value(value)
        result[name.strip().replace("-", "_")] = parsed
    return result


def _frame(context: Any, option: Any, text: str | None) -> Any:
    """Read 3, all, or FRAME=3,Well=A1."""

    def value(word: str) -> int | str:
        return int(word) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", word) else word

    if text is None or "=" not in text:
        return text and value(text)
    return {name: value(word) for name, _, word in (p.partition("=") for p in text.split(","))}


def take_reading(flags: dict[str, Any]) -> dict[str, Any]:
    """Take the options of `read_mesh` out of a command's flags."""
    # What came by --set is the scenario's own, but for the box and the shape.
    typed = click.get_current_context().params
    names = [name for name in OPTIONS if name in ("box", "shape") or typed.get(name) is not None]
    given = {name: flags.pop(name, None) for name in names}
    return {name: value for name, value in given.items() if value is not None}


def combined(*options: Callable[..., Any]) -> Callable[..., Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def out_folder(default: str) -> Callable[..., Any]:
    return click.option(
        "--out", "-o", default=default, show_default=True, metavar="FOLDER", help="Where to write."
    )


quiet = click.option("--quiet", "-q", is_flag=True, help="Show no progress bar.")
trust = click.option(
    "--trust",
    multiple=True,
    metavar="MODULE",
    help="Let the file import and call the code of this module. Repeatable.",
)
size = click.option(
    "--size",
    type=Pair(int, "NXxNY"),
    metavar="NXxNY",
    help="Cells along x and y.  [default: 40x40]",
)
models = click.option(
    "--models", "--model", type=Listed(str), help="Bending models, by name or as module:Class."
)
set_parameters = click.option(
    "--set",
    "parameters",
    multiple=True,
    callback=assignments,
    metavar="NAME=VALUE",
    help="Set a parameter of the scenario. Repeatable.",
)
# A flag for each option of `read_mesh` but `cells`, which `inspect` shares with its output.
mesh_reading = combined(
    click.option(
        "--box", type=Pair(float, "LX,LY"), help="The periodic box, for a mesh file that lacks it."
    ),
    click.option(
        "--shape",
        type=click.Choice(SHAPES),
        help="What cell centres form; a sheet has one rim.  [default: auto]",
    ),
    click.option(
        "--frame",
        callback=_frame,
        metavar="VALUE",
        help="The frame to take from a table or an image. Also COLUMN=VALUE,... or all.",
    ),
    click.option(
        "--columns", metavar="X,Y,Z", help="A table's coordinates, by name or place from 1."
    ),
    click.option(
        "--scale", type=Listed(float), metavar="X,Y,Z", help="The size of a voxel, or of a unit."
    ),
    click.option(
        "--strays",
        type=click.Choice(STRAYS),
        help="What to do with points that lie apart from the tissue.  [default: refuse]",
    ),
    click.option("--heights", metavar="IMAGE", help="A height map that lifts a 2D segmentation."),
)
CELLS_HELP = (
    "What a mesh's cells are: its vertices, its faces, the name of its labels, or a number to "
    "cover it with."
)
cells = click.option("--cells", type=parse_value, metavar="vertices|faces|NAME|N", help=CELLS_HELP)
execution = combined(
    click.option(
        "--workers", "-j", type=int, help="Local processes.  [default: one for each core]"
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
    ),
    quiet,
)
