"""The mesh of cells: positions, connectivity, per-cell data and cached geometry."""

from cellsheet.surface._cell_data import CellData, grown
from cellsheet.surface._columns import column_corners, column_shapes, next_corners
from cellsheet.surface._connectivity._layout import stencils
from cellsheet.surface._connectivity._ring_data import twins
from cellsheet.surface._connectivity._rings import DEGREE, FIRST, ON_RIM, Connectivity, EditWatch
from cellsheet.surface._distance._blend import SmoothDistance
from cellsheet.surface._distance._projection import Projection, dot, nearest, neighbour_correlation
from cellsheet.surface._edits._cut import FREE_RIM, TORN, add_tear_marks, free_marks
from cellsheet.surface._edits._editable import (
    Edit,
    conserve,
    diluting,
    ids_are_rows,
    pending_edits,
    set_edit_checkers,
    take_edits,
)
from cellsheet.surface._edits._nearby import cells_near, edit_batch
from cellsheet.surface._edits._proposal import Proposal
from cellsheet.surface._geometry._cached import (
    Rings,
    area_vectors,
    connectivity,
    kept,
    read_only,
    ring_blocks,
    ring_mesh,
    ring_table,
    vectors_between,
)
from cellsheet.surface._geometry._derivatives import (
    add_spoke_forces,
    add_spoke_forces_unchecked,
    pair_virial,
    shared_out,
    spoke_virial,
)
from cellsheet.surface._geometry._elements import (
    assembled,
    laplacian,
    polygon_corners,
    three_sides,
    unit_vectors,
)
from cellsheet.surface._geometry._hinges import close_ring, hinge_angle, hinge_gradient
from cellsheet.surface._geometry._pieces import piece_labels, rim_edges, rim_labels
from cellsheet.surface._geometry._ring_pass import FLATNESS_LIMIT
from cellsheet.surface._geometry._validation import checked_box, checked_faces, checked_positions
from cellsheet.surface._rest import _slots as rest_slots
from cellsheet.surface._rest._axes import Axis, carried_axes, checked_axis
from cellsheet.surface._rest._ratios import element_ratios, has_ratios, put_ratios, slot_ratios
from cellsheet.surface._rest._state import (
    NO_AXES,
    RestState,
    flip_and_pull,
    grow,
    hinge_bias,
    rest_by_slot,
    rest_table,
)
from cellsheet.surface._rest._table import DIRECTORS, EDGE_RATIOS, FACE_RATIOS, LENGTHS
from cellsheet.surface._rest._triangles import halved, size, square, unit, wedge
from cellsheet.surface._search._crossings import crossed_faces, describe_crossing, piercing_sides
from cellsheet.surface._search._grid import build_grid, run_of, search_window
from cellsheet.surface._search._neighbours import BallGrid, NeighbourSearch, face_balls
from cellsheet.surface._search._pairs import close_pairs
from cellsheet.surface._surface import (
    IDENTITY,
    Surface,
    held_cells,
    link_forces,
    linked_forces,
    make_mesh,
    put_box,
    restore_surface,
    stretch_between,
    surface_state,
    thick_force,
)
from cellsheet.surface._values import (
    EditInTrial,
    SurfaceValues,
    as_trial,
    keeping_rest_state,
    noting_reads,
)

__all__ = [
    "CellData",
    "Edit",
    "Proposal",
    "RestState",
    "Rings",
    "Surface",
    "add_spoke_forces",
    "close_pairs",
    "pair_virial",
    "stencils",
]
