"""The way down to the next stable rest, by preconditioned L-BFGS.

It uses forces alone: a step ends where the force along it has mostly gone. Each step is short
enough to follow a snap, and is one that the problem allows.
"""

import math
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._problem._linear._modes import rounding_of_rates, slowest_modes
from cellsheet._problem._rigid import rigid_basis
from cellsheet._problem._vectors import RigidMotions, add_scaled, dot, split, unevenness
from cellsheet._support import Array
from cellsheet.errors import SimulationError

if TYPE_CHECKING:
    from cellsheet._problem import Problem
    from cellsheet._problem._linear._preconditioner import LaplacianPreconditioner

_PAIRS, _MOST_TRIALS = 10, 25
# In cell spacings: how far one step may move two neighbours apart, and any one cell.
_MOST_UNEVEN, _LONGEST = 0.15, 3.0
_STEEP, _OVERSHOT = 0.9, -0.6  # A step's last slope over its first: too short, and too long.
# The preconditioner is measured again after this many iterations. A repeated trial counts more.
_AGE, _AGE_OF_TRIAL = 160, 10
_EASY = 20  # Iterations. A search that needs more has soft modes, which its steps understate.
_SHARE_OF_MOVE, _ROUNDING = 3e-3, 1e-11
_PATIENCE, _MOST_ITERATIONS = 300, 20_000
_FLAT, _NEUTRAL, _HILLS = 1e-12, 1e-6, 0.02
MOST_CELLS_FACTORISED = 30_000  # Beyond this, the true matrix's factors take gigabytes.
_MOST_CONTRAST = 1e4
_STABLE, _NUDGE, _MOST_NUDGES, _MOST_IDLE_NUDGES = 1e-4, 0.01, 100, 4
_RUNAWAY = (
    "nothing holds the tissue against its load. Try less load, or set a volume or a shift in place "
    "of a pressure or a force"
)

_Pair = tuple[Array, Array, float]  # A step, the force that it took away, and their product.


class NoRest(Exception):
    """The search has failed. Its arguments are why, and any cell that is to blame."""


