"""A cheap approximation of the stiffness matrix, to precondition iterative solvers.

Moves along the normal are resisted by bending, tension and a substrate, and moves in the plane by
elasticity and tethers. Each of the two is modelled as a polynomial in the graph Laplacian, fitted
to the true stiffness of a rough, a medium and a smooth displacement. That takes six evaluations
and two small factorisations, a fraction of what the true matrix costs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse

from cellsheet._problem._linear._matrix import factorised
from cellsheet._support import Array, _graphs
from cellsheet.surface import Surface


class LaplacianPreconditioner:
    """Works on vectors of the free cells alone, (n_free, 3). Call `move_to`, and then `fit`."""

    def __init__(self, surface: Surface, free: Array, friction: Array) -> None:
        self._surface, self._free = surface, free
        joins = _graphs.links(*surface.adjacency)
        laplacian = (sparse.diags_array(surface.neighbour_counts * 1.0) - joins)[free][:, free]
        identity = sparse.eye_array(len(friction), format="csr")
        self._powers = [identity, laplacian, laplacian @ laplacian]
        self._drag = sparse.diags_array(friction)
        self._probes = [np.random.default_rng(0).normal(size=(len(friction), 3))]
        for floor in (0.1, 1 / len(friction)):
            smooth = factorised(laplacian + floor * identity)
            self._probes.append(smooth(smooth(self._probes[0] - self._probes[0].mean(axis=0))))

    def move_to(self, positions: Array) -> None:
        """Take the normals at new positions. The fitted factors stay."""
        with self._surface.displaced(positions):
            self._normals = self._surface.cell_normals[self._free]

    def fit(self, apply_stiffness: Callable[[Array], Array], dt: float) -> None:
        """Match the true stiffness, and add the drag of a step of length dt."""
        normals, probes = self._normals, self._probes
        heights = [probe[:, :1] for probe in probes]
        normal_moves = [height * normals for height in heights]
        in_plane_moves = [p - np.einsum("ij,ij->i", p, normals)[:, None] * normals for p in probes]

        def fitted(fields: list[Array], moves: list[Array], powers: list[Any]) -> Callable:
            rows = [[np.vdot(f, power @ f) / np.vdot(f, f) for power in powers] for f in fields]
            measured = [abs(np.vdot(m, apply_stiffness(m))) / np.vdot(m, m) for m in moves]
            sizes = np.maximum(np.nan_to_num(measured), 1e-12 * np.nanmax([*measured, 1e-300]))
            scaled = np.array(rows) * (sizes.max() / sizes)[:, None]
            weights = optimize.nnls(scaled, np.ones(len(rows)))[0] * sizes.max()
            terms = (w * power for w, power in zip(weights, powers, strict=True) if w)
            return factorised(sum(terms, self._drag / dt))

        self._solve_normal = fitted(heights, normal_moves, self._powers)
        self._solve_tangential = fitted(probes, in_plane_moves, self._powers[:2])

    def solve(self, forces: Array) -> Array:
        """Estimate the moves that these forces cause in one step."""
        normals = self._normals
        normal = np.einsum("ij,ij->i", forces, normals)
        tangential = self._solve_tangential(forces - normal[:, None] * normals)
        along_normal = self._solve_normal(normal) - np.einsum("ij,ij->i", tangential, normals)
        return tangential + along_normal[:, None] * normals
