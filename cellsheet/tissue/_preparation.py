"""Binding parts to a tissue when they are added, and checking them before a run or a cut."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import check_cell_parameters, check_default_scales
from cellsheet.errors import CellsheetError, MeshError, ParameterError
from cellsheet.events import TopologyEvent
from cellsheet.forces import Force
from cellsheet.processes import AdvanceForces, Process
from cellsheet.surface import Surface, conserve, link_forces, rest_table, set_edit_checkers
from cellsheet.tissue._first_draws import noting_draws
from cellsheet.tissue._holds import defining
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._reuse import binding, prepare_first

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

PART_LISTS = ("forces", "processes", "events")
# The tissue's attribute for the spacing of its mesh as given, which the parts' defaults must suit.
FIRST_SPACING = "_first_spacing"


def parts_of(tissue: "Tissue") -> list[Any]:
    """List the bending model, forces, processes and events. `prepare` refuses anything else."""
    groups = [[tissue.bending], *(getattr(tissue, name) for name in PART_LISTS)]
    items = (item for group in groups if isinstance(group, Iterable) for item in group)
    return [item for item in items if isinstance(item, Force | Process | TopologyEvent)]


def bind_force(force: Force, surface: Surface) -> None:
    """Let a force measure the surface as it lies, and lay the rest state if it reads that."""
    force.bind_to(surface)
    with suppress(CellsheetError):  # An energy that cannot be read says why at its first use.
        if force.reads_rest_state:
            rest_table(surface)


def bind_parts(tissue: "Tissue", internals: Internals, added: Iterable[Any] = ()) -> None:
    """Bind the parts that are new to the tissue. During a run, also prepare those just `added`."""
    _link_surface(tissue)
    for part in parts_of(tissue):
        if id(part) not in internals.bound:
            with binding(tissue, part):
                if isinstance(part, Force):
                    bind_force(part, tissue.surface)
                else:
                    part.bind_to(tissue)
            internals.bound[id(part)] = part
        if internals.is_running and any(part is new for new in added):
            with suppress(ParameterError):  # Its cell data may be set next.
                _prepare_part(tissue, internals, part)
            conserve(tissue.surface, _diluted_fields(tissue))
    if defining(tissue, "advance_state") and AdvanceForces not in map(type, tissue.processes):
        tissue.processes.append(AdvanceForces())


def _prepare_part(tissue: "Tissue", internals: Internals, part: Any) -> None:
    prepare_it = partial(part.prepare, tissue.surface if isinstance(part, Force) else tissue)
    if id(part) in internals.prepared:
        prepare_it()
    else:
        prepare_first(tissue, part, prepare_it)
        internals.prepared[id(part)] = part


def _diluted_fields(tissue: "Tissue") -> list[str]:
    return [name for process in tissue.processes for name in process.diluted_fields()]


def _link_surface(tissue: "Tissue") -> None:
    """Link it to the forces and the held cells. It keeps the forces if it outlives the tissue."""
    alive, last = weakref.ref(tissue), tissue.forces
    link_forces(
        tissue.surface,
        lambda: last if (owner := alive()) is None else owner.forces,
        lambda: np.False_ if (owner := alive()) is None else owner.held,
    )


def attach(tissue: "Tissue", guards: Callable[[], Sequence[Force]] = tuple) -> None:
    """Have the surface ask the tissue's forces before each edit, and conserve its fields' amounts.

    A surface is stored and copied without these links, so every way to a tissue ends here. A run
    adds its `guards`, asked for at each edit, for as long as it lasts.
    """
    conserve(tissue.surface, _diluted_fields(tissue))
    _link_surface(tissue)
    alive = weakref.ref(tissue)  # A cycle would hold a large tissue's memory after its last use.

    def edit_checkers() -> list[Force]:
        terms = [] if (owner := alive()) is None else [owner.bending, *owner.forces, *guards()]
        return [
            t for t in terms if t is not None and type(t).refuses_edit is not Force.refuses_edit
        ]

    set_edit_checkers(tissue.surface, edit_checkers)


def check_cut(tissue: "Tissue", cells: Any) -> None:
    """Try a cut on a copy, and raise if a force cannot act on what is left."""
    trial = tissue.surface.copy()
    trial.ablate(cells)
    link_forces(trial, lambda: tissue.forces)
    for name, term in tissue.terms.items():
        term.prepare(tissue.surface)  # It may measure the mesh, and must not measure the copy.
        try:
            term.force(trial)
        except CellsheetError as error:
            raise MeshError(
                f"cannot ablate these cells, since {name} could not act on what is left: {error}. "
                "Take it out of the tissue first, or cut elsewhere"
            ) from error


def prepare(tissue: "Tissue", internals: Internals) -> None:
    """Prepare processes, forces and events. One that fails waits for data that others may make."""
    surface = tissue.surface
    spacing = vars(tissue)[FIRST_SPACING] = vars(tissue).get(FIRST_SPACING) or surface.length_scale

    def get_ready(part: Any) -> None:
        try:
            _prepare_part(tissue, internals, part)
        finally:  # A part may measure its own sizes, or fail because of a default.
            check_default_scales(part, spacing)
        check_cell_parameters(part, surface)

    conserve(surface, [])  # A schedule's first box sets the tissue up, and dilutes nothing.
    waiting: list[Callable[[], Any]]
    waiting = [partial(_prepare_part, tissue, internals, p) for p in tissue.processes]
    waiting += [partial(check_cell_parameters, process, surface) for process in tissue.processes]
    waiting += [partial(type(tissue).friction.values, tissue, surface), partial(attach, tissue)]
    waiting += [partial(get_ready, part) for part in (*tissue.terms.values(), *tissue.events)]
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
