"""Text as editors and spreadsheets save it, and blocks of numbers in it."""

import codecs
import math
import re
from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import FileFormatError

# In order of preference. Latin-1 fits any bytes, so a name in another code page stops nothing.
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "latin_1"]
_LOOK_ALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " "}


def plainly(text: str) -> str:
    """Replace the typographer's minus and spaces, in which no parser finds a number."""
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text


def decode(raw: bytes, repairs: list[str], *, is_exact: bool = False) -> str:
    """Give the text with plain line ends, and note an encoding that had to be guessed.

    Exact text keeps its typographic signs and spaces.
    """
    from charset_normalizer import from_bytes

    matches = from_bytes(
        raw.removeprefix(codecs.BOM_UTF8),
        cp_isolation=_ENCODINGS,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    # The library's own ranking is for prose, and can prefer Windows-1252 for a table in UTF-8.
    match = min(matches, key=lambda match: _ENCODINGS.index(match.encoding))
    if not match.encoding.startswith("utf"):
        repairs.append("read the text, which is not UTF-8, as Windows-1252; names may be misspelt")
    if "\0" in (text := str(match).rstrip("\0")):
        raise FileFormatError(
            "it holds binary data, or UTF-16 that is cut short or has no byte-order mark. "
            "If it is text, save it as UTF-8"
        )
    text = text.replace("\ufeff", "").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")
    return text if is_exact else plainly(text)


class Lines(NamedTuple):
    """Lines of text, with their numbers in the file."""

    texts: list[str]
    numbers: Array

    @classmethod
    def of(cls, text: str, first: int = 1) -> "Lines":
        """Split text, dropping comments and blank lines."""
        texts = [line.partition("#")[0].strip() for line in text.split("\n")]
        return cls([line for line in texts if line], np.flatnonzero(list(map(bool, texts))) + first)

    def take(self, start: int, count: int, what: str) -> "Lines":
        if len(self.texts) < start + count:
            raise FileFormatError(
                f"it is cut short: it ends at line {self.numbers[-1] if self.texts else 1}, after "
                f"{max(len(self.texts) - start, 0):,} of {count:,} {what}"
            )
        return Lines(self.texts[start : start + count], self.numbers[start : start + count])


def numbers(lines: Lines, least: int, repairs: list[str]) -> Array:
    """Parse lines of at least `least` numbers each. If their lengths differ, keep that many."""
    texts = lines.texts
    if not texts:
        return np.empty((0, least))
    if any("," in text for text in texts):
        if any(re.search(r",\s|,\d*,|\.\d*,|,\d*\.", text) for text in texts):
            texts, note = [text.replace(",", " ") for text in texts], "read commas as separators"
        else:
            texts, note = [text.replace(",", ".") for text in texts], "read decimal commas"
        if note not in repairs:
            repairs.append(note)
    for columns in (None, range(least)):
        try:
            table = np.loadtxt(texts, ndmin=2, usecols=columns, comments=None)
        except ValueError:
            continue
        if table.shape[1] >= least:
            return table
    for text, number in zip(texts, lines.numbers, strict=True):
        if len(text.split()) < least or not all(map(is_number, text.split()[:least])):
            raise FileFormatError(
                f"line {number} should hold {least} numbers, but reads {text[:60]!r}"
            )
    raise FileFormatError(f"lines {lines.numbers[0]} to {lines.numbers[-1]} are not all numbers")


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return text.isascii() and "_" not in text


def counted_polygons(lines: Lines) -> tuple[Array, Array]:
    """Parse faces written as a count and that many indices."""
    corners: list[int] = []
    sizes = []
    for text, number in zip(*lines, strict=True):
        words = text.split()
        try:
            size = int(words[0])
            if not 0 <= size < len(words):
                raise ValueError
            corners.extend(map(int, words[1 : size + 1]))
        except (ValueError, IndexError):
            raise FileFormatError(
                f"line {number} should hold a count and that many indices, but reads {text[:60]!r}"
            ) from None
        sizes.append(size)
    return as_indices(corners), np.array(sizes, int)


def as_indices(values: list[int]) -> Array:
    try:
        return np.array(values, np.int64)
    except OverflowError:
        raise FileFormatError(f"the index {max(values, key=abs)} is out of range") from None
