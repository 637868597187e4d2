"""Junctions that break under tension."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array, _graphs
from cellsheet.errors import EditRefusedError, MeshError, SimulationError
from cellsheet.events._base import TopologyEvent, at_once
from cellsheet.surface import (
    TORN,
    Surface,
    add_tear_marks,
    piece_labels,
    unit_vectors,
    vectors_between,
)

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_OVERSHOOT = 0.002  # How far a step may take a junction beyond its strength, as a share of that.
_SECTOR = math.radians(30)  # Six junctions share the directions round a cell.
_SLACK = 0.75  # The share to which tension must fall before a tear that gapes may heal.
_MOST_RELAPSES = 10
_PRESSED = 0.75  # Of the shortest edge that broke: so short a new one is under no tension.


class Rupture(TopologyEvent):
    """Breaks a junction when the tension across it exceeds its strength.

    The edge of the two cells goes, with the faces beside it, by `Surface.tear`. The tension is
    the mean of the two cells' `Tissue.stress`, to which every force adds. It is taken in the
    direction that gives most, within 30° of the edge. So a sheet tears when its greatest principal
    tension reaches the strength, however its cells lie. Two held cells never part. If a break would
    leave a cell with no face, a junction next to it gives way, or if none can, the cell is removed.

    The most loaded junction goes first, within 0.2% of its strength. At rest, the tissue comes to
    rest before the next is judged. With friction the next waits while the cells recoil: for their
    friction over the sheet's stiffness, or less if many junctions are far overloaded. Cells that a
    division or another edit has given new neighbours get that time too, since its jolt is no load.

    `Fusion` and `RimExchange` heal a tear only when it would hold. Either the cells that parted
    are on average nearer than when they did. Or the load has gone: the tension round the tear is
    under 3/4 of the strength, and its mean over the sheet under 3/4 of what it was at the break.
    A sheet that has parted wholly heals only in the first way, and a junction that breaks twice
    under one load only in the second.

    Args:
        tension: The strength, in force per length, or the name of cell data. A junction takes
            the lesser of its two cells', and `inf` never breaks.

    Examples:
        A held sheet under a tension of about 0.15 tears, and loses no cell.

        >>> tissue = cs.Tissue(cs.meshes.disc(3), forces=[cs.forces.Membrane(1.0)], rim="pinned")
        >>> tissue.surface.rest.grow(1 / 1.1)
        >>> tissue.events.append(cs.events.Rupture(0.1))
        >>> result = tissue.run(0.01, stop=lambda tissue: tissue.last_edits)
        >>> tissue.last_edits[0].kind, tissue.n_cells
        ('rupture', 37)
    """

    tension = Parameter(above=0, per_cell=True, infinite=True)
    foresees_from_stress = True

    def __init__(self, tension: float | str) -> None:
        self.tension = tension

    def prepare(self, tissue: "Tissue") -> None:
        """Add the marks of tears, so that every frame has them."""
        add_tear_marks(tissue.surface.cell_data)
        if not (memory := tissue.memory_of(self)):
            memory.update(step=0.0, ready=-math.inf, broken={}, failed={})
            _remember(memory, tissue.surface, -math.inf, -math.inf)

    def _strengths(self, tissue: "Tissue", pairs: Array) -> Array:
        strengths = np.broadcast_to(self.values("tension", tissue.surface), tissue.n_cells)
        return np.where(tissue.held[pairs].all(axis=1), np.inf, strengths[pairs].min(axis=1))

    def _loads(self, tissue: "Tissue") -> Array:
        """Give each edge's tension, and that in its own direction, over its strength."""
        return _tensions(tissue) / self._strengths(tissue, tissue.surface.edges)

    def _recoil_time(self, tissue: "Tissue") -> float:
        """Give the time in which the cells round an edit make room for it."""
        if tissue.integrator.stays_at_rest or tissue.held.all():
            return 0.0
        springs = sum(force.stiffness_scale(tissue.surface) for force in tissue.forces)
        stiffness = max(springs, self.values("tension", tissue.surface).min())
        return float(1 / (stiffness * tissue.mobilities[~tissue.held].mean()))

    def _recall(self, tissue: "Tissue") -> tuple[Array, Array]:
        """Give each cell's last load, or NaN if it has new neighbours, and when it is ready."""
        surface, memory = tissue.surface, tissue.memory_of(self)
        _, new, old = np.intersect1d(surface.cell_ids, memory["ids"], True, return_indices=True)
        is_same = _neighbourhoods(surface)[new] == memory["neighbourhoods"][old]
        recalled = np.tile([np.nan, tissue.time + self._recoil_time(tissue)], (surface.n_cells, 1))
        recalled[new[is_same]] = memory["cells"][old[is_same]]
        return recalled[:, 0], recalled[:, 1]

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time until the next junction may break, at the rates of the last step."""
        memory = tissue.memory_of(self)
        if memory.get("is_refused"):
            return min(super().max_step(tissue), max(memory["step"], at_once(tissue)))
        waits = self._recall(tissue)[1][tissue.surface.edges].max(axis=1) - tissue.time
        waits = waits[self._loads(tissue)[0] > 1 + _OVERSHOOT * (waits <= 0)]
        step = waits.min(initial=memory["step"])
        return float(max(step, memory["ready"] - tissue.time, at_once(tissue)))

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Break the junction that is most overloaded, among cells that have recoiled."""
        surface, memory = tissue.surface, tissue.memory_of(self)
        (loads, direct), (before, ready) = self._loads(tissue), self._recall(tissue)
        peaks, now = _peaks(surface, loads), tissue.time + at_once(tissue)
        # The next step may take a junction half of the way to its strength.
        shares = (peaks - before) / (np.abs(1 - peaks) + _OVERSHOOT) * 2
        fastest = shares.max(initial=0.0, where=(peaks <= 1) & (shares > 0))
        memory.update(step=dt / fastest if fastest else math.inf, is_refused=False)
        if memory["broken"]:
            memory["open_until"] = tissue.time
        memory["broken"], load = _still_broken(surface, memory), peaks.mean()
        memory["failed"] = {pair: at for pair, at in memory["failed"].items() if load > _SLACK * at}
        _remember(memory, surface, peaks, ready)
        is_due = (loads > 1) & (np.maximum(ready[surface.edges].max(axis=1), memory["ready"]) < now)
        is_unsettled = tissue.integrator.stays_at_rest and np.isnan(before).any()
        if is_unsettled or not is_due.any():
            return
        # Rounding settles the ties of an even stress alike in any units.
        order = np.lexsort((-direct.round(9), -loads.round(9)))
        order = order[loads[order] > 0]
        means = _piece_means(surface, _peaks(surface, _tensions(tissue)[0]))
        ids, positions = surface.cell_ids.copy(), surface.positions.copy()
        if rows := _break_one(surface, surface.edges[order], is_due[order]):
            self._count_relapses(tissue)
            pair = tuple(sorted(ids[rows].tolist()))
            length = np.linalg.norm(surface.nearest_image(np.diff(positions[rows], axis=0)))
            # If it has healed and not held, the nearness of its cells is no guide.
            memory["broken"][pair] = 0.0 if pair in memory["failed"] else length, means[rows[0]]
            memory["failed"][pair] = load
            wait = self._recoil_time(tissue) / max(np.sum(loads[is_due] - 1), 1.0)
            memory.update(ready=tissue.time + wait, step=0.0)
            _remember(memory, surface, -math.inf, ready if len(ready) == surface.n_cells else 0.0)
        memory["is_refused"] = not rows

    def _count_relapses(self, tissue: "Tissue") -> None:
        """Stop a run in which the sheet tears again each time that it has healed."""
        if (memory := tissue.memory_of(self))["broken"]:
            return
        is_at_once = tissue.time - memory.get("open_until", -math.inf) < 5 * at_once(tissue)
        memory["relapses"] = memory.get("relapses", 0) + 1 if is_at_once else 0
        if memory["relapses"] > _MOST_RELAPSES:
            raise SimulationError(
                f"at t = {tissue.time:.6g} the sheet tears as soon as it has healed, again and "
                "again, since its load comes back at once. A LumenPressure does so: use a Pump "
                "with a VolumeConstraint, which takes time to refill, or leave out Fusion"
            )

    def longest_junctions(self, tissue: "Tissue") -> Array:
        """Keep each tear open for as long as it would break again if it healed."""
        surface, memory = tissue.surface, tissue.memory_of(self)
        limits = np.full(surface.n_cells, np.inf)
        if not (broken := _still_broken(surface, memory)):
            return limits
        pairs = np.array([[surface.index_of(cell) for cell in pair] for pair in broken])
        lengths, old_means = np.array(list(broken.values())).T
        is_torn = surface.on_rim & (surface.cell_data[TORN] != 0)
        links = surface.edges[is_torn[surface.edges].all(axis=1)]
        tears = _graphs.components(links[:, 0], links[:, 1], surface.n_cells)
        sides, peaks = tears[pairs], _peaks(surface, _tensions(tissue)[0])
        opening, tips = np.zeros((2, surface.n_cells))
        gaps = np.linalg.norm(vectors_between(surface, *pairs.T), axis=1)
        np.add.at(opening, sides, (gaps - lengths)[:, None])
        np.maximum.at(tips, tears, peaks)
        # A tear may relieve its own tips, so the load on the whole piece must have fallen too.
        is_taut = _piece_means(surface, peaks)[pairs[:, 0]] > _SLACK * old_means
        is_taut |= tips[sides[:, 0]] > _SLACK * self._strengths(tissue, pairs)
        # Sides that no longer meet at a tip are slack however far they are pulled apart.
        is_taut |= sides[:, 0] != sides[:, 1]
        is_open = (opening >= 0) & np.isin(range(surface.n_cells), sides[is_taut])
        is_open |= tissue.time <= memory["ready"]
        np.minimum.at(limits, sides, _PRESSED * lengths[:, None])
        return np.where(is_open, limits, np.inf)[tears]


