"""The barrier against flat triangles and closed hinges."""

import math

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.kernels import spoke_at
from cellsheet.kernels._points import (
    NO_BOX,
    NO_VIRIAL,
    Mesh,
    Point,
    add_pull,
    cross,
    dot,
    offset,
    scaled,
    summed,
)
from cellsheet.surface import Proposal, Surface, ring_blocks, ring_mesh

_QUALITY_SCALE = 2 * math.sqrt(3)
_SOUND_QUALITY, _SOUND_COSINE = 0.3, math.cos(math.radians(60))
_HINGE_WEIGHT = 10.0
# What an edit may make. The barrier undoes this much in a few steps.
_BEARABLE_QUALITY, _BEARABLE_COSINE = 0.1, math.cos(math.radians(100))
_LEAP = 0.1  # The most that one step may take off the cosine of a hinge beyond that.


class ShapeBarrier(Force):
    """Keeps triangles from flattening and hinges from closing. It is zero on a sound mesh.

    A face of quality q = 4√3 S / (a² + b² + c²) below 0.3 stores -K (r - 1)² ln r, with
    r = q / 0.3. A hinge bent by θ over 60° stores 10 K ((½ - cos θ) / (1 + cos θ))².

    It refuses an edit that would make a face of quality below 0.1, or a hinge over 100°, unless
    there was a worse one before; and a step in which a hinge leaps past 100°.

    Args:
        stiffness: K, an energy. In the paper's units 1 will do.
    """

    prevents_collapse = True
    stiffness = Parameter(above=0)

    def __init__(self, stiffness: float) -> None:
        self.stiffness = stiffness

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return self._apply(surface, np.zeros((surface.n_cells, 3)))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._apply(surface, out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        virial = np.zeros((surface.n_cells, 3, 3))
        self._apply(surface, np.zeros((surface.n_cells, 3)), virial)
        return virial

    def _apply(self, surface: Surface, out: Array, virial: Array = NO_VIRIAL) -> float:
        blocks, _, spokes = surface.rings
        strained = np.zeros(surface.n_cells)
        if not _mark_strained(blocks, spokes, strained):
            return 0.0
        mesh = ring_mesh(surface)
        return _barriers(strained, mesh, self.stiffness, out, virial)

    def refuses_step(self, surface: Surface, end: Array) -> str | None:
        """Refuse to leap into a crease, as a long step can just after a division."""
        if not _count_sharp(*ring_blocks(surface), end, surface.wrapping):
            return None
        mesh = ring_mesh(surface)
        cell, other = _snapping_hinge(mesh, end)
        return f"the edge of cells {cell} and {other} would crease" if cell >= 0 else None

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        """Refuse to make a sliver or a crease."""
        quality, cosine = _worst_shapes(edit.points, edit.added, edit.beside)
        if quality >= _BEARABLE_QUALITY and cosine >= _BEARABLE_COSINE:
            return None
        old_quality, old_cosine = _worst_shapes(edit.points, edit.removed, edit.beside)
        if quality < min(_BEARABLE_QUALITY, old_quality):
            return f"it would make a face of quality {quality:.2g}"
        if cosine < min(_BEARABLE_COSINE, old_cosine):
            return f"it would make a crease of {math.degrees(math.acos(max(cosine, -1))):.0f}°"
        return None


@k.kernel
def _mark_strained(blocks: Array, spokes: Array, strained: Array) -> int:
    """Mark the cells at a face or hinge that stores energy, which are few, and count blocks."""
    count = 0
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        marks, b = k.lanes(0.0), k.spoke(spokes, start)
        last = start if rim else stop - 1
        before = k.cross(k.spoke(spokes, last), k.spoke(spokes, k.next_slot(last, start, stop)))
        before = before * k.inverse_double_area(spokes, last)
        for slot in range(start, stop - rim):
            c = k.spoke(spokes, k.next_slot(slot, start, stop))
            inverse = k.inverse_double_area(spokes, slot)
            normal, squares = k.cross(b, c) * inverse, k.dot(b, b - c) + k.dot(c, c)
            flat = squares * inverse > 0.5 * _QUALITY_SCALE / _SOUND_QUALITY
            marks = k.where(flat | (k.dot(before, normal) < _SOUND_COSINE), 1.0, marks)
            b, before = c, normal
        if not k.all_lanes(marks < 0.5):
            k.put(strained, cells, marks)
            count += 1
    return count


@k.jit
def _barriers(strained: Array, mesh: Mesh, stiffness: float, out: Array, virial: Array) -> float:
    """Add the forces of each face and hinge, from its lowest cell, and give their energy."""
    positions, wrapping, offsets, rings, on_rim = mesh
    energy = 0.0
    for cell in range(len(strained)):
        if not strained[cell]:
            continue
        first, stop = offsets[cell], offsets[cell + 1]
        for at in range(first, stop - on_rim[cell]):
            b, c = rings[at], rings[at + 1 if at + 1 < stop else first]
            if b < cell or not strained[b]:
                continue
            to_b, to_c = offset(positions, wrapping, cell, b), offset(positions, wrapping, cell, c)
            if cell < c:
                stored, by_b, by_c = _face_barrier(to_b, to_c)
                energy += stored
                add_pull(out, virial, cell, b, to_b, by_b, stiffness)
                add_pull(out, virial, cell, c, to_c, by_c, stiffness)
            if at > first or not on_rim[cell]:
                a = rings[at - 1 if at > first else stop - 1]
                to_a = offset(positions, wrapping, cell, a)
                stored, by_a, by_b, by_c = _hinge_barrier(to_a, to_b, to_c)
                energy += stored
                add_pull(out, virial, cell, a, to_a, by_a, stiffness)
                add_pull(out, virial, cell, b, to_b, by_b, stiffness)
                add_pull(out, virial, cell, c, to_c, by_c, stiffness)
    return stiffness * energy


@k.helper
def _measure_face(b: Point, c: Point) -> tuple[Point, float, float]:
    """Give the unit normal, twice the area, and the sum of the squared sides."""
    face = cross(b, c)
    double_area = math.sqrt(dot(face, face))
    return scaled(face, 1 / double_area), double_area, 2 * (dot(b, b) + dot(c, c) - dot(b, c))


@k.helper
def _face_barrier(b: Point, c: Point) -> tuple[float, Point, Point]:
    """Give a face's energy, and its derivatives by the two spokes."""
    normal, double_area, squares = _measure_face(b, c)
    r = _QUALITY_SCALE / _SOUND_QUALITY * double_area / squares
    if r >= 1:
        return 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    by_log_r = (1 - r) * (2 * r * math.log(r) - (1 - r))
    swell, shrink = scaled(normal, by_log_r / double_area), 2 * by_log_r / squares
    by_b = summed(cross(c, swell), scaled(summed(c, scaled(b, -2.0)), shrink))
    by_c = summed(cross(swell, b), scaled(summed(b, scaled(c, -2.0)), shrink))
    return -((1 - r) ** 2) * math.log(r), by_b, by_c


@k.helper
def _hinge_barrier(a: Point, b: Point, c: Point) -> tuple[float, Point, Point, Point]:
    """Give the energy of the hinge along b, and its derivatives by the three spokes."""
    (one, size_one, _), (two, size_two, _) = _measure_face(a, b), _measure_face(b, c)
    cosine, middle = dot(one, two), summed(one, two)
    if cosine >= _SOUND_COSINE:
        return 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    opening = 0.5 * dot(middle, middle)  # 1 + cos θ, without its cancellation.
    excess = (1 + _SOUND_COSINE) / opening - 1
    by_cosine = -2 * _HINGE_WEIGHT * excess * (excess + 1) / opening
    by_one = scaled(summed(middle, scaled(one, -opening)), by_cosine / size_one)
    by_two = scaled(summed(middle, scaled(two, -opening)), by_cosine / size_two)
    by_b = summed(cross(by_one, a), cross(c, by_two))
    return _HINGE_WEIGHT * excess * excess, cross(b, by_one), by_b, cross(by_two, b)


@k.kernel
def _count_sharp(
    blocks: Array, neighbours: Array, positions: Array, wrapping: tuple[float, ...]
) -> int:
    """Count the slots at which some hinge is bent by over 90°."""
    count = 0
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        centre = k.gather(positions, cells)
        a = spoke_at(positions, wrapping, centre, neighbours, start if rim else stop - 2)
        b = spoke_at(positions, wrapping, centre, neighbours, start + 1 if rim else stop - 1)
        before = k.cross(a, b)
        for slot in range(start + 2 * rim, stop):
            c = spoke_at(positions, wrapping, centre, neighbours, slot)
            count += not k.all_lanes(k.dot(before, k.cross(b, c)) >= 0.0)
            b, before = c, k.cross(b, c)
    return count


@k.jit
def _snapping_hinge(mesh: Mesh, end: Array) -> tuple[int, int]:
    start, wrapping, offsets, rings, on_rim = mesh
    for cell in range(len(start)):
        first, stop = offsets[cell], offsets[cell + 1]
        for at in range(first + on_rim[cell], stop - on_rim[cell]):
            a, b = rings[at - 1 if at > first else stop - 1], rings[at]
            c = rings[at + 1 if at + 1 < stop else first]
            if cell < b and _sharp_cosine(end, wrapping, cell, a, b, c) < _BEARABLE_COSINE:
                before = _sharp_cosine(start, wrapping, cell, a, b, c)
                if _sharp_cosine(end, wrapping, cell, a, b, c) < before - _LEAP:
                    return cell, b
    return -1, -1


@k.helper
def _sharp_cosine(
    points: Array, wrapping: tuple[float, ...], cell: int, a: int, b: int, c: int
) -> float:
    """Give the cosine of the hinge from a cell to b, or 0 if it is positive."""
    edge = offset(points, wrapping, cell, b)
    one = cross(offset(points, wrapping, cell, a), edge)
    two = cross(edge, offset(points, wrapping, cell, c))
    return dot(one, two) / math.sqrt(dot(one, one) * dot(two, two)) if dot(one, two) < 0 else 0.0


@k.jit
def _worst_shapes(points: Array, faces: Array, beside: Array) -> tuple[float, float]:
    """Give the least quality of `faces`, and the least cosine of a hinge of theirs."""
    quality = cosine = 1.0
    for face in range(len(faces)):
        normal, double_area, squares = _measure_corners(points, faces, face)
        quality = min(quality, _QUALITY_SCALE * double_area / squares if double_area else 0.0)
        for others in (faces, beside):
            for other in range(len(others)):
                shared = 0
                for corner in range(9):
                    shared += faces[face, corner // 3] == others[other, corner % 3]
                if shared == 2:
                    cosine = min(cosine, dot(normal, _measure_corners(points, others, other)[0]))
    return quality, cosine


@k.helper
def _measure_corners(points: Array, faces: Array, face: int) -> tuple[Point, float, float]:
    a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
    return _measure_face(offset(points, NO_BOX, a, b), offset(points, NO_BOX, a, c))
