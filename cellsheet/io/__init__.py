"""Mesh files, tables of cell centres, trajectories and run files."""

from cellsheet._formats import read_table
from cellsheet._readers import read_mesh
from cellsheet.io._run_file import (
    MOVIES,
    PICTURES,
    RunFile,
    RunSettings,
    read_document,
    read_run_file,
)
from cellsheet.io._tracks import read_tracks
from cellsheet.io._trajectory import StoredTrajectory, read_trajectory
from cellsheet.io._write import write_mesh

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
