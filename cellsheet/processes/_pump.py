"""The flow of fluid into lumens, and out of them."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._problem import NetForce
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process
from cellsheet.surface import area_vectors

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_PROBE = 1e-6  # In cell spacings.
_STEP = 0.1  # Of the time in which the pressure settles. The flow is then 0.5% too slow.
_MOST_UNDONE = 5  # Steps in a row.
_SETTLED = 0.005  # A pressure within this share of its steady value allows longer steps.


class Pump(Process):
    """Fluid enters each lumen by pumping or osmosis, and leaks out: dV/dt = kA (P - p) - L p.

    A is the area of the lumen's cells, less any that is held down round a dome. p is
    `tissue.lumen_pressure()`, and settles at P kA / (kA + L).

    V is the `rest_volume` of the tissue's `VolumeConstraint`, whose stiffness must
    be far above P. A lumen that is cut or torn has no pressure, and fills again once it has closed.

    Args:
        permeability: k, in length per time and pressure, or the name of cell data.
        pressure: P, the pressure that would stop the inflow, or the name of cell data.
        leak: L, for the whole of a lumen, in volume per time and pressure.

    Examples:
        A leak as large as kA halves the pressure.

        >>> forces = [cs.forces.Membrane(1e3), cs.forces.VolumeConstraint(1e4)]
        >>> cyst = cs.Tissue(cs.meshes.sphere(50), forces=forces)
        >>> cyst.processes += [cs.processes.Pump(1e-3, 1.0, 1e-3 * cyst.surface.face_areas.sum())]
        >>> result = cyst.run(5.0, integrator=cs.integrators.QuasiStatic())
        >>> print(f"{cyst.lumen_pressure():.2f}")
        0.50
    """

    permeability = Parameter(at_least=0, per_cell=True)
    pressure = Parameter(per_cell=True)
    leak = Parameter(at_least=0)

    def __init__(self, permeability: float | str, pressure: float | str, leak: float = 0.0) -> None:
        self.permeability, self.pressure, self.leak = permeability, pressure, leak

    def quantity_names(self) -> Collection[str]:
        """Name its parameters. What it remembers of the last step only keeps the next stable."""
        return [name for name in vars(self) if not name.startswith("_")]

    def _fluid(self, tissue: "Tissue") -> Any:
        holders = [force for force in tissue.forces if hasattr(force, "add_fluid")]
        if len(holders) != 1:
            raise ParameterError(
                f"{type(self).__name__} needs one force that holds the fluid, and the tissue has "
                f"{len(holders)}. Give it a cs.forces.VolumeConstraint whose stiffness is about "
                "100 times the pump's pressure"
            )
        return holders[0]

    def prepare(self, tissue: "Tissue") -> None:
        """Refuse a tissue in which no force holds the fluid."""
        fluid = self._fluid(tissue)
        fluid.prepare(tissue.surface)
        fluid.add_fluid(tissue.surface, np.zeros(len(fluid.lumens(tissue.surface)[2])))

    def max_step(self, tissue: "Tissue") -> float:
        """Give a share of the time in which the pressure settles, unless it has."""
        return tissue.memory_of(self).get("longest", math.inf)

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Let fluid flow for a time `dt`. The pressure does not overshoot, however long that is."""
        surface, memory, fluid = tissue.surface, tissue.memory_of(self), self._fluid(tissue)
        lumens, areas, is_closed, stiffness = fluid.lumens(surface)
        intakes = self.values("permeability", surface) * areas
        sources = np.bincount(lumens, intakes * self.values("pressure", surface)) * is_closed
        conductances = (np.bincount(lumens, intakes) + self.leak) * is_closed
        flows = sources - conductances * np.nan_to_num(tissue.lumen_pressure())
        # These tell by what share a flow would check itself within the step, by raising the
        # pressure: against the friction on the cells, and against the wall's elasticity.
        with np.errstate(divide="ignore", invalid="ignore"):
            viscous = conductances * dt / (1 / stiffness + dt * _yielding(tissue, lumens))
            elastic = conductances * dt * stiffness
            if elastic.max() > _STEP / 3:  # Else even a rigid wall hardly checks the flow.
                elastic /= 1 + stiffness * self._compliances(tissue, lumens)
        # The pressure already holds the drag of the last flow, so only a change of flow adds to it.
        last = memory["flows"] if len(memory.get("flows", ())) == len(flows) else 0.0
        memory["flows"] = (flows + viscous * last) / np.hypot(1 + viscous, elastic)
        self._add(tissue, fluid, dt * memory["flows"])
        sizes = _SETTLED * np.abs(sources) + np.abs(flows)
        unsettled = np.abs(flows) / np.where(sizes, sizes, 1)
        share = float((elastic / (1 + viscous) * unsettled).max())
        memory["longest"] = _STEP * dt / share if share else math.inf

    def _add(self, tissue: "Tissue", fluid: Any, volumes: Array) -> None:
        """Add fluid, and stop a run in which something takes it away again after every step."""
        memory, before = tissue.memory_of(self), fluid.rest_volume
        fluid.add_fluid(tissue.surface, volumes)
        is_undone = before == memory.get("before") and fluid.rest_volume != before
        memory.update(before=before, undone=memory["undone"] + 1 if is_undone else 0)
        if memory["undone"] > _MOST_UNDONE:
            raise ParameterError(
                f"a Schedule or another process sets {fluid.name}.rest_volume, which undoes the "
                f"{self.name}'s work. Schedule its pressure or permeability instead"
            )

    def _compliances(self, tissue: "Tissue", lumens: Array) -> Array:
        """Give a lower bound on the volume that each wall yields to a unit of pressure.

        Any move gives one, by Rayleigh's principle. The last step's is nearly exact, and an even
        swelling serves when there was none.
        """
        surface, memory, x = tissue.surface, tissue.memory_of(self), tissue.positions.copy()
        wall = NetForce(f for f in tissue.terms.values() if not hasattr(f, "lumen_pressure"))
        areas, before, last = area_vectors(surface), wall(surface, ()), memory.get("positions", x)
        memory["positions"], best = x, np.zeros(lumens.max() + 1)
        for moves in (surface.cell_normals, x - last if last.shape == x.shape else 0 * x):
            if largest := np.abs(moves := moves * ~tissue.held[:, None]).max():
                moves *= _PROBE * surface.length_scale / largest
                with surface.displaced(x + moves):
                    work = np.bincount(lumens, np.sum(moves * (before - wall(surface, ())), axis=1))
                swept = np.bincount(lumens, np.sum(moves * areas, axis=1))
                best = np.fmax(best, swept**2 / np.where(work > 0, work, 0.0))
        return best


def _yielding(tissue: "Tissue", lumens: Array) -> Array:
    """Give how fast a unit of pressure would swell each lumen against friction alone."""
    squares = np.square(area_vectors(tissue.surface)).sum(axis=1) * tissue.mobilities
    return np.bincount(lumens, squares) + (math.inf if tissue.integrator.stays_at_rest else 0.0)
