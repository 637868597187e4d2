"""The shapes, neighbours and clones of single cells."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, _checks, _graphs
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.errors import MeshError, ParameterError
from cellsheet.surface import Surface, column_shapes, next_corners, polygon_corners

if TYPE_CHECKING:
    import pandas as pd

    from cellsheet.tissue import Tissue


def neighbour_counts(surface: SurfaceLike) -> Array:
    """Give the number of neighbours of each cell, (n_cells,)."""
    return as_surface(surface).neighbour_counts.copy()


def neighbour_shares(surface: SurfaceLike) -> dict[int, float]:
    """Give the share of cells that have each number of neighbours."""
    return _shares(neighbour_counts(surface))


def polygon_classes(surface: SurfaceLike) -> dict[int, float]:
    """Give the share of cells with each number of sides, leaving out those on a rim."""
    surface = as_surface(surface)
    if surface.on_rim.all():
        raise MeshError("every cell is on a rim, so none has a whole outline")
    return _shares(surface.neighbour_counts[~surface.on_rim])


def _shares(values: Array) -> dict[int, float]:
    kinds, totals = np.unique(values, return_counts=True)
    return dict(zip(kinds.tolist(), (totals / len(values)).tolist(), strict=True))


def neighbour_mean(surface: SurfaceLike, values: Array) -> Array:
    """Give the mean of per-cell values over each cell's neighbours, as in lateral inhibition."""
    surface = as_surface(surface)
    shape = np.shape(values)
    if shape[:1] != (surface.n_cells,):
        raise ParameterError(f"values must have {surface.n_cells} rows, not shape {shape}")
    offsets, rings = surface.adjacency
    sums = np.add.reduceat(np.asarray(values, dtype=float)[rings], offsets[:-1])
    return (sums.T / surface.neighbour_counts).T


def cell_polygons(surface: SurfaceLike) -> list[Array]:
    """Give each cell's outline, (corners, 3): the centroids of its faces, anticlockwise.

    An outline stays whole round its cell, also where it crosses the side of a periodic box.
    """
    surface = as_surface(surface)
    offsets, corners = polygon_corners(surface)
    return np.split(corners + np.repeat(surface.positions, np.diff(offsets), axis=0), offsets[1:-1])


def cell_areas(surface: SurfaceLike) -> Array:
    """Give the area of each cell's outline, as the length of its area vector, (n_cells,)."""
    offsets, one, two = _outline_sides(as_surface(surface))
    return np.linalg.norm(np.add.reduceat(np.cross(one, two), offsets[:-1]), axis=1) / 2


def _outline_sides(surface: Surface) -> tuple[Array, Array, Array]:
    """Give where each cell's sides begin in the list, and each side's two ends."""
    offsets, corners = polygon_corners(surface)
    return offsets, corners, corners[next_corners(offsets)]


