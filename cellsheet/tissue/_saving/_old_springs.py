"""Springs that were saved with a rest state of their own, up to version 3 of checkpoints."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.surface import Surface
from cellsheet.surface._rest._ratios import put_ratios
from cellsheet.surface._rest._table import EDGE_RATIOS, FACE_RATIOS


def move_rest_state(surface: Surface, parts: Iterable[Any]) -> None:
    """Move what they measured, a ratio for each element by its cells' ids, into the surface."""
    for number, part in enumerate(parts):
        old = vars(part).get("measured")
        if isinstance(old, dict) and old.keys() == {"ids", "ratios"}:
            is_edges = old["ids"].shape[1] == 2
            cells, kind = (surface.edges, EDGE_RATIOS) if is_edges else (surface.faces, FACE_RATIOS)
            known = dict(zip(_keys(old["ids"]), old["ratios"].tolist(), strict=True))
            ratios = np.array([known.get(key, 1.0) for key in _keys(surface.cell_ids[cells])])
            # Two springs of one kind may have measured at different times, so each gets a name.
            part.measured = f"{kind} {number}"
            put_ratios(surface, part.measured, cells, ratios)


def _keys(ids: Array) -> Iterator[tuple[int, ...]]:
    return map(tuple, np.sort(ids, axis=1).tolist())
