"""A cheap likeness of a tissue's stiffness, to precondition Newton's method.

Moves along the normal meet a mix of bending, tension and substrate, and moves in the plane a
mix of elasticity and tethers. Each mix is a polynomial in the graph Laplacian, fitted to how the
real forces answer a rough, a middling and a smooth displacement. That takes six evaluations
and two small factorisations, a fraction of what the true matrix costs.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.surface import Surface
from cellsheet.tissue._equilibrium._stiffness._matrix import factorised


class Likeness:
    """Works on vectors of the free cells alone, (n_free, 3)."""

    def __init__(self, surface: Surface, free: Array, friction: Array) -> None:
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

    def fit(self, resist: Callable[[Array], Array], normals: Array, dt: float) -> None:
        """Match the restoring force `resist(moves)`, and add the drag of a step of length dt."""
        self._solvers = []
        for terms in (3, 2):
            rows, answers = [], []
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
                answers.append(abs(np.vdot(moves, resist(moves))) / np.vdot(moves, moves))
            sizes = np.maximum(np.nan_to_num(answers), 1e-12 * np.nanmax([*answers, 1e-300]))
            scaled = np.array(rows) * (sizes.max() / sizes)[:, None]
            weights = optimize.nnls(scaled, np.ones(len(rows)))[0] * sizes.max()
            matrix = sum(
                (w * p for w, p in zip(weights, self._powers, strict=False) if w), self._drag / dt
            )
            self._solvers.append(factorised(matrix))

    def solve(self, forces: Array, normals: Array) -> Array:
        """Give about the moves that these forces cause in one step."""
        normal = np.einsum("ij,ij->i", forces, normals)
        slides = self._solvers[1](forces - normal[:, None] * normals)
        lifts = self._solvers[0](normal) - np.einsum("ij,ij->i", slides, normals)
        return slides + lifts[:, None] * normals
