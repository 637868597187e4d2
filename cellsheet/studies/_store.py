"""A sweep's folder: its settings, and one file for each finished run."""

import hashlib
import json
from pathlib import Path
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
    return _lookup.path_of(value) if callable(value) else f"{value!r} {_digest(content)[:8]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Store:
    def __init__(self, directory: PathLike, settings: dict[str, Any]) -> None:
        self.folder = Path(directory)
        settings, file = plain(settings), self.folder / "settings.json"
        if not file.exists():
            _write(file, {"settings": settings})
        stored = _read(file).get("settings", {})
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

    def path(self, parameters: dict[str, Any], suffix: str = ".json") -> Path:
        # Whole numbers are read as floats, so that 1 and 1.0 name the same run.
        values = json.loads(json.dumps(plain(parameters)), parse_int=_canonical_integer)
        return self.folder / "runs" / (_digest(json.dumps(values, sort_keys=True))[:16] + suffix)

    def read(self, parameters: dict[str, Any]) -> dict[str, Any] | None:
        file = self.path(parameters)
        return _read(file) if file.exists() else None

    def write(self, parameters: dict[str, Any], record: dict[str, Any]) -> None:
        if (checkpoint := record.pop("checkpoint", None)) is not None:
            with _files.atomic(self.path(parameters, ".cellsheet")) as draft:
                draft.write_bytes(checkpoint)
        _write(self.path(parameters), {"parameters": plain(parameters), **record})


def _canonical_integer(text: str) -> float | int:
    return float(text) if len(text) < 15 else int(text)


def _write(file: Path, content: dict[str, Any]) -> None:
    _files.write_text(
        file, json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1) + "\n"
    )


def _read(file: Path) -> dict[str, Any]:
    try:
        content = json.loads(file.read_text(encoding="utf-8"))
        version = content["format_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise FileFormatError(
            f"{file} is damaged ({error}). Delete it to have it made again"
        ) from error
    _files.check_format_version(file, version, FORMAT_VERSION)
    return content
