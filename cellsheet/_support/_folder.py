"""The folder that a run, a fit or a sweep writes to, and the record of what they wrote there."""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from cellsheet._support import _files
from cellsheet._support._stored_state import UNREADABLE, stored_value
from cellsheet._support._types import PathLike
from cellsheet.errors import FileFormatError, ParameterError

RECORD, FORMAT_VERSION = ".cellsheet-folder.json", 1
# A folder is viewed by its trajectory if it has one, so none may be left beside another's result.
TRAJECTORY, PAGE = "trajectory.pvd", "view.html"
_PLAIN_NAME = re.compile(r"\w[\w.]*")
_CHECKPOINT = "checkpoint.cellsheet"
# How our own files begin, by which they are known in a folder that has no record.
_BEGINNINGS = {
    "run.csv": rb"time,n_cells,",
    "events.csv": rb"time,kind,before_1,",
    "lineage.csv": rb"cell_id,parent_id,",
    "cells.csv": rb"cell_id,x,y,z,",
    "history.csv": rb"step,misfit",
    "final.ply": rb"ply.*cellsheet format",
    "sheet.png": rb".PNG.*Matplotlib",
    "fit.png": rb".PNG.*Matplotlib",
}


class _Entry(NamedTuple):
    writer: str
    digest: str | None  # None for a folder of frames, and for a file that is still being written.


class OutputFolder:
    """A folder that `holding` holds. Only what is recorded, and unchanged since, is replaced."""

    def __init__(self, path: Path, writer: str) -> None:
        self.path, self._writer = path, writer
        self._taken: set[str] = set()
        self._modes: dict[str, int] = {}

    def writer_of(self, name: str) -> str | None:
        """Say whether a "run", a "fit" or a "sweep" wrote a name, even if it was edited since."""
        entry = self._read().get(name)
        return entry.writer if entry else None

    def owns(self, name: str) -> bool:
        """Tell whether a file is as cellsheet left it."""
        file, entry = self.path / name, self._read().get(name)
        if entry is None or not file.exists():
            return False
        if entry.digest is None:
            return not file.is_symlink()  # A link may lead to any file outside the folder.
        is_same_kind = file.resolve().suffix == file.suffix and file.is_file()
        return is_same_kind and _files.digest_if_readable(file) == entry.digest

    def earlier_result(self) -> list[str]:
        """List the files of the run or the fit that the folder holds."""
        names = (name for name, entry in self._read().items() if entry.writer != "sweep")
        return [name for name in names if self.owns(name)]

    def refuse_users_files(self, names: Iterable[str]) -> None:
        """Refuse to go on if any of these names is taken by a file that is not cellsheet's."""
        present = (name for name in dict.fromkeys(names) if os.path.lexists(self.path / name))
        if others := [name for name in present if not self.owns(name)]:
            raise ParameterError(
                f"{self.path} has {', '.join(others)}, which cellsheet did not write or which "
                "changed since. Move that away, or use another folder"
            )

    def set_aside(self, names: Iterable[str], label: str = "previous") -> Path | None:
        """Copy files to a subfolder, before they are removed or replaced."""
        files = [file for name in names for file in self._files_of(name)]
        return _files.set_aside(files, self.path, label)

    def remove(self, names: Collection[str], rewritten: Collection[str] = ()) -> None:
        """Delete files. Those that will be `rewritten` keep their link or their permissions."""
        for name in names:
            path = self.path / name
            if name in rewritten and path.is_symlink():
                continue
            self._modes[name] = path.stat().st_mode
            for file in self._files_of(name):
                file.unlink()
            with suppress(OSError):
                path.rmdir()

    def remove_pages(self) -> None:
        """Delete the pages that `cellsheet view` made of the folder, or of a result in it."""
        for name in (PAGE, *(f"{name}.html" for name in self._read())):
            if is_page(self.path / name):
                (self.path / name).unlink()

    def take(self, *names: str) -> None:
        """Record names before they are written, so that a killed process leaves none unknown."""
        self._taken.update(names)
        self._write(self._read() | dict.fromkeys(names, _Entry(self._writer, None)))
        for name in names if self._writer != "sweep" else ():  # Another sweep may be writing.
            _files.remove_drafts(self.path / name)

    def seal(self) -> None:
        """Record the content of what was written, by which a later change is noticed."""
        if not self._taken:
            return
        record = {name: entry for name, entry in self._read().items() if self._has(name)}
        for name in filter(self._has, sorted(self._taken)):
            record[name] = _Entry(self._writer, _files.digest_if_readable(self.path / name))
            if name in self._modes:
                (self.path / name).chmod(self._modes[name])
        self._write(record)

    def _has(self, name: str) -> bool:
        return (self.path / name).exists()

    def _files_of(self, name: str) -> list[Path]:
        path = self.path / name
        return _files.frames_in(path) if path.is_dir() else [path]

    def _read(self) -> dict[str, _Entry]:
        file = self.path / RECORD
        if not os.path.lexists(file):
            return {name: _Entry(writer, None) for name, writer in _writers_in(self.path).items()}
        try:
            content = json.loads(file.read_bytes())
            _files.check_format_version(file, content["format_version"], FORMAT_VERSION)
            record = {name: _Entry(**entry) for name, entry in content["files"].items()}
            if file.is_symlink() or not all(map(_PLAIN_NAME.fullmatch, record)):
                raise ValueError("it leads out of its folder")
        except FileFormatError:
            raise
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
            raise FileFormatError(f"{file} is damaged ({error}). Delete it") from error
        return record

    def _write(self, record: dict[str, _Entry]) -> None:
        files = {name: record[name]._asdict() for name in sorted(record)}
        text = json.dumps({"format_version": FORMAT_VERSION, "files": files}, indent=1)
        _files.write_text(self.path / RECORD, text + "\n")


