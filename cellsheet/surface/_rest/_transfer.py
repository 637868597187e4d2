"""Carrying the rest state through an edit, told as the faces that go and the faces that come.

New faces take the mean strain and the mean axes of the old. They take the old rest curvature
too, and not the bending strain, so that a flat plate which divides while it is bent stays flat at
rest. Only where the rest state is as rough as the shape itself, as in a measured tissue, do they
keep the shape's new roughness. So a tissue that is at rest stays at rest. `_ratios` has the rule
for springs.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import EditRefusedError
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, cross, dot, offset, point_at, scaled, summed
from cellsheet.surface._edits._proposal import FIRST_DAUGHTER, SECOND_DAUGHTER, Change
from cellsheet.surface._rest import _triangles as t
from cellsheet.surface._rest._changes import first_flat_face, total_area
from cellsheet.surface._rest._ratios import added_ratios
from cellsheet.surface._rest._table import AXIS, LENGTHS, RestTable

if TYPE_CHECKING:
    from cellsheet.surface._edits._editable import Editable

# Who makes up for a change of rest area: the new faces, all round the edit's cells, or nobody.
Balance = Literal["new", "around", None]
# Roughness below this square of an angle counts as none.
_SMOOTH = 1e-20
_LEAST_SHARE = 0.25
_UNFELT = 1e-3  # A change of rest area, as a share, that gives no stress to speak of.


def carry(
    surface: "Editable",
    list_faces: Callable[[], Change],
    balance: Balance,
    daughters: Array | None = None,
    loses_cell: bool = False,
) -> float:
    """Make an edit in the rest table, if any, before the cells change. It may still refuse it.

    New faces share one strain, so tell an edit that adds faces far apart in several calls. If none
    go, new faces take after those round their cells. For a division, the first cell of the first
    face is the mother. After a cell's last face has gone, call `table.replace_with_last`.
    With `loses_cell`, the faces that go are those round a cell, which takes its third of them away.
    Give the rest area that went, less that which came, before the balance.
    """
    if (table := surface._rest_table) is None:
        return 0.0
    positions, change = surface.positions, list_faces()
    removed, added = (np.array(faces, np.int64).reshape(-1, 3) for faces in change)
    gone, ratios = table.corners(removed) // 3, added_ratios(table, added)
    new, lost = dict[str, Array](), {}
    for shape in table.shapes():
        cells = sorted({cell for face in change[0] + change[1] for cell in face if cell >= 0})
        points = positions[added]
        if daughters is not None:
            is_daughter = added < 0
            points[is_daughter] = daughters[-1 - added[is_daughter]]
        models, name = gone if len(gone) else table.faces_round(cells), shape[0]
        new = _inherited(surface, table, shape, models, added, points) | new
        if first_flat_face(new[name]) >= 0:
            raise EditRefusedError(
                f"the edit at cells {list(map(int, cells))} would make a face with no rest area"
            )
        staying = total_area(table[name][gone]) * (2 / 3 if loses_cell else 1.0)
        lost[name] = staying - (made := total_area(new[name]))
        if balance == "new" and len(gone) and len(added):
            new[name] *= math.sqrt(1 + lost[name] / made)
    if daughters is not None:
        added[added == FIRST_DAUGHTER] = removed[0, 0]
    if (added == SECOND_DAUGHTER).any():
        added[added == SECOND_DAUGHTER] = len(positions)
        table.append_cell(removed[0, 0])
    table.replace(gone, added, new | ratios)
    for name, area in lost.items():
        if balance == "around" and area and len(rows := table.faces_round(cells)):
            lengths = table[name]
            lengths[rows] *= math.sqrt(max(1 + area / total_area(lengths[rows]), _LEAST_SHARE))
    return lost.get(LENGTHS, 0.0)


def spread_widely(surface: "Editable", cells: list[int], area: float) -> None:
    """Add rest area round some cells, to so many faces that it strains them little."""
    if (table := surface._rest_table) is None or LENGTHS not in table:
        return
    while True:
        share = area / total_area(table[LENGTHS][rows := table.faces_round(cells)])
        if abs(share) < _UNFELT or cells == (cells := np.unique(table.faces[rows]).tolist()):
            break
    for name, _ in table.shapes():
        table[name][rows] *= math.sqrt(max(1 + share, _LEAST_SHARE))


def _inherited(
    surface: "Editable",
    table: RestTable,
    shape: tuple[str, str],
    models: Array,
    new_faces: Array,
    new_points: Array,
) -> dict[str, Array]:
    """Give the lengths, directors and axes of new faces, after those in the rows `models`."""
    old = {name: table[name][models] for name in table.contents.columns}
    if not len(new_faces):
        return {name: values[:0] for name, values in old.items()}
    old_faces = table.faces[models]
    points = np.concatenate([surface.positions[old_faces], new_points])
    sides, frames = _unfolded(points, surface.wrapping, len(old_faces))
    rest, turns, lengths = _strained_alike(sides, old[shape[0]])
    new = {shape[0]: lengths}
    for name, values in old.items():
        if name == shape[1]:
            cells = np.concatenate([old_faces, new_faces])
            new[name] = _curved_alike(cells, frames, rest, turns, values)
        elif name.startswith(AXIS):
            new[name] = _aligned_alike(rest, values)
    return new


@jit
def _unfolded(points: Array, wrapping: tuple[float, ...], n_old: int) -> tuple[Array, Array]:
    """Turn each face by the least angle into the mean plane of the old ones.

    Give its two sides there, and the frame in space that turns into the plane's.
    """
    sides, frames = np.empty((len(points), 2), np.complex128), np.empty((len(points), 3, 3))
    first = offset(points[0], wrapping, 0, 1)
    # A start keeps faces that are folded flat onto each other from having no mean.
    mean = scaled(cross(first, offset(points[0], wrapping, 0, 2)), 1e-9)
    for face in range(n_old):
        b, c = offset(points[face], wrapping, 0, 1), offset(points[face], wrapping, 0, 2)
        mean = summed(mean, cross(b, c))
    mean = t.direction_of(mean)
    across = t.direction_of(cross(mean, first))
    for face in range(len(points)):
        b, c = offset(points[face], wrapping, 0, 1), offset(points[face], wrapping, 0, 2)
        frame = t.frame_of(b, c)
        normal = frame[2]
        if dot(normal, mean) > -0.999:
            y = summed(
                across, scaled(summed(normal, mean), -dot(across, normal) / (1 + dot(normal, mean)))
            )
            frame = cross(y, normal), y, normal
        sides[face, 0], sides[face, 1] = t.flat(b, frame), t.flat(c, frame)
        for row in range(3):
            for axis in range(3):
                frames[face, row, axis] = frame[row][axis]
    return sides, frames


@jit
def _strained_alike(sides: Array, lengths: Array) -> tuple[Array, Array, Array]:
    """Give all rest sides in the plane, the turn from each rest frame to it, and new lengths."""
    rest, turns = np.empty_like(sides), np.empty(len(sides), np.complex128)
    mean, skew, total = 0.0, 0j, 0.0
    for face in range(len(lengths)):
        (b, c), area = t.rest_sides(lengths, face), t.wedge(sides[face, 0], sides[face, 1])
        p, q = t.linear_map(sides[face, 0], sides[face, 1], b, c)
        turns[face] = turn = t.unit(p).conjugate()
        rest[face, 0], rest[face, 1] = turn * b, turn * c
        mean, skew, total = mean + area * t.size(p), skew + area * turn * q, total + area
    result = np.empty((len(sides) - len(lengths), 3))
    for face in range(len(lengths), len(sides)):
        for side in range(2):
            z = sides[face, side]
            rest[face, side] = (mean * z + skew * z.conjugate()) * (1 / total)
        turns[face] = t.unit(rest[face, 0])
        t.put_sides(result, face - len(lengths), rest[face, 0], rest[face, 1])
    return rest, turns, result


@jit
def _aligned_alike(rest: Array, axes: Array) -> Array:
    doubled, total = 0j, 0.0
    for face in range(len(axes)):
        axis = t.unit(axes[face, 0] * rest[face, 0] + axes[face, 1] * rest[face, 1])
        area = t.wedge(rest[face, 0], rest[face, 1])
        doubled, total = doubled + area * axis * axis, total + area
    result, axis = np.empty((len(rest) - len(axes), 2)), t.halved(doubled * (1 / total))
    for face in range(len(axes), len(rest)):
        t.put_axis(result, face - len(axes), rest[face, 0], rest[face, 1], axis)
    return result


@jit
def _curved_alike(
    cells: Array, frames: Array, rest: Array, turns: Array, directors: Array
) -> Array:
    n_old = len(directors)
    wanted, heights = np.zeros(cells.shape, np.complex128), np.zeros(cells.shape)
    for face in range(n_old):
        for corner in range(3):
            wanted[face, corner] = turns[face] * t.lean_of(directors, face, corner)
            heights[face, corner] = directors[face, corner, 2]
    smooth_wanted, rough_wanted = _split(cells, rest, wanted, n_old)
    present = _shared_normals(cells[:n_old], frames, wanted, heights)[0]
    smooth_present, rough_present = _split(cells, rest, present, n_old)
    # A daughter has no old faces. Her normal is that of the smooth shape at her own place.
    for face in range(n_old, len(cells)):
        for corner in range(3):
            if cells[face, corner] < 0:
                wanted[face, corner] = smooth_present[face, corner]
                heights[face, corner] = t.upright(smooth_present[face, corner])
    present, heights = _shared_normals(cells, frames, wanted, heights)
    agreement, total = 0.0, _SMOOTH
    for face in range(n_old):
        for corner in range(3):
            one, two = rough_wanted[face, corner], rough_present[face, corner]
            agreement += 2 * (one * two.conjugate()).real
            total += t.square(one) + t.square(two)
    kept, result = max(agreement / total, 0.0), np.empty((len(cells) - n_old, 3, 3))
    for face in range(n_old, len(cells)):
        for corner in range(3):
            smooth = smooth_wanted[face, corner]
            new = smooth + kept * (present[face, corner] - smooth_present[face, corner])
            height = kept * heights[face, corner] + (1 - kept) * t.upright(smooth)
            t.put_director(result, face - n_old, corner, new * turns[face].conjugate(), height)
    return result


@jit
def _shared_normals(
    cells: Array, frames: Array, leans: Array, heights: Array
) -> tuple[Array, Array]:
    """Give each corner the mean in space of its cell's directors. At rest they agree."""
    new_leans, new_heights = np.zeros_like(leans), np.zeros_like(heights)
    for face in range(len(cells)):
        for corner in range(3):
            normal = _normal(cells[face, corner], cells, frames, leans, heights)
            frame = point_at(frames[face], 0), point_at(frames[face], 1), point_at(frames[face], 2)
            new_leans[face, corner] = t.flat(normal, frame)
            new_heights[face, corner] = dot(normal, frame[2])
    return new_leans, new_heights


