"""Runs described in TOML."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellsheet import bending, events, forces, integrators, processes
from cellsheet._formats import _export
from cellsheet._formats._trust import Trust
from cellsheet._readers._options import OPTIONS
from cellsheet._readers._read import read_mesh
from cellsheet._readers._text import decode, plainly
from cellsheet._support import _checks, _files, _lookup
from cellsheet._support._regions import cell_values
from cellsheet._support._types import PathLike
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.scenarios import _registry
from cellsheet.tissue import Tissue

FORMAT_VERSION = 1
MOVIES, PICTURES = ("gif", "mp4"), ("png", "pdf", "svg")
_NARROWEST, _WIDEST = 60, 500
_MOST_BYTES, _DEEPEST = 16 * 2**20, 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_DEEPEST}}}", re.MULTILINE)
_OWN_SET_UP = ("mesh", "cell_data", "tissue", "bending", "forces", "events", "processes")
_KEYS = ("format_version", "until", "scenario", *_OWN_SET_UP, "ablations", "integrator", "output")
_KINDS: dict[str, tuple[Any, type]] = {
    "forces": (forces, forces.Force),
    "events": (events, events.TopologyEvent),
    "processes": (processes, processes.Process),
    "integrators": (integrators, integrators.Integrator),
}
# Arguments that take a function, which a run file names as "module:function".
_FUNCTIONS = {
    events.Division: ("daughters",),
    forces.Wall: ("distance",),
    processes.Reactions: ("rates",),
    processes.Response: ("value",),
    processes.Schedule: ("value",),
}


@dataclass
class RunSettings:
    """How long a run goes on and what it writes: `until`, and the `[output]` table of a run file.

    Attributes:
        until: The end time.
        folder: Where to write.
        every: The time between rows of the table, and between frames. None is until / 100.
        checkpoint_every: The time between checkpoints. None is ten times `every`.
        trajectory: None, "triangles" or "polygons".
        events: Whether to write the log of events and the lineage.
        movie: None, "gif" or "mp4". A movie is made from the trajectory, so it turns that on.
        picture: The format of the final picture: "png", "pdf" or "svg".
        picture_width: Its width in print, from 60 to 500 millimetres. None suits a screen.
        unit: The name of the run's unit of length, such as "µm", for the picture and the movie.
        color: The field that colours them, as for `plot.cells`. None chooses one for the shape.
    """

    until: float = 100.0
    folder: str | None = None
    every: float | None = None
    checkpoint_every: float | None = None
    trajectory: str | None = None
    events: bool = False
    movie: str | None = None
    picture: str = "png"
    picture_width: float | None = None
    unit: str | None = None
    color: str | None = None

    def __post_init__(self) -> None:
        self.until = _checks.number("until", self.until, at_least=0)
        for name in ("every", "checkpoint_every"):
            if getattr(self, name) is not None:
                _checks.number(name, getattr(self, name), above=0)
        if isinstance(self.trajectory, bool):
            self.trajectory = "triangles" if self.trajectory else None
        if isinstance(self.movie, bool):
            self.movie = "gif" if self.movie else None
        if self.movie is not None:
            _checks.choice("kind of movie", self.movie, MOVIES)
            self.trajectory = self.trajectory or "triangles"
        if self.trajectory is not None:
            _checks.choice("kind of trajectory", self.trajectory, _export.STYLES)
        if not isinstance(self.events, bool) or not isinstance(self.folder, str | None):
            raise ParameterError("events must be true or false, and folder must be text")
        _checks.choice("kind of picture", self.picture, PICTURES)
        width = self.picture_width
        if width is not None and not (
            _NARROWEST <= _checks.number("picture_width", width) <= _WIDEST
        ):
            raise ParameterError(
                f"picture_width is in millimetres, from {_NARROWEST} to {_WIDEST}, not {width:g}"
            )
        if not isinstance(self.unit, str | None):
            raise ParameterError(f'unit must be a name such as "µm", not {self.unit!r}')
        if not isinstance(self.color, str | None):
            raise ParameterError(f"color must be the name of a field, not {self.color!r}")


def read_run_file(path: PathLike, trust: Iterable[str] = ()) -> tuple[Tissue, RunSettings]:
    """Build the tissue that a TOML run file describes. Paths and modules are sought beside it.

    Args:
        path: The run file.
        trust: The modules whose code it may import and call, as for `Tissue.load`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("pit.toml").write_text('''
        ... until = 20
        ... [scenario]
        ... name = "invagination"
        ... rings = 5
        ... ''')
        >>> tissue, settings = cs.io.read_run_file("pit.toml")
        >>> tissue.n_cells, settings.until
        (91, 20.0)
    """
    file, document = Path(path), read_document(path)
    allowed = Trust(trust, str(file.parent.resolve()))
    with _lookup.keeping_folders(), _within(str(file)):
        for name in _code_named(document):
            allowed.find(name)
        allowed.check(file)
        return _build(document, file.parent)


def read_to_run(path: PathLike) -> tuple[Tissue, RunSettings]:
    """Build a run file that the user runs as a script, with all the code that it names."""
    file, document = Path(path), read_document(path)
    with _lookup.searching(str(file.parent.resolve())), _within(str(file)):
        return _build(document, file.parent)


def _code_named(document: dict[str, Any]) -> Iterator[str]:
    """Give each "module:Name" that `_build` would import."""
    functions = [key for keys in _FUNCTIONS.values() for key in keys]
    places = {"scenario": ["name", "model"], "bending": ["model"], "integrator": ["type"]}
    places |= {kind: ["type", *functions] for kind in ("forces", "events", "processes")}
    for place, keys in places.items():
        given = document.get(place)
        for table in given if isinstance(given, list) else [given]:
            names = map(table.get, keys) if isinstance(table, dict) else ()
            yield from (name for name in names if isinstance(name, str) and ":" in name)


def _parsed(content: bytes) -> dict[str, Any]:
    guesses: list[str] = []
    text = decode(content, guesses, is_exact=True)
    # The parser's time and memory go as a key's length squared.
    if _LONG_KEY.search(plainly(text)):
        raise RecursionError
    try:
        document = tomllib.loads(text)
    except ValueError:  # Text that was pasted from a page may have typographic signs and spaces.
        document = tomllib.loads(plainly(text))
    # A wrong guess does no harm to a comment, but would to a name.
    if guesses and not json.dumps(document, ensure_ascii=False, default=str).isascii():
        raise ValueError("it is not UTF-8; save it as that")
    return document


def read_document(path: PathLike) -> dict[str, Any]:
    file = _files.existing_file(path)
    if file.stat().st_size > _MOST_BYTES:
        raise FileFormatError(f"{file} is over {_MOST_BYTES // 2**20} MiB: too long for a run file")
    too_deep = FileFormatError(f"{file} nests its tables or lists over {_DEEPEST} deep")
    try:
        document = _parsed(file.read_bytes())
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise FileFormatError(f"{file} is not valid TOML: {error}") from None
    level: list[Any] = [document]
    for _ in range(_DEEPEST + 1):
        groups = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise too_deep
    _files.check_format_version(file, document.get("format_version", 1), FORMAT_VERSION)
    return document


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"{place}: {error}") from None


def _table(value: Any, keys: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ParameterError(f"expected a table of keys and values, not {value!r}")
    for key in value if keys else ():
        _checks.choice("key", key, keys or ())
    return dict(value)


def _pop_name(table: dict[str, Any], key: str) -> Any:
    if key not in table:
        for misspelt in difflib.get_close_matches(key, table, n=1):
            raise ParameterError(_checks.unknown("key", misspelt, [key]))
        raise ParameterError(
            f"the key {key!r} is missing; this table has {', '.join(table) or 'none'}"
        )
    return table.pop(key)


def _build(document: dict[str, Any], folder: Path) -> tuple[Tissue, RunSettings]:
    _table(document, _KEYS)
    with _within("[output]"):
        output = _table(document.get("output", {}), tuple(RunSettings.__annotations__)[1:])
    settings = RunSettings(document.get("until", 100.0), **output)
    if settings.folder is not None:
        settings.folder = str(folder / settings.folder)
    if "scenario" in document:
        if clash := [key for key in _OWN_SET_UP if key in document]:
            raise ParameterError(
                f"[scenario] sets everything up itself, so it cannot go with [{clash[0]}]"
            )
        with _within("[scenario]"):
            parameters = _table(document["scenario"])
            if isinstance(parameters.get("mesh"), str):
                parameters["mesh"] = folder / parameters["mesh"]
            elif isinstance(given := parameters.get("mesh"), dict) and "file" in given:
                parameters["mesh"] = _mesh(given, folder)
            tissue = _lookup.call(_registry.get(_pop_name(parameters, "name")), parameters)
    else:
        tissue = _own_tissue(document, folder)
    for number, table in enumerate(_tables(document, "ablations"), 1):
        with _within(f"[[ablations]] number {number}"):
            region = _table(table)
            tissue.events.append(events.Ablation(_pop_name(region, "time"), region))
    if "integrator" in document:
        with _within("[integrator]"):
            tissue.integrator = _component("integrators", document["integrator"], folder)
    return tissue, settings


def _own_tissue(document: dict[str, Any], folder: Path) -> Tissue:
    if "mesh" not in document:
        raise ParameterError("a run file needs a [mesh] or a [scenario]")
    with _within("[mesh]"):
        mesh = _mesh(document["mesh"], folder)
    with _within("[cell_data]"):
        for name, value in _table(document.get("cell_data", {})).items():
            mesh.vertex_attributes[name] = cell_values(
                name, mesh.vertices, value, mesh.metadata.get("box")
            )
    with _within("[tissue]"):
        options = _table(document.get("tissue", {}), ("friction", "seed", "rim", "may_cross"))
    if "bending" in document:
        with _within("[bending]"):
            parameters = _table(document["bending"])
            options["bending"] = _lookup.call(
                bending.get(_pop_name(parameters, "model")), parameters
            )
    options |= {kind: _parts(document, kind, folder) for kind in ("forces", "events", "processes")}
    return Tissue(mesh, **options)


def _mesh(given: Any, folder: Path) -> Any:
    source = _table({"file": given} if isinstance(given, str) else given, ("file", *OPTIONS))
    if isinstance(source.get("heights"), str):
        source["heights"] = folder / source["heights"]
    return read_mesh(folder / str(_pop_name(source, "file")), **source)


def _tables(document: dict[str, Any], kind: str) -> list[Any]:
    if not isinstance(tables := document.get(kind, []), list):
        raise ParameterError(
            f"write each of the {kind} under its own [[{kind}]], with two brackets"
        )
    return tables


def _parts(document: dict[str, Any], kind: str, folder: Path) -> list[Any]:
    parts = []
    for number, table in enumerate(_tables(document, kind), 1):
        with _within(f"[[{kind}]] number {number}"):
            parts.append(_component(kind, table, folder))
    return parts


def _component(kind: str, table: Any, folder: Path) -> Any:
    package, base = _KINDS[kind]
    classes = (getattr(package, name) for name in package.__all__)
    built_in = {item.name: item for item in classes if issubclass(item, base) and item is not base}
    parameters = _table(table)
    name = _pop_name(parameters, "type")
    name = next((key for key, item in built_in.items() if item.__name__ == name), name)
    found = _lookup.find_class("type", name, base, built_in, f"cellsheet.{kind}")
    if "mesh" in parameters and issubclass(found, forces.MeshWall | forces.Foundation):
        parameters["mesh"] = _mesh(parameters["mesh"], folder)
    for key in _FUNCTIONS.get(found, ()):
        if isinstance(parameters.get(key), str):
            parameters[key] = _lookup.import_object(parameters[key])
    return _lookup.call(found, parameters)
