"""Observers watch a run, record it, and may stop it."""

from cellsheet.observers._base import Observer, multiples
from cellsheet.observers._checkpoint import Checkpoint
from cellsheet.observers._progress import Progress, progress_bar
from cellsheet.observers._receipts import (
    ForeignFileError,
    branch_label,
    moved_to,
    trust_without_receipts,
)
from cellsheet.observers._tables import EventLog, Recorder
from cellsheet.observers._trajectory import Trajectory, read_index

__all__ = ["Checkpoint", "EventLog", "Observer", "Recorder", "Trajectory"]