def _tensions(tissue: "Tissue") -> Array:
    """Give the tension across each edge's junction, and that along the edge, (2, n_edges)."""
    surface, edges = tissue.surface, tissue.surface.edges
    along = unit_vectors(surface.edge_vectors)
    across = unit_vectors(np.cross(surface.cell_normals[edges].sum(axis=1), along))
    frames = np.stack([along, across], axis=1)
    flat = frames @ tissue.stress()[edges].mean(axis=1) @ frames.swapaxes(1, 2)
    # Mohr's circle, whose angles are twice those in the sheet.
    circle = flat[:, 0, 0] - flat[:, 1, 1] + 1j * (flat[:, 0, 1] + flat[:, 1, 0])
    turn = np.maximum(np.abs(np.angle(circle)) - 2 * _SECTOR, 0.0)
    most = (flat[:, 0, 0] + flat[:, 1, 1] + np.abs(circle) * np.cos(turn)) / 2
    return np.array([most, flat[:, 0, 0]])


def _piece_means(surface: Surface, values: Array) -> Array:
    """Give each cell the mean of some values over its piece of the sheet."""
    pieces = piece_labels(surface)
    return (np.bincount(pieces, values) / np.bincount(pieces))[pieces]


def _peaks(surface: Surface, values: Array) -> Array:
    """Give each cell the greatest value on its edges, or 0."""
    np.maximum.at(peaks := np.zeros(surface.n_cells), surface.edges, values[:, None])
    return peaks


