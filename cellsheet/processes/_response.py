"""Cell data as a function of a signal."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cellsheet._support import Array
from cellsheet.processes._base import Process, scalar_field
from cellsheet.processes._curves import Table, checked_table, look_up

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class Response(Process):
    """Sets cell data from other cell data, such as the cycle time from a morphogen.

    Args:
        field: The name of the cell data to set.
        signal: The name of the cell data to follow.
        value: A NumPy function of the signal, or a table of rows [signal, value] as for
            `Schedule`. Towards a value of `inf`, as of an arrested cycle, one over it is linear.

    Examples:
        The cycle time falls from 20 to 10 as a signal rises from 0 to 1.

        >>> response = cs.processes.Response("cycle", "bmp", [[0, 20.0], [1, 10.0]])
        >>> mesh = cs.meshes.disc(1)
        >>> mesh.vertex_attributes["bmp"] = np.array([0, 0.25, 0.5, 0.75, 1, 2, 3])
        >>> tissue = cs.Tissue(mesh, processes=[response])
        >>> tissue.surface.cell_data["cycle"].round(1).tolist()
        [20.0, 17.5, 15.0, 12.5, 10.0, 10.0, 10.0]
    """

    @property
    def is_instant(self) -> bool:  # type: ignore[override]
        """Whether applying it again changes nothing, as it would if the field were the signal."""
        return self.field != self.signal

    needs_rest = False

    def __init__(self, field: str, signal: str, value: Callable[[Array], Any] | Table) -> None:
        self.field, self.signal = field, signal
        self.value = value if callable(value) else checked_table("Response", value)

    def prepare(self, tissue: "Tissue") -> None:
        """Set the first values."""
        if tissue.time == 0 or not tissue.memory_of(self).get("started"):
            self.apply(tissue, 0.0)
        tissue.memory_of(self)["started"] = True

    def max_step(self, tissue: "Tissue") -> float:
        """Allow any step, since nothing here depends on the time."""
        return math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Set the field for the present signal."""
        signal = scalar_field(self, tissue.surface, self.signal)
        if callable(self.value):
            values = self.value(signal.copy())
        else:
            values = look_up(self.value, signal)
            values = values[:, 0] if values.shape[1] == 1 else values
        tissue.surface.cell_data[self.field] = values
