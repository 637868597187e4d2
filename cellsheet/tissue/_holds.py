"""Which cells are held, and in which directions: by the rim, by their friction, or by a force."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._problem import NO_GUIDES, Guides
from cellsheet._support import Array, _checks
from cellsheet.analysis import near_rim
from cellsheet.errors import ParameterError
from cellsheet.forces import Force, RimMoment, forget_slopes
from cellsheet.surface import FREE_RIM, Surface, free_marks

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

RIMS = ("free", "pinned", "clamped")


def defining(tissue: "Tissue", method: str) -> list[Force]:
    """List the forces that define one of the methods of `Force` for themselves."""
    default = getattr(Force, method)
    forces = [tissue.bending, *tissue.forces]
    return [f for f in forces if getattr(type(f), method, default) is not default]  # type: ignore[misc]


def _held_by_rim(tissue: "Tissue") -> Array:
    """Mark the cells that the rim condition holds still. The array is shared: do not change it."""
    surface = tissue.surface
    counted = ~free_marks(surface.cell_data)
    # With no known bending modulus, only a second row of cells can keep the slope.
    depth = int(tissue.rim == "clamped" and not defining(tissue, "bending_law"))
    # The marks may be changed in place at any time, so the last answer is kept with them.
    last: dict[bytes, Array] = surface.cached(("held", depth), dict, moves=False)
    if (held := last.get(key := counted.tobytes())) is None:
        last.clear()
        held = last[key] = near_rim(surface, depth, counted)
    return held


def check_rim(tissue: "Tissue") -> None:
    """Refuse a rim that is to be held, and that a cut has marked as free all round."""
    if tissue.rim != "free" and tissue.surface.has_rim and not _held_by_rim(tissue).any():
        raise ParameterError(
            f"rim={tissue.rim!r} would hold nothing, since the mesh's cell data {FREE_RIM!r} marks "
            "its whole rim as cut. Set that to False to hold the rim, or give rim='free'"
        )


def rim_moment(tissue: "Tissue") -> RimMoment | None:
    """Give the term that keeps the slope of a clamped rim or at a mirror, if one is needed."""
    mirrors = [force for force in tissue.forces if getattr(force, "is_mirror", False)]
    if (mirrors or tissue.rim == "clamped") and (benders := defining(tissue, "bending_law")):
        return RimMoment(benders, tissue.rim == "clamped", mirrors)
    return None


def measure_slopes(tissue: "Tissue") -> None:
    """Take them from the cells as they lie. Until the tissue first moves, the user may do that."""
    if (moment := rim_moment(tissue)) is None:
        forget_slopes(tissue.surface)
    else:
        moment.measure(tissue.surface, anew=not tissue.force_evaluations)


def held_by(force: Force, surface: Surface) -> Array | None:
    """Give a force's `holds_cells`, checked."""
    if (given := force.holds_cells(surface)) is None:
        return None
    if (marks := np.asarray(given)).dtype != bool or marks.shape != (surface.n_cells,):
        raise ParameterError(
            f"{type(force).__name__}.holds_cells must return True or False for each of "
            f"{surface.n_cells} cells, or None, not {marks.dtype} of shape {marks.shape}"
        )
    return marks


def direction_of(force: Force, surface: Surface) -> Array | None:
    """Give a force's `held_direction` as the projection onto it, (3, 3)."""
    if (given := force.held_direction(surface)) is None:
        return None
    label = f"{type(force).__name__}.held_direction"
    ways = np.array([_checks.vector(label, way) for way in np.atleast_2d(given)])
    return np.linalg.pinv(ways) @ ways


def held_part(vectors: Array, way: Array | None) -> Array:
    """Give the part of some vectors that lies along a held direction, or with None all."""
    return vectors if way is None else vectors @ way


def mobilities(tissue: "Tissue", holders: Iterable[Force] | None = None) -> Array:
    """Give one over the friction, 0 where a cell is wholly held: one value, or one for each cell.

    Of the forces, only `holders` are asked, if they are given.
    """
    surface = tissue.surface
    result = 1 / type(tissue).friction.values(tissue, surface)
    for force in defining(tissue, "holds_cells") if holders is None else holders:
        if force.held_direction(surface) is None and (held := held_by(force, surface)) is not None:
            result = result * ~held
    return result if tissue.rim == "free" else result * ~_held_by_rim(tissue)


def guides(tissue: "Tissue") -> Guides:
    """Give the cells that are held in some directions only."""
    surface, holds = tissue.surface, []
    for force in defining(tissue, "held_direction"):
        way, marks = direction_of(force, surface), held_by(force, surface)
        if way is not None and marks is not None:
            holds.append((marks, way))
    if not holds:
        return NO_GUIDES
    is_free = mobilities(tissue) > 0
    return Guides.of([(marks & is_free, way) for marks, way in holds])


def free_part(tissue: "Tissue", moves: Array) -> Array:
    """Give the part of some moves, (n_cells, 3), that nothing holds."""
    return guides(tissue).project(moves * (mobilities(tissue) > 0)[:, None])


def pinned_cells(tissue: "Tissue") -> Array:
    """Mark the cells that the rim or an infinite friction holds, whatever the forces do."""
    return np.broadcast_to(mobilities(tissue, holders=()), tissue.n_cells) == 0


def held_cells(tissue: "Tissue") -> Array:
    """Mark the cells that are held in any direction."""
    held = pinned_cells(tissue)
    for force in defining(tissue, "holds_cells"):
        if (marks := held_by(force, tissue.surface)) is not None:
            held |= marks
    return held
