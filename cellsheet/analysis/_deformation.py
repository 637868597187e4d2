"""How much a tissue grew between two times, and in which direction, from where its cells went."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsheet._support import Array, _checks, _graphs, tangents
from cellsheet.analysis._source import as_surface
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface, ids_are_rows

ANCESTORS = "ancestor_ids"
_FEWEST = 5  # Tracked cells, for a map.
_NARROWEST = 0.05  # Their spread across, over that along, as variances.


@dataclass(frozen=True, eq=False)
class Deformation:
    """How a tissue stretched between two times, as `deformation` measures it.

    Each array has a row for each cell of the earlier surface.

    Attributes:
        along: The factor by which the tissue stretched round the cell, where it stretched most.
        across: The factor at right angles to that.
        axis: The direction of most stretch, as a unit tangent of the earlier surface.
        positions: The mean position of the cell's descendants, or NaN if it has none.
    """

    along: Array
    across: Array
    axis: Array
    positions: Array

    @property
    def area(self) -> Array:
        """The factor by which the area grew."""
        return self.along * self.across

    @property
    def anisotropy(self) -> Array:
        """`along` over `across`, which is 1 for growth that is the same in all directions."""
        return self.along / self.across

    @property
    def strokes(self) -> Array:
        """The axes, longer where growth is more directed, for `cs.plot.cells`."""
        return self.axis * np.log(self.anisotropy)[:, None]

    def rates(self, duration: float = 1.0) -> dict[str, Array]:
        """Give the steady rates of growth that make this deformation in a time of `duration`.

        They are cell data for `Growth("growth_along", "growth_across", "growth_axis")`.
        """
        duration = _checks.number("duration", duration, above=0)
        return {
            "growth_along": np.log(self.along) / duration,
            "growth_across": np.log(self.across) / duration,
            "growth_axis": self.axis.copy(),
        }


def deformation(before: Any, after: Any, rings: int = 2) -> Deformation:
    """Measure the growth round each cell of `before`, through any divisions.

    A linear map is fitted to where the cell's neighbours went, each as the mean of its descendants.

    Args:
        before: The earlier `Surface`, mesh or `Tissue`, such as a frame of `cs.io.read_tracks`.
        after: The later one. Cells are matched by their ids, and those of their ancestors. A
            mesh with no ids must be the earlier one, moved.
        rings: How many rings of neighbours count. Two hold about 19 cells. Where too few of
            them are tracked, more rings are taken.

    Examples:
        >>> tissue = cs.Tissue(cs.meshes.disc(3))
        >>> before = tissue.surface.copy()  # Without a copy, it would change with the tissue.
        >>> tissue.positions *= [1.5, 1.2, 1.0]
        >>> grown = cs.analysis.deformation(before, tissue)
        >>> print(f"{grown.along.mean():.2f} × {grown.across.mean():.2f} = {grown.area.mean():.2f}")
        1.50 × 1.20 = 1.80
    """
    rings = _checks.integer("rings", rings, at_least=1)
    first, last = as_surface(before), as_surface(after)
    if ids_are_rows(last) and _edges_by_id(first) != _edges_by_id(last):
        raise ParameterError(
            "nothing links the cells of these two frames: the later has no cell ids, and is not "
            "the earlier mesh moved. Read tracked cells with cs.io.read_tracks, or give each "
            'mesh the ids of its cells in vertex_attributes["cell_id"]'
        )
    ends = _mean_descendants(first, last, _ancestry(after, last))
    is_tracked = np.isfinite(ends[:, 0])
    links = _graphs.links(*first.adjacency)
    near, maps = links, np.full((first.n_cells, 3, 2), np.nan)
    for _ in range(rings - 1):
        near = near + near @ links
    cells = np.arange(first.n_cells)
    frames = np.stack(tangents(first.cell_normals), axis=2)
    while len(cells):
        rows, others = near.nonzero()
        rows, others = np.append(rows, np.arange(len(cells))), np.append(others, cells)
        pairs = np.unique((rows * first.n_cells + others)[is_tracked[others]])
        rows, others = np.divmod(pairs, first.n_cells)
        found, is_found = _maps(first, last, ends, frames[cells], rows, others)
        maps[cells[is_found]], cells, near = found[is_found], cells[~is_found], near[~is_found]
        if len(cells) and (wider := near + near @ links).nnz == near.nnz:
            raise ParameterError(
                f"only {is_tracked.sum()} of the {first.n_cells} earlier cells are found later, "
                f"too few round cell {cells[0]}. Cells are matched by cell_id and their ancestors: "
                "give the earlier frame first, and both from one tissue or from cs.io.read_tracks"
            )
        near = wider if len(cells) else near
    _, stretches, turns = np.linalg.svd(maps, full_matrices=False)
    axes = np.einsum("nij,nj->ni", frames, turns[:, 0])
    return Deformation(stretches[:, 0], stretches[:, 1], axes, ends)


def _edges_by_id(surface: Surface) -> set[frozenset[int]]:
    return set(map(frozenset, surface.cell_ids[surface.edges].tolist()))


def _ancestry(source: Any, surface: Surface) -> list[Array]:
    """Give each cell's id, its mother's, and so on, with -1 where none is known."""
    result = [surface.cell_ids, surface.parent_ids]
    if hasattr(source, "lineage"):
        mothers = source.lineage().set_index("cell_id")["parent_id"]
        # A daughter's id is above her mother's. Links that came with a mesh may run in a circle.
        mothers = mothers[(mothers < mothers.index) | ~mothers.isin(mothers.index)]
        while (result[-1] >= 0).any():
            result.append(mothers.reindex(result[-1], fill_value=-1).to_numpy())
    elif ANCESTORS in surface.cell_data:
        result += list(surface.cell_data[ANCESTORS].reshape(surface.n_cells, -1).T)
    return result


def _mean_descendants(first: Surface, last: Surface, ancestry: list[Array]) -> Array:
    order, founders = np.argsort(first.cell_ids), np.full(last.n_cells, -1)
    for ids in ancestry[::-1]:
        rows = order[np.searchsorted(first.cell_ids, ids, sorter=order) % first.n_cells]
        founders = np.where(first.cell_ids[rows] == ids, rows, founders)
    positions, founders = last.positions[founders >= 0], founders[founders >= 0]
    return _means(last, positions, founders, first.n_cells)


def _means(surface: Surface, points: Array, groups: Array, count: int) -> Array:
    """Average across a periodic box, from any one member of each group."""
    anchors, sums = np.full((count, 3), np.nan), np.zeros((count, 3))
    anchors[groups] = points
    np.add.at(sums, groups, surface.nearest_image(points - anchors[groups]))
    return anchors + sums / np.maximum(np.bincount(groups, minlength=count), 1)[:, None]


def _maps(
    first: Surface, last: Surface, ends: Array, frames: Array, rows: Array, others: Array
) -> tuple[Array, Array]:
    """Give the map from each frame into space, and whether enough cells decide it."""
    count, arms = len(frames), []
    for surface, points in ((first, first.positions[others]), (last, ends[others])):
        arms.append(surface.nearest_image(points - _means(surface, points, rows, count)[rows]))
    flat = np.einsum("ni,nij->nj", arms[0], frames[rows])
    spreads, old, new = np.zeros((count, 2, 2)), np.zeros((count, 3, 2)), np.zeros((count, 3, 2))
    for total, each in ((spreads, flat), (old, arms[0]), (new, arms[1])):
        np.add.at(total, rows, each[:, :, None] * flat[:, None])
    narrow, wide = np.linalg.eigvalsh(spreads).T
    is_found = (np.bincount(rows, minlength=count) >= _FEWEST) & (narrow > _NARROWEST * wide)
    spreads[~is_found], old[~is_found] = np.eye(2), frames[~is_found]
    old, new = old @ np.linalg.inv(spreads), new @ np.linalg.inv(spreads)
    # The neighbours may lie at a slant to the frame, which is no stretch.
    squares, turns = np.linalg.eigh(old.swapaxes(1, 2) @ old)
    return new @ (turns / np.sqrt(squares)[:, None]) @ turns.swapaxes(1, 2), is_found
