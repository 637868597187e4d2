"""Tools for compiled forces and models.

`jit` compiles any plain loop. `kernel` compiles a loop that takes four cells at a time, one in
each *lane* of a vector register; the other names here are what such a loop is written with.
"""

from cellsheet.kernels import _internals
from cellsheet.kernels._cache import on_miss
from cellsheet.kernels._fingerprint import ATTRIBUTES, GLOBALS, in_library, names_in
from cellsheet.kernels._formula import formula
from cellsheet.kernels._jit import helper, jit
from cellsheet.kernels._launch import (
    kernel,
    most_threads,
    run_kernel,
    runs_of,
    set_threads,
    side_by_side,
)
from cellsheet.kernels._least_squares import add_equation, empty_fit, solve_fit
from cellsheet.kernels._math import (
    atan2,
    components,
    cross,
    dot,
    exp,
    lanes,
    nearest_image,
    sin_and_versine,
    sqrt,
    tangent_frame,
    unit,
    vector,
    where,
    zero_vector,
)
from cellsheet.kernels._memory import (
    all_lanes,
    gather,
    gather_slot_vector,
    indices_at,
    lane_sum,
    load_at,
    put,
    slot_values,
    stack_array,
    store_at,
)
from cellsheet.kernels._rings import (
    BLOCK_COLUMNS,
    RIM,
    SPOKE_ROWS,
    START,
    STOP,
    add_to,
    block,
    inverse_double_area,
    inverse_length,
    mixed_share,
    neighbour,
    next_slot,
    parameter,
    put_slot_value,
    put_slot_vector,
    slot_value,
    slot_vector,
    spoke,
    spoke_at,
    store_vector,
    voronoi_share,
)
from cellsheet.kernels._symbols import LANES, Real, Vector, call_llvm

__all__ = [
    "Real",
    "Vector",
    "add_equation",
    "add_to",
    "all_lanes",
    "atan2",
    "block",
    "components",
    "cross",
    "dot",
    "empty_fit",
    "exp",
    "formula",
    "gather",
    "helper",
    "inverse_double_area",
    "inverse_length",
    "jit",
    "kernel",
    "lanes",
    "mixed_share",
    "nearest_image",
    "neighbour",
    "next_slot",
    "parameter",
    "put",
    "put_slot_value",
    "put_slot_vector",
    "set_threads",
    "sin_and_versine",
    "slot_value",
    "slot_values",
    "slot_vector",
    "solve_fit",
    "spoke",
    "sqrt",
    "stack_array",
    "tangent_frame",
    "unit",
    "vector",
    "voronoi_share",
    "where",
    "zero_vector",
]