@helper
def _normal(cell: int, cells: Array, frames: Array, leans: Array, heights: Array) -> Point:
    total = scaled(point_at(frames[0], 2), 1e-15)
    for face in range(len(cells)):
        for corner in range(3):
            if cells[face, corner] == cell:
                lean = leans[face, corner]
                total = summed(total, scaled(point_at(frames[face], 0), lean.real))
                total = summed(total, scaled(point_at(frames[face], 1), lean.imag))
                total = summed(total, scaled(point_at(frames[face], 2), heights[face, corner]))
    return t.direction_of(total)


@jit
def _split(cells: Array, rest: Array, leans: Array, n_old: int) -> tuple[Array, Array]:
    """Fit one curvature to the old leans. Give its leans at the new corners, and the old misfit."""
    mean, skew, total = 0.0, 0j, 0.0
    for face in range(n_old):
        total += t.wedge(rest[face, 0], rest[face, 1])
        for corner in range(3):
            b, c = t.from_corner(rest[face, 0], rest[face, 1], corner)
            one, two = t.curvature_share(b, c, leans[face, corner])
            mean, skew = mean + one, skew + two
    smooth, rough = np.empty_like(leans), np.empty_like(leans)
    for face in range(len(cells)):
        for corner in range(3):
            b, c = t.from_corner(rest[face, 0], rest[face, 1], corner)
            smooth[face, corner] = t.curved_lean(b, c, mean / total, skew * (1 / total))
            rough[face, corner] = leans[face, corner] - smooth[face, corner]
    # A lean that all faces of a cell share bends nothing, so its new faces must share it too.
    for face in range(n_old, len(cells)):
        for corner in range(3):
            shared, count = 0j, 0
            for other in range(3 * n_old):
                if cells[other // 3, other % 3] == cells[face, corner]:
                    shared, count = shared + rough[other // 3, other % 3], count + 1
            smooth[face, corner] += shared * (1 / max(count, 1))
    return smooth, rough
