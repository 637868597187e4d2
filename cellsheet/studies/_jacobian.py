"""The stiffness matrix of any force, by finite differences."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.surface import Surface

_STEP = 1e-7
_WIDEST_REACH = 6
_DENSE = 0.04


def stiffness_matrix(
    push: Callable[[Array], Array], surface: Surface, start: Array, tolerance: float
) -> Any:
    """Give minus the derivative of `push`, from one displacement to one force for each cell.

    Cells far enough apart are moved together. How far that is, for a model that we know nothing
    about, is found by trial: the matrix must predict a random displacement within `tolerance`.
    """
    step, base, n = _STEP * surface.length_scale, push(start), surface.n_cells

    def resistance(move: Array) -> Array:
        return (base - push(start + step * move)) / step

    trial = np.random.default_rng(0).uniform(-1, 1, n)
    expected, probed = resistance(trial), n // 2
    distances = csgraph.shortest_path(
        _graphs.links(*surface.adjacency), unweighted=True, indices=probed
    )
    felt = distances[resistance(np.arange(n) == probed) != 0]
    for reach in range(int(felt.max(initial=1)), _WIDEST_REACH + 1):
        rows, columns, colours = surface.cached(
            ("colouring", reach), partial(_colouring, surface, reach), moves=False
        )
        responses = np.array([resistance(colours == c) for c in range(colours.max() + 1)])
        matrix = sparse.csc_array((responses[colours[columns], rows], (rows, columns)), (n, n))
        if np.linalg.norm(matrix @ trial - expected) <= tolerance * np.linalg.norm(expected):
            return matrix
    values, rows_of = [], []
    for cell in range(n):
        column = resistance(np.arange(n) == cell)
        rows_of.append(np.flatnonzero(column))
        values.append(column[rows_of[-1]])
    starts = np.cumsum([0, *map(len, values)])
    return sparse.csc_array((np.concatenate(values), np.concatenate(rows_of), starts), (n, n))


def _colouring(surface: Surface, reach: int) -> tuple[Array, Array, Array]:
    """Give the pairs within `reach` edges, and colours that no cell has twice within reach."""
    links = _graphs.links(*surface.adjacency)
    near = links = links + sparse.eye_array(surface.n_cells, dtype=bool)
    for _ in range(reach - 1):
        near = near @ links
    clashes, colours = (near @ near).tocsr(), np.full(surface.n_cells, -1)
    for cell in range(surface.n_cells):
        others = colours[clashes.indices[clashes.indptr[cell] : clashes.indptr[cell + 1]]]
        colours[cell] = np.bincount(others + 1, minlength=len(others) + 2)[1:].argmin()
    rows, columns = near.nonzero()
    return rows, columns, colours


def constrained_solver(matrix: Any, reactions: Array, constraints: Array) -> Callable[..., Array]:
    """Factor [[matrix, reactionsᵀ], [constraints, 0]], and give its solving function."""
    whole = sparse.block_array([[matrix, reactions.T], [constraints, None]], format="csc")
    try:
        if whole.nnz < _DENSE * whole.shape[0] ** 2:
            return splu(whole).solve
        with warnings.catch_warnings(action="error", category=linalg.LinAlgWarning):
            return partial(linalg.lu_solve, linalg.lu_factor(whole.toarray()), check_finite=False)
    except (RuntimeError, linalg.LinAlgWarning) as error:
        raise ValueError("some displacement meets no resistance") from error
