"""Junctions that break under tension."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array, _graphs
from cellsheet.errors import MeshError
from cellsheet.events._base import TopologyEvent, at_once
from cellsheet.surface import add_tear_marks, unit_vectors, vectors_between

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_OVERSHOOT = 0.002  # How far a step may take a junction beyond its strength, as a share of that.
_SECTOR = math.radians(30)  # Six junctions share the directions round a cell.
_PRESSED = 0.75  # Of the shortest edge that broke: so short a new one is under no tension.


class Rupture(TopologyEvent):
    """Breaks a junction when the tension across it exceeds its strength.

    The edge of the two cells goes, with the faces beside it, by `Surface.tear`. The tension is
    the mean of the two cells' `Tissue.stress`, to which every force adds. It is taken in the
    direction that gives most, within 30° of the edge. So a sheet tears when its greatest principal
    tension reaches the strength, however its cells lie. Two held cells never part.

    The most loaded junction goes first, within 0.2% of its strength. At rest, the tissue comes to
    rest before the next is judged. With friction the next waits while the cells recoil: for their
    friction over the sheet's stiffness, or less if many junctions are far overloaded.

    `Fusion` and `RimExchange` heal a tear only once the cells that parted are, on average, nearer
    to each other than when they did. The new junctions then bear less than the old ones broke at.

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

    def _loads(self, tissue: "Tissue") -> tuple[Array, Array]:
        """Give each edge's tension over its strength, and the same for the edge's own direction."""
        surface, edges = tissue.surface, tissue.surface.edges
        along = unit_vectors(surface.edge_vectors)
        across = unit_vectors(np.cross(surface.cell_normals[edges].sum(axis=1), along))
        frames = np.stack([along, across], axis=1)
        flat = frames @ tissue.stress()[edges].mean(axis=1) @ frames.swapaxes(1, 2)
        # Mohr's circle, whose angles are twice those in the sheet.
        circle = flat[:, 0, 0] - flat[:, 1, 1] + 1j * (flat[:, 0, 1] + flat[:, 1, 0])
        turn = np.maximum(np.abs(np.angle(circle)) - 2 * _SECTOR, 0.0)
        tensions = (flat[:, 0, 0] + flat[:, 1, 1] + np.abs(circle) * np.cos(turn)) / 2
        strengths = np.broadcast_to(self.values("tension", surface), surface.n_cells)[edges]
        strengths = np.where(tissue.held[edges].all(axis=1), np.inf, strengths.min(axis=1))
        return tensions / strengths, flat[:, 0, 0] / strengths

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time until the next junction may break, at the rates of the last step."""
        memory = tissue.memory_of(self)
        if (wait := memory.get("ready", -math.inf) - tissue.time) > 0:
            return max(wait, at_once(tissue))
        if memory.get("is_refused"):
            return super().max_step(tissue)
        is_overloaded = self._loads(tissue)[0].max() > 1 + _OVERSHOOT
        return max(0.0 if is_overloaded else memory.get("step", 0.0), at_once(tissue))

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Break the junction that is most overloaded, if the last break has had its time."""
        surface, memory = tissue.surface, tissue.memory_of(self)
        loads, direct = self._loads(tissue)
        np.maximum.at(peaks := np.zeros(surface.n_cells), surface.edges, loads[:, None])
        _plan_step(memory, surface.cell_ids, peaks, dt)
        memory["is_refused"] = False
        if loads.max() <= 1 or tissue.time + at_once(tissue) < memory.get("ready", -math.inf):
            return
        # Rounding settles the ties of an even stress alike in any units.
        order = np.lexsort((-direct.round(9), -loads.round(9)))
        due = surface.edges[order[loads[order] > 1]]
        springs = sum(force.stiffness_scale(surface) for force in tissue.forces)
        mobility = tissue.mobilities[~tissue.held].mean()
        rate = mobility * max(springs, self.values("tension", surface).min())
        rate *= max(np.sum(loads[loads > 1] - 1), 1.0)
        if broken := _break_one(tissue, due):
            wait = 0.0 if tissue.integrator.stays_at_rest else 1 / rate
            memory.update(ready=tissue.time + wait, step=0.0, ids=surface.cell_ids[:0])
            memory["broken"] = (*_still_broken(tissue, memory), broken)
        memory["is_refused"] = not broken

    def longest_junctions(self, tissue: "Tissue") -> Array:
        """Keep each tear open while its cells are further apart than when they parted."""
        surface, memory = tissue.surface, tissue.memory_of(self)
        limits = np.full(surface.n_cells, np.inf)
        if not (broken := _still_broken(tissue, memory)):
            return limits
        pairs = np.array([[surface.index_of(cell) for cell in item[:2]] for item in broken])
        lengths = np.array([item[2] for item in broken])
        is_torn = surface.on_rim & (surface.cell_data["torn"] != 0)
        links = np.vstack([pairs, surface.edges[is_torn[surface.edges].all(axis=1)]])
        tears = _graphs.components(links[:, 0], links[:, 1], surface.n_cells)
        gaps = np.linalg.norm(vectors_between(surface, *pairs.T), axis=1)
        opening = np.bincount(owners := tears[pairs[:, 0]], gaps - lengths)
        is_open = (opening[owners] >= 0) | (tissue.time <= memory["ready"])
        np.minimum.at(limits, owners[is_open], _PRESSED * lengths[is_open])
        return limits[tears]


def _plan_step(memory: dict[str, Any], ids: Array, loads: Array, dt: float) -> None:
    """Remember each cell's load, and when the first would reach its strength at its rate."""
    _, new, old = np.intersect1d(ids, memory.get("ids", ids[:0]), True, return_indices=True)
    if len(new) and dt > 0:
        left = np.maximum(1 - loads[new], 0.0) / 2 + _OVERSHOOT / 2
        fastest = np.max((loads[new] - memory["loads"][old]) / left)
        memory["step"] = dt / fastest if fastest > 0 else math.inf
    memory.update(ids=ids, loads=loads)


def _break_one(tissue: "Tissue", due: Array) -> tuple[int, int, float] | None:
    """Tear the first edge that may be torn, losing no cell if possible. Give its ids and length."""
    surface = tissue.surface
    lengths = np.linalg.norm(vectors_between(surface, *due.T), axis=1).tolist()
    for may_lose_cells in (False, True):
        for (i, j), length in zip(due.tolist(), lengths, strict=True):
            broken = surface.id_of(i), surface.id_of(j), length
            with suppress(MeshError):
                surface.tear(i, j, may_lose_cells)
                return broken
    return None


def _still_broken(tissue: "Tissue", memory: dict[str, Any]) -> list[tuple[int, int, float]]:
    """List the broken junctions whose two cells are still on a rim."""
    on_rim = set(tissue.surface.cell_ids[tissue.surface.on_rim].tolist())
    return [item for item in memory.get("broken", ()) if on_rim.issuperset(item[:2])]