def cell_shapes(surface: SurfaceLike) -> "pd.DataFrame":
    """Tabulate the outlines of `cell_polygons`, with a row for each cell in the surface's order.

    | column | meaning |
    | --- | --- |
    | cell_id, x, y, z | the cell's id and centre |
    | area, perimeter | of its outline |
    | shape_index | the perimeter over the square root of the area |
    | aspect_ratio | length over width, of the ellipse with the same second moments of area |
    | axis_x, axis_y, axis_z | that ellipse's long direction, which is zero for a round cell |
    | neighbours | how many it has |
    | on_rim | whether it lies on a rim |
    | height | the sheet's `thickness`, if it has one |
    | volume, apical_area, basal_area | from `Columns`, or another force with `cell_shapes` |

    A cell on a rim is cut off at its centre, so leave those out of statistics.

    Examples:
        A regular hexagon has the shape index √(8√3):

        >>> shapes = cs.analysis.cell_shapes(cs.meshes.hexagonal_sheet(4, 4))
        >>> print(f"{shapes['shape_index'].mean():.3f}, {shapes['aspect_ratio'].mean():.3f}")
        3.722, 1.000
    """
    import pandas as pd

    surface = as_surface(surface)
    offsets, one, two = _outline_sides(surface)
    starts, cells = offsets[:-1], np.repeat(np.arange(surface.n_cells), np.diff(offsets))
    perimeters = np.add.reduceat(np.linalg.norm(two - one, axis=1), starts)
    normals = np.add.reduceat(np.cross(one, two), starts) / 2
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]

    # The moments of the outline as seen along its normal, summed over a fan of triangles.
    ways = normals[cells]
    one, two = (end - ways * np.sum(end * ways, axis=1, keepdims=True) for end in (one, two))
    shares = np.sum(np.cross(one, two) * ways, axis=1) / (2 * areas[cells])
    centres = np.add.reduceat(shares[:, None] * (one + two), starts) / 3
    squares = sum(np.einsum("n,ni,nj->nij", shares, part, part) for part in (one, two, one + two))
    moments = np.add.reduceat(squares, starts) / 12 - centres[:, :, None] * centres[:, None, :]
    sizes, axes = np.linalg.eigh(moments)
    long = axes[:, :, 2] * (sizes[:, 2] - sizes[:, 1] > 1e-9 * sizes[:, 2])[:, None]
    long *= np.sign(np.take_along_axis(long, np.abs(long).argmax(axis=1)[:, None], axis=1))
    return pd.DataFrame(
        {
            "cell_id": surface.cell_ids,
            **dict(zip("xyz", surface.positions.T, strict=True)),
            "area": areas,
            "perimeter": perimeters,
            "shape_index": perimeters / np.sqrt(areas),
            "aspect_ratio": np.sqrt(sizes[:, 2] / np.maximum(sizes[:, 1], 1e-12 * sizes[:, 2])),
            **dict(zip(("axis_x", "axis_y", "axis_z"), long.T, strict=True)),
            "neighbours": surface.neighbour_counts,
            "on_rim": surface.on_rim,
            **column_shapes(surface),
        }
    )


def triangle_quality(surface: SurfaceLike) -> Array:
    """Give 4√3 area / Σ side² of each face: 1 if equilateral, 0 if degenerate."""
    surface = as_surface(surface)
    b, c = surface.face_sides.swapaxes(0, 1)
    return 4 * np.sqrt(3) * surface.face_areas / (b * b + c * c + (b - c) ** 2).sum(axis=1)


def clone_sizes(tissue: "Tissue", since: float | None = None) -> "pd.DataFrame":
    """Tabulate each founder's living descendants. A clone that has died out has a row of zeros.

    The columns are founder_id, n_cells, area, and pieces: the number of separate patches.

    Args:
        tissue: The tissue, which knows its lineage.
        since: Take as founders the cells that lived at this time, as if they were labelled then.
            None takes the tissue's first cells.

    Examples:
        After one cycle, each clone has two cells:

        >>> tissue = cs.Tissue(
        ...     cs.meshes.hexagonal_sheet(6, 6),
        ...     forces=[cs.forces.EdgeElasticity(1.0, rest_length=0.0)],
        ...     events=[cs.events.Division(cycle=5.0)],
        ... )
        >>> result = tissue.run(until=5.0)
        >>> clones = cs.analysis.clone_sizes(tissue)
        >>> print(len(clones), clones["n_cells"].min(), clones["n_cells"].max())
        36 2 2
    """
    import pandas as pd

    if not hasattr(tissue, "lineage"):
        raise ParameterError(f"clone_sizes needs a Tissue, not a {type(tissue).__name__}")
    time = -np.inf if since is None else _checks.number("since", since, at_least=0)
    if time > tissue.time:
        raise ParameterError(f"since is {time:g}, which is after the present {tissue.time:g}")
    lineage, surface = tissue.lineage(), tissue.surface
    founders: list[int] = []
    clone_of: dict[int, int] = {}
    for cell in lineage[~(lineage["ended"] <= time)].itertuples():
        if cell.generation == 0 or cell.born <= time:
            clone_of[cell.cell_id] = len(founders)
            founders.append(cell.cell_id)
        else:
            clone_of[cell.cell_id] = clone_of[cell.parent_id]
    clones = np.array([clone_of[cell] for cell in surface.cell_ids.tolist()])
    within = surface.edges[np.equal(*clones[surface.edges.T])]
    patches = _graphs.components(within[:, 0], within[:, 1], surface.n_cells)
    one_of_each = np.unique(patches, return_index=True)[1]
    return pd.DataFrame(
        {
            "founder_id": founders,
            "n_cells": np.bincount(clones, minlength=len(founders)),
            "area": np.bincount(clones, cell_areas(surface), len(founders)),
            "pieces": np.bincount(clones[one_of_each], minlength=len(founders)),
        }
    )
