"""Handing tight folds over from the shape equation to an exact gradient.

What is shared out is each cell's modulus, not its force. So each part is still the force of a
sheet, with no net force or torque at the seam between them.
"""

import math

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.bending._hinges import hinge_energies
from cellsheet.kernels import LANES, START, STOP
from cellsheet.surface import Surface, read_only

# A cell's share fades out between these cosines of its normal to a neighbour's.
_SMOOTH, _FOLDED = math.cos(math.radians(20)), math.cos(math.radians(50))


def hinge_spoke_gradient(surface: Surface, modulus: Array, rest: Array, blocks: Array) -> Array:
    """Give the derivative of Jülicher's energy by each spoke, (slots, 3, 4), in these blocks."""
    _, neighbours, spokes = surface.rings
    gradient = surface.workspace("spoke gradient", (len(neighbours), 3, 4))
    unused = np.empty(surface.n_cells), np.empty(surface.n_cells)
    hinge_energies(blocks, spokes, surface.barycentric_areas, modulus, rest, *unused, gradient)
    return gradient


def unfolded_shares(surface: Surface) -> Array | float:
    """Give the share of each cell's modulus that stays with the shape equation."""
    blocks, neighbours, _ = surface.rings
    shares = np.ones(surface.n_cells)
    return shares if _fade(blocks, neighbours, surface.cell_normals, shares) else 1.0


def hand_over_folds(surface: Surface, modulus: Array, rest: Array, out: Array) -> Array | float:
    """Add Jülicher's force for the folds to `out`, and give the shares that are left."""
    shares = unfolded_shares(surface)
    if not isinstance(shares, float):
        blocks = _folded_blocks(surface.rings.blocks, shares)
        gradient = hinge_spoke_gradient(surface, read_only(modulus * (1 - shares)), rest, blocks)
        _scatter(blocks, surface.rings.neighbours, shares, gradient, out)
    return shares


@k.kernel
def _fade(blocks: Array, neighbours: Array, normals: Array, shares: Array) -> int:
    count = 0
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        normal, share = k.gather(normals, cells), k.lanes(1.0)
        for slot in range(start, stop):
            cosine = k.dot(normal, k.gather(normals, k.neighbour(neighbours, slot)))
            x = (cosine - _FOLDED) * (1 / (_SMOOTH - _FOLDED))
            share *= k.where(x < 1.0, k.where(x > 0.0, x * x * (3.0 - 2.0 * x), 0.0), 1.0)
        if not k.all_lanes(share >= 1.0):
            k.put(shares, cells, share)
            count += 1
    return count


@k.jit
def _folded_blocks(blocks: Array, shares: Array) -> Array:
    folded, count = np.empty_like(blocks), 0
    for index in range(len(blocks)):
        least = 1.0
        for lane in range(LANES):
            least = min(least, shares[blocks[index, lane]])
        if least < 1:
            for column in range(blocks.shape[1]):
                folded[count, column] = blocks[index, column]
            count += 1
    return folded[:count]


@k.jit
def _scatter(blocks: Array, neighbours: Array, shares: Array, gradient: Array, out: Array) -> None:
    """Add the forces of the folded cells alone, which are too few for a pass over all."""
    for index in range(len(blocks)):
        for lane in range(LANES):
            cell = np.uint32(blocks[index, lane])
            if shares[cell] < 1 and (lane == 0 or cell != blocks[index, lane - 1]):
                for slot in range(np.uint32(blocks[index, START]), np.uint32(blocks[index, STOP])):
                    other = np.uint32(neighbours[slot, lane])
                    for axis in range(3):
                        out[cell, axis] += gradient[slot, axis, lane]
                        out[other, axis] -= gradient[slot, axis, lane]
