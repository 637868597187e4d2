"""One run as the command line makes it, with its folder of results."""

from cellsheet._runs._run_folder import (
    CHECKPOINT,
    UNCROSSED,
    FolderTakenError,
    interval,
    is_sound,
    run_into,
)
from cellsheet._runs._shape_measures import measures_for
