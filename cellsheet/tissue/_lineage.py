"""The record of when each cell was born and how it ended."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import Array
from cellsheet.surface import Edit, Surface

if TYPE_CHECKING:
    import pandas as pd

# What stands in the daughters' place when a cell has none.
_NO_DAUGHTER = {"removal": -1, "ablation": -2}
_FATES = {-1: "removed", -2: "ablated"}


class Lineage:
    """The founders' (id, parent id), and the time and (mother, daughters) of each ending."""

    def __init__(self, founders: Array, times: Array, endings: Array) -> None:
        self._founders = founders
        self._times: list[float] = times.tolist()
        self._endings: list[tuple[int, ...]] = list(map(tuple, endings.tolist()))

    @classmethod
    def founded_by(cls, surface: Surface) -> "Lineage":
        founders = np.column_stack([surface.cell_ids, surface.parent_ids])
        return cls(founders, np.empty(0), np.empty(0))

    def state(self) -> dict[str, Array]:
        """Give the arguments that build this lineage again."""
        return {
            "founders": self._founders,
            "times": np.array(self._times),
            "endings": np.array(self._endings, np.int64),
        }

    def record(self, time: float, edits: list[Edit]) -> None:
        for kind, before, after in edits:
            if kind == "division" or kind in _NO_DAUGHTER:
                self._times.append(time)
                self._endings.append(before + (after or (_NO_DAUGHTER[kind],) * 2))

    def founders_of(self, cell_ids: Array, unrecorded: list[Edit]) -> Array:
        founders: dict[int, int] = {}
        divisions = [before + after for kind, before, after in unrecorded if kind == "division"]
        for mother, first, second in [*self._endings, *divisions]:
            founders[first] = founders[second] = founders.get(mother, mother)
        return np.array([founders.get(cell, cell) for cell in cell_ids.tolist()])

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        rows: dict[int, list[Any]] = {
            cell: [cell, parent, 0, 0.0, np.nan, "alive"]
            for cell, parent in self._founders.tolist()
        }
        for time, (mother, *daughters) in zip(self._times, self._endings, strict=True):
            rows[mother][4:] = time, _FATES.get(daughters[0], "divided")
            for daughter in () if daughters[0] in _FATES else daughters:
                rows[daughter] = [daughter, mother, rows[mother][2] + 1, time, np.nan, "alive"]
        columns = ["cell_id", "parent_id", "generation", "born", "ended", "fate"]
        table = pd.DataFrame(list(rows.values()), columns=columns)
        return table.assign(founder_id=self.founders_of(table["cell_id"].to_numpy(), []))
