"""What all walls share, and the wall that is given by a signed distance."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array, _checks
from cellsheet.errors import MeshError, NotDefinedError, ParameterError
from cellsheet.forces._base import Force
from cellsheet.forces._flattening import add_flattening, flattening_virial
from cellsheet.surface import Proposal, Surface, unit_vectors

# A step may close a gap to this fraction of the margin, or to half of what it was.
_LEAST_GAP = 0.01
_MOST_ADVANCES = 200
_BLEND = 0.05  # Of the margin: the band above it in which the reach joins the half thickness.
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class Obstacle(Force, ABC):
    """A barrier within reach of a wall, which no step or division may jump."""

    is_isotropic = False
    stiffness = Parameter(above=0)
    margin = Parameter(above=0)

    def __init__(self, stiffness: float, margin: float, keep: str) -> None:
        self.stiffness, self.margin, self.keep = stiffness, margin, keep
        self._side()

    def _side(self) -> float:
        """Give the sign that the distance has where the cells are."""
        keep = _checks.choice(f"{type(self).__name__}: keep", self.keep, ("inside", "outside"))
        return 1.0 if keep == "outside" else -1.0

    @abstractmethod
    def _blocked(self, surface: Surface, start: Array, moves: Array) -> Array:
        """List the points whose straight way meets the wall."""

    @abstractmethod
    def _near(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give the cell, the gap and the reach of each contact."""

    @abstractmethod
    def clearances(self, surface: Surface, cells: Array, within: float) -> tuple[Array, Array]:
        """Give how far some cells are from touching it, and unit vectors from it towards them.

        A cell that presses on it has a negative value. Values over `within` need not be exact.
        """

    def origin(self) -> Array:
        """Give a point that moves with it, (3,): its `centre`, if it has one."""
        return np.asarray(getattr(self, "centre", (0, 0, 0)), float)

    def _reaches(self, surface: Surface) -> tuple[Array, Array]:
        """Give the greater of the margin and half the thickness, and its slope by the thickness.

        Each is (1,) or (n_cells,). A cubic joins the two, so that the force does not jump.
        """
        if (thickness := surface.thickness) is None:
            return np.array([self.margin]), np.zeros(1)
        excess = np.maximum(thickness / 2 - self.margin, 0.0)
        share = np.minimum(excess / (_BLEND * self.margin), 1.0)
        return self.margin + excess * share * (2 - share), share * (2 - 1.5 * share)

    def _slopes(self, surface: Surface, cells: Array, gaps: Array, reaches: Array) -> Array:
        """Give the derivative of these contacts' energy by each cell's thickness."""
        ratios, spring = reaches / gaps, self.stiffness / self.margin**2
        by_reach = 2 * spring * reaches * (ratios - 1) * (2 * ratios - 1)
        return np.bincount(cells, by_reach, surface.n_cells) * self._reaches(surface)[1]

    def virial(self, surface: Surface) -> Array:
        """Give zeros, as for any load from outside, except where it presses tall cells flatter."""
        return flattening_virial(surface, lambda: self._slopes(surface, *self._near(surface)))

    def _refuse_strays(self, surface: Surface, beyond: Array) -> None:
        if beyond.any():
            cell, count = int(beyond.argmax()), int(beyond.sum())
            where = ", ".join(f"{x:.3g}" for x in surface.positions[cell])
            raise MeshError(
                f"{type(self).__name__} keeps cells {self.keep}, but cell {cell} at ({where})"
                + (f" and {count - 1:,} more are" if count > 1 else " is")
                + " on the wall or beyond it. Move the wall clear of the cells"
            )

    def refuses_step(self, surface: Surface, end: Array) -> str | None:
        """Refuse a step that takes a cell into the wall, even if it comes out again."""
        blocked = self._blocked(surface, surface.positions, end - surface.positions)
        return f"cell {blocked[0]} would pass through the {self.name}" if len(blocked) else None

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        """Refuse an edit that puts a cell through the wall."""
        if edit.cells.min() >= 0:
            return None
        mother = edit.removed[0, 0]
        moves = edit.points[edit.cells < 0] - edit.points[mother]
        if len(self._blocked(surface, surface.positions[[edit.cells[mother]] * len(moves)], moves)):
            return f"a daughter would be beyond the {self.name}"
        return None


