"""The wall that is a closed triangle mesh."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import MeshError, ParameterError
from cellsheet.forces._contact._gaps import Pairs, closing_pairs, gap_sizes, repel
from cellsheet.forces._flattening import add_flattening
from cellsheet.forces._overrides import refuse_overrides
from cellsheet.forces._shells import enclosed
from cellsheet.forces._walls._base import Obstacle
from cellsheet.kernels import LANES
from cellsheet.kernels._points import NO_BOX
from cellsheet.surface import (
    BallGrid,
    NeighbourSearch,
    Surface,
    face_balls,
    kept,
    read_only,
    unit_vectors,
)

_SLACK = 0.25  # In cell spacings.


class MeshWall(Obstacle):
    """A wall that is any closed mesh, such as a measured eggshell.

    Each cell and face of the wall that are within reach store the energy that `Wall` gives for
    their gap. So a finer mesh pushes harder, and cells feel its edges as slight bumps.

    Args:
        stiffness: K, an energy. In the paper's units 1 will do.
        margin: m, the least gap at which it begins to push.
        mesh: A closed `trimesh.Trimesh` or `Surface`. It is copied. In a run file, a file's name.
        keep: Whether the cells are "inside" or "outside".
    """

    _idle_names: ClassVar = {"mesh": "make a new MeshWall"}
    virial = Obstacle.virial

    def __init__(self, stiffness: float, margin: float, mesh: Any, keep: str = "inside") -> None:
        super().__init__(stiffness, margin, keep)
        try:
            shell = Surface.from_mesh(mesh)
            shell.volume  # noqa: B018  Refuses one that is not closed.
        except (MeshError, ParameterError) as error:
            raise type(error)(f"MeshWall needs a closed mesh: {error}") from None
        self.vertices, self.faces = shell.positions.copy(), shell.faces.copy()

    def distance(self, points: Array) -> Array:
        """Give the signed distance of each point from the wall, (n,); negative inside."""
        from scipy.spatial import KDTree

        points = _checks.floats("points", points, (len(points), 3))
        # The nearest face is no farther than the nearest vertex.
        result = KDTree(self.vertices).query(points)[0]
        table, _, count = self._pairs_within(points, np.maximum(result - self.margin, 0.0))
        gaps = gap_sizes(np.concatenate([self.vertices, points]), NO_BOX, table, count)
        np.minimum.at(result, table[0, :count] - len(self.vertices), gaps)
        return np.where(enclosed(points, self.vertices, self.faces), -result, result)

    def _joined(self, surface: Surface, points: Array) -> Array:
        """Give the wall's vertices, and then the images of the points that are nearest it."""
        if surface.box is not None:
            centre = (self.vertices.min(axis=0) + self.vertices.max(axis=0)) / 2
            points = centre + surface.nearest_image(points - centre)
        return np.concatenate([self.vertices, points])

    def _pairs_within(self, anchors: Array, slack: Array) -> Pairs:
        """Pair each cell, in order, with the faces that it reaches by moving up to `slack`."""
        n_fixed, reaches = len(self.vertices), self.margin + slack
        points = np.concatenate([self.vertices, anchors])
        if self.faces.shape[1:] != (3,) or self.faces.min() < 0 or self.faces.max() >= n_fixed:
            raise ParameterError("MeshWall: its faces do not fit its vertices")
        grid = BallGrid(face_balls(points, NO_BOX, read_only(self.faces.view())), NO_BOX)
        cells, faces = grid.meeting(np.arange(len(slack)), (anchors, reaches), most=1e8).T
        rows = np.column_stack([cells + n_fixed, self.faces[faces]])
        table = Pairs.from_rows(rows, rows[:0], self.margin).points
        near = np.flatnonzero(gap_sizes(points, NO_BOX, table, len(rows)) < reaches[cells])
        near = near[np.lexsort((faces[near], cells[near]))]
        return Pairs.from_rows(rows[near], rows[:0], self.margin)

    def _covering(
        self, surface: Surface, start: Array, end: Array, beyond: float = 0.0, more: float = 0.0
    ) -> Pairs:
        """List the pairs that may come within the margin on the way, or `beyond` it and `more`."""

        def empty() -> tuple[NeighbourSearch, dict[str, Any]]:
            return NeighbourSearch(NO_BOX), {}

        start, end = start[len(self.vertices) :], end[len(self.vertices) :]
        is_whole = len(start) == surface.n_cells  # The few cells of an edit are not worth keeping.
        settings = self, self.margin, beyond > 0, more
        search, listed = kept(surface, "mesh wall", settings, empty) if is_whole else empty()
        is_same = np.array_equal(listed.get("wall", ()), self.vertices)
        if not (is_same and beyond <= listed["beyond"] and all(map(search.holds, (start, end)))):
            listed.clear()
            search.follow(start, end, _SLACK * surface.length_scale, None)
            listed["beyond"] = 1.1 * beyond  # Room for the cells to grow taller.
            listed["pairs"] = self._pairs_within(
                search.anchors, search.slacks + listed["beyond"] + more
            )
            listed["wall"] = self.vertices.copy()
        return listed["pairs"]

    def prepare(self, surface: Surface) -> None:
        """Refuse cells on the wrong side."""
        if type(self).add_force is MeshWall.add_force:
            cells, remedy = surface.positions, "Subclass cs.forces.Wall instead"
            refuse_overrides(self, "add_force", ("distance",), lambda _, f: f(cells), remedy)
        points, n_fixed = self._joined(surface, surface.positions), len(self.vertices)
        table, _, count = self._covering(surface, points, points)
        beyond = enclosed(points[n_fixed:], self.vertices, self.faces) == (self._side() > 0)
        touching = gap_sizes(points, NO_BOX, table, count) < 1e-9 * self.margin
        beyond[table[0, :count][touching] - n_fixed] = True
        self._refuse_strays(surface, beyond)

    def _within_reach(self, surface: Surface, more: float = 0.0) -> tuple[Array, Pairs]:
        points, reaches = self._joined(surface, surface.positions), self._reaches(surface)[0]
        pairs = self._covering(surface, points, points, reaches.max() - self.margin, more)
        cells = pairs.points[0] - len(self.vertices)
        return points, pairs._replace(reaches=reaches.take(cells, mode="clip"))

    def _near(self, surface: Surface) -> tuple[Array, Array, Array]:
        points, (table, reaches, count) = self._within_reach(surface)
        gaps = gap_sizes(points, NO_BOX, table, count)
        near = np.flatnonzero(gaps < reaches[:count])
        return table[0, near] - len(self.vertices), gaps[near], reaches[near]

    def origin(self) -> Array:
        """Give a point that moves with it, (3,): the mean of its vertices."""
        return self.vertices.mean(axis=0)

    def clearances(self, surface: Surface, cells: Array, within: float) -> tuple[Array, Array]:
        """Give how far some cells are from touching it, and unit vectors from it towards them."""
        points, (table, reaches, count) = self._within_reach(surface, within)
        rows, lifts = cells + len(self.vertices), np.full(len(points), within)
        own = np.flatnonzero(np.isin(table[0, :count], rows, kind="table"))
        table, reaches = table.take(spare := np.append(own, [-1] * LANES), axis=1), reaches[spare]
        gaps = gap_sizes(points, NO_BOX, table, len(own))
        np.minimum.at(lifts, table[0, : len(own)], gaps - reaches[: len(own)])
        # The push of all faces nearby turns smoothly, unlike the normal of the nearest.
        repel(points, NO_BOX, table, reaches + within, len(own), 1.0, pushes := 0 * points)
        return lifts[rows], unit_vectors(pushes[rows])

    def _repel(self, surface: Surface) -> tuple[float, Array]:
        points, pairs = self._within_reach(surface)
        forces = np.zeros_like(points)
        energy = repel(points, NO_BOX, *pairs, self.stiffness / self.margin**2, forces)
        return energy, forces[len(self.vertices) :]

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return self._repel(surface)[0]

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        out += self._repel(surface)[1]
        add_flattening(surface, lambda: self._slopes(surface, *self._near(surface)), out)

    def refuses_change(self, surface: Surface, go_to: Callable[[float], None]) -> str | None:
        """Refuse a move of the wall's vertices that takes a face over a cell."""
        go_to(0.0)
        points = self._joined(surface, surface.positions)
        go_to(1.0)
        moves, n_fixed = np.zeros_like(points), len(self.vertices)
        moves[:n_fixed] = self.vertices - points[:n_fixed]
        if not moves.any():
            return None
        try:
            slack = np.full(surface.n_cells, np.linalg.norm(moves, axis=1).max())
            pairs = self._pairs_within(points[n_fixed:], slack)
        except MeshError:
            return f"the {self.name} would move too far to check its way"
        met = pairs.points[0, : pairs.n_faces][closing_pairs(points, moves, NO_BOX, *pairs)]
        return f"the {self.name} would pass over cell {met[0] - n_fixed}" if len(met) else None

    def _blocked(self, surface: Surface, start: Array, moves: Array) -> Array:
        points = self._joined(surface, start)
        moves = np.concatenate([np.zeros_like(self.vertices), moves])
        try:
            pairs = self._covering(surface, points, points + moves)
        except MeshError:
            return np.array([np.abs(moves).argmax() // 3 - len(self.vertices)])
        closing = closing_pairs(points, moves, NO_BOX, *pairs)
        return pairs.points[0, : pairs.n_faces][closing] - len(self.vertices)
