"""Zipping together rims that meet."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import CellsheetWarning, MeshError, ParameterError
from cellsheet.events._base import TopologyEvent
from cellsheet.events._seams import (
    bridge_spans,
    junction_limits,
    mesh_of,
    notch_spans,
    wound_reaches,
)
from cellsheet.surface import (
    TORN,
    BallGrid,
    Surface,
    free_marks,
    piece_labels,
    rim_edges,
    rim_labels,
    vectors_between,
)

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_WIDEST = 20  # In cell spacings.
_SEAM_SLACK = 1.1
_TRAVEL = 0.5  # How far rims may near each other in one step, in distances.


class Fusion(TopologyEvent):
    """Zips rims together where they meet, within one sheet or between two, and closes holes.

    The cells on either side become neighbours, and none moves or is lost. They are marked in
    `cell_data["fused"]`. Once begun, a seam runs on while its rims are no further apart than
    neighbours usually are. Rims that overlap, or whose sheets face opposite ways, do not fuse.

    On a wound, a cell that a purse string squeezes also leaves the rim, as with `RimExchange`.
    A wound is a rim that is marked in `cell_data["free_rim"]`. It is never joined to a held rim,
    nor so that the sheet gains a handle. A tear zips up from its tips, when `Rupture` lets it.

    Args:
        distance: A rim that comes this near to a cell of another is joined to it. It should
            exceed the core of `SelfContact`. Between layers that lie back to back, it counts from
            the surfaces that `surface.thickness` gives them.

    Examples:
        A hole whose sides are within the distance is closed.

        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(6, 6), events=[cs.events.Fusion(2.1)])
        >>> gone = tissue.ablate([14])
        >>> print(tissue.surface.on_rim.sum())
        6
        >>> result = tissue.run(0.01)
        >>> print(tissue.surface.on_rim.sum())
        0
    """

    distance = Parameter(above=0)

    def __init__(self, distance: float) -> None:
        self.distance = distance

    def bind_to(self, tissue: "Tissue") -> None:
        """Count the handles, so that a cut through one may heal."""
        tissue.memory_of(self)["handles"] = _rims(tissue.surface)[2]

    def prepare(self, tissue: "Tissue") -> None:
        """Add the mark of fused cells, and check that the distance suits the tissue."""
        surface = tissue.surface
        if self.distance > _WIDEST * surface.length_scale:
            raise ParameterError(
                f"Fusion: the distance {self.distance:g} is over {_WIDEST} times that between "
                f"cells, {surface.length_scale:.3g}: are both in the same unit of length?"
            )
        marks = surface.cell_data.setdefault("fused", np.zeros(surface.n_cells, bool))
        if marks.ndim != 1 or marks.dtype.kind == "U":
            raise ParameterError("Fusion: cell data 'fused' must be True or False for each cell")
        memory, is_periodic = tissue.memory_of(self), np.isfinite(surface.box or np.inf).all()
        memory["handles"] = max(memory.get("handles", 0), _rims(surface)[2], int(is_periodic))
        gap = max((force.layer_separation() or 0.0 for force in tissue.forces), default=0.0)
        if self.distance < gap:
            warnings.warn(
                f"Fusion: the distance {self.distance:g} is below the gap {gap:g} at "
                "which SelfContact holds rims apart, so they fuse only if pressed together hard",
                CellsheetWarning,
                stacklevel=2,
            )

    def seam_reach(self, surface: Surface) -> float:
        """Give the distance within which the cells beside a seam are joined."""
        return max(self.distance, surface.length_scale)

    def max_step(self, tissue: "Tissue") -> float:
        """Give a time in which rims cannot pass each other unnoticed, at their present speed."""
        speed = tissue.memory_of(self).get("speed")
        return _TRAVEL * self.distance / speed if speed else math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Run each seam on as far as it goes, and begin new ones where rims are nearest."""
        surface = tissue.surface
        rim, ahead = rim_edges(surface)
        _note_speed(tissue.memory_of(self), surface.cell_ids[rim], surface.positions[rim], dt)
        if not len(rim):
            return
        points, edges = surface.positions[rim], vectors_between(surface, rim, ahead)
        lengths = np.sqrt(np.einsum("ij,ij->i", edges, edges))
        across = self.seam_reach(surface)
        is_torn = surface.cell_data.get(TORN, np.zeros(surface.n_cells)) != 0
        # The two sides of a tear touch when they are as near as neighbours.
        near = np.where(is_torn, across, self.distance)
        widest = near[rim] + (0.0 if surface.thickness is None else surface.thickness.max())
        grid = BallGrid((points + edges / 2, (lengths + widest) / 2), surface.wrapping)
        pairs = rim[grid.meeting(np.arange(len(rim)))]
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        pairs = pairs[np.lexsort(pairs.T[::-1])]

        reaches = np.maximum(wound_reaches(surface)[rim], self.distance)
        depths, backing = _depths(surface, pairs, across)
        # A seam's new edge runs across the gap, and up to one rim edge along it.
        along = max(surface.length_scale, np.sort(lengths)[len(rim) // 2])
        slanting = np.hypot(across + backing[rim], along)

        longest, wound = junction_limits(tissue), surface.on_rim & free_marks(surface.cell_data)
        held = tissue.held & ~wound

        def may_join(cells: list[int], span: float) -> bool:
            return span < longest[cells].min() and not (wound[cells].any() and held[cells].any())

        def close(cell: int, span: float) -> bool:
            cells = [cell, (ring := surface.neighbours(cell))[0], ring[-1]]
            edit = surface.close_rim if span else surface.close_hole
            return may_join(cells, span) and _fuse(surface, cells, edit, cell)

        def join(i: int, j: int, span: float) -> bool:
            cells = [i, j, surface.neighbours(i)[0], surface.neighbours(j)[0]]
            if not may_join(cells, span):
                return False
            if wound[cells].any():
                pieces, loops, handles = _rims(surface)
                adds_handle = pieces[i] == pieces[j] and loops[i] != loops[j]
                was_cut = wound[cells].all() and handles < tissue.memory_of(self).get("handles", 0)
                if adds_handle and not was_cut:
                    return False
            return _fuse(surface, cells, surface.join_rims, i, j)

        def zip_up() -> bool:
            """Close the narrowest notch that can be closed, and tell whether there was one."""
            on_seam = surface.cell_data["fused"][rim] != 0
            narrow = np.where(is_torn[rim], np.inf, _SEAM_SLACK * slanting * on_seam)
            spans = notch_spans(
                mesh_of(surface, rim), np.maximum(reaches, across * on_seam), narrow
            )
            return any(close(rim[at], spans[at]) for at in self._by_length(spans))

        def measure(rows: slice) -> Array:
            distances = near[pairs[rows]].min(axis=1) + depths[rows]
            return bridge_spans(mesh_of(surface, rim), pairs[rows], distances)

        while zip_up():
            pass
        for at in self._by_length(measure(slice(None))):
            # An earlier seam may have come this way.
            if join(pairs[at, 0], pairs[at, 1], measure(slice(at, at + 1))[0]):
                while zip_up():
                    pass

    def _by_length(self, spans: Array) -> list[int]:
        # Rounding settles the ties of a regular mesh alike in any units.
        rows = np.flatnonzero(spans < np.inf)
        return rows[np.argsort((spans[rows] / self.distance).round(9), kind="stable")].tolist()


def _depths(surface: Surface, pairs: Array, distance: float) -> tuple[Array, Array]:
    """Give how much of each pair's gap is tissue, and the most of that beside each cell."""
    most = np.zeros(surface.n_cells)
    if surface.thickness is None:
        return np.zeros(len(pairs)), most
    apart, normals = vectors_between(surface, *pairs.T), surface.cell_normals[pairs]
    gaps = np.linalg.norm(apart, axis=1)
    facing = np.einsum("pck,pk->pc", normals, apart).prod(axis=1) * normals.prod(axis=1).sum(axis=1)
    depths = (
        np.broadcast_to(surface.thickness, len(most))[pairs].mean(axis=1) * abs(facing) / gaps**2
    )
    np.maximum.at(most, pairs, np.where(gaps < depths + distance, depths, 0.0)[:, None])
    return depths, np.maximum.reduceat(most[surface.adjacency[1]], surface.adjacency[0][:-1])


def _note_speed(memory: dict[str, Any], ids: Array, places: Array, dt: float) -> None:
    """Remember the rim cells' ids and positions, and how fast they have moved apart."""
    _, new, old = np.intersect1d(ids, memory.get("ids", ids[:0]), True, return_indices=True)
    if dt > 0:
        spread = np.ptp(places[new] - memory["places"][old], axis=0) if len(new) else ()
        memory["speed"] = math.hypot(*spread) / dt
    memory.update(ids=ids, places=places)


def _rims(surface: Surface) -> tuple[Array, Array, int]:
    """Label each cell's piece and its rim, and count the handles."""
    pieces, loops = piece_labels(surface), np.full(surface.n_cells, -1)
    loops[surface.on_rim] = rim_labels(surface)
    ends = int(loops.max()) + 1 + surface.euler_characteristic
    return pieces, loops, int(pieces.max()) + 1 - ends // 2


def _fuse(surface: Surface, cells: list[int], edit: Callable[..., Any], *at: int) -> bool:
    with suppress(MeshError):
        edit(*at)
        surface.cell_data["fused"][cells] = True
        return True
    return False
