"""A cheap approximation of the stiffness matrix, to precondition iterative solvers.

Moves along the normal are resisted by bending and tension, and at each cell by curvature, walls,
a matrix and contact. Moves in the plane are resisted by elasticity and tethers. That makes two
matrices with one unknown for each cell, whose weights a dozen evaluations measure. A lumen's
volume adds a part of rank one.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from cellsheet._problem._linear._matrix import factorised
from cellsheet._problem._linear._stencils import edge_matrices
from cellsheet._problem._vectors import RigidMotions, dot, join, split
from cellsheet._support import Array
from cellsheet.kernels import side_by_side
from cellsheet.surface import noting_reads

if TYPE_CHECKING:
    from cellsheet._problem import Problem

_PROBE, _NO_LOAD = 1e-6, 1e-10  # In cell spacings.
_LEAST_TENSION = 1e-9  # Over the stiffness in the plane.
_LEAST_SHEAR = 0.05  # Of the forces' `stiffness_scale`.
_CONTRAST = 20.0  # A lesser one is left to the iterations, since the probes are noisy.
_ALWAYS_SPARSE = 1.0  # Many small dense solves wait on BLAS's threads when cores are shared.
_LOCAL = 0.3  # A lumen resists a rough move less than this share of an even one.
# Where the sheet curves, moves across and along it relieve each other's stretch. These shares of
# the stiffness that curvature gives to each took the fewest iterations among wrinkles.
_CURVED_ACROSS, _CURVED_ALONG = 0.3, 0.5

_Solve = Callable[[Array], Array]


class LaplacianPreconditioner:
    """Estimates the moves that forces cause. Both are (n_cells, 3), and 0 where a cell is held.

    Args:
        problem: Whose stiffness it stands for.
        x: Where that is measured.
        drag: Is added to the stiffness of each cell.
        weights: Those of an earlier one on this mesh, to make it again to the last bit.

    Attributes:
        weights: What was measured, as plain numbers and arrays.
    """

    def __init__(
        self, problem: "Problem", x: Array, drag: Any = 0.0, weights: dict[str, Any] | None = None
    ) -> None:
        count, box = len(x), problem.surface.box
        self.weights = known = weights or {"positions": x.copy(), "spacing": problem.spacing(x)}
        probe = None if weights else _Probe(problem, x)
        if probe:
            known.update(probe.at_cells(drag), contrasts=probe.contrasts)
            stretch, bend = probe.matrices
        else:
            with problem.surface.displaced(known["positions"]):
                stretch, bend = edge_matrices(problem.surface, known["contrasts"])
        # Each matrix resists a move of the whole about as much as its smoothest wave.
        along = known["along"] + known["stretch"] / count
        sliding = partial(self._factorised, known["stretch"] * stretch, along + known["curved"])
        self._solve_along, self._guides = sliding(problem.free), problem.guides
        if probe:
            known.update(probe.bending_and_tension(self._solve_along))
        across = known["across"] + (known["tension"] + 10 * known["bending"] / count) / count
        matrix = known["bending"] * bend + known["tension"] * stretch
        rising = problem.free
        if len(self._guides.rows):
            rising = rising & ~self._guides.holding(problem.normals(known["positions"]), count)
            self._solve_along = self._by_axes(sliding, problem.free)
        self._solve_across = self._factorised(matrix, across, rising)
        self._lumen = known["lumen"] if known["lumen"].any() else None
        if self._lumen is not None:
            self._lumen_move = self._solve_across(self._lumen)
            self._lumen_move /= self._lumen.sum() + dot(self._lumen, self._lumen_move)
        self._is_loose, self._turns = problem.is_loose, box is None
        self._springs = along, known["support"]

    def _by_axes(self, factorise: Callable[[Array], _Solve], free: Array) -> _Solve:
        """Solve along each of the guides' principal axes by itself, with the cells free in it."""
        axes = np.linalg.eigh(self._guides.held.sum(axis=0))[1]
        sets = [free & ~self._guides.holding(axis, len(free)) for axis in axes.T]
        solves = [factorise(each) if (each != free).any() else self._solve_along for each in sets]

        def solve(loads: Array) -> Array:
            return np.column_stack([solves[at](loads @ axes[:, at]) for at in range(3)]) @ axes.T

        return solve

    def _factorised(self, matrix: Any, diagonal: Array, marks: Array) -> _Solve:
        matrix, free = matrix + sparse.diags_array(diagonal), np.flatnonzero(marks)
        if not len(free):
            return np.zeros_like
        if len(free) == len(diagonal):
            return factorised(matrix, _ALWAYS_SPARSE)
        solve = factorised(matrix[free][:, free], _ALWAYS_SPARSE)

        def solve_free(loads: Array) -> Array:
            moves = np.zeros_like(loads)
            moves[free] = solve(loads[free])
            return moves

        return solve_free

    def solve(self, forces: Array, x: Array, normals: Array, net: Array | None = None) -> Array:
        """Give the moves at positions x, which may have changed since the weights were measured.

        A tissue that nothing touches neither shifts nor turns, unless the true `net` force asks it.
        """
        if not self._is_loose:
            project = self._guides.project
            return project(self._deformation(project(forces.copy()), normals))
        rigid = RigidMotions(x, self._turns)
        moves = self._deformation(rigid.removed_from(forces), normals)
        if net is not None and not self._springs[1].any():
            shift, turn = np.abs(rigid.response(net, normals, *self._springs)).reshape(2, 3).max(1)
            if max(shift / self.weights["spacing"], turn) < _NO_LOAD:
                return rigid.removed_from(moves)
        return rigid.removed_from(moves, plus=rigid.response(forces, normals, *self._springs))

    def _deformation(self, forces: Array, normals: Array) -> Array:
        along, across = split(forces, normals)
        jobs = partial(self._solve_across, across), partial(self._solve_along, along)
        heights, slides = side_by_side(jobs, len(forces))
        if self._lumen is not None:
            heights -= self._lumen_move * dot(self._lumen, heights)
        return join(slides, heights, normals)


