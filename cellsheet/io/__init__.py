"""Mesh files, tables of cell centres, trajectories and run files."""

import importlib
from typing import TYPE_CHECKING, Any

from cellsheet._formats._csv import read_table
from cellsheet.io._read import read_mesh
from cellsheet.io._tracks import read_tracks
from cellsheet.io._trajectory import StoredTrajectory, read_trajectory
from cellsheet.io._write import write_mesh

if TYPE_CHECKING:
    from cellsheet._runs._run_file import RunSettings, read_run_file

__all__ = [
    "RunSettings",
    "StoredTrajectory",
    "read_mesh",
    "read_run_file",
    "read_table",
    "read_tracks",
    "read_trajectory",
    "write_mesh",
]


def __getattr__(name: str) -> Any:
    # Run files build scenarios, so their code lives there. Nothing in this package uses it.
    if name in ("RunSettings", "read_run_file"):
        return getattr(importlib.import_module("cellsheet._runs._run_file"), name)
    raise AttributeError(f"module 'cellsheet.io' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
