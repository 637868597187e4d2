"""The record of when each cell was born and how it ended."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet.surface import Edit, Surface

if TYPE_CHECKING:
    import pandas as pd

_NO_DAUGHTER = -1


class Lineage:
    def __init__(self, surface: Surface) -> None:
        self.founders = np.column_stack([surface.cell_ids, surface.parent_ids])
        self.times: list[float] = []
        self.endings: list[tuple[int, ...]] = []

    def record(self, time: float, edits: list[Edit]) -> None:
        for kind, before, after in edits:
            if kind != "flip":
                self.times.append(time)
                self.endings.append(before + (after or (_NO_DAUGHTER, _NO_DAUGHTER)))

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        rows: dict[int, list[Any]] = {
            cell: [cell, parent, 0, 0.0, np.nan, "alive"] for cell, parent in self.founders.tolist()
        }
        for time, (mother, *daughters) in zip(self.times, self.endings, strict=True):
            removed = daughters[0] == _NO_DAUGHTER
            rows[mother][4:] = time, "removed" if removed else "divided"
            for daughter in () if removed else daughters:
                rows[daughter] = [daughter, mother, rows[mother][2] + 1, time, np.nan, "alive"]
        columns = ["cell_id", "parent_id", "generation", "born", "ended", "fate"]
        return pd.DataFrame(list(rows.values()), columns=columns)