class Descent:
    """Finds rests of a problem whose free cells all have a friction of 1.

    Args:
        goal: How near to rest the cells must come, in cell spacings.
        memory: Keeps the preconditioner's weights, so that results depend on no cache.
        seed: Decides which way a symmetric shape buckles.

    Attributes:
        goal: The same, as a length.
        is_suited: Whether the forces within the sheet are gradients. If not, a descent may wander.
        iterations: The number made so far.
        stride: The farthest that a cell goes in one of them.
        watch: Is shown the positions after each.
    """

    def __init__(
        self, problem: "Problem", goal: float, memory: dict[str, Any], seed: int = 0
    ) -> None:
        self._problem, self._memory, self._seed, self.iterations = problem, memory, seed, 0
        self._edges, self._spacing = problem.surface.edges, problem.surface.length_scale
        self.goal = goal * self._spacing
        self.is_suited = all(f.is_gradient or not f.is_isotropic for f in problem.forces.values())
        self._is_gradient = all(force.is_gradient for force in problem.forces.values())
        self.stride = _LONGEST * self._spacing
        self.watch: Callable[[Array], None] = lambda x: None
        mesh = zlib.crc32(problem.free.tobytes(), zlib.crc32(self._edges.tobytes()))
        mesh = zlib.crc32(b"".join(part.tobytes() for part in problem.guides), mesh)
        if memory.get("mesh") != mesh:
            memory.update(mesh=mesh, age=_AGE)

    def _preconditioner(self, x: Array) -> "LaplacianPreconditioner":
        memory = self._memory
        kept: list[Any] = self._problem.surface.cached("preconditioner", list, moves=False)
        if memory["age"] >= _AGE:
            kept.clear()  # The factors are large.
            kept.append(self._problem.preconditioner(x))
            memory.update(weights=kept[0].weights, age=0)
        elif not kept or kept[0].weights is not memory["weights"]:
            kept[:] = [self._problem.preconditioner(x, weights=memory["weights"])]
        return kept[0]

    def _uneven(self, moves: Array) -> float:
        """Give the largest difference between neighbours' moves, or a share of the longest move."""
        longest = max(moves.max(), -moves.min()) * (_MOST_UNEVEN / self.stride)
        return max(unevenness(moves, self._edges)[0] / self._spacing, longest)

    @property
    def is_doubtful(self) -> bool:
        """Whether some cells are so stiff that the steps understate how far they may yet turn."""
        if (contrasts := self._memory["weights"]["contrasts"]) is None:
            return False
        # A lone soft cell is no hinge, and is most likely the noise of the probes.
        return contrasts.max() > _MOST_CONTRAST * contrasts[:, self._edges].max(axis=2).min()

    def estimate(self, x: Array) -> Array:
        """Give the moves to the nearest rest, roughly."""
        force, normals = self._problem.force_and_normals(x)
        return self._preconditioner(x).solve(force, x, normals, force)

    def settle(self, x: Array, travelled: float = 0.0) -> Array:
        """Give a stable rest, for cells that have `travelled` so far from the last."""
        x, idle = self.descend(x, travelled), 0
        for _ in range(_MOST_NUDGES):
            if (escape := self.escape(x)) is None:
                return x
            # If a nudge was all that moved the cells, the mode is too soft to tell from a free one.
            idle = idle + 1 if self._uneven(escape[0] - x) < 1.5 * _NUDGE else 0
            x = escape[0]
            if idle > _MOST_IDLE_NUDGES:
                return x
        raise NoRest("each shape that it comes to is unstable", 0)

    def escape(self, x: Array) -> tuple[Array, bool] | None:
        """Give the next rest, if this one is unstable, and whether only the seed chose the side.

        If it is not suited to the forces, it gives only a first move away.
        """
        force, normals = self._problem.force_and_normals(x)
        if (mode := self._growing_mode(x, force, normals)) is None or self._fades(x):
            return None
        # The least bump decides, as it would with friction. Forces in the plane are no bump.
        heights = split(mode, normals)[1]
        bias = dot(split(force, normals)[1], heights)
        rounding = 1e-14 * self._memory["weights"]["stretch"] * np.abs(x).max()
        is_symmetric = abs(bias) <= rounding * math.sqrt(dot(heights, heights))
        mode *= _NUDGE / self._uneven(mode) * (1 if is_symmetric else np.sign(bias))
        while not self._problem.allows(x, x + mode):
            mode /= 2
            if np.abs(mode).max() < self.goal:
                return None
        if not self.is_suited:
            return x + mode, bool(is_symmetric)
        end, size = self.descend(x + mode), np.abs(mode).max()
        if np.abs(end - x).max() < size:  # A thin sheet's buckle may be far lower than the nudge.
            end = self.descend(end)
        # The cells may come back, or stay because the move costs nothing and gains nothing.
        has_stayed = np.abs(end - x - mode).max() < 0.2 * size
        is_neutral = has_stayed and dot(self._problem.velocity(x + mode / 2), mode) <= 0
        if is_neutral or np.abs(end - x).max() < self.goal / 10:
            return None
        return end, bool(is_symmetric)

    def _fades(self, x: Array) -> bool:
        """Tell whether all modes fade, though a force that is no gradient pushes along one."""
        problem = self._problem
        if self._is_gradient or len(x) > MOST_CELLS_FACTORISED:
            return False
        stiffness = problem.stiffness(x)
        with suppress(SimulationError):  # Then a nudge will show it.
            return bool(slowest_modes(stiffness, 1).rates[0] > -rounding_of_rates(stiffness))
        return False

    def _growing_mode(self, x: Array, force: Array, normals: Array) -> Array | None:
        """Give a move that the forces would push further, if there is one."""
        problem, solve = self._problem, self._preconditioner(x).solve
        load = np.random.default_rng(self._seed).normal(size=x.shape) * problem.free[:, None]
        problem.guides.project(load)
        is_bent = any(term.resists_bending for term in problem.forces.values())
        if is_planar := not is_bent and np.ptp(normals, axis=0).max() < _FLAT:
            load = split(load, normals)[0]  # It is a model in the plane, which would only crumple.
        # What is left of the net force leaves the stress uncertain, and so the tension's stiffness.
        strain = self._uneven(split(solve(force, x, normals, force), normals)[0])
        stretch = (weights := self._memory["weights"])["stretch"]

        def resistance_to(way: Array) -> Array:
            step = 1e-6 / self._uneven(way)
            return (force - problem.velocity(x + step * way)) / step

        def doubt_of(way: Array) -> float:
            return stretch * strain * len(self._edges) * unevenness(way, self._edges)[1] ** 2

        if len(problem.guides.rows):
            modes = problem.rigid_modes(x)
            load[problem.free] -= (modes @ load[problem.free].ravel() @ modes).reshape(-1, 3)
        elif problem.is_loose:
            turns = problem.surface.box is None
            if not all(term.is_isotropic for term in problem.forces.values()):
                way = _softest(rigid_basis(x)[: 6 if turns else 3], resistance_to, load)
                # A matrix is slightly uneven, so a tissue that slides in it meets slight hills.
                uneven = 0.0 if self._is_gradient else _HILLS * weights["support"].mean()
                least = max(_NEUTRAL * stretch / len(x), uneven, doubt_of(way))
                if dot(way, resistance_to(way)) < -least:
                    return way
            load = RigidMotions(x, turns).removed_from(load)
        # Conjugate gradients cannot solve for a random load without meeting any such move.
        way = solve(load, x, normals, force)
        left = first = dot(load, way)
        for _ in range(2 * _EASY + self.iterations // 5):
            if is_planar:  # Nothing resists across the plane, so rounding would grow there.
                way = split(way, normals)[0]
            if not (curvature := dot(way, resistance := resistance_to(way))) > _NEUTRAL * left:
                return way if curvature < -max(_NEUTRAL * left, doubt_of(way)) else None
            add_scaled(load, -left / curvature, resistance)
            moves = solve(load, x, normals, force)
            left, before = dot(load, moves), left
            if left < _STABLE * first:
                break
            way = moves + left / before * way
        return None

    def descend(self, start: Array, travelled: float = 0.0) -> Array:
        """Give the next rest, which may be a saddle."""
        x, (force, normals) = start, self._problem.force_and_normals(start)
        pairs: list[_Pair] = []
        scale, calm, least, checked = 0.7, 0, math.inf, (start, math.inf)
        for count in range(1, _MOST_ITERATIONS):
            way = self._direction(x, force, normals, pairs, scale)
            size, slope = max(way.max(), -way.min()), dot(force, way)
            goal = self.goal * scale / min(max(count / _EASY, 1), 3)
            if count < 2 * _EASY:  # A slight load gets its slight answer.
                goal = min(goal, _SHARE_OF_MOVE * max(np.abs(x - start).max(), travelled))
            calm = calm + 1 if size < goal else 0
            is_near = calm > 2 * _EASY or (calm > 1 and self._bears_loads(x, force))
            if is_near or size <= _ROUNDING * self._spacing:
                if not self._problem.review_drift(x):
                    return x
                pairs, calm, (force, normals) = [], 0, self._problem.force_and_normals(x)
                continue
            if not (found := self._line_search(x, way, slope)):
                if size < self.goal:
                    return x
                if not pairs:
                    raise self._failure("no step is allowed", force)
                pairs, self._memory["age"] = [], _AGE
                continue
            step, new, normals = found
            way *= step
            if (product := step * slope - dot(new, way)) > 0:
                pairs = [*pairs[1 - _PAIRS :], (way, force - new, product)]
                best = step * step * slope / product
                scale = min(max(scale * min(max(best, 0.25), 4) ** 0.3, 0.01), 1.0)
            x, force, least = x + way, new, min(least, size)
            self.iterations += 1
            self.watch(x)
            if count % _PATIENCE == 0:
                is_still = np.abs(x - checked[0]).max() < 100 * self.goal
                if least > checked[1] / 2 and (is_still or self._memory.get("has_failed")):
                    raise self._failure("the cells come no nearer to one", force)
                if np.abs(x - start).max() > 10 * np.ptp(start) + 100 * _LONGEST * self._spacing:
                    raise NoRest(_RUNAWAY, None)
                checked = x, least
        raise self._failure("the cells keep moving", force)

    def _bears_loads(self, x: Array, force: Array) -> bool:
        """Tell whether the forces from outside balance, however weak. A dome's lumen is one."""
        is_dome = self._problem.surface.has_rim
        outside = (
            name
            for name, term in self._problem.forces.items()
            if not term.is_isotropic or (is_dome and hasattr(term, "lumen_pressure"))
        )
        loads = sum(np.abs(self._problem.force(name, x)).sum() for name in outside)
        return not loads or np.abs(force.sum(axis=0)).max() <= _SHARE_OF_MOVE / 3 * loads

    def _failure(self, why: str, force: Array) -> NoRest:
        return NoRest(why, int(np.abs(force).argmax()) // 3)

    def _direction(
        self, x: Array, force: Array, normals: Array, pairs: list[_Pair], scale: float
    ) -> Array:
        load, shares = force.copy(), []
        for move, relief, product in reversed(pairs):
            shares.append(dot(move, load) / product)
            add_scaled(load, -shares[-1], relief)
        way = self._preconditioner(x).solve(load, x, normals, force)
        way *= scale
        for move, relief, product in pairs:
            add_scaled(way, shares.pop() - dot(relief, way) / product, move)
        self._memory["age"] += 1
        return way

    def _line_search(self, x: Array, way: Array, slope: float) -> tuple[float, Array, Array] | None:
        """Give the share of the way to go, with the force and the normals there."""
        longest = _MOST_UNEVEN / self._uneven(way)
        step = min(1.0, longest)
        for _ in range(_MOST_TRIALS):
            if self._problem.allows(x, end := x + step * way, self._spacing):
                force, normals = self._problem.force_and_normals(end)
                ratio = dot(force, way) / slope
                if ratio > _STEEP and step < longest:
                    step = min(4 * step, longest)
                elif ratio > _OVERSHOT:
                    return step, force, normals
                else:
                    longest = step = step * min(max(0.1, 1 / (1 - ratio)), 0.6)
            else:
                longest = step = step / 2
            self._memory["age"] += _AGE_OF_TRIAL
        return None


def _softest(motions: Array, resistance_to: Callable[[Array], Array], side: Array) -> Array:
    """Give the combination of some flat moves that meets the least resistance, on a given side."""
    ways = [motion.reshape(-1, 3) / math.sqrt(dot(motion, motion)) for motion in motions]
    matrix = np.array([[dot(way, each) for way in ways] for each in map(resistance_to, ways)])
    shares = np.linalg.eigh(np.nan_to_num(matrix + matrix.T))[1][:, 0]
    way = np.einsum("m,mij->ij", shares, ways)
    return way * np.sign(dot(way, side))
