"""Neighbour exchange by edge flips."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter, directions
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.events._base import TopologyEvent
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Mesh, cross, dot, offset
from cellsheet.surface import (
    Axis,
    Surface,
    checked_axis,
    edit_batch,
    flip_and_pull,
    ring_blocks,
    ring_mesh,
    unit_vectors,
)

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# Cosines of the widest angle that a flip may make. In a hexagonal sheet any flip makes 120°.
_WIDEST, _WIDEST_DRIVEN = -0.5, math.cos(math.radians(140))
_FEWEST_NEIGHBOURS = 4  # That a driven flip leaves to a cell inside the rim.
_SHARE_IN_A_STEP = 0.01
# The two cells of an edge, and those to its left and right.
_Quad = tuple[int, int, int, int]


class Intercalation(TopologyEvent):
    """Two cells part when the wall between them has become short, and two others meet.

    The wall joins the centroids of the edge's two faces. The edge flips if the wall is shorter
    than the threshold and than the wall that would replace it. It does not if its faces are
    90° or more apart, or if their quadrilateral has an angle of 120° or more at either end.

    With a `rate`, cells also exchange neighbours by their own effort, as in convergent extension.
    Edges are then picked at random and driven to flip, however long their walls, and that angle
    may be up to 140°. The two cells that meet pull together, and the two that part are pushed
    apart, so the tissue changes shape for good. The new edge takes the old one's length in
    `surface.rest`, and does not flip back while its wall is still opening. Held cells take no part.

    Args:
        threshold: The wall length below which an edge may flip. None is 0.25, and is refused
            unless the cells are about 1 apart.
        cooldown: The time for which a new edge may not flip back.
        rate: The probability per unit time that an edge is driven to flip, or the name of cell
            data, of which an edge takes the mean.
        axis: The tissue extends along this: "x", "y", "z", a vector, or the name of (n_cells, 3)
            cell data. The rate is multiplied by cos 2θ, for an edge at θ < 45° to it, or else by
            0. An axis that leans out of the sheet counts for less, and a zero vector for nothing.
        stress: The tissue yields to its stress. The rate is multiplied by the tension along the
            edge less that across it, over this force per length, kept between 0 and 1. It may be
            the name of cell data.

    Examples:
        Push together the two cells at the ends of a wall, and they become neighbours.

        >>> exchange = cs.events.Intercalation(threshold=0.35)
        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(6, 6), events=[exchange])
        >>> left, right = tissue.surface.opposite_cells(14, 15)
        >>> tissue.positions[[left, right], 1] += [-0.4, 0.4]
        >>> result = tissue.run(0.01)
        >>> right in tissue.surface.neighbours(left), 15 in tissue.surface.neighbours(14)
        (True, False)
    """

    threshold = Parameter(above=0, default=0.25, dimension=1)
    cooldown = Parameter(at_least=0)
    rate = Parameter(at_least=0, per_cell=True, default=0.0)
    stress = Parameter(above=0, per_cell=True, optional=True)
    axis: Axis | None = None

    def __init__(
        self,
        threshold: float | None = None,
        cooldown: float = 0.001,
        *,
        rate: float | str = 0.0,
        axis: str | Sequence[float] | None = None,
        stress: float | str | None = None,
    ) -> None:
        if threshold is not None:
            self.threshold = threshold
        self.cooldown, self.rate, self.stress = cooldown, rate, stress
        self.axis = None if axis is None else checked_axis("Intercalation: axis", axis)

    @property
    def needs_rest(self) -> bool:  # type: ignore[override]
        """Whether flips are driven, and so move the cells."""
        return bool(self.rate)

    def prepare(self, tissue: "Tissue") -> None:
        """Check the axis."""
        self._axes(tissue.surface)

    def _axes(self, surface: Surface) -> Array | None:
        if self.axis is None:
            return None
        return directions("Intercalation", "axis", self.axis, surface)

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time in which a hundredth of the edges may be driven to flip."""
        fastest = self.values("rate", tissue.surface).max()
        return _SHARE_IN_A_STEP / fastest if fastest else math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Flip every edge that qualifies, and then those that are driven."""
        surface, expired = tissue.surface, tissue.time - self.cooldown
        memory = tissue.memory_of(self)
        recent = {edge: at for edge, at in memory.get("flipped_at", {}).items() if at > expired}
        # The edges that were driven to flip, and whose cells have yet to come together.
        opening = memory.get("opening", frozenset())
        memory.update(flipped_at=recent, opening=opening and _still_opening(surface, opening))
        geometry = surface.positions, surface.wrapping, 3 * self.threshold
        name = partial(_name, surface)
        _mark_short_walls(*ring_blocks(surface), *geometry, marks := np.empty(surface.n_cells))
        near = (marks > 0).nonzero()[0]
        with edit_batch(surface):
            for i, j in _candidates(ring_mesh(surface), near, 3 * self.threshold).tolist():
                # An earlier flip may have changed this edge's faces.
                if _is_free(memory, name(i, j)) and _should_flip(
                    *geometry, (i, j, *surface.opposite_cells(i, j))
                ):
                    with suppress(MeshError):
                        recent[name(*surface.flip(i, j))] = tissue.time
        if (rates := self.values("rate", surface)).any():
            self._drive(tissue, rates * dt)

    def _drive(self, tissue: "Tissue", chances: Array) -> None:
        surface, rng = tissue.surface, tissue.rng
        edges = surface.edges
        # Edges are drawn at the full rate and then thinned, so that most steps need no stress.
        edges = edges[rng.random(len(edges)) < _edge_means(surface, chances, edges)]
        if not len(edges):
            return
        stress = None if self.stress is None else self.values("stress", surface)
        shares = _shares_of_rate(tissue, edges, self._axes(surface), stress)
        edges = edges[rng.random(len(edges)) < shares]
        held, made, memory = tissue.held, set(), tissue.memory_of(self)
        for i, j in rng.permutation(edges).tolist():
            if _is_free(memory, _name(surface, i, j)) and _can_be_driven(surface, held, i, j):
                with suppress(MeshError):
                    made.add(new := _name(surface, *flip_and_pull(surface, i, j)))
                    memory["flipped_at"][new] = tissue.time
        memory["opening"] |= made


def _shares_of_rate(
    tissue: "Tissue", edges: Array, axes: Array | None, stress: Array | None
) -> Array:
    """Give the share of the full rate, at most 1, at which each of some edges flips."""
    surface, shares = tissue.surface, np.ones(len(edges))
    spokes = surface.nearest_image(np.diff(surface.positions[edges], axis=1))
    across = unit_vectors(np.cross(normals := surface.cell_normals[edges], spokes))
    along = np.cross(across, normals)
    if axes is not None:
        vectors = unit_vectors(np.broadcast_to(axes, (surface.n_cells, 3))[edges])
        doubled = (vectors * along).sum(axis=2) ** 2 - (vectors * across).sum(axis=2) ** 2
        shares *= doubled.mean(axis=1).clip(0, 1)
    if stress is not None:
        tensors = tissue.stress()[edges]
        one, two = (np.einsum("eci,ecij,ecj->e", way, tensors, way) / 2 for way in (along, across))
        shares *= ((one - two) / _edge_means(surface, stress, edges)).clip(0, 1)
    return shares


def _edge_means(surface: Surface, values: Array, edges: Array) -> Array:
    return np.broadcast_to(values, surface.n_cells)[edges].mean(axis=1)


def _is_free(memory: dict[str, Any], edge: tuple[int, ...]) -> bool:
    return edge not in memory["flipped_at"] and edge not in memory["opening"]


def _name(surface: Surface, *cells: int) -> tuple[int, ...]:
    return tuple(sorted(map(surface.id_of, cells)))


def _can_be_driven(surface: Surface, held: Array, i: int, j: int) -> bool:
    beside = surface.opposite_cells(i, j)
    if None in beside or any(held[cell] for cell in (i, j, *beside)):
        return False
    is_spared = (
        len(surface.neighbours(end)) + 2 * surface.is_on_rim(end) > _FEWEST_NEIGHBOURS
        for end in (i, j)
    )
    mesh = surface.positions, surface.wrapping
    return all(is_spared) and _leaves_sound_faces(*mesh, _WIDEST_DRIVEN, (i, j, *beside))


def _still_opening(
    surface: Surface, edges: frozenset[tuple[int, ...]]
) -> frozenset[tuple[int, ...]]:
    """Keep the edges that are still there, and longer than what a flip would put in their place."""
    ids, named = surface.cell_ids, np.array(list(edges))
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids, named, sorter=order).clip(max=len(ids) - 1)]
    stays = (ids[rows] == named).all(axis=1) & _are_longer_than_flipped(ring_mesh(surface), rows)
    return frozenset(map(tuple, named[stays].tolist()))


@jit
def _are_longer_than_flipped(mesh: Mesh, pairs: Array) -> Array:
    positions, wrapping, offsets, rings, on_rim = mesh
    result = np.zeros(len(pairs), np.bool_)
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        start, stop = offsets[i], offsets[i + 1]
        for at in range(start + on_rim[i], stop - on_rim[i]):
            if rings[at] == j:
                left, right = _beside(rings, start, stop, at)
                wall = offset(positions, wrapping, left, right)
                edge = offset(positions, wrapping, i, j)
                result[row] = dot(wall, wall) < dot(edge, edge)
    return result


@helper
def _beside(rings: Array, start: int, stop: int, at: int) -> tuple[int, int]:
    return rings[at + 1 if at + 1 < stop else start], rings[at - 1 if at > start else stop - 1]


@helper
def _qualifies(positions: Array, wrapping: tuple[float, ...], reach: float, quad: _Quad) -> bool:
    i, j, left, right = quad
    wall, edge = offset(positions, wrapping, left, right), offset(positions, wrapping, i, j)
    if dot(wall, wall) >= min(reach * reach, dot(edge, edge)):
        return False
    return _leaves_sound_faces(positions, wrapping, _WIDEST, quad)


@jit
def _leaves_sound_faces(
    positions: Array, wrapping: tuple[float, ...], widest: float, quad: _Quad
) -> bool:
    i, j, left, right = quad
    edge = offset(positions, wrapping, i, j)
    for end in (np.int64(i), np.int64(j)):
        a, b = offset(positions, wrapping, end, left), offset(positions, wrapping, end, right)
        if dot(a, b) <= widest * math.sqrt(dot(a, a) * dot(b, b)):
            return False
    a, b = offset(positions, wrapping, i, left), offset(positions, wrapping, i, right)
    c, d = offset(positions, wrapping, j, left), offset(positions, wrapping, j, right)
    # The second test keeps the two new faces from folding over each other.
    return dot(cross(edge, a), cross(b, edge)) > 0 and dot(cross(b, a), cross(c, d)) > 0


@jit
def _should_flip(*arguments: Any) -> bool:
    """Let Python call `_qualifies`, which is a helper so that `_candidates` inlines it."""
    return _qualifies(*arguments)


@k.kernel
def _mark_short_walls(
    blocks: Array,
    neighbours: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    reach: float,
    marks: Array,
) -> None:
    """Mark the few cells that may have an edge to flip."""
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        found, right = k.lanes(0.0), k.gather(positions, k.neighbour(neighbours, stop - 2))
        across = k.gather(positions, k.neighbour(neighbours, stop - 1))
        for slot in range(start, stop):
            left = k.gather(positions, k.neighbour(neighbours, slot))
            wall = k.nearest_image(right - left, wrapping)
            found = k.where(k.dot(wall, wall) < 1.001 * reach * reach, 1.0, found)
            right, across = across, left
        k.put(marks, cells, found)


@jit
def _candidates(mesh: Mesh, cells: Array, reach: float) -> Array:
    positions, wrapping, offsets, rings, on_rim = mesh
    found, count = np.empty((len(rings) // 2, 2), np.int32), 0
    for i in cells:
        start, stop = offsets[i], offsets[i + 1]
        for at in range(start + on_rim[i], stop - on_rim[i]):
            left, right = _beside(rings, start, stop, at)
            quad = i, rings[at], left, right
            if i < rings[at] and _qualifies(positions, wrapping, reach, quad):
                found[count, 0], found[count, 1] = i, rings[at]
                count += 1
    return found[:count]
