"""What is read from a tissue's forces: stress, the loads on supports, and a lumen's pressure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import Array, _checks, tangents
from cellsheet.errors import MeshError, NotDefinedError
from cellsheet.forces import Force, pressure_of
from cellsheet.surface import Surface
from cellsheet.tissue._holds import direction_of, held_by, held_part, pinned_cells
from cellsheet.tissue._mechanics import per_cell, problem_of

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def stresses(terms: dict[str, Force], surface: Surface) -> dict[str, Array]:
    result = {}
    for name, term in terms.items():
        try:
            virial = term.virial(surface)
        except NotDefinedError:
            from cellsheet.tissue._derived_virial import derived_virial  # Loads SciPy.

            virial = derived_virial(term, surface)
        virial = _tensors(f"{type(term).__name__}.virial", virial, surface)
        result[name] = virial / surface.barycentric_areas[:, None, None]
    return result


def _tensors(label: str, values: Any, surface: Surface) -> Array:
    return per_cell(label, values, (surface.n_cells, 3, 3))


def pressure(surface: Surface, stress: Array) -> Array:
    # The whole trace: what bending puts along the normal is also work done by a dilation.
    return -np.einsum("nii->n", _tensors("stress", stress, surface)) / 2


def tension_axes(surface: Surface, stress: Array) -> Array:
    stress, normals = _tensors("stress", stress, surface), surface.cell_normals
    frame = np.stack(tangents(normals), axis=1)
    flat = frame @ stress @ frame.swapaxes(1, 2)
    angles = np.arctan2(flat[:, 0, 1] + flat[:, 1, 0], flat[:, 0, 0] - flat[:, 1, 1])[:, None] / 2
    return frame[:, 0] * np.cos(angles) + frame[:, 1] * np.sin(angles)


def box_stress(surface: Surface, stress: Array) -> Array:
    if surface.box is None or not np.isfinite(surface.box).all():
        raise MeshError("only a sheet that is periodic in x and y has a stress on its box")
    stress = _tensors("stress", stress, surface)
    virial = np.einsum("n,nij->ij", surface.barycentric_areas, stress[:, :2, :2])
    return virial / np.prod(surface.box)


def support_forces(tissue: "Tissue") -> dict[str, Array]:
    surface, net = tissue.surface, np.zeros((tissue.n_cells, 3))
    if tissue.held.any():
        net = problem_of(tissue, driven=True).net_force(tissue.positions)
        # A lumen's base is part of the support, so the fluid's push on it is not the tissue's.
        net -= sum(f.base_force(surface) for f in tissue.forces if hasattr(f, "base_force"))

    def take(marks: Array, way: Array | None = None) -> Array:
        """Give the net force on some cells, and leave none of it to count again."""
        share = held_part(net[marks], way)
        net[marks] -= share
        return share.sum(axis=0)

    terms = tissue.terms
    holders = {name: m for name, term in terms.items() if (m := held_by(term, surface)) is not None}
    # A clamp that can move its cells overrules the rim, and so bears their force.
    movable = [name for name in holders if terms[name].held_shift(surface) is not None]
    borne = {name: take(holders[name], direction_of(terms[name], surface)) for name in movable}
    result = {"held": take(pinned_cells(tissue))}
    for name, term in terms.items():
        shares = []
        if (load := term.support_force(surface)) is not None:
            shares.append(_checks.floats(f"{type(term).__name__}.support_force", load, (3,)))
        if name in holders:
            shares.append(borne.get(name, 0.0) + take(holders[name], direction_of(term, surface)))
        if shares:
            result["held_2" if name == "held" else name] = np.sum(shares, axis=0)
    return result


def lumen_pressure(tissue: "Tissue") -> float | Array:
    lumens = [force for force in tissue.forces if hasattr(force, "lumen_pressure")]
    if not lumens:
        raise NotDefinedError("this tissue has no lumen: add a LumenPressure or a VolumeConstraint")
    total = sum(pressure_of(force, tissue.surface) for force in lumens)
    return total if np.ndim(total) else float(total)
