"""`Tissue`: a surface together with its forces, events and clock."""

import copy
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cellsheet._parts import Component, Parameter, PartList, as_attributes, by_name
from cellsheet._support import Array, NoIdleAssignments, PathLike, _checks, refusal
from cellsheet.bending import BendingModel
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.events import TopologyEvent
from cellsheet.forces import Force, lumen_volume
from cellsheet.integrators import Chebyshev, Integrator, Memory
from cellsheet.observers import Observer, Progress
from cellsheet.processes import Process
from cellsheet.surface import Edit, Surface, keeping_rest_state, pending_edits
from cellsheet.tissue import _read_outs
from cellsheet.tissue._crossings import warn_of_crossings
from cellsheet.tissue._equilibrium import Modes, RelaxResult, modes, relax
from cellsheet.tissue._first_draws import draw_again, forget_draws
from cellsheet.tissue._holds import (
    RIMS,
    check_rim,
    held_cells,
    measure_slopes,
    mobilities,
    rim_moment,
)
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._lineage import Lineage
from cellsheet.tissue._mechanics import displace
from cellsheet.tissue._preparation import (
    FIRST_SPACING,
    PART_LISTS,
    attach,
    bind_force,
    bind_parts,
    check_cut,
    parts_of,
    prepare,
)
from cellsheet.tissue._reuse import claim
from cellsheet.tissue._run._loop import Run, RunResult
from cellsheet.tissue._run._monitors import FlatSheetMonitor, SlowRunMonitor
from cellsheet.tissue._run._state import snapshot_of
from cellsheet.tissue._saving import _checkpoint

if TYPE_CHECKING:
    import pandas as pd
    import trimesh

_ACTED_ON = {"box", "seed", "surface", "bending", *PART_LISTS}  # When they are assigned.
# In the metadata: a friction that nobody chose, with which a run would mean nothing.
UNSET_FRICTION = "unset_friction"


