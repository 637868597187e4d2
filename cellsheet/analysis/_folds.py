"""Furrows and pits: the patches of a tissue that lie behind a reference shape."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, _checks, _graphs
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.surface import Projection, SmoothDistance, Surface, dot, unit_vectors

if TYPE_CHECKING:
    import pandas as pd

_PAIRS_AT_ONCE = 200_000


def folds(tissue: SurfaceLike, reference: SurfaceLike, depth: float) -> "pd.DataFrame":
    """Tabulate the connected patches of cells that lie over `depth` behind a shape, deepest first.

    A cell's depth is the distance of its centre from the nearest part of the reference. It is
    positive against the reference's normals: below a flat sheet, and inside a shell.

    | column | meaning |
    | --- | --- |
    | depth | the greatest depth of the patch's cells |
    | area | the sum of their `barycentric_areas`, which follows the walls of the fold |
    | n_cells | how many they are |
    | x, y, z | the centre of the deepest, which lies in the fold even if that is a ring |

    Args:
        tissue: A `Tissue`, a `Surface` or a mesh.
        reference: The shape without folds, with any cells. It is taken to be smooth between its
            vertices, to go straight on past a rim, and to stretch with a periodic box.
        depth: The depth beyond which a cell belongs to a fold.

    Examples:
        >>> flat = cs.meshes.disc(8)
        >>> pit = cs.meshes.lift(flat, lambda x, y: -3 * np.exp(-(x**2 + y**2) / 4))
        >>> print(cs.analysis.folds(pit, flat, depth=2.0)[["depth", "n_cells", "z"]])
           depth  n_cells    z
        0    3.0        7 -3.0
    """
    import pandas as pd

    depth, surface = _checks.number("depth", depth, at_least=0), as_surface(tissue)
    depths = _depths(surface, as_surface(reference).copy())
    is_deep = depths > depth
    within = surface.edges[is_deep[surface.edges].all(axis=1)]
    patches = _graphs.components(within[:, 0], within[:, 1], surface.n_cells)
    ranked = np.argsort(-depths, kind="stable")[: is_deep.sum()]
    deepest = ranked[np.sort(np.unique(patches[ranked], return_index=True)[1])]
    return pd.DataFrame(
        {
            "depth": depths[deepest],
            "area": np.bincount(patches, surface.barycentric_areas)[patches[deepest]],
            "n_cells": np.bincount(patches)[patches[deepest]],
            **dict(zip("xyz", surface.positions[deepest].T, strict=True)),
        }
    )


def _depths(surface: Surface, shape: Surface) -> Array:
    if shape.box is not None and surface.box is not None:
        shape.box = np.where(np.isfinite(np.add(shape.box, surface.box)), surface.box, shape.box)
    middle = (shape.positions.min(axis=0) + shape.positions.max(axis=0)) / 2
    points = middle + surface.nearest_image(surface.positions - middle)
    # The longer the faces are for their area, the more middles lie nearer than the right one's.
    tries = min(int(4 * shape.edge_lengths.max() ** 2 / shape.face_areas.mean()), len(shape.faces))
    smooth, depths = SmoothDistance(shape, surface.length_scale), []
    for part in np.array_split(points, min(len(points), 1 + len(points) * tries // _PAIRS_AT_ONCE)):
        # Far from a rough shape the smooth distance is poor, so it is asked only on the faces.
        nearest = Projection(shape, shape.faces, part, tries)
        offsets, (bulges, slopes) = nearest.offsets, smooth(part + nearest.offsets)
        normals = np.einsum("nk,nki->ni", nearest.weights, shape.cell_normals[nearest.cells])
        lengths = np.copysign(np.linalg.norm(offsets, axis=1), dot(offsets, normals))
        on_rim = (shape.on_rim[nearest.cells] | (nearest.weights == 0)).all(axis=1)
        depths.append(np.where(on_rim, dot(offsets, unit_vectors(slopes)), lengths) - bulges)
    return np.concatenate(depths)