@contextmanager
def holding(path: PathLike, writer: str) -> Iterator[OutputFolder]:
    """Hold a folder for a "run", a "fit" or a "sweep". Only sweeps may share one."""
    folder = OutputFolder(_files.make_folder(path), writer)
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Not every system can lock a folder.
            import fcntl

            stack.callback(os.close, handle := os.open(path, os.O_RDONLY))
            lock = fcntl.LOCK_SH if writer == "sweep" else fcntl.LOCK_EX
            try:
                fcntl.flock(handle, lock | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ParameterError(
                    f"another run, fit or sweep is writing to {path} right now: use another folder"
                ) from None
        try:
            yield folder
        finally:
            with suppress(OSError):  # On a full disk the names stay recorded without their content.
                folder.seal()


def is_page(file: Path) -> bool:
    """Tell whether a file is a page of the viewer."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return b"<title>cellsheet</title>\n<style>" in stream.read(2000)


def _writers_in(folder: Path) -> dict[str, str]:
    """Tell who wrote each name in a folder that has no record, as those of earlier releases."""
    writers: dict[str, str] = {}
    for kind, names_in in {"run": _of_run, "fit": _of_fit, "sweep": _of_sweep}.items():
        with suppress(*UNREADABLE):
            writers |= dict.fromkeys(names_in(folder), kind)
    return {name: kind for name, kind in writers.items() if _begins_as_ours(folder / name)}


def _begins_as_ours(file: Path) -> bool:
    if file.name not in _BEGINNINGS or not file.is_file():
        return file.exists()
    with file.open("rb") as stream:
        head = stream.read(200)
    return not head or re.match(_BEGINNINGS[file.name], head, re.DOTALL) is not None


def _of_run(folder: Path) -> list[str]:
    run = stored_value(folder / _CHECKPOINT, "attributes", "metadata", "run")
    names = [_CHECKPOINT, "uncrossed.cellsheet", "crossed.cellsheet", "run.csv", "final.ply"]
    names += [f"sheet.{end}" for end in ("png", "pdf", "svg") if run.get("picture", "png") == end]
    names += [f"movie.{end}" for end in ("gif", "mp4") if run.get("movie") == end]
    names += ["trajectory.pvd", "trajectory_frames"] if run["trajectory"] else []
    return names + (["events.csv", "lineage.csv"] if run["events"] else [])


def _of_fit(folder: Path) -> list[str]:
    if not re.match(rb"(NOT )?converged after \d+ step", (folder / "fit.txt").read_bytes()):
        return []
    return [_CHECKPOINT, "fit.txt", "fit.png", "cells.csv", "history.csv"]


def _of_sweep(folder: Path) -> list[str]:
    content = json.loads((folder / "settings.json").read_bytes())
    return ["settings.json", "results.csv"] if "varied" in content["settings"] else []
