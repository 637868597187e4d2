"""Argument checks, atomic files, lookup by name and type aliases, for every other package."""

from cellsheet._support._assignments import NoIdleAssignments, refusal
from cellsheet._support._axes import NAMED_AXES, tangents
from cellsheet._support._checks import unchecked
from cellsheet._support._files import VERSION, check_format_version
from cellsheet._support._folder import PAGE, TRAJECTORY, OutputFolder, holding, is_page
from cellsheet._support._regions import cell_values, in_region
from cellsheet._support._stored_state import UNREADABLE, stored_value
from cellsheet._support._threads import Shared, collecting_warnings
from cellsheet._support._types import Array, DivisionAxis, PathLike
