"""A cheap approximation of the stiffness matrix, to precondition iterative solvers.

Moves along the normal are resisted by bending, tension and a substrate, and moves in the plane by
elasticity and tethers. Each of the two is modelled as a polynomial in the graph Laplacian, fitted
to the true stiffness of a rough, a medium and a smooth displacement. That takes six evaluations
and two small factorisations, a fraction of what the true matrix costs.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from cellsheet._problem._linear._matrix import factorised
from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.surface import Surface


class LaplacianPreconditioner:
    """Works on vectors of the free cells alone, (n_free, 3). Call `move_to`, and then `fit`."""

    def __init__(self, surface: Surface, free: Array, friction: Array) -> None:
        self._surface, self._free = surface, free
        joins = _graphs.links(*surface.adjacency)
        laplacian = (sparse.diags_array(surface.neighbour_counts * 1.0) - joins)[free][:, free]
        self._powers = [
            sparse.eye_array(len(friction), format="csr"),
            laplacian,
            laplacian @ laplacian,
        ]
        self._drag = sparse.diags_array(friction)
        self._probes = [np.random.default_rng(0).normal(size=(len(friction), 3))]
        for floor in (0.1, 1 / len(friction)):
            smooth = factorised(laplacian + floor * self._powers[0])
            self._probes.append(smooth(smooth(self._probes[0] - self._probes[0].mean(axis=0))))

    def move_to(self, positions: Array) -> None:
        """Take the normals at new positions. The fitted factors stay."""
        with self._surface.displaced(positions):
            self._normals = self._surface.cell_normals[self._free]

    def fit(self, apply_stiffness: Callable[[Array], Array], dt: float) -> None:
        """Match the true stiffness, and add the drag of a step of length dt."""
        self._solvers, normals = [], self._normals
        for terms in (3, 2):
            rows, measured = [], []
            for probe in self._probes:
                along = np.einsum("ij,ij->i", probe, normals)[:, None] * normals
                field = probe[:, :1] if terms == 3 else probe
                moves = field * normals if terms == 3 else probe - along
                rows.append(
                    [
                        np.vdot(field, power @ field) / np.vdot(field, field)
                        for power in self._powers[:terms]
                    ]
                )
                measured.append(abs(np.vdot(moves, apply_stiffness(moves))) / np.vdot(moves, moves))
            sizes = np.maximum(np.nan_to_num(measured), 1e-12 * np.nanmax([*measured, 1e-300]))
            scaled = np.array(rows) * (sizes.max() / sizes)[:, None]
            weights = optimize.nnls(scaled, np.ones(len(rows)))[0] * sizes.max()
            matrix = sum(
                (w * p for w, p in zip(weights, self._powers, strict=False) if w), self._drag / dt
            )
            self._solvers.append(factorised(matrix))

    def solve(self, forces: Array) -> Array:
        """Give about the moves that these forces cause in one step."""
        normals = self._normals
        normal = np.einsum("ij,ij->i", forces, normals)
        tangential = self._solvers[1](forces - normal[:, None] * normals)
        along_normal = self._solvers[0](normal) - np.einsum("ij,ij->i", tangential, normals)
        return tangential + along_normal[:, None] * normals
