"""Edits of rings. Each has a check to call first, so that it happens whole or not at all."""

from cellsheet.errors import MeshError
from cellsheet.surface._connectivity._rings import Connectivity


def opposite(rings: Connectivity, i: int, j: int) -> tuple[int | None, int | None]:
    """Give the cells to the left and right of the edge from i to j; None beyond a rim."""
    ring = rings.ring(i)
    if j not in ring:
        raise MeshError(f"cells {i} and {j} are not neighbours")
    at, closed = ring.index(j), not rings.on_rim(i)
    left = ring[(at + 1) % len(ring)] if closed or at + 1 < len(ring) else None
    right = ring[at - 1] if closed or at > 0 else None
    return left, right


def _can_lose_neighbour(rings: Connectivity, cell: int) -> bool:
    return len(rings.ring(cell)) > (2 if rings.on_rim(cell) else 3)


def flip_obstacle(rings: Connectivity, i: int, j: int) -> str | None:
    left, right = opposite(rings, i, j)
    if left is None or right is None:
        return "it lies on the rim"
    if right in rings.ring(left):
        return f"cells {left} and {right} are neighbours already"
    if not (_can_lose_neighbour(rings, i) and _can_lose_neighbour(rings, j)):
        return "one of them would keep too few neighbours"
    return None


def flip(rings: Connectivity, i: int, j: int) -> tuple[int, int]:
    left, right = opposite(rings, i, j)
    assert left is not None and right is not None
    rings.substitute(i, j)
    rings.substitute(j, i)
    rings.substitute(left, i, i, right)
    rings.substitute(right, j, j, left)
    return left, right


def share_ring(
    rings: Connectivity, cell: int, first: int | None, last: int | None
) -> tuple[list[int], list[int]]:
    """Give the neighbours that a split hands to the new cell, and those that it leaves."""
    ring, on_rim = rings.ring(cell), rings.on_rim(cell)
    shared = [other for other in (first, last) if other is not None]
    if (
        len(set(shared) & set(ring)) != (1 if on_rim else 2)
        or first == last
        or (on_rim and len(shared) == 2)
    ):
        wanted = "one of its neighbours and None, on a rim" if on_rim else "two of its neighbours"
        raise MeshError(f"cannot split cell {cell} at {first} and {last}: give {wanted}, {ring}")
    if not on_rim:
        at = ring.index(shared[0])
        ring = ring[at:] + ring[:at]
    at = ring.index(shared[-1])
    if last is None:
        return ring[at:], ring[: at + 1]
    return ring[: at + 1], ring[at:] + ([] if on_rim else ring[:1])


def split(rings: Connectivity, cell: int, first: int | None, last: int | None) -> int:
    """Hand the neighbours from `first` anticlockwise to `last` to a new cell."""
    (moved, kept), on_rim = share_ring(rings, cell, first, last), rings.on_rim(cell)
    new = rings.append_cell()
    rings.set_ring(new, [cell, *moved] if last is None else [*moved, cell], on_rim)
    rings.set_ring(cell, [*kept, new] if last is None else [new, *kept])
    for other in moved:
        replacement = (new, cell) if other == first else (cell, new) if other == last else (new,)
        rings.substitute(other, cell, *replacement)
    return new


def collapse_obstacle(rings: Connectivity, cell: int, into: int) -> str | None:
    wings = {other for other in opposite(rings, cell, into) if other is not None}
    if rings.on_rim(cell) and len(wings) == 2:
        return "a rim cell can merge only along the rim"
    ring, target = rings.ring(cell), rings.ring(into)
    if set(ring) & set(target) != wings:
        return "they share a neighbour that is not beside their edge"
    if not all(_can_lose_neighbour(rings, wing) for wing in wings):
        return "a shared neighbour would keep too few neighbours"
    return None


def collapse(rings: Connectivity, cell: int, into: int) -> None:
    ring, wings = rings.ring(cell), opposite(rings, cell, into)
    at = ring.index(into)
    inherited = [other for other in ring[at + 1 :] + ring[:at] if other not in wings]
    rings.substitute(into, cell, *inherited)
    for other in inherited:
        rings.substitute(other, cell, into)
    for wing in wings:
        if wing is not None:
            rings.substitute(wing, cell)
    rings.replace_with_last(cell)


def closing_obstacle(rings: Connectivity, cell: int) -> str | None:
    ring = rings.ring(cell)
    if not rings.on_rim(cell):
        return "it is not on a rim"
    if ring[0] in rings.ring(ring[-1]):
        return f"cells {ring[0]} and {ring[-1]} are neighbours already"
    return None


def close_rim(rings: Connectivity, cell: int) -> tuple[int, int]:
    ring = rings.ring(cell)
    ahead, behind = ring[0], ring[-1]
    rings.set_ring(cell, ring, on_rim=False)
    rings.substitute(ahead, cell, cell, behind)
    rings.substitute(behind, cell, ahead, cell)
    return behind, ahead


def sealing_obstacle(rings: Connectivity, cell: int) -> str | None:
    ring = rings.ring(cell)
    if not rings.on_rim(cell):
        return "it is not on a rim"
    if rings.ring(ring[0])[0] != ring[-1]:
        return "its rim has more than three cells"
    if len(ring) == 2:
        return "its rim is that of a lone face"
    return None


def seal(rings: Connectivity, cell: int) -> list[int]:
    ring = rings.ring(cell)
    cells = [cell, ring[-1], ring[0]]
    for corner in cells:
        rings.set_ring(corner, rings.ring(corner), on_rim=False)
    return cells


def joining_obstacle(rings: Connectivity, i: int, j: int) -> str | None:
    if i == j or not (rings.on_rim(i) and rings.on_rim(j)):
        return "they must be two cells on rims"
    for cell, other in ((i, j), (i, rings.ring(j)[0]), (j, rings.ring(i)[0])):
        if other in rings.ring(cell):
            return f"cells {cell} and {other} are neighbours already"
    return None


def join_rims(rings: Connectivity, i: int, j: int) -> list[tuple[int, int]]:
    after_i, after_j = rings.ring(i)[0], rings.ring(j)[0]
    for cell, ahead, other, beyond in ((i, after_i, j, after_j), (j, after_j, i, after_i)):
        rings.substitute(cell, ahead, beyond, other, ahead)
        rings.substitute(ahead, cell, cell, other)
    return [(i, j), (i, after_j), (j, after_i)]


def rim_face(rings: Connectivity, i: int, j: int) -> tuple[int, int, int]:
    """Give the one face of a rim edge, with the edge's cells first."""
    left, right = opposite(rings, i, j)
    if left is None and right is not None:
        return j, i, right
    if right is None and left is not None:
        return i, j, left
    raise MeshError(f"the edge of cells {i} and {j} does not lie on a rim")


def open_rim(rings: Connectivity, i: int, j: int, inner: int) -> None:
    ring = rings.ring(inner)
    at = ring.index(j)
    rings.set_ring(inner, ring[at:] + ring[:at], on_rim=True)
    rings.substitute(i, j)
    rings.substitute(j, i)
