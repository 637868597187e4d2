"""Runs described in TOML."""

import difflib
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cellsheet import bending, events, forces, integrators, processes, scenarios
from cellsheet._formats import Trust, _export
from cellsheet._readers import OPTIONS, decode, plainly, read_mesh
from cellsheet._support import PathLike, _checks, _files, _lookup, cell_values
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.io._arguments import check_kinds, takes_text
from cellsheet.tissue import Tissue, prepare_tissue

FORMAT_VERSION = 1
MOVIES, PICTURES = ("gif", "mp4"), ("png", "pdf", "svg")
_NARROWEST, _WIDEST = 60, 500
_MOST_BYTES, _DEEPEST = 16 * 2**20, 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_DEEPEST}}}", re.MULTILINE)
_OWN_SET_UP, _PARTS = ("mesh", "tissue", "bending"), ("forces", "events", "processes")
_KEYS = (
    *("format_version", "until", "scenario", *_OWN_SET_UP, "cell_data", *_PARTS),
    *("ablations", "integrator", "output"),
)
_KINDS: dict[str, tuple[Any, type]] = {
    "forces": (forces, forces.Force),
    "events": (events, events.TopologyEvent),
    "processes": (processes, processes.Process),
    "integrators": (integrators, integrators.Integrator),
}
_CODE = re.compile(r"[^\W\d][\w.-]*:[^\W\d][\w.]*")


