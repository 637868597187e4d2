"""The stress of each cell, and what is read from it."""

from typing import Any

import numpy as np

from cellsheet._support._axes import tangents
from cellsheet._support._types import Array
from cellsheet.errors import MeshError, NotDefinedError
from cellsheet.forces import Force
from cellsheet.surface import Surface
from cellsheet.tissue._mechanics import per_cell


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
    return np.einsum("n,nij->ij", surface.barycentric_areas, stress[:, :2, :2]) / np.prod(
        surface.box
    )