class Wall(Obstacle):
    """Keeps the cells on one side of a surface: E = Σ K (r/m)² (r/d - 1)² over gaps d < r.

    The gap d is from a cell's centre. The reach r is the margin m, or half of `surface.thickness`
    if that is more, so a thick sheet is pushed when its surface meets the wall.

    No step or division takes a cell's centre through it, and all must start on the right side.
    A `Schedule` or another process may move it, and it then pushes the cells before it.
    Give `distance`, or define it in a subclass.

    Args:
        stiffness: K, an energy. In the paper's units 1 will do.
        margin: m, the least gap at which it begins to push. At first touch it is a spring of 2K/m².
        distance: A function from points, (n, 3), to their distances from the wall, (n,),
            negative inside. It must not overstate them, or a thin wall may be jumped.
        keep: "inside" or "outside".
    """

    virial = Obstacle.virial  # A class that defines its force does not inherit a stress.
    _function: Callable[[Array], Any] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        owner = next(base for base in cls.__mro__ if "_normals" in vars(base))
        if cls.distance is not owner.distance:  # type: ignore[attr-defined]
            cls._normals = Wall._normals  # type: ignore[method-assign]  # Of another shape.

    def __init__(
        self,
        stiffness: float,
        margin: float,
        distance: Callable[[Array], Any] | None = None,
        keep: str = "inside",
    ) -> None:
        super().__init__(stiffness, margin, keep)
        if distance is not None:
            if not callable(distance):
                raise ParameterError(f"Wall: distance must be a function, not {distance!r}")
            self._function = distance

    def distance(self, points: Array) -> Array:
        """Give the signed distance of each point from the wall, (n,); negative inside."""
        if self._function is None:
            raise NotDefinedError(f"{type(self).__name__} needs a function distance(points)")
        return self._function(points)

    def _normals(self, points: Array) -> Array:
        step = 1e-4 * self.margin
        rises = [self._gaps(points + way) - self._gaps(points - way) for way in step * np.eye(3)]
        return np.column_stack(rises) * (self._side() / (2 * step))

    def _placed(self, surface: Surface, points: Array) -> Array:
        """Give the periodic images of the points that the wall is to see."""
        return points

    def _gaps(self, points: Array) -> Array:
        distances = np.asarray(self.distance(points), dtype=float)
        if distances.shape != (len(points),):
            raise ParameterError(
                f"{type(self).__name__}: distance must return shape ({len(points)},), "
                f"not {distances.shape}"
            )
        return self._side() * distances

    def _near(self, surface: Surface) -> tuple[Array, Array, Array]:
        gaps = self._gaps(self._placed(surface, surface.positions))
        reaches = self._reaches(surface)[0]
        near = np.flatnonzero(~(gaps >= reaches))
        if not (gaps[near] > 0).all():
            if np.isnan(gaps).any():
                cell = np.isnan(gaps).argmax()
                raise MeshError(f"{type(self).__name__}: the distance of cell {cell} is NaN")
            self._refuse_strays(surface, gaps <= 0)
        return near, gaps[near], reaches.take(near, mode="clip")

    def clearances(self, surface: Surface, cells: Array, within: float) -> tuple[Array, Array]:
        """Give how far some cells are from touching it, and unit vectors from it towards them."""
        points = self._placed(surface, surface.positions[cells])
        lifts = self._gaps(points) - self._reaches(surface)[0].take(cells, mode="clip")
        return lifts, unit_vectors(
            np.broadcast_to(self._side() * self._normals(points), points.shape)
        )

    def prepare(self, surface: Surface) -> None:
        """Refuse cells on the wrong side."""
        self._near(surface)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _, gaps, reaches = self._near(surface)
        return self.stiffness * float(np.sum((reaches / self.margin * (reaches / gaps - 1)) ** 2))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        near, gaps, reaches = self._near(surface)
        if len(near):
            ratios, stiffness = reaches / gaps, self.stiffness * (reaches / self.margin) ** 2
            push = 2 * stiffness * self._side() * (ratios - 1) * ratios / gaps
            points = self._placed(surface, surface.positions[near])
            out[near] += push[:, None] * self._normals(points)
            add_flattening(surface, lambda: self._slopes(surface, near, gaps, reaches), out)

    def refuses_change(self, surface: Surface, go_to: Callable[[float], None]) -> str | None:
        """Refuse a move of the wall that passes over a cell, even if it ends clear of it."""
        cells = surface.positions

        def gaps_at(share: float, points: Array) -> Array:
            go_to(share)
            return self._gaps(self._placed(surface, points))

        first, last = gaps_at(0.0, cells), gaps_at(1.0, cells)
        # A bead that jumps through a flat sheet may end as far from each cell as it began. Far
        # corners see any move, by over half of its length.
        reach = np.ptp(cells) + 4 * max(first.min(), last.min(), 0.0)
        corners = cells[0] + reach * _CORNERS
        points = np.concatenate([cells, corners])
        ends = [np.append(gaps, gaps_at(s, corners)) for s, gaps in ((0.0, first), (1.0, last))]
        spans, cell = [(0.0, 1.0, ends[0], ends[1])], 0
        for _ in range(_MOST_ADVANCES):
            low, high, before, after = spans.pop()
            travel, room = 2 * np.abs(after - before).max(), (before + after)[: len(cells)]
            if not after[cell := int(after[: len(cells)].argmin())] > 0:
                break
            if not room[cell := int(room.argmin())] > travel:
                between = gaps_at(middle := (low + high) / 2, points)
                spans += [(middle, high, between, after), (low, middle, before, between)]
            if not spans:
                return None
        return f"the {self.name} would pass over cell {cell}"

    def _blocked(self, surface: Surface, start: Array, moves: Array) -> Array:
        # No wall is nearer than the gap, so a point may go that far before looking again.
        gaps, lengths = self._gaps(self._placed(surface, start)), np.linalg.norm(moves, axis=1)
        least, gone = np.minimum(_LEAST_GAP * self.margin, gaps / 2), np.zeros(len(start))
        going = np.flatnonzero(lengths > 0)
        for _ in range(_MOST_ADVANCES):
            if not len(going):
                break
            gone[going] = np.minimum(gone[going] + 0.9 * gaps[going] / lengths[going], 1.0)
            points = start[going] + gone[going, None] * moves[going]
            gaps[going] = self._gaps(self._placed(surface, points))
            if len(hit := going[~(gaps[going] > least[going])]):
                return hit
            going = going[gone[going] < 1]
        return going