class _Probe:
    """Measures the weights by finite differences."""

    def __init__(self, problem: "Problem", x: Array) -> None:
        self._problem, self._x = problem, x
        self._spacing, self._normals = problem.spacing(x), problem.normals(x)
        self._forces = {name: problem.force(name, x) for name in problem.forces}
        with noting_reads(problem.surface) as names:
            self._total = problem.net_force(x)
        self._noise = np.random.default_rng(0).normal(size=x.shape) * problem.free[:, None]
        with problem.surface.displaced(x):
            self.matrices = edge_matrices(problem.surface)
        self.contrasts = self._contrasts() if names & problem.surface.cell_data.keys() else None
        if self.contrasts is not None:
            with problem.surface.displaced(x):
                self.matrices = edge_matrices(problem.surface, self.contrasts)
        self._stretch, self._bend = self.matrices

    def _contrasts(self) -> Array | None:
        """Give how far stiffer or softer each cell is than most, if any differs by much."""
        normals, squares = self._normals, np.zeros((2, len(self._x)))
        for noise in np.random.default_rng(1).normal(size=(3, *self._x.shape)):
            along, across = split(noise, normals)
            squares[0] += np.square(split(self._resistance(along), normals)[0]).sum(axis=1)
            squares[1] += split(self._resistance(across[:, None] * normals), normals)[1] ** 2
        with np.errstate(all="ignore"):
            ratios = np.sqrt(squares) / [matrix.diagonal() for matrix in self.matrices]
            ratios /= np.median(ratios, axis=1, keepdims=True)
            is_marked = np.abs(np.log(ratios)) > np.log(_CONTRAST)
        is_marked &= np.isfinite(ratios) & (ratios > 0)
        return np.where(is_marked, ratios, 1.0) if is_marked.any() else None

    def _resistance(self, moves: Array, name: str | None = None) -> Array:
        x = self._x + (step := _PROBE * self._spacing) * moves
        if name is None:
            return np.nan_to_num(self._total - self._problem.net_force(x)) / step
        return np.nan_to_num(self._forces[name] - self._problem.force(name, x, False)) / step

    def at_cells(self, drag: Any) -> dict[str, Any]:
        """Give the stiffness in the plane, and each cell's own across and along the sheet."""
        normals, signs = self._normals, np.sign(self._noise[:, 0])
        rough = (signs - signs.mean())[:, None] * normals
        own, support, along, self._lumen = np.zeros((4, len(normals)))
        across = np.zeros(len(normals))
        for name, force in self._problem.forces.items():
            even, uneven = (split(self._resistance(m, name), normals)[1] for m in (normals, rough))
            is_local, even = np.abs(uneven).sum() >= _LOCAL * np.abs(even).sum(), even.clip(0)
            if is_local:
                own += even
                is_elastic = force.stiffness_scale(self._problem.surface)
                across += even * (_CURVED_ACROSS if is_elastic else 1)
            else:
                self._lumen += even
            if not force.is_isotropic:
                shifts = sum(self._resistance(way, name)[:, at] for at, way in enumerate(np.eye(3)))
                # A layer that keeps its volume holds the tissue in place, and a core does not.
                support = support + (even if is_local else np.clip(shifts, 0, even))
                along = along + is_local * (shifts - even).clip(0) / 2
        moves, self._own = split(self._noise, normals)[0], own
        energy = abs(dot(moves, self._resistance(moves))) / dot(moves, self._stretch @ moves)
        # A liquid film lets its cells slide freely, so only rounding would be measured of it.
        scale = sum(f.stiffness_scale(self._problem.surface) for f in self._problem.forces.values())
        least = _LEAST_SHEAR * scale if self.contrasts is None else 0.0
        self._weight = max(energy, least) or 1e-6 * own.max() or 1.0
        curved = _CURVED_ALONG * self._weight * split(self._stretch @ normals, normals)[1].clip(0)
        cells = {"across": across + drag, "along": along + drag, "support": support}
        return cells | {"stretch": self._weight, "curved": curved, "lumen": self._lumen}

    def bending_and_tension(self, smooth: Callable[[Array], Array]) -> dict[str, float]:
        """Tell the two apart by a rough, a medium and a smooth move along the normals."""
        stretch, free, rows = self._stretch, self._problem.free, []
        rough = medium = self._noise[:, 0]
        shares = 0.7 * free / stretch.diagonal()
        for _ in range(20):
            medium = medium - shares * (stretch @ medium)
        for heights in (rough, medium, smooth(smooth(rough - rough.mean()) * self._weight)):
            heights = heights / np.abs(heights).max()
            energy = dot(
                heights, split(self._resistance(heights[:, None] * self._normals), self._normals)[1]
            )
            energy -= dot(heights, self._own * heights)
            energy -= dot(heights, self._lumen) ** 2 / (self._lumen.sum() or 1.0)
            rows.append(
                (energy, dot(heights, self._bend @ heights), dot(heights, stretch @ heights))
            )
        (energy, bent, stretched), *smoother = rows
        per_bend = 1 / bent if bent else 0.0
        tension = min((e - max(energy, 0.0) * per_bend * b) / (s or np.inf) for e, b, s in smoother)
        tension = max(tension, _LEAST_TENSION * self._weight)
        bending = abs(energy - tension * stretched) * per_bend
        return {"bending": bending, "tension": tension}
