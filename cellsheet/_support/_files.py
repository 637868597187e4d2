"""Opening and writing files, with clear errors and no half-written results."""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import platformdirs

from cellsheet._support._types import PathLike
from cellsheet.errors import FileAccessError, FileFormatError

try:
    VERSION = version("cellsheet")
except PackageNotFoundError:
    VERSION = "0+unknown"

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
def atomic(path: PathLike, replace: bool = True) -> Iterator[Path]:
    """Give a path to write to, whose file becomes `path` in one step once it is whole.

    A symbolic link stays, and its file gets the content. A file keeps its permissions.
    With `replace=False` a file that got there first stays.
    """
    given = Path(path)
    make_folder(given.parent)
    target = Path(os.path.realpath(given))
    draft = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.part{given.suffix}")
    try:
        if is_replacing := replace and target.exists():
            if not target.is_file():
                raise OSError("it is a folder" if target.is_dir() else "it is not a plain file")
            if not os.access(target, os.W_OK):
                raise OSError("it is read-only")
            draft.touch(0o600)  # No one else may read a private file's draft.
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if is_replacing:
            _copy_permissions(target, draft)
        if not replace:
            with suppress(OSError):  # It exists, or the file system has no links.
                os.link(draft, target)
        if replace or not target.exists():
            draft.replace(target)
    except OSError as error:
        raise FileAccessError(f"cannot write {given}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(source: Path, target: Path) -> None:
    # Windows has no owners, only root may give a file away, and some file systems have no modes.
    with suppress(OSError, AttributeError):
        os.chown(target, -1, source.stat().st_gid)
        os.chown(target, source.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copystat(source, target)  # Unlike copymode, it takes access lists along.
    with suppress(OSError):
        os.utime(target)


def remove_drafts(path: Path) -> None:
    """Delete what `atomic` left behind in a process that was killed. None may be writing now."""
    for draft in path.parent.glob(f".{path.stem}.{'[0-9a-f]' * 8}.part{path.suffix}"):
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def frames_in(folder: Path) -> list[Path]:
    """List the files that are named as a trajectory's frames are."""
    return sorted(file for file in folder.glob("*.vtu") if re.fullmatch(r"[0-9]{6,}", file.stem))


def set_aside(files: Sequence[Path], folder: Path, label: str = "previous") -> Path | None:
    """Copy files that are about to be replaced or removed to a subfolder, and give that.

    The subfolder is the first of `label`, `label-2` and so on that has none of their names.
    """
    if not files:
        return None
    names, aside, number = [file.relative_to(folder) for file in files], folder / label, 1
    while aside.is_file() or any(os.path.lexists(aside / name) for name in names):
        aside = folder / f"{label}-{(number := number + 1)}"
    for file, name in zip(files, names, strict=True):
        make_folder((aside / name).parent)
        try:
            os.link(file.resolve(), aside / name)  # A long trajectory then takes no more room.
        except OSError:
            shutil.copy2(file, aside / name)
    return aside


def check_format_version(path: PathLike, found: Any, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise FileFormatError(f"{path} is damaged: its format version is {found!r}")
    if found > newest:
        raise FileFormatError(
            f"{path} has format version {found}, from a newer cellsheet than this one "
            f"({VERSION}), which reads up to version {newest}. Upgrade cellsheet"
        )
