"""What was drawn at random to set a tissue up, so that a new seed at the start draws it again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_DRAWS = "_first_draws"  # The tissue's attribute, which checkpoints keep.


def _draws(tissue: "Tissue") -> dict[str, Any]:
    return vars(tissue).setdefault(_DRAWS, {"cell_data": {}})


def forget_draws(tissue: "Tissue") -> None:
    vars(tissue).pop(_DRAWS, None)


@contextmanager
def noting_draws(tissue: "Tissue") -> Iterator[None]:
    """Note the cell data that the block adds, if it draws random numbers before any run."""
    surface, generator = tissue.surface, tissue.rng.bit_generator
    known, state = set(surface.cell_data), generator.state
    try:
        yield
    finally:
        added = [name for name in surface.cell_data if name not in known]
        if added and tissue.time == 0 and repr(generator.state) != repr(state):
            for name in added:
                drawn = surface.cell_ids.copy(), surface.cell_data[name].copy()
                _draws(tissue)["cell_data"][name] = drawn


def roughen(tissue: "Tissue", height: float) -> None:
    """Give a flat sheet random heights within ± `height`."""
    heights = tissue.positions[:, 2] = tissue.rng.uniform(-height, height, tissue.n_cells)
    _draws(tissue)["roughness"] = height, heights


def draw_again(tissue: "Tissue", prepare: Callable[[], None]) -> None:
    """Have `prepare` make the noted cell data anew, but keep any values that were set since."""
    surface, draws, edits = tissue.surface, vars(tissue).pop(_DRAWS, None), []
    if draws is None:
        return
    for name, (ids, drawn) in draws["cell_data"].items():
        if (now := surface.cell_data.pop(name, None)) is not None:
            is_set = np.ones(surface.n_cells, bool)
            if now.shape[1:] == drawn.shape[1:]:
                _, here, there = np.intersect1d(surface.cell_ids, ids, return_indices=True)
                is_set[here] = (now[here] != drawn[there]).reshape(len(here), -1).any(axis=1)
            edits.append((name, now.copy(), is_set))
    try:
        prepare()
    finally:
        for name, values, is_set in edits:
            if name in surface.cell_data and not is_set.all():
                values[~is_set] = surface.cell_data[name][~is_set]
            surface.cell_data[name] = values
    height, heights = draws.get("roughness", (0.0, None))
    if np.array_equal(heights, tissue.positions[:, 2]):
        roughen(tissue, height)
