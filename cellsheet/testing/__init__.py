"""One call that checks a force, bending model, event or process of your own."""

from collections.abc import Callable, Mapping
from typing import Any

from cellsheet.bending import BendingModel
from cellsheet.errors import CellsheetError, ParameterError
from cellsheet.events import TopologyEvent
from cellsheet.forces import Force
from cellsheet.processes import Process
from cellsheet.surface import Surface
from cellsheet.testing._bending import check_bending
from cellsheet.testing._events import check_event, torn_sheet
from cellsheet.testing._forces import check_force
from cellsheet.testing._in_a_run import check_in_a_run, check_process
from cellsheet.testing._report import Report, pressed_shell, sample_surfaces

__all__ = ["CheckError", "check"]


class CheckError(CellsheetError, AssertionError):
    """What `check` found wrong, one problem to a line."""


def check(
    component: Force | TopologyEvent | Process | type,
    *,
    mesh: Any = None,
    cell_data: Mapping[str, Any] | None = None,
    in_units: Callable[[float], Any] | None = None,
) -> list[str]:
    """Check a force, bending model, event or process, and name the checks that it passed.

    It is tried on an irregular open sheet, a periodic sheet and a closed shell, with cells about
    1 apart; an event also on a squeezed sheet, and a force that is zero on all three on a shell
    pressed flat. An event that changes none of them is tried on a torn sheet.
    A force that refuses one of them with `MeshError` is excused from that one.

    It is then put in a short run, whose result must not depend on `until`, on the number of
    calls, on recorders, or on a save, a copy or a pickle half way.

    Args:
        component: An instance, or a class that needs no arguments. It is not changed.
        mesh: A small mesh to use in place of those.
        cell_data: Data that it needs: for each name a value, or a function of the surface.
        in_units: Gives the same part when all lengths are multiplied by the
            argument and energies are not. Bending models are rescaled without it.

    Raises:
        CheckError: With every problem found, in plain words.

    Examples:
        This force should be minus the slope of its energy, but has lost the sign:

        >>> class Weight(cs.Force):
        ...     is_isotropic = False  # It has a direction of its own.
        ...
        ...     def energy(self, surface):
        ...         return surface.positions[:, 2].sum()
        ...
        ...     def force(self, surface):
        ...         return np.tile([0.0, 0.0, 1.0], (surface.n_cells, 1))
        >>> try:
        ...     cs.testing.check(Weight())
        ... except cs.testing.CheckError as error:
        ...     print(error)
        Weight failed 1 of its checks:
        - force against energy: ... the force has the wrong sign. ...
    """
    subject = component() if isinstance(component, type) else component
    if not isinstance(subject, Force | TopologyEvent | Process):
        raise ParameterError(
            f"check takes a Force, BendingModel, TopologyEvent or Process, not {component!r}"
        )

    def with_data(surface: Surface) -> Surface:
        for name, value in (cell_data or {}).items():
            surface.cell_data[name] = value(surface) if callable(value) else value
        return surface

    if mesh is None:
        surfaces = sample_surfaces(squeezed=isinstance(subject, TopologyEvent))
    else:
        surfaces = {"your mesh": Surface.from_mesh(mesh)}
    surfaces, report = {name: with_data(surface) for name, surface in surfaces.items()}, Report()
    reserves = {"a pressed shell": with_data(pressed_shell())} if mesh is None else {}
    if isinstance(subject, TopologyEvent):
        torn = {"a torn sheet": with_data(torn_sheet())} if mesh is None else {}
        check_event(subject, surfaces, torn, report)
    elif isinstance(subject, Process):
        check_process(subject, surfaces, report)
    elif check_force(subject, surfaces, reserves, in_units, report) and isinstance(
        subject, BendingModel
    ):
        check_bending(subject, next(iter(surfaces.values())), with_data, report)
    if not report.problems:
        check_in_a_run(subject, surfaces, in_units, report)
    if report.problems:
        lines = "".join(f"\n- {name}: {text}" for name, text in report.problems.items())
        raise CheckError(
            f"{type(subject).__name__} failed {len(report.problems)} of its checks:{lines}"
        )
    return list(report.tried)
