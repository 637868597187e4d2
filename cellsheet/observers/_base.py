"""The abstract observer, and when observers are called."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from cellsheet._support import _checks

if TYPE_CHECKING:
    from cellsheet.tissue import RunResult, Tissue


class Observer(ABC):
    """Something that watches a run. It never changes the length of a step.

    Args:
        every: Call `observe` at the start of a run and whenever a multiple of this time has
            passed. With None it is called after every step.

    Attributes:
        read_only: Set this on a class that only looks. It is then shown the tissue at the
            exact multiples of `every`, with positions interpolated within the step.
    """

    every: float | None = None
    read_only = False

    def __init__(self, every: float | None = None) -> None:
        self.every = None if every is None else _checks.number("every", every, above=0)

    def start(self, tissue: "Tissue", until: float) -> None:  # noqa: B027
        """Get ready for a run. The default needs nothing."""

    @abstractmethod
    def observe(self, tissue: "Tissue") -> str | None:
        """Look at the tissue. Return a text to end the run with that as its reason."""

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:  # noqa: B027
        """Close a run, also one that was interrupted or failed. The default needs nothing."""


def multiples(every: float, after: float, until: float) -> list[float]:
    """List the multiples of `every` in (after, until], allowing for rounding."""
    first, last = (math.floor(time / every + 1e-9) for time in (after, until))
    return [min(float(f"{count * every:.15g}"), until) for count in range(first + 1, last + 1)]
