"""Observers watch a run, record it, and may stop it."""

from cellsheet.observers._base import Observer
from cellsheet.observers._checkpoint import Checkpoint
from cellsheet.observers._tables import EventLog, Recorder
from cellsheet.observers._trajectory import Trajectory

__all__ = ["Checkpoint", "EventLog", "Observer", "Recorder", "Trajectory"]
