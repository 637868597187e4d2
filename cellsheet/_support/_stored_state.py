"""A look at the plain values in a checkpoint, which builds nothing that the file names."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

_MOST_BYTES = 2**30
# What a file that is no checkpoint can raise, here or where a value is looked up.
UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


def stored_value(path: Path, *keys: str) -> Any:
    """Follow keys through a checkpoint's dictionaries, to a number, a text or an array."""
    with zipfile.ZipFile(path) as file:
        if file.getinfo("state.json").file_size > _MOST_BYTES:
            raise ValueError("it is too large")
        value = _plain(json.loads(file.read("state.json"))[keys[0]])
        for key in keys[1:]:
            value = value[key]
        if isinstance(value, dict) and value.keys() == {"array"}:
            return np.lib.format.read_array(file.open(f"{value['array']}.npy"))
    return value


def _plain(data: Any) -> Any:
    match data:
        case {"dict": pairs}:
            return {key: _plain(value) for key, value in pairs if isinstance(key, str)}
        case {"scalar": [kind, digits]}:
            return np.frombuffer(bytes.fromhex(digits), kind).item()
    return data
