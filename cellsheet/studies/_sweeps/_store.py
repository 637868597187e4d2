"""A sweep's folder: its settings, and one file for each finished run."""

import hashlib
import inspect
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from cellsheet._formats._encoder import Encoder
from cellsheet._support import _files, _lookup
from cellsheet._support._types import Array, PathLike
from cellsheet.errors import FileFormatError, ParameterError

FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """Give a parameter as JSON data that is equal for equal settings, and readable in a table."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if value is None or isinstance(value, int | float | str):
        return value
    arrays: dict[str, Array] = {}
    data = Encoder(arrays, exact=False).encode(value, "a sweep's parameter")
    content = json.dumps([data, plain(arrays)])
    if isinstance(data, dict) and "import" in data:
        return data["import"]
    return f"{re.sub(r' at 0x[0-9a-fA-F]+', '', repr(value))} {_digest(content)[:8]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _key(values: dict[str, Any]) -> str:
    # Whole numbers are read as floats, so that 1 and 1.0 name the same run.
    values = json.loads(json.dumps(plain(values)), parse_int=_canonical_integer)
    return _digest(json.dumps(values, sort_keys=True))[:16]


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def named_files(parameters: Any) -> list[str]:
    """List the files that some parameters name."""
    texts = (item for item in _leaves(parameters) if isinstance(item, str | os.PathLike))
    return [os.fspath(text) for text in texts if os.path.isfile(text)]


def _source_digest(item: Any) -> str | None:
    if item.__module__.partition(".")[0] in ("builtins", "cellsheet", "numpy", "pathlib"):
        return None
    try:
        return _digest(inspect.getsource(item))[:16]
    except (OSError, TypeError):
        return None


class Store:
    """The folder of a sweep.

    Args:
        directory: The folder.
        settings: What all its runs share. Other settings than those stored are refused.
        code: The functions that make a run, whose edits are noticed.

    Attributes:
        notes: What the user should hear about the stored runs, each with how many it concerns.
    """

    def __init__(self, directory: PathLike, settings: dict[str, Any], code: list[Any]) -> None:
        self.folder, self._shared = Path(directory), [code, settings["fixed"]]
        self.notes: Counter[str] = Counter()
        self._digest_of = cache(_files.digest_if_readable)
        self._source_digest = cache(_source_digest)
        settings, file = plain(settings), self.folder / "settings.json"
        if not file.exists():
            _files.set_aside(self.folder, "results.csv")
            _write(file, {"settings": settings}, replace=False)
        stored = _read(file, "settings")["settings"]
        changes = [
            f"{name} was {stored.get(name)!r} and is now {value!r}"
            for name, value in settings.items()
            if stored.get(name) != value
        ]
        if changes:
            raise ParameterError(
                f"{self.folder} holds a sweep with other settings: {'; '.join(changes)}. "
                "Use another folder"
            )
        self._settings = _key(stored)
        self._code({})  # Now, before a file can be edited while the runs go on.

    def path(self, parameters: dict[str, Any], suffix: str = ".json") -> Path:
        return self.folder / "runs" / (_key(parameters) + suffix)

    def read(self, parameters: dict[str, Any]) -> dict[str, Any] | None:
        """Give a run's record, unless it is missing or out of date."""
        if not (file := self.path(parameters)).exists():
            return None
        record = _read(file, "row")
        if changed := self._what_changed(record, file, parameters):
            aside = _files.make_folder(self.folder / "previous_runs")
            name = f"{file.stem}-{_digest(json.dumps(record))[:8]}"
            for old in (file.with_suffix(".cellsheet"), file):
                with suppress(FileNotFoundError):
                    old.replace(aside / (name + old.suffix))
            self.notes[f"before {changed} changed. They go to {aside}, and are run again"] += 1
            return None
        code = self._code(parameters)
        for name, digest in record.get("code", {}).items():
            if code.get(name, digest) != digest:
                self.notes[f"before {name} was edited. If that matters, use another folder"] += 1
        return None if "unsaved" in record else record

    def _what_changed(self, record: dict[str, Any], file: Path, parameters: Any) -> str | None:
        if record.get("settings", self._settings) != self._settings:
            return "settings.json"
        for name, digest in record.get("inputs", {}).items():
            if self._digest_of(name) not in (digest, None):  # A worker's file may not be here.
                return name
        if "inputs" not in record:  # The first release noted none, so dates must tell.
            for name in named_files([self._shared, parameters]):
                if os.path.getmtime(name) > file.stat().st_mtime:
                    return name
        return None

    def _code(self, parameters: dict[str, Any]) -> dict[str, str]:
        items = _leaves([self._shared, parameters])
        named = (item if isinstance(item, FunctionType | type) else type(item) for item in items)
        digests = {_lookup.path_of(item): self._source_digest(item) for item in named}
        return {name: digest for name, digest in digests.items() if digest}

    def write(self, parameters: dict[str, Any], record: dict[str, Any]) -> None:
        if (checkpoint := record.pop("checkpoint", None)) is not None:
            with _files.atomic(self.path(parameters, ".cellsheet")) as draft:
                draft.write_bytes(checkpoint)
        origin = {"settings": self._settings, "code": self._code(parameters)}
        _write(self.path(parameters), {"parameters": plain(parameters), **record, **origin})


def _canonical_integer(text: str) -> float | int:
    return float(text) if len(text) < 15 else int(text)


def _write(file: Path, content: dict[str, Any], replace: bool = True) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1) + "\n"
    with _files.atomic(file, replace) as draft:
        draft.write_bytes(text.encode())


def _read(file: Path, table: str) -> dict[str, Any]:
    try:
        content = json.loads(file.read_text(encoding="utf-8"))
        _files.check_format_version(file, content["format_version"], FORMAT_VERSION)
        if not isinstance(content[table], dict):
            raise TypeError(f"{table} is not a table")
    except FileFormatError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise FileFormatError(
            f"{file} is damaged ({error}). Delete it to have it made again"
        ) from error
    return content
