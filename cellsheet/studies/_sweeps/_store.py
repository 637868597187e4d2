"""A sweep's folder: its settings, and one file for each finished run."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellsheet import scenarios
from cellsheet._formats import Encoder, _csv
from cellsheet._support import Array, OutputFolder, _files
from cellsheet.bending import BUILT_IN as MODELS
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.studies._sweeps import _code
from cellsheet.studies._sweeps._measures import BUILT_IN

FORMAT_VERSION = 1
_DELETE = "so delete it to have the run made again"
_TABLE = "results.csv"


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


def _without_parts(settings: dict[str, Any]) -> str:
    """Give settings as text, in which only the class is left of each object."""
    return re.sub(r'"(\w+)\((?:[^"\\]|\\.)*\) [0-9a-f]{8}"', r"\1", json.dumps(settings))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _key(values: dict[str, Any]) -> str:
    # Whole numbers are read as floats, so that 1 and 1.0 name the same run.
    values = json.loads(json.dumps(plain(values)), parse_int=_canonical_integer)
    return _digest(json.dumps(values, sort_keys=True))[:16]


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def named_files(parameters: Any) -> list[str]:
    """List the files that some parameters name."""
    texts = (item for item in leaves(parameters) if isinstance(item, str | os.PathLike))
    return [os.fspath(text) for text in texts if os.path.isfile(text)]


def _with_code(parameters: dict[str, Any]) -> list[Any]:
    """List the values that may hold code. The others are compared as settings."""
    data = int | float | str | os.PathLike | np.generic | np.ndarray | None
    values = leaves([parameters[name] for name in sorted(parameters)])
    return [value for value in values if not isinstance(value, data)]


class Store:
    """The stored runs of a sweep.

    Args:
        folder: The folder, which is held.
        settings: What all its runs share. Other settings than those stored are refused.
        code: The scenario and the measure.

    Attributes:
        changes: What has changed since some stored runs were made, and how many each concerns.
    """

    def __init__(self, folder: OutputFolder, settings: dict[str, Any], code: list[Any]) -> None:
        self._folder, self._functions, self._fixed = folder, code, settings["fixed"]
        self.changes: Counter[str] = Counter()
        self._digest_of = cache(_files.digest_if_readable)
        self._digest_of_module = cache(_code.digest_of_module)
        self._file_of_module = cache(_code.file_of_module)
        self._shared_code = _code.digest_in_memory([code, _with_code(self._fixed)])
        for _, source, _ in _code.loaded_modules():
            if not _code.is_installed(source):
                self._digest_of_module(source)  # Now, before it can be edited during the runs.
        if folder.writer_of(_TABLE) is None:
            folder.refuse_users_files([_TABLE])
        self._settings = _key(self._agreed(plain(settings)))
        if not os.path.lexists(folder.path / _TABLE):
            folder.take(_TABLE)

    def _agreed(self, settings: dict[str, Any]) -> dict[str, Any]:
        file = self._folder.path / "settings.json"
        if not file.exists():
            self._set_table_aside()
            _write(file, {"settings": settings}, replace=False)
        stored = _read(file, "settings", "or not a sweep's. Use another folder")["settings"]
        # The first releases described a part by other attributes. Their runs are made again anyway.
        if stored != settings and _without_parts(stored) == _without_parts(settings):
            records = (self._folder.path / "runs").glob("*.json")
            if not any("modules" in _read(run, "row", _DELETE) for run in records):
                _write(file, {"settings": settings})
                return settings
        changes = [
            f"{name} was {stored.get(name)!r} and is now {value!r}"
            for name, value in settings.items()
            if stored.get(name) != value
        ]
        if changes:
            raise ParameterError(
                f"{self._folder.path} holds a sweep with other settings: {'; '.join(changes)}. "
                "Use another folder"
            )
        return stored

    def _set_table_aside(self) -> None:
        with suppress(FileNotFoundError):  # There is none, or another sweep has just done this.
            if (table := self._folder.path / _TABLE).is_symlink() and not self._folder.owns(_TABLE):
                table.unlink()  # It may lead to any file.
            elif table.exists():
                self._folder.set_aside([_TABLE])
                self._folder.remove([_TABLE], rewritten=[_TABLE])

    def path(self, parameters: dict[str, Any], suffix: str = ".json") -> Path:
        return self._folder.path / "runs" / (_key(parameters) + suffix)

    def read(self, parameters: dict[str, Any]) -> dict[str, Any] | None:
        """Give a run's record, unless it is missing or out of date."""
        if not (file := self.path(parameters)).exists():
            return None
        record = _read(file, "row", _DELETE)
        if changed := self._what_changed(record, parameters):
            if not self.changes:
                self._set_table_aside()
            self.changes[changed] += 1
            aside = _files.make_folder(self._folder.path / "previous_runs")
            name = f"{file.stem}-{_digest(json.dumps(record))[:8]}"
            for old in (file.with_suffix(".cellsheet"), file):
                with suppress(FileNotFoundError):
                    old.replace(aside / (name + old.suffix))
            return None
        return None if "unsaved" in record else record

    def _what_changed(self, record: dict[str, Any], parameters: dict[str, Any]) -> str | None:
        if record.get("settings", self._settings) != self._settings:
            return "settings.json"
        for name, digest in record.get("inputs", {}).items():
            if self._digest_of(name) not in (digest, None):  # A worker's file may not be here.
                return name
        # The first releases noted no modules.
        if "modules" not in record or record.get("cellsheet") != _files.VERSION:
            return None if self._is_the_papers(parameters) else "cellsheet"
        for name, (source, digest) in record["modules"].items():
            if digest is None or digest != self._present_digest(name, source):
                return f"the module {name}"
        return None if record.get("definitions") == self._code(parameters) else "their code"

    def _is_the_papers(self, parameters: dict[str, Any]) -> bool:
        """Tell whether a run is one of the paper's, whose results no release changes."""
        scenario, measure = self._functions
        model = (self._fixed | parameters).get("model", "hamann")
        is_built_in = isinstance(model, str) and model in MODELS
        return scenario is scenarios.wrinkling and measure in BUILT_IN.values() and is_built_in

    def _present_digest(self, name: str, source: str) -> str | None:
        return self._digest_of_module(self._file_of_module(name) or source)

    def outdated_module(self, record: dict[str, Any]) -> str | None:
        """Name a module of which a run's worker had another version than the sweep began with."""
        for name, (source, digest) in record.get("modules", {}).items():
            if digest and self._present_digest(name, source) not in (digest, None):
                return name
        return None

    def _code(self, parameters: dict[str, Any]) -> str:
        return _code.digest_in_memory([self._shared_code, _with_code(parameters)])

    def write(self, parameters: dict[str, Any], record: dict[str, Any]) -> None:
        if (checkpoint := record.pop("checkpoint", None)) is not None:
            (file := self.path(parameters, ".cellsheet")).unlink(missing_ok=True)
            with _files.atomic(file) as draft:
                draft.write_bytes(checkpoint)
        origin = {"settings": self._settings, "definitions": self._code(parameters)}
        _write(self.path(parameters), {"parameters": plain(parameters), **record, **origin})

    def write_table(self, table: pd.DataFrame) -> None:
        if not self._folder.owns(_TABLE):
            self._set_table_aside()
        self._folder.take(_TABLE)
        _csv.write_table(table, self._folder.path / _TABLE)


def _canonical_integer(text: str) -> float | int:
    return float(text) if len(text) < 15 else int(text)


def _write(file: Path, content: dict[str, Any], replace: bool = True) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1) + "\n"
    with _files.atomic(file, replace) as draft:
        draft.write_bytes(text.encode())


def _read(file: Path, table: str, remedy: str) -> dict[str, Any]:
    try:
        content = json.loads(file.read_text(encoding="utf-8"))
        _files.check_format_version(file, content["format_version"], FORMAT_VERSION)
        if not isinstance(content[table], dict):
            raise TypeError(f"{table} is not a table")
    except FileFormatError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise FileFormatError(f"{file} is damaged ({error}), {remedy}") from error
    return content
