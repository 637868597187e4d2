"""Forces and stresses from the derivatives of an energy by the spokes."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.kernels import LANES, START, STOP, gather_slot_vector, jit
from cellsheet.surface._connectivity._ring_data import twins
from cellsheet.surface._geometry._cached import Geometry, vectors_between


def pair_virial(surface: Geometry, pairs: Any, tensions: Any) -> Array:
    """Give `Force.virial` for pairs of cells that pull on each other, such as `surface.edges`.

    Args:
        surface: The surface.
        pairs: The two cells of each pair, (n, 2).
        tensions: The force with which each pair pulls together, (n,). For an energy it is the
            derivative by their distance.
    """
    pairs, tensions = np.asarray(pairs), np.asarray(tensions, dtype=float)
    if pairs.shape[1:] != (2,) or tensions.shape not in ((), (1,), (len(pairs),)):
        raise ParameterError(
            f"pairs must be (n, 2) and tensions (n,), not {pairs.shape} and {tensions.shape}"
        )
    vectors = vectors_between(surface, *pairs.T)
    pulls = vectors * (tensions / np.linalg.norm(vectors, axis=1))[:, None]
    return shared_out(surface, pairs, vectors[:, :, None] * pulls[:, None, :])


def shared_out(surface: Geometry, cells: Array, tensors: Array) -> Array:
    """Give each of the cells of an element, (n, k), an equal part of its tensor, (n, 3, 3)."""
    result = np.zeros((surface.n_cells, 3, 3))
    _share(np.array(cells % surface.n_cells, np.int64, order="C"), np.array(tensors), result)
    return result


@jit
def _share(cells: Array, tensors: Array, result: Array) -> None:
    for element in range(len(cells)):
        for corner in range(cells.shape[1]):
            for i in range(3):
                for j in range(3):
                    result[cells[element, corner], i, j] += tensors[element, i, j] / cells.shape[1]


def spoke_virial(surface: Geometry, gradient: Array) -> Array:
    """Give Σ spoke ⊗ ∂e/∂spoke for each cell, from the gradient that `add_spoke_forces` takes."""
    blocks, _, spokes = surface.rings
    return _sum_over_spokes(blocks, spokes, gradient, surface.n_cells)


@jit
def _sum_over_spokes(blocks: Array, spokes: Array, gradient: Array, n_cells: int) -> Array:
    result = np.empty((n_cells, 3, 3))
    for index in range(len(blocks)):
        for lane in range(LANES):
            for i in range(3):
                for j in range(3):
                    total = 0.0
                    for slot in range(blocks[index, START], blocks[index, STOP]):
                        total += spokes[slot, i, lane] * gradient[slot, j, lane]
                    result[blocks[index, lane], i, j] = total
    return result


def add_spoke_forces(surface: Geometry, gradient: Array, out: Array) -> None:
    """Add -∇E to `out`, given ∂E/∂spoke for every slot as a (slots, 3, 4) array."""
    gradient = _checks.floats("gradient", gradient, (len(surface.rings.neighbours), 3, LANES))
    with _checks.summand("out", out, (surface.n_cells, 3)) as total:
        add_spoke_forces_unchecked(surface, gradient, total)


def add_spoke_forces_unchecked(surface: Geometry, gradient: Array, out: Array) -> None:
    _collect(surface.rings.blocks, twins(surface), gradient, out)


@k.kernel
def _collect(blocks: Array, backs: Array, gradient: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        total = k.zero_vector()
        for slot in range(start, stop):
            incoming = gather_slot_vector(gradient, k.neighbour(backs, slot))
            total += k.slot_vector(gradient, slot) - incoming
        k.add_to(out, cells, total)