@dataclass
class RunSettings:
    """How long a run goes on and what it writes: `until`, and the `[output]` table of a run file.

    Attributes:
        until: The end time.
        folder: Where to write.
        every: The time between rows of the table, and between frames. None is until / 100.
        checkpoint_every: The time between checkpoints. None is ten times `every`.
        trajectory: None, "triangles", "polygons" or "columns".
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
        check_kinds(RunSettings, {k: v for k, v in vars(self).items() if v is not None})
        _checks.choice("kind of picture", self.picture, PICTURES)
        width = _NARROWEST if self.picture_width is None else self.picture_width
        if not _NARROWEST <= _checks.number("picture_width", width) <= _WIDEST:
            raise ParameterError(
                f"picture_width is in millimetres, from {_NARROWEST} to {_WIDEST}, not {width:g}"
            )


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
    return RunFile(path, Trust(trust, str(Path(path).parent.resolve()))).build()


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


def _pop_key(table: dict[str, Any], key: str) -> Any:
    if key not in table:
        for misspelt in difflib.get_close_matches(key, table, n=1):
            raise ParameterError(_checks.unknown("key", misspelt, [key]))
        raise ParameterError(
            f"the key {key!r} is missing; this table has {', '.join(table) or 'none'}"
        )
    return table.pop(key)


def _pop_name(table: dict[str, Any], key: str) -> str:
    if not isinstance(name := _pop_key(table, key), str):
        raise ParameterError(f"{key} must be text, not {name!r}")
    return name


class RunFile:
    """Builds what a run file describes. Without a `Trust` it runs any code, as a script does."""

    def __init__(self, path: PathLike, trust: Trust | None = None) -> None:
        self._file, self._folder = Path(path), Path(path).parent
        self._document, self._trust = read_document(path), trust

    def build(self) -> tuple[Tissue, RunSettings]:
        beside = str(self._folder.resolve())
        imports = _lookup.keeping_folders() if self._trust else _lookup.searching(beside)
        with imports, _within(str(self._file)):
            document = _table(self._document, _KEYS)
            settings = self._settings()
            tissue = self._scenario() if "scenario" in document else self._own_tissue()
            tissue.events.extend(self._each("ablations", _ablation))
            if "integrator" in document:
                with _within("[integrator]"):
                    tissue.integrator = self._part("integrators", document["integrator"])
        return tissue, settings

    def _settings(self) -> RunSettings:
        until = _checks.number("until", self._document.get("until", 100.0), at_least=0)
        with _within("[output]"):
            keys = tuple(RunSettings.__annotations__)[1:]
            settings = RunSettings(until, **_table(self._document.get("output", {}), keys))
        if settings.folder is not None:
            settings.folder = str(self._folder / settings.folder)
        return settings

    def _scenario(self) -> Tissue:
        if clash := [key for key in _OWN_SET_UP if key in self._document]:
            raise ParameterError(
                f"[scenario] makes the tissue itself, so it cannot go with [{clash[0]}]"
            )
        with _within("[scenario]"):
            arguments = _table(self._document["scenario"])
            scenario = scenarios.get(self._allowed(_pop_name(arguments, "name")))
            self._allowed(arguments.get("model"))  # The scenario imports it.
            check_kinds(scenario, arguments)
            if isinstance(given := arguments.get("mesh"), str):
                arguments["mesh"] = self._folder / given
            elif isinstance(given, dict) and "file" in given:
                arguments["mesh"] = self._mesh(given)
            tissue = _lookup.call(scenario, arguments)
        tissue.surface.cell_data.update(self._cell_data(tissue.positions, tissue.surface.box))
        for kind in _PARTS:
            getattr(tissue, kind).extend(self._each(kind, partial(self._part, kind)))
        if self._document.keys() & _PARTS:
            prepare_tissue(tissue)
        return tissue

    def _cell_data(self, positions: Any, box: Any) -> dict[str, Any]:
        data = {}
        with _within("[cell_data]"):
            for name, value in _table(self._document.get("cell_data", {})).items():
                with _within(name):
                    data[name] = cell_values(name, positions, value, box)
        return data

    def _own_tissue(self) -> Tissue:
        if "mesh" not in (document := self._document):
            raise ParameterError("a run file needs a [mesh] or a [scenario]")
        with _within("[mesh]"):
            mesh = self._mesh(document["mesh"])
        mesh.vertex_attributes.update(self._cell_data(mesh.vertices, mesh.metadata.get("box")))
        with _within("[tissue]"):
            options = _table(document.get("tissue", {}), ("friction", "seed", "rim", "may_cross"))
            check_kinds(Tissue, options)
        if "bending" in document:
            with _within("[bending]"):
                arguments = _table(document["bending"])
                model = bending.get(self._allowed(_pop_name(arguments, "model")))
                options["bending"] = self._built(model, arguments)
        for kind in _PARTS:
            options[kind] = self._each(kind, partial(self._part, kind))
        return Tissue(mesh, **options)

    def _mesh(self, given: Any) -> Any:
        source = _table({"file": given} if isinstance(given, str) else given, ("file", *OPTIONS))
        check_kinds(read_mesh, source)
        if isinstance(source.get("heights"), str):
            source["heights"] = self._folder / source["heights"]
        return read_mesh(self._folder / _pop_name(source, "file"), **source)

    def _each(self, kind: str, build: Callable[[Any], Any]) -> list[Any]:
        if not isinstance(tables := self._document.get(kind, []), list):
            raise ParameterError(
                f"write each of the {kind} under its own [[{kind}]], with two brackets"
            )
        parts = []
        for number, table in enumerate(tables, 1):
            with _within(f"[[{kind}]] number {number}"):
                parts.append(build(table))
        return parts

    def _part(self, kind: str, table: Any) -> Any:
        package, base = _KINDS[kind]
        classes = (getattr(package, name) for name in package.__all__)
        built_in = {cls.name: cls for cls in classes if issubclass(cls, base) and cls is not base}
        arguments = _table(table)
        name = self._allowed(_pop_name(arguments, "type"))
        name = next((key for key, cls in built_in.items() if cls.__name__ == name), name)
        found = _lookup.find_class("type", name, base, built_in, f"cellsheet.{kind}")
        return self._built(found, arguments)

    def _built(self, part: type, arguments: dict[str, Any]) -> Any:
        """Call a class, with the mesh and the functions that its arguments name."""
        named = {}
        for key, value in arguments.items():
            if takes_text(part, key):
                continue
            if key == "mesh":
                with _within(key):
                    named[key] = self._mesh(value)
            elif isinstance(value, str) and _CODE.fullmatch(value):
                named[key] = _lookup.import_object(self._allowed(value))
        check_kinds(part, {k: v for k, v in arguments.items() if k not in named})
        return _lookup.call(part, arguments | named)

    def _allowed(self, name: Any) -> Any:
        """Give a name back, unless it is code that is not trusted. Every import passes here."""
        if self._trust and isinstance(name, str) and ":" in name:
            self._trust.find(name)
            if self._trust.refused:  # One error then lists all that the file may need.
                for other in re.findall(f"'({_CODE.pattern})'", repr(self._document)):
                    self._trust.find(other)
            self._trust.check(self._file)
        return name


def _ablation(table: Any) -> events.Ablation:
    region = _table(table)
    return events.Ablation(_pop_key(region, "time"), region)
