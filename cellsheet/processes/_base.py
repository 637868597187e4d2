"""The abstract process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Component
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class Process(Component, ABC):
    """Something that changes gradually with time: cell data, or a parameter.

    The run shortens its steps until what a process changes is accurate, and may take a step again
    to do so. It then puts back the cell data, the attributes of all parts, `tissue.memory_of(self)`
    and the random generator, so keep state in those; checkpoints hold the same. Draw random numbers
    from `tissue.rng` only, and move cells with `tissue.displace`.

    Attributes:
        is_instant: Set this on a class whose `apply` only sets something from the present state,
            whatever `dt` is. It is then also applied, with a `dt` of 0, whenever that state has
            changed or is shown to a recorder.
        limits_own_step: Set this on a class that is accurate for any step that its `max_step`
            allows. The run then does not judge its changes.
        grows_rest_state: Set this on a class whose `apply` only changes the rest state, at rates
            that its parameters give. A fit can then vary those, and runs it for a time of 1.
        needs_rest: Whether `QuasiStatic` must bring the tissue to rest before each `apply`. Set it
            to False if the process reads no force or stress, and runs become several times faster.
        needs_friction: Set this on a class that has no meaning at rest. `QuasiStatic` refuses it.
    """

    is_instant = False
    limits_own_step = False
    grows_rest_state = False
    needs_rest = True
    needs_friction = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "apply" in vars(cls):  # What was true of the parent's may not be of this one.
            cls.is_instant = vars(cls).get("is_instant", False)
            cls.needs_rest = vars(cls).get("needs_rest", True)

    def bind_to(self, tissue: "Tissue") -> None:
        """Measure what it needs of a tissue. Called once, when it is added to that tissue."""

    def prepare(self, tissue: "Tissue") -> None:
        """Set up state that is still missing. Called before each run; the default needs none."""

    def diluted_fields(self) -> Sequence[str]:
        """Name the cell data that growth dilutes, and whose amount edits of the mesh keep."""
        return ()

    def max_step(self, tissue: "Tissue") -> float:
        """Give the longest time that may pass before `apply` is called.

        The default is a 500th of the time so far, and 0.02 at first. So a process that acts only
        between two times is not stepped over, unless they are closer than that.
        """
        return max(tissue.time, 10.0) / 500

    def follower(self, tissue: "Tissue") -> Callable[[], None] | None:
        """Give a quick function that does what `apply` does, for the times within the next step.

        It is asked only of a process that `is_instant`. The function is called with no arguments
        while the cells move, and reads `tissue.time`, so the forces feel a smooth change. With
        None, they keep the old value until the step ends.
        """
        return None

    def drive(self, tissue: "Tissue") -> Array | None:
        """Give an active force on each cell, (n_cells, 3), to hold through the next step."""
        return None

    def edit_mesh(self, tissue: "Tissue") -> None:
        """Make any edits that its changes call for. It acts after the events, and is not undone."""

    @abstractmethod
    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Act after the cells have moved for a time `dt`, and before the events."""


def scalar_field(process: Process, surface: Surface, name: str) -> Array:
    """Give cell data that must be one finite number for each cell, and store it as floats."""
    label, data = type(process).__name__, surface.cell_data
    if name not in data:
        raise ParameterError(
            f"{label}: {_checks.unknown('cell data', name, data)}. Give its first values in "
            "surface.cell_data, or mesh.vertex_attributes"
        )
    if data[name].ndim != 1 or data[name].dtype.kind == "U":
        raise ParameterError(f"{label}: cell data {name!r} must be one number for each cell")
    if data[name].dtype != float:
        data[name] = data[name].astype(float)
    if not (finite := np.isfinite(data[name])).all():
        cell = int(finite.argmin())
        raise ParameterError(f"{label}: cell data {name!r} of cell {cell} is {data[name][cell]}")
    return data[name]
