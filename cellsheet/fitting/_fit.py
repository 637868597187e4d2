"""`fit`, and the reading of its arguments."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet._support import Array, PathLike, _checks
from cellsheet.analysis import as_surface
from cellsheet.errors import MeshError, ParameterError
from cellsheet.fitting._result import FitResult, result_at
from cellsheet.fitting._search._search import Search
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._targets._function import FunctionTarget
from cellsheet.fitting._targets._shape import ShapeTarget
from cellsheet.fitting._targets._tracked import Tracked, TrackedTarget, checked_points
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.fitting._verdict import Verdict
from cellsheet.observers import progress_bar
from cellsheet.plot import film_of
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue, crossings_left_to_caller

INTERRUPTED = "it was interrupted, and this is the best so far"


def fit(
    tissue: Tissue,
    target: Any,
    vary: str | Sequence[str],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    tied: Mapping[str, Any] | None = None,
    smoothing: float | None = None,
    noise: float | None = None,
    tolerance: float | None = None,
    max_steps: int = 50,
    align: bool = True,
    progress: bool = True,
) -> FitResult:
    """Find the values with which a tissue's equilibrium matches a target.

    The search starts from the tissue's own values, and works on a copy. Events and processes are
    off, as in `Tissue.relax`. Ctrl-C gives the best result so far.

    Args:
        tissue: The model.
        target: A mesh, `Surface` or `Tissue`; points of shape (n, 3); the path of a file;
            `Tracked` positions; or a function that takes the surface and gives residuals, which
            should be zero. The function sees new positions, and the cell data as it was.
        vary: Names of cell data, or of parameters, as "bending.modulus" or just "modulus".
            "growth" is the logarithm of the factor by which each cell's rest lengths grow, and
            "growth_axis" lets that differ by direction. The rates of a process that
            `grows_rest_state`, as `Growth` does, may be named too, and act for one unit of time.
        bounds: By name, the (lowest, highest) value. Either may be None. The limits that a
            parameter declares hold in any case.
        tied: By name, a label for each cell, or the name of such cell data. Cells with equal
            labels share one value, and those with a negative label keep theirs.
        smoothing: A wavelength. Finer detail of a pattern is smoothed away. None chooses the
            one that makes the data most likely, and 0 keeps all.
        noise: The standard deviation of one measurement. None estimates it.
        tolerance: Stop at this misfit. None goes on while the misfit still falls.
        max_steps: Give up after this many steps.
        align: Shift and turn a free tissue to lie over the target.
        progress: Show a progress bar.

    Raises:
        ParameterError: If nothing that is varied has any effect.
        SimulationError: If the tissue finds no equilibrium with its starting values.

    Examples:
        A spontaneous curvature has bent a disc into a bowl, whose shape gives that curvature back:

        >>> def disc(curvature):
        ...     bending = cs.bending.Julicher(1.0, spontaneous_curvature=curvature)
        ...     forces = [cs.forces.Membrane(2.0)]
        ...     return cs.Tissue(cs.meshes.disc(2), bending=bending, forces=forces, rim="pinned")
        >>> bowl = disc(0.1)
        >>> relaxed = bowl.relax()
        >>> result = cs.fit(disc(0.0), bowl, vary="spontaneous_curvature", progress=False)
        >>> print(result.converged, f"{result.values['spontaneous_curvature']:.3f}")
        True 0.100
    """
    if not isinstance(tissue, Tissue):
        raise ParameterError(f"fit takes a Tissue first, not {type(tissue).__name__}")
    names = [vary] if isinstance(vary, str) else vary
    if not (isinstance(names, Sequence) and names and all(isinstance(n, str) for n in names)):
        raise ParameterError(f"vary must list names of cell data or parameters, not {vary!r}")
    for label, given in (("bounds", bounds), ("tied", tied)):
        if not isinstance(given, Mapping | None):
            raise ParameterError(f"{label} must be a dictionary by name, not {given!r}")
    smoothing = None if smoothing is None else _checks.number("smoothing", smoothing, at_least=0)
    noise = None if noise is None else _checks.number("noise", noise, above=0)
    tolerance = None if tolerance is None else _checks.number("tolerance", tolerance, above=0)
    max_steps = _checks.integer("max_steps", max_steps, at_least=0)
    unknowns = Unknowns(tissue, names, bounds or {}, tied or {})
    goal = target_of(target, unknowns.tissue, unknowns.grows)
    bar = progress_bar(progress, bar_format="fitting: {n} steps{postfix} [{elapsed}]")

    def report(misfit: float) -> None:
        bar.set_postfix_str(f"misfit {misfit:.3g}", refresh=False)
        bar.update(len(search.history) - 1 - bar.n)

    search, judged = Search(unknowns, goal, bool(align), report), {}
    try:
        with bar, crossings_left_to_caller(unknowns.tissue):
            converged, reason = search.run(smoothing, noise, tolerance, max_steps)
            verdict = Verdict(search, noise)
        judged = {name: value for name, value in vars(verdict).items() if name[0] != "_"}
    except KeyboardInterrupt:
        if search.best is None:
            raise
        converged, reason = False, INTERRUPTED
    assert search.best is not None
    return result_at(
        unknowns,
        search.best.numbers,
        search.best.positions,
        goal,
        misfit=search.history[-1],
        converged=converged,
        reason=reason,
        history=np.array(search.history),
        **judged,
    )


def read_shape(path: PathLike, **reading: Any) -> Surface | Array:
    """Read a file's last surface. Points that join into none will do as they are."""
    try:
        film = film_of(path, **reading)
    except MeshError as error:
        if (points := getattr(error, "points", None)) is None:
            raise
        return points
    return film.read(len(film.times) - 1)


def target_of(given: Any, tissue: Tissue, grows: bool) -> Target:
    surface = tissue.surface
    if isinstance(given, str | os.PathLike):
        given = read_shape(given)
    if isinstance(given, Tracked):
        return TrackedTarget(given, surface)
    if callable(given):
        return FunctionTarget(given, surface)
    if isinstance(given, Tissue) or hasattr(given, "faces"):
        # Nothing else would say how far a free rim should grow.
        with_rim = grows and bool((surface.on_rim & ~tissue.held).any())
        with suppress(MeshError):  # The vertices of an unsound mesh will do.
            return ShapeTarget(as_surface(given).copy(), surface, with_rim)
    if not np.ndim(given := getattr(given, "vertices", given)):
        raise ParameterError(
            "the target must be a mesh, a surface, a tissue, points of shape (n, 3), a file, "
            f"cs.fitting.Tracked or a function of the surface, not {given!r}"
        )
    return ShapeTarget(checked_points("the target's points", given), surface, False)
