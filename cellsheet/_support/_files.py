"""Opening and writing files, with clear errors and no half-written results."""

import hashlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import platformdirs

from cellsheet._support._types import PathLike
from cellsheet.errors import FileAccessError, FileFormatError, ParameterError

try:
    VERSION = version("cellsheet")
except PackageNotFoundError:
    VERSION = "0+unknown"

# In seconds, about five in all.
_PAUSES = [0.01 * 2**attempt for attempt in range(9)]
_inputs: ContextVar[dict[str, str] | None] = ContextVar("inputs", default=None)


def existing_file(path: PathLike) -> Path:
    file = Path(path)
    if not file.is_file():
        raise FileAccessError(
            f"{file}: {'is a folder, not a file' if file.is_dir() else 'no such file'}"
        )
    if (inputs := _inputs.get()) is not None and str(file) not in inputs:
        inputs[str(file)] = digest_of(file)
    return file


def digest_of(path: PathLike) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise FileAccessError(f"cannot read {path}: {error.strerror}") from error


def digest_if_readable(path: PathLike) -> str | None:
    with suppress(OSError):
        return digest_of(path)
    return None


@contextmanager
def noting_inputs() -> Iterator[dict[str, str]]:
    """Give a dictionary that gets the digest of each file that cellsheet reads in the block."""
    token = _inputs.set(inputs := dict[str, str]())
    try:
        yield inputs
    finally:
        _inputs.reset(token)


def cache_folder(preferred: str | None = None) -> Path:
    """Give the folder for what can be made again. It may not exist, or not be writable."""
    chosen = preferred or os.environ.get("CELLSHEET_CACHE")
    return Path(chosen or platformdirs.user_cache_dir("cellsheet"))


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileAccessError(f"cannot make the folder {path}: {error.strerror}") from error
    return Path(path)


def new_folder(first_choice: Path) -> Path:
    """Make a folder, numbered if it is taken, also by a process that starts at the same moment."""
    folder, number = first_choice, 1
    while True:
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            number += 1
            folder = first_choice.with_name(f"{first_choice.name}-{number}")
        except OSError as error:
            raise FileAccessError(f"cannot make the folder {folder}: {error.strerror}") from error


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Refuse a folder that another process is running in, where the file system can tell."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ParameterError(f"another run is writing to {folder} right now") from None
        yield


@contextmanager
def atomic(path: PathLike, replace: bool = True) -> Iterator[Path]:
    """Give a path to write to, whose file becomes `path` in one step once it is whole.

    With `replace=False` a file that got there first stays.
    """
    target = Path(path)
    draft = (
        make_folder(target.parent) / f".{target.stem}.{uuid.uuid4().hex[:8]}.part{target.suffix}"
    )
    try:
        yield draft
        with _patiently(draft.open, "rb+") as file:
            os.fsync(file.fileno())
        if not replace:
            with suppress(OSError):  # It exists, or the file system has no links.
                os.link(draft, target)
        if replace or not target.exists():
            _patiently(draft.replace, target)
    except OSError as error:
        raise FileAccessError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _patiently(action: Callable[..., Any], *arguments: Any) -> Any:
    """Wait for a file that a viewer or a virus scanner has open, which Windows refuses to share."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action(*arguments)
        time.sleep(pause)
    return action(*arguments)


def remove_drafts(path: Path) -> None:
    """Delete what `atomic` left behind in a process that was killed. None may be writing now."""
    for draft in path.parent.glob(f".{path.stem}.{'[0-9a-f]' * 8}.part{path.suffix}"):
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def set_aside(folder: Path, *patterns: str) -> Path | None:
    """Move the results of an earlier study to a new subfolder, and give that if there were any."""
    files = [file for pattern in patterns for file in sorted(folder.glob(pattern))]
    if not files:
        return None
    aside = new_folder(folder / "previous")
    for file in files:
        target = aside / file.relative_to(folder)
        with suppress(FileNotFoundError):
            _patiently(file.replace, make_folder(target.parent) / target.name)
    return aside


def check_format_version(path: PathLike, found: Any, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise FileFormatError(f"{path} is damaged: its format version is {found!r}")
    if found > newest:
        raise FileFormatError(
            f"{path} has format version {found}, from a newer cellsheet than this one "
            f"({VERSION}), which reads up to version {newest}. Upgrade cellsheet"
        )