def _neighbourhoods(surface: Surface) -> Array:
    """Give each cell a number that changes with its neighbours."""
    offsets, rings = surface.adjacency
    return np.add.reduceat(2 * surface.cell_ids[rings] + 2, offsets[:-1]) + surface.on_rim


def _remember(memory: dict[str, Any], surface: Surface, loads: Any, ready: Any) -> None:
    cells = np.column_stack(np.broadcast_arrays(loads, ready, surface.cell_ids)[:2])
    memory.update(ids=surface.cell_ids.copy(), neighbourhoods=_neighbourhoods(surface), cells=cells)


def _break_one(surface: Surface, taut: Array, is_due: Array) -> list[int] | None:
    """Tear the first of the edges that are due, and give the rows that its cells had."""
    costly: list[list[int]] = []

    def first_of(edges: list[list[int]], may_lose_cells: bool) -> list[int] | None:
        for i, j in edges:
            try:
                surface.tear(i, j, may_lose_cells)
                return [i, j]
            except EditRefusedError:
                continue
            except MeshError:
                costly.append([i, j])
        return None

    if rows := first_of(taut[is_due].tolist(), False):
        return rows
    # A cell keeps its last face if a junction that passes the pull on to it can give way.
    last, beside = costly.copy(), taut[np.isin(taut, costly).any(axis=1) & ~is_due]
    return first_of(beside.tolist(), False) or first_of(last, True)


def _still_broken(surface: Surface, memory: dict[str, Any]) -> dict[tuple[int, int], Any]:
    """Give, by their ids, the pairs that parted and are on a rim: their length and load then."""
    on_rim = set(surface.cell_ids[surface.on_rim].tolist())
    return {pair: then for pair, then in memory["broken"].items() if on_rim.issuperset(pair)}
