"""Why a run fails or crawls, and what helps."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet import analysis
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.surface import crossed_faces

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_COLLAPSED, _CREASED, _TIGHT = 0.05, math.radians(120), math.radians(45)
_FLATTENED = 1e-3  # A triangle of this quality shortens the steps wherever it lies.
_RINGS = 3
_SAFEGUARDS = "safeguards, which add a {} (safeguards=True, or --resume --safeguards)"
_JULICHER = "the bending model julicher, which bears tight folds (--resume --model julicher)"


def prevents_crossing(tissue: "Tissue") -> bool:
    return any(force.layer_separation() is not None for force in tissue.forces)


def prevents_collapse(tissue: "Tissue") -> bool:
    return any(force.prevents_collapse for force in tissue.forces)


def out_of_range(tissue: "Tissue") -> str | None:
    """Give the reason of the first force that does not hold for the present state."""
    reasons = (force.refuses_state(tissue.surface) for force in tissue.terms.values())
    return next(filter(None, reasons), None)


def _missing_barrier(tissue: "Tissue") -> str | None:
    return None if prevents_collapse(tissue) else _SAFEGUARDS.format("ShapeBarrier")


def unsound_advice(tissue: "Tissue") -> str:
    """Give the sentence that follows the error of a state whose forces cannot be evaluated."""
    try:
        tissue.surface.rings  # noqa: B018
    except MeshError:
        return f". Try {_missing_barrier(tissue) or 'a stiffer ShapeBarrier'}"
    return ""


def diagnose(tissue: "Tissue", cell: int) -> tuple[str, str] | None:
    """Give the likeliest cause of trouble round a cell, and its remedy."""
    surface, model = tissue.surface, tissue.bending
    if reason := out_of_range(tissue):
        return reason, "other parameters"
    near = np.arange(surface.n_cells) == cell
    for _ in range(_RINGS):
        near[surface.directed_edges[near[surface.directed_edges[:, 0]], 1]] = True
    faces, edges = near[surface.faces].any(axis=1), near[surface.edges].any(axis=1)
    qualities = analysis.triangle_quality(surface)
    angles = np.where(edges, analysis.hinge_angles(surface), 0.0)
    face, edge = np.where(faces, qualities, np.inf).argmin(), angles.argmax()
    hinge = f"{math.degrees(angles[edge]):.0f}° at the edge of cells {surface.edges[edge].tolist()}"
    is_fitted = model is not None and not model.is_gradient
    barrier = _missing_barrier(tissue)
    too_tight = f"a fold is too tight for the model {model and model.name} ({hinge})"
    blames_slivers = barrier or not is_fitted
    sliver_remedy = _remedies(barrier or "a stiffer ShapeBarrier", is_fitted and _JULICHER)

    def collapse(face: np.intp) -> str:
        cells, quality = surface.faces[face].tolist(), qualities[face]
        return f"a triangle has collapsed (face {face}, cells {cells}, quality {quality:.1g})"

    if blames_slivers and qualities[face] < _COLLAPSED:
        return collapse(face), sliver_remedy
    if is_fitted and angles[edge] > _TIGHT:
        return too_tight, _remedies(barrier, _JULICHER)
    crossed = crossed_faces(surface)[0]
    if len(crossed := crossed[faces[crossed].any(axis=1)]):
        cause = f"layers are crossing (faces {crossed[0, 0]} and {crossed[0, 1]})"
        remedy = "again" if prevents_crossing(tissue) else _SAFEGUARDS.format("SelfContact")
        return cause, f"{remedy} from before they crossed"
    if angles[edge] > _CREASED:
        return f"the sheet has creased ({hinge})", barrier or "a stiffer ShapeBarrier"
    if blames_slivers and qualities.min() < _FLATTENED:
        return f"the mesh is sound, but elsewhere {collapse(qualities.argmin())}", sliver_remedy
    return _blame_force(tissue, near, is_fitted)


def _remedies(*remedies: str | bool | None) -> str:
    return ", or ".join(remedy for remedy in remedies if isinstance(remedy, str))


def _blame_force(tissue: "Tissue", near: Array, is_fitted: bool) -> tuple[str, str] | None:
    sizes = {name: np.abs(force[near]).max() for name, force in tissue.forces_by_name().items()}
    if not sizes:
        return None
    name = max(sizes, key=sizes.__getitem__)
    if name == "bending" and is_fitted:
        return f"the model {tissue.terms[name].name} is unstable on the cells there", _JULICHER
    return f"the largest force there is {name!r}", "other parameters for that force"