class Tissue(NoIdleAssignments):
    """An epithelial sheet whose cells obey friction × dx/dt = the sum of the forces.

    Arguments stay as attributes, and may be changed between runs or by an observer. A new `seed`
    starts `rng` afresh, and before the first run also draws the cells' ages and the like again.
    The mesh and the box become `surface`. A part measures the tissue, for its rest state say, at
    the moment when it is added.

    Args:
        mesh: Any triangle mesh with one vertex for each cell, or a `Surface`. It is copied.
        bending: The bending model, if any.
        forces: The other forces.
        events: Topology events, applied in this order after every step.
        friction: Force per velocity, or the name of cell data. A cell with `inf` stays put.
        seed: Seeds `rng`, the source of all randomness.
        box: (Lx, Ly) makes the mesh periodic, if it does not carry a box itself.
        rim: "free", "pinned" (rim cells stay put) or "clamped" (so does their slope). It spares
            the cells that are marked in `cell_data["free_rim"]`, as `ablate` marks a hole's.
        processes: What else changes with time, applied in this order before the events.
        may_cross: Let a run go on when the sheet passes through itself. By default it stops.

    Attributes:
        surface: The present `Surface`.
        time: The present time, which starts at 0.
        force_evaluations: How often all forces have been evaluated, over all runs.
        rng: The random generator.
        integrator: The integrator that the last run used, and that the next will.
        last_edits: The divisions, flips and other edits of the last step.
        metadata: Notes of your own, as plain values and arrays. Checkpoints keep them.

    Examples:
        A sphere has the bending energy 8π times its modulus, whatever its size:

        >>> tissue = cs.Tissue(
        ...     cs.meshes.sphere(200),
        ...     bending=cs.bending.Julicher(modulus=1.0),
        ...     forces=[cs.forces.Membrane(stiffness=5.0)],
        ... )
        >>> tissue
        <Tissue: 200 cells at t = 0; bending, membrane>
        >>> print(f"{tissue.energies()['bending'] / np.pi:.0f} π")
        8 π
    """

    friction = Parameter(above=0, per_cell=True, infinite=True)
    may_cross = False  # For checkpoints that are older than this setting.
    _idle_names: ClassVar = {
        "cell_data": "it is tissue.surface.cell_data",
        "faces": "edit tissue.surface, or make a new Tissue",
        "vertices": "assign to tissue.positions",
    }

    def __init__(
        self,
        mesh: "trimesh.Trimesh | Surface",
        *,
        bending: BendingModel | None = None,
        forces: Iterable[Force] = (),
        events: Iterable[TopologyEvent] = (),
        friction: float | str = 0.25,
        seed: int | None = 0,
        box: tuple[float, float] | None = None,
        rim: str = "free",
        processes: Iterable[Process] = (),
        may_cross: bool = False,
    ) -> None:
        self.may_cross = may_cross
        self.bending, self.friction, self.rim = bending, friction, rim
        self.forces = _list_of(Force, "forces", forces)
        self.events = _list_of(TopologyEvent, "events", events)
        self.processes = _list_of(Process, "processes", processes)
        self.seed = seed if seed is None else _checks.integer("seed", seed, at_least=0)
        self.rng = np.random.default_rng(self.seed)
        self.surface = Surface.from_mesh(mesh, box)
        self.time = 0.0
        self.force_evaluations = 0
        self.integrator: Integrator = Chebyshev()
        self.last_edits: list[Edit] = []
        self.metadata: dict[str, Any] = {}
        self._internals = Internals(Lineage.founded_by(self.surface))
        self._own_lists()
        self._prepare()
        check_rim(self)

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            if name not in _ACTED_ON or "_internals" not in self.__dict__:
                return super().__setattr__(name, value)
            old, before = getattr(self, name, None), parts_of(self)
            self._reassign(name, value)
            if name in PART_LISTS and value is not old and isinstance(value, Iterable):
                value = PartList(value)
            super().__setattr__(name, value)
            try:
                self._own_lists()
                self._bind([p for p in parts_of(self) if all(p is not q for q in before)])
            except BaseException:
                super().__setattr__(name, old)
                raise
            for force in self.terms.values() if name == "surface" and value is not old else ():
                with suppress(ParameterError):  # One that cannot measure again keeps what it has.
                    bind_force(force, value)

    def _own_lists(self) -> None:
        """Have each list of parts bind whatever is added to it."""
        bind = weakref.WeakMethod(self._bind)
        for name in PART_LISTS:
            if type(parts := getattr(self, name)) is list:
                object.__setattr__(self, name, parts := PartList(parts))
            if isinstance(parts, PartList):
                parts.on_add = lambda added: (bind() or list)(added)

    def _bind(self, added: Iterable[Any] = ()) -> None:
        bind_parts(self, self._internals, added)

    def _reassign(self, name: str, value: Any) -> None:
        """Give effect to, or refuse, a new value of what only `__init__` would look at."""
        if name == "surface" and not isinstance(value, Surface):
            raise ParameterError("surface must be a Surface: use cs.Surface.from_mesh(mesh)")
        # A subclass may keep a note of its box, or have a property for it.
        is_note = name == "box" and np.array_equal(value, self.surface.box)  # type: ignore[arg-type]
        if name == "box" and not is_note and not hasattr(type(self), "box"):
            raise refusal(self, name, "the box is tissue.surface.box")
        if name == "surface":
            vars(self).pop(FIRST_SPACING, None)
        if name == "seed" and value != self.seed:
            seed = value if value is None else _checks.integer("seed", value, at_least=0)
            fresh = np.random.default_rng(seed)
            if type(self.rng.bit_generator) is type(fresh.bit_generator):
                self.rng.bit_generator.state = fresh.bit_generator.state  # Parts may hold it.
            else:
                self.rng = fresh
            draw_again(self, self._prepare)

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return self.surface.n_cells

    @property
    def positions(self) -> Array:
        """Cell centres, (n_cells, 3). Assign or edit in place."""
        return self.surface.positions

    @positions.setter
    def positions(self, values: Array) -> None:
        self.surface.positions = values

    @property
    def mesh(self) -> "trimesh.Trimesh":
        """A copy of the present state as a `trimesh.Trimesh`, with box, ids and cell data."""
        return self.surface.to_mesh()

    @property
    def held(self) -> Array:
        """Whether the rim, infinite friction or a force holds each cell in some direction."""
        return held_cells(self)

    @property
    def mobilities(self) -> Array:
        """One over each cell's friction, and 0 for a cell that is wholly held, (n_cells,)."""
        return np.broadcast_to(mobilities(self), self.n_cells)

    @property
    def founder_ids(self) -> Array:
        """The id of the founder that each cell descends from, which names its clone, (n_cells,)."""
        edits = pending_edits(self.surface)
        return self._internals.lineage.founders_of(self.surface.cell_ids, edits)

    @property
    def terms(self) -> dict[str, Force]:
        """The bending model, as "bending", and each force by name. Repeats get "_2" and so on.

        A clamped rim or a mirror adds the "rim_moment", which keeps its slope.
        """
        forces = self.forces if (moment := rim_moment(self)) is None else [*self.forces, moment]
        return by_name(forces, {} if self.bending is None else {"bending": self.bending})

    def memory_of(self, part: Component) -> dict[str, Any]:
        """Give a dictionary in which an event or a process keeps what it remembers of this tissue.

        It is restored, copied and saved with the tissue. A part that keeps all its state there, and
        none in attributes, can serve several tissues.
        """
        return self._internals.memories[part]

    def forces_by_name(self) -> dict[str, Array]:
        """Give each of `terms`' force on the cells, (n_cells, 3)."""
        with keeping_rest_state(self.surface):
            return {name: term.force(self.surface) for name, term in self.terms.items()}

    def energies(self) -> dict[str, float]:
        """Give the energy of each of `terms` that defines one."""
        result = {}
        for name, term in self.terms.items():
            with keeping_rest_state(self.surface), suppress(NotDefinedError):
                result[name] = float(term.energy(self.surface))
        return result

    def stress(self) -> Array:
        """Give the stress within the sheet, (n_cells, 3, 3): force per length, tension positive.

        Each cell's is the mean over its barycentric area, which is a third of each triangle round
        it. Every force counts. If one defines no `virial`, its share is derived from its force.

        Raises:
            NotDefinedError: If that fails, as it does unless the force is a sum of terms of single
                edges or faces, or a load on each cell by itself.

        Examples:
            A pressure p stretches a shell of radius R with the tension p R / 2 (Laplace's law):

            >>> forces = [cs.forces.Membrane(100.0), cs.forces.LumenPressure(0.2)]
            >>> tissue = cs.Tissue(cs.meshes.sphere(100, radius=3.0), forces=forces)
            >>> result = tissue.relax()
            >>> tensions = np.trace(tissue.stress(), axis1=1, axis2=2) / 2
            >>> print(f"{tensions.mean():.1f}")
            0.3
        """
        return sum(self.stress_by_name().values(), np.zeros((self.n_cells, 3, 3)))

    def stress_by_name(self) -> dict[str, Array]:
        """Give each of `terms`' share of the `stress`."""
        with keeping_rest_state(self.surface):
            return _read_outs.stresses(self.terms, self.surface)

    def pressure(self, stress: Array | None = None) -> Array:
        """Give minus each cell's mean tension, (n_cells,), from `stress` or from the total."""
        return _read_outs.pressure(self.surface, self.stress() if stress is None else stress)

    def tension_axes(self, stress: Array | None = None) -> Array:
        """Give the unit tangent along which each cell's tension is greatest, (n_cells, 3)."""
        return _read_outs.tension_axes(self.surface, self.stress() if stress is None else stress)

    def box_stress(self, stress: Array | None = None) -> Array:
        """Give the force per length with which the sheet pulls on its periodic box, (2, 2)."""
        return _read_outs.box_stress(self.surface, self.stress() if stress is None else stress)

    def support_forces(self) -> dict[str, Array]:
        """Give the force, (3,), with which the tissue pushes on each support, by its name.

        Supports are walls, matrices, substrates and forces that hold cells. Under "held" is the
        force on the cells that the rim or an infinite friction holds.
        """
        with keeping_rest_state(self.surface):
            return _read_outs.support_forces(self)

    def lumen_pressure(self) -> float | Array:
        """Give the pressure in a shell or a dome, from its `LumenPressure` or `VolumeConstraint`.

        It is 0 while the lumen is open. If a `VolumeConstraint` holds several, or one of several is
        open, this is an array in the order of `cell_data["lumen_id"]`. A force of your own adds to
        it if it has a method `lumen_pressure(surface)`.

        Raises:
            NotDefinedError: If the tissue has no such force.
        """
        return _read_outs.lumen_pressure(self)

    def lumen_volume(self) -> float | Array:
        """Give the volume in a shell, or under a sheet with a held rim; for several, an array.

        It ends at the inner surface, if the sheet has a thickness. A wound counts as covered.
        """
        return lumen_volume(self.surface)

    def displace(self, moves: Array) -> bool:
        """Move the cells that are not held by `moves`, (n_cells, 3), unless a force refuses.

        Unlike assigning positions, this respects contact and walls, and dilutes concentrations.
        Return whether they moved.
        """
        if moved := displace(self, moves):
            Memory.within(self._internals.integrator_memory).record_displacement(moves)
        return moved

    def ablate(self, cells: Any) -> Array:
        """Cut cells out and leave a hole, whose rim is free. Return the ids of all that went.

        Their triangles go with them. A cell that would then hold two parts together by itself lets
        go of the smaller, and a cell with no triangle left goes too. The others keep their ids,
        cell data and rest state, but may move to other rows of `positions` and of the cell data.

        Args:
            cells: Their rows in `positions`, or True or False for each cell.

        Raises:
            MeshError: If nothing would be left, or a force cannot act on what would. Nothing
                has then changed.

        Examples:
            >>> tissue = cs.Tissue(cs.meshes.disc(3), rim="pinned")
            >>> gone = tissue.ablate(np.linalg.norm(tissue.positions, axis=1) < 0.5)
            >>> len(gone), [len(rim) for rim in cs.analysis.rims(tissue)]
            (1, [18, 6])
            >>> print(tissue.held.sum())  # Only the outer rim.
            18
        """
        check_cut(self, cells)
        ids = self.surface.ablate(cells)
        self._internals.record_edits(self)
        if len(ids):
            self._internals.integrator_memory.clear()  # The recoil needs short steps at first.
        return ids

    def lineage(self) -> "pd.DataFrame":
        """Tabulate every cell that has lived.

        The columns are cell_id; parent_id, the mother's; generation, which is 0 for the first
        cells; the times born and ended; fate, which is "alive", "divided", "removed" or "ablated";
        and founder_id, the first cell that it descends from.

        Examples:
            In one cycle, each of 36 cells divides once:

            >>> tissue = cs.Tissue(
            ...     cs.meshes.hexagonal_sheet(6, 6),
            ...     forces=[cs.forces.EdgeElasticity(1.0, rest_length=0.0)],
            ...     events=[cs.events.Division(cycle=5.0)],
            ... )
            >>> result = tissue.run(until=5.0)
            >>> print(tissue.lineage().groupby(["generation", "fate"]).size().to_string())
            generation  fate
            0           divided    36
            1           alive      72
        """
        self._internals.record_edits(self)
        return self._internals.lineage.table()

    def run(
        self,
        until: float,
        *,
        integrator: Integrator | None = None,
        observers: Iterable[Observer] = (),
        stop: Callable[["Tissue"], Any] | None = None,
        progress: bool = False,
    ) -> RunResult:
        """Advance to the absolute time `until`.

        Ctrl-C takes effect after the present step, once the observers have finished.

        Args:
            until: The end time.
            integrator: Replaces `self.integrator`, for this run and later ones.
            observers: What watches and records the run.
            stop: A function of the tissue, asked after every step. True ends the run.
            progress: Show a progress bar.

        Raises:
            SimulationError: If the run diverges or stalls, or the sheet is about to pass through
                itself. The last good state is kept.

        Examples:
            A substrate pulls a lifted sheet down. With a stiffness of 1 for each cell and a
            friction of 1, the height falls as exp(-t):

            >>> substrate = cs.forces.OutOfPlaneConstraint(1 / 0.866)  # A cell's area is 0.866.
            >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=[substrate], friction=1)
            >>> tissue.positions[:, 2] = 1.0
            >>> result = tissue.run(until=1.0, integrator=cs.integrators.Chebyshev(tolerance=1e-5))
            >>> print(result.reason, f"{tissue.positions[0, 2]:.2f}")
            until 0.37
            >>> tissue.run(until=100.0, stop=lambda tissue: tissue.positions[0, 2] < 0.1).reason
            'stop'
        """
        if _checks.number("until", until) < self.time:
            raise ParameterError(
                f"until is absolute, and {until:g} is before the present {self.time:g}"
            )
        if stop is not None and not callable(stop):
            raise ParameterError(f"stop must be a function of the tissue, not {stop!r}")
        watching = _list_of(Observer, "observers", observers)
        watching += [Progress()] * bool(progress)
        if integrator is not None:
            _list_of(Integrator, "integrator", [integrator])
        has_drag = not (integrator or self.integrator).stays_at_rest
        if has_drag and np.array_equal(self.friction, self.metadata.get(UNSET_FRICTION, 0)):
            raise ParameterError(
                "this layer was set up to be always at rest, and has no friction to move against. "
                "Give it a relaxation_time or set tissue.friction, or keep QuasiStatic"
            )
        if integrator is not None:
            if type(integrator) is not type(self.integrator):
                self._internals.integrator_memory = {}
            self.integrator = integrator
        if has_drag:
            watching += [FlatSheetMonitor(self._internals)] * bool(self.events)
            watching.append(SlowRunMonitor())
        self._prepare()
        self._internals.publish_edits(self)
        if until > 0:
            forget_draws(self)
        result = Run(self, self._internals, float(until), watching, stop).execute()
        if self.may_cross:
            warn_of_crossings(self)
        return result

    def relax(
        self, tolerance: float | None = None, *, max_evaluations: int = 200_000
    ) -> RelaxResult:
        """Move the cells to mechanical equilibrium, with events off and the clock stopped.

        Args:
            tolerance: The largest net force that may remain on a cell that is free to move.
                None takes the force that strains a typical cell by 1e-9.
            max_evaluations: Give up after about this many force evaluations.

        Examples:
            Springs with a rest length of 1.2 widen a free disc until each has that length:

            >>> springs = cs.forces.EdgeElasticity(1.0, rest_length=1.2)
            >>> tissue = cs.Tissue(cs.meshes.disc(1), forces=[springs])
            >>> tissue.relax().converged
            True
            >>> print(f"{tissue.surface.edge_lengths.mean():.3f}")
            1.200
        """
        self._prepare()
        result = relax(self, tolerance, max_evaluations)
        warn_of_crossings(self)
        return result

    def modes(self, n: int = 6) -> Modes:
        """Give the `n` slowest modes of the tissue at rest. The tissue is not changed.

        A mode is a small displacement that keeps its shape while it fades as exp(-rate × t). One
        with a negative rate grows instead, so the tissue would buckle into that shape. Shifts and
        turns of the whole tissue are left out if nothing resists them.

        If the forces do not balance, the modes are those of the nearby shape in which they do,
        be it stable or not. If none is found, it raises a `SimulationError`.

        Examples:
            One free cell hangs in six springs of length 1, stiffness k and tension T. With a
            friction of 1 it returns at the rate 6 T when lifted, and 3 (k + T) when pushed aside:

            >>> springs = cs.forces.EdgeElasticity(1.0, rest_length=0.9)  # So T is 0.1.
            >>> mesh = cs.meshes.hexagonal_sheet(3, 3, periodic=False)
            >>> tissue = cs.Tissue(mesh, forces=[springs], rim="pinned", friction=1)
            >>> print(*(f"{rate:.2f}" for rate in tissue.modes(3).rates))
            0.60 3.30 3.30
        """
        with keeping_rest_state(self.surface):
            self._prepare()
            return modes(self, n)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint: one file with the whole tissue, which `Tissue.load` reads back.

        A run goes on from it exactly as it would have without the break. An older file of that name
        is replaced only once the new one is whole.

        Examples:
            >>> tissue = cs.scenarios.wrinkling(size=(6, 6))
            >>> result = tissue.run(until=1.0)
            >>> tissue.save("sheet.cellsheet")
            >>> twin = cs.Tissue.load("sheet.cellsheet")
            >>> results = tissue.run(until=2.0), twin.run(until=2.0)
            >>> np.array_equal(twin.positions, tissue.positions)
            True
        """
        self._internals.record_edits(self)
        _checkpoint.save(self, self._internals, path)

    @classmethod
    def load(cls, path: PathLike, trust: Iterable[str] = ()) -> "Tissue":
        """Read a checkpoint.

        It builds cellsheet's own parts, and subclasses of them that you have already imported or
        installed as entry points. Any other class, and any function outside `__main__`, needs its
        module named in `trust`.

        Args:
            path: The file that `save` wrote.
            trust: The modules whose code the file may import and call.
        """
        tissue = object.__new__(cls)
        internals = _checkpoint.load_into(tissue, path, trust)
        tissue.__setstate__(vars(tissue) | {"_internals": internals})
        return tissue

    def __reduce_ex__(self, protocol: Any) -> Any:
        snapshot_of(self).check_complete("copied")
        return super().__reduce_ex__(protocol)

    def __setstate__(self, state: Any) -> None:
        """End the making of a tissue that is loaded, deep-copied or unpickled."""
        for name, value in as_attributes(state).items():
            object.__setattr__(self, name, value)
        self._internals.bound = weakref.WeakValueDictionary({id(p): p for p in parts_of(self)})
        self._internals.prepared = self._internals.bound.copy()
        claim(self, parts_of(self))
        self._own_lists()
        attach(self)

    def __copy__(self) -> "Tissue":
        return copy.deepcopy(self)  # Two tissues with one surface would each move the other.

    def _prepare(self) -> None:
        if self.bending is not None:
            _list_of(BendingModel, "bending", [self.bending])
        _list_of(Force, "forces", self.forces)
        _list_of(Process, "processes", self.processes)
        _list_of(TopologyEvent, "events", self.events)
        _checks.choice("rim", self.rim, RIMS)
        _checks.flag("may_cross", self.may_cross)
        self._internals.record_edits(self)
        self._bind()
        prepare(self, self._internals)
        measure_slopes(self)

    def _summary(self) -> dict[str, str]:
        box = self.surface.box
        shape = f"open, rim {self.rim}" if self.surface.has_rim else "closed"
        rows = {"time": f"{self.time:g}", "cells": str(self.n_cells)}
        rows["surface"] = f"periodic, box {box[0]:.4g} x {box[1]:.4g}" if box else shape
        energies = self.energies()
        for name, term in self.terms.items():
            rows[name] = repr(term) + (f", energy {energies[name]:.4g}" if name in energies else "")
        if self.processes:
            rows["processes"] = ", ".join(map(repr, self.processes))
        return rows | {"events": ", ".join(map(repr, self.events)) or "none"}

    def __repr__(self) -> str:
        return f"<Tissue: {self.n_cells} cells at t = {self.time:g}; {', '.join(self.terms)}>"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (
            cell("th", escape(key)) + cell("td", escape(text))
            for key, text in self._summary().items()
        )
        return "<table><caption>Tissue</caption><tr>" + "</tr><tr>".join(rows) + "</tr></table>"


def prepare_tissue(tissue: Tissue) -> None:
    """Check a tissue and set up what its parts need, as a run does."""
    tissue._prepare()


def _list_of(kind: type, argument: str, items: Any) -> list[Any]:
    if not isinstance(items, Iterable):
        raise ParameterError(f"{argument} must be a list of {kind.__name__}, not {items!r}")
    result = list(items)
    for item in result:
        if not isinstance(item, kind):
            hint = f": write {item.__name__}(...)" if isinstance(item, type) else ""
            raise ParameterError(
                f"{argument} takes instances of {kind.__name__}, not {item!r}{hint}"
            )
    return result
