"""Whether parts of a sheet meet on the straight way of a step."""

import math

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.forces._contact._gaps import closing_pairs
from cellsheet.forces._contact._watch_list import WatchList
from cellsheet.surface import Surface

_MOST_PIECES = 500


def first_meeting(surface: Surface, watched: WatchList, start: Array, end: Array) -> str | None:
    """Name two parts whose gap all but closes on the way, if there are any.

    Raises:
        MeshError: If the way is too long to check.
    """
    moves = end - start
    # A long way is checked in pieces, since the cost of one grows as its length cubed.
    piece = min(surface.length_scale / 2, min(surface.box or [math.inf]) / 16)
    if (longest := max(moves.max(), -moves.min())) > piece:
        moves -= moves.mean(axis=0)
        longest = np.abs(moves).max()
        if not longest < _MOST_PIECES * piece:
            cell = np.abs(moves).argmax() // 3
            raise MeshError(f"cell {cell} would move too far to check its way")
        moves /= max(math.ceil(longest / piece), 1)
    for _ in range(max(math.ceil(longest / piece), 1)):
        pairs = watched.covering(surface, start, after := start + moves)
        if (closing := closing_pairs(start, moves, surface.wrapping, *pairs)).any():
            one, two = name_parts(surface, pairs.points, pairs.n_faces, int(closing.argmax()))
            return f"{one} would pass through {two}"
        start = after
    return None


def name_parts(surface: Surface, table: Array, n_faces: int, pair: int) -> tuple[str, str]:
    """Name the two sides of a pair, each with a face."""
    cells = table[:, pair].tolist()

    def named(part: list[int]) -> str:
        face = int(np.isin(surface.faces, part).sum(axis=1).argmax())
        if len(part) == 3:
            return f"face {face} (cells {part})"
        return f"{f'the edge of cells {part}' if part[1:] else f'cell {part[0]}'} in face {face}"

    cut = 1 if pair < n_faces else 2
    return named(cells[:cut]), named(cells[cut:])
