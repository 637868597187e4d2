"""Processes that change the rest state: growth and remodelling."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process
from cellsheet.processes._flow import rearrange
from cellsheet.surface import NO_AXES, Surface, carried_axes, checked_axis, grow, rest_table

if TYPE_CHECKING:
    from cellsheet.forces import Force
    from cellsheet.tissue import Tissue

# In one step. They bound how late a division by size comes, and the error of the stress.
_MOST_STRAIN, _SHARE_OF_TIME = 2e-3, 0.01
_MEMBRANE = "Use cs.forces.Membrane in place of the springs"


class Growth(Process):
    """The sheet grows, equally in all directions or more along an axis. It needs a `Membrane`.

    What grows is the rest lengths: those that each small piece would have if it were cut out.
    The `Membrane` pulls the cells towards them. No cell is added, unless there is a `Division`.

    Rest lengths grow as exp(rate t) along the axis, and as exp(across t) across it. So the rest
    area grows as exp((rate + across) t). A negative rate constricts. Rest angles stay, so that a
    shell grows into a larger one.

    Args:
        rate: In one over time, or the name of cell data. A face takes the mean of its cells.
        across: The same across the axis. None is `rate` if there is no axis, and else 0.
        axis: "x", "y", "z", a vector, or the name of (n_cells, 3) cell data, such as the
            "tension_axis" that `Stress` keeps. From when it is given or changed, it turns with the
            tissue. Where it has no part in the sheet, the mean rate holds in every direction.

    Examples:
        A free disc grows without stress, and its area rises by the factor exp(2 × rate × time).

        >>> growth, solid = cs.processes.Growth(0.5), cs.forces.Membrane(100.0)
        >>> tissue = cs.Tissue(cs.meshes.disc(2), forces=[solid], processes=[growth])
        >>> area = tissue.surface.face_areas.sum()
        >>> result = tissue.run(0.1)
        >>> print(f"{tissue.surface.face_areas.sum() / area:.1f}")
        1.1
    """

    grows_rest_state = True
    needs_rest = False
    rate = Parameter(per_cell=True)
    across = Parameter(per_cell=True, optional=True)

    def __init__(
        self,
        rate: float | str,
        across: float | str | None = None,
        axis: str | Sequence[float] | None = None,
    ) -> None:
        self.rate, self.across = rate, across
        self.axis = None if axis is None else checked_axis("Growth: axis", axis)

    def bind_to(self, tissue: "Tissue") -> None:
        """Take the axis from the tissue as it lies, and the rest lengths unless it has some."""
        with suppress(ParameterError):  # Its cell data may be yet to come.
            self._axes(tissue.surface, anew=True)

    def prepare(self, tissue: "Tissue") -> None:
        """Check the axis and the rates."""
        self._axes(tissue.surface)
        self._rates(tissue.surface)

    def _axes(self, surface: Surface, anew: bool = False) -> Array:
        table = rest_table(surface)
        if self.axis is None:
            return NO_AXES
        return table[carried_axes("Growth: axis", surface, table, self.axis, anew)]

    def _rates(self, surface: Surface) -> tuple[Array, Array]:
        along = self.values("rate", surface)
        if self.across is None:
            return along, along if self.axis is None else np.zeros(1)
        across = self.values("across", surface)
        if self.axis is None and (across != along).any():
            raise ParameterError("Growth: a different rate across the axis needs an axis")
        return along, across

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time in which the fastest length changes by 0.2%."""
        remedy = f"{_MEMBRANE}, or VolumeGrowth for Columns"
        check_rest_state_is_read(self, tissue.forces, remedy=remedy)
        fastest = max(np.abs(rates).max() for rates in self._rates(tissue.surface))
        return _MOST_STRAIN / float(fastest) if fastest else math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Grow for a time `dt`."""
        surface, (along, across) = tissue.surface, self._rates(tissue.surface)
        if along.any() or across.any():
            grow(rest_table(surface), along * dt, across * dt, self._axes(surface))


class Remodelling(Process):
    """The rest state relaxes to the present shape, so that a fold is remembered.

    Where the cells are held, the stress of a `Membrane` and a `Plate` falls as
    keep + (1 - keep) exp(-t / time).
    A spontaneous curvature is no part of the rest state, and goes on bending the sheet.

    Args:
        time: The time in which the rest lengths adapt, or the name of cell data. With `inf` they
            never do.
        curvature_time: The same for the rest curvature. None is `time`.
        keep: The share of the stress that never relaxes, as in a standard linear solid. Let go,
            the tissue creeps back to its first shape, as grown since. It is a share of the stress
            before any `stiffening`, so a stiffening sheet keeps less at large strains.
        area_time: The time for the rest area, so that `time` is for shear alone. None is `time`.
            With `inf` the tissue flows at constant area, and keeps its mean tension. Its shear
            viscosity is `time` times the shear modulus.

    Where `area_time` is the longer and `keep` is 0, the mesh is kept sound. A cell whose triangles
    the flow has made poor changes neighbours, slides between them, or joins or leaves a rim. That
    changes neither the stress nor the total rest area. Held cells stay where they are.

    Examples:
        A sheet is stretched and held. After one remodelling time, 1/e of its tension is left.

        >>> tissue = cs.Tissue(
        ...     cs.meshes.hexagonal_sheet(4, 4),
        ...     forces=[cs.forces.Membrane(1.0)],
        ...     processes=[cs.processes.Remodelling(0.2)],
        ... )
        >>> tissue.surface.box = np.multiply(tissue.surface.box, 1.001)
        >>> tension = tissue.box_stress()[0, 0]
        >>> result = tissue.run(0.2)
        >>> print(f"{tissue.box_stress()[0, 0] / tension:.2f}")
        0.37
    """

    needs_rest = False
    time = Parameter(above=0, per_cell=True, infinite=True)
    curvature_time = Parameter(above=0, per_cell=True, infinite=True, optional=True)
    keep = Parameter(at_least=0, at_most=1, per_cell=True, default=0.0)
    area_time = Parameter(above=0, per_cell=True, infinite=True, optional=True)

    def __init__(
        self,
        time: float | str,
        curvature_time: float | str | None = None,
        *,
        keep: float | str = 0.0,
        area_time: float | str | None = None,
    ) -> None:
        self.time, self.curvature_time, self.area_time = time, curvature_time, area_time
        self.keep = keep

    def bind_to(self, tissue: "Tissue") -> None:
        """Take the present lengths as the rest lengths, unless the surface has some."""
        rest_table(tissue.surface)

    def prepare(self, tissue: "Tissue") -> None:
        """Remember the rest state, if some stress is kept, before any process changes it."""
        tissue.surface.rest.remodel(0.0, 0.0, keep=self.values("keep", tissue.surface))

    def _times(self, surface: Surface) -> list[Array]:
        names = "time", "curvature_time", "area_time"
        return [self.values("time" if getattr(self, n) is None else n, surface) for n in names]

    def max_step(self, tissue: "Tissue") -> float:
        """Give a hundredth of the shortest time."""
        shear, curvature, area = (times.min() for times in self._times(tissue.surface))
        if (lengths := min(shear, area)) < math.inf:
            remedy = f"{_MEMBRANE}, or give time=inf and a curvature_time"
            check_rest_state_is_read(self, tissue.forces, remedy=remedy)
        # A membrane that cannot bend has no fold to remember.
        if curvature < math.inf and (tissue.bending is not None or lengths == math.inf):
            remedy = "Use cs.bending.Plate, or give curvature_time=inf"
            check_rest_state_is_read(
                self, [tissue.bending], "curvature, which no bending model", remedy
            )
        return _SHARE_OF_TIME * min(lengths, curvature)

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Relax for a time `dt`."""
        shear, curvature, area = (-np.expm1(-dt / time) for time in self._times(tissue.surface))
        keep = self.values("keep", tissue.surface)
        tissue.surface.rest.remodel(shear, curvature, area=area, keep=keep)

    def edit_mesh(self, tissue: "Tissue") -> None:
        """Let cells change neighbours where they keep their area, and none of their shape."""
        shear, _, area = self._times(tissue.surface)
        if (flows := (shear < area) & (self.values("keep", tissue.surface) == 0)).any():
            rearrange(tissue.surface, flows, tissue.held)


def check_rest_state_is_read(
    process: Process,
    terms: Iterable["Force | None"],
    what: str = "lengths, which no force",
    remedy: str = _MEMBRANE,
) -> None:
    """Refuse a run in which a process can have no effect. Forces may be added until it starts."""
    if not any(term is not None and term.reads_rest_state for term in terms):
        raise ParameterError(
            f"{type(process).__name__} changes the rest {what} of the tissue reads. {remedy}. "
            "A class of your own that reads the rest state must set reads_rest_state = True"
        )
