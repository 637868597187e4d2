"""Getting a tissue's parts ready for a run, in an order that gives each the cell data it needs."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from cellsheet._parts import check_cell_parameters, check_default_scales
from cellsheet.errors import ParameterError
from cellsheet.surface._edits._editable import conserve
from cellsheet.surface._rest._state import rest_table
from cellsheet.tissue._first_draws import noting_draws
from cellsheet.tissue._ledger import attach

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


# The tissue's attribute for the spacing of its mesh as given, which the parts' defaults must suit.
FIRST_SPACING = "_first_spacing"


def prepare(tissue: "Tissue") -> None:
    """Prepare processes, forces and events. One that fails waits for data that others may make."""
    surface = tissue.surface
    spacing = vars(tissue)[FIRST_SPACING] = vars(tissue).get(FIRST_SPACING) or surface.length_scale

    def get_ready(part: Any, subject: Any) -> None:
        try:
            part.prepare(subject)
        finally:  # A part may measure its own sizes, or fail because of a default.
            check_default_scales(part, spacing)
        check_cell_parameters(part, surface)

    if any(
        getattr(type(term), "reads_rest_state", False) is True for term in tissue.terms.values()
    ):
        rest_table(surface)  # The mesh is at rest as given, and not as a schedule first sets it.
    for term in tissue.terms.values():
        term.bind(surface)
    conserve(surface, [])  # A schedule's first box sets the tissue up, and dilutes nothing.
    waiting: list[Callable[[], Any]] = [partial(p.prepare, tissue) for p in tissue.processes]
    waiting += [partial(check_cell_parameters, process, surface) for process in tissue.processes]
    waiting += [partial(type(tissue).friction.values, tissue, surface), partial(attach, tissue)]
    waiting += [partial(get_ready, term, surface) for term in tissue.terms.values()]
    waiting += [partial(get_ready, event, tissue) for event in tissue.events]
    while waiting:
        known, failures = set(surface.cell_data), []
        for job in waiting:
            try:
                with noting_draws(tissue):
                    job()
            except ParameterError as error:
                failures.append((job, error))
        if failures and set(surface.cell_data) <= known:
            raise failures[0][1]
        waiting = [job for job, _ in failures]
    for process in tissue.processes:
        check_default_scales(process, spacing)
    if tissue.time == 0:
        for process in tissue.processes:
            if process.is_instant:
                process.apply(tissue, 0.0)
