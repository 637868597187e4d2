"""A file that a run adds to as it goes, and that may be out of reach for a while."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cellsheet._support import _files
from cellsheet.errors import FileAccessError


class GrowingFile:
    """What cannot be added now, as when a spreadsheet has the file open, is added with the next.

    Args:
        path: The file.
        content: Gives all that the file should hold by now.
        ending: What the file ends with. Additions go before it.
    """

    def __init__(self, path: Path, content: Callable[[], bytes], ending: bytes = b"") -> None:
        self.path, self._content, self._ending = path, content, ending
        self._spare = path.with_stem(f"{path.stem}.unwritten")
        self.is_behind = False

    def latest(self) -> Path:
        """Give the file that a run should go on from."""
        return self._spare if self._spare.exists() else self.path

    def rewrite(self) -> None:
        self._write(self.path)
        self._spare.unlink(missing_ok=True)
        self.is_behind = False

    def append(self, addition: bytes) -> None:
        """Add what `content` has just gained."""
        was_behind, self.is_behind = self.is_behind, True
        with suppress(OSError):
            with self.path.open("ab") as file:
                is_whole = not was_behind and (size := file.tell()) > len(self._ending)
                if is_whole:
                    # Blanks after the ending take the room first, so a full disk spoils nothing.
                    file.write(b" " * len(addition) if self._ending else addition)
            if not is_whole:
                self.rewrite()
            elif self._ending:
                with self.path.open("r+b") as file:
                    file.seek(size - len(self._ending), os.SEEK_SET)
                    file.write(addition + self._ending)
            self.is_behind = False

    def close(self) -> None:
        """Write what is left, or else keep it under another name and say so."""
        if not self.is_behind:
            return
        try:
            self.rewrite()
        except FileAccessError as error:
            self._write(self._spare)
            raise FileAccessError(
                f"{error}. All that it should hold is in {self._spare.name}, from which a "
                "resumed run goes on"
            ) from error

    def _write(self, path: Path) -> None:
        with _files.atomic(path) as draft:
            draft.write_bytes(self._content())
