"""What recorders of a time series share: each time is stored once, also across a resume."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from cellsheet.observers._base import Observer

if TYPE_CHECKING:
    from cellsheet.tissue import RunResult, Tissue


class TimeSeries(Observer):
    read_only = True

    @abstractmethod
    def _rewind(self, tissue: "Tissue") -> bool:
        """Forget what is later than the tissue, and tell whether anything is left."""

    @abstractmethod
    def _last_time(self) -> float | None: ...

    @abstractmethod
    def _record(self, tissue: "Tissue") -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def start(self, tissue: "Tissue", until: float) -> None:
        """Continue this tissue's series from the present time, and refuse another's."""
        self._resumed_at = tissue.time if self._rewind(tissue) else None

    def observe(self, tissue: "Tissue") -> None:
        """Store the present state, unless it is stored already."""
        if tissue.time not in (self._resumed_at, self._last_time()):
            self._record(tissue)

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        """Store the final state of a run that was not cut short."""
        try:
            if result.reason not in ("interrupted", "failed"):
                self.observe(tissue)
        finally:
            self._close()
