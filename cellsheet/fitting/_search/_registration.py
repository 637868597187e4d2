"""Non-rigid registration: moving a tissue's cells onto the target by geometry alone."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from cellsheet._problem._linear._matrix import factorised
from cellsheet._support._types import Array
from cellsheet.fitting._search._trials import strain_of, try_moving
from cellsheet.fitting._targets._base import Target
from cellsheet.surface import Surface
from cellsheet.surface._geometry._elements import laplacian
from cellsheet.tissue import Tissue

_ROUNDS, _ROUGH_ROUNDS, _MOST_STRAIN = 8, 60, 0.5
_NEAR = 0.03  # In spacings.
_CELL_WEIGHT = 0.1  # The weight of a cell's nearest point. A large one makes folds.


def register(tissue: Tissue, target: Target) -> None:
    """Move the free cells towards the target, in ever less smooth moves."""
    surface, free = tissue.surface, np.flatnonzero(np.repeat(~tissue.held, 3))
    stretching = laplacian(surface.faces, surface.face_sides, surface.face_areas)
    tether = 1e-3 * sparse.eye_array(tissue.n_cells)
    roughness = stretching @ stretching + (stretching + tether) / 30
    is_free_shell = not (surface.has_rim or surface.box or tissue.held.any())
    if is_free_shell and target.directions == 1 and target.distance(surface) > surface.length_scale:
        try_moving(tissue, _elastic_net(surface.copy(), target, stretching) - surface.positions)
    roughness = sparse.kron(roughness, sparse.eye_array(3), format="csr")[free][:, free]
    for weight in np.geomspace(tissue.n_cells / 10, 3.0, _ROUNDS):
        target.select_points(surface)
        if target.misfit(residuals := target.residuals(surface)) < _NEAR * surface.length_scale:
            return
        slopes = target.jacobian(surface)[:, free]
        normal_matrix = slopes.T @ slopes
        matrix = normal_matrix + weight * 3 * normal_matrix.diagonal().mean() * roughness
        moves = np.zeros(surface.positions.size)
        moves[free] = factorised(matrix)(-(slopes.T @ residuals))
        try_moving(tissue, moves / max(1.0, strain_of(surface, moves) / _MOST_STRAIN))


def _elastic_net(shell: Surface, target: Target, stretching: Any) -> Array:
    """Bring a shell round a shape that is far from its own, with its cells evenly spread.

    It is stretched to the shape's proportions. Then each point draws its nearest cell, and each
    cell is drawn to its nearest point, as in an elastic net (Durbin and Willshaw).
    """
    points, n = target.points, shell.n_cells
    assert points is not None
    own, goal = (linalg.sqrtm(np.cov(each.T)).real for each in (shell.positions, points))
    arms = shell.positions - shell.positions.mean(axis=0)
    shell.positions = arms @ np.linalg.solve(own, goal) + points.mean(axis=0)
    normal_weight, normals = 0.0, np.zeros_like(points)
    if (shape := target.surface) and not shape.has_rim:  # Match normals too, for thin protrusions.
        normal_weight = shell.length_scale * np.sign(shape.volume * shell.volume)
        normals = shape.cell_normals[KDTree(shape.positions).query(points)[1]]
    tree = KDTree(places := np.hstack([points, normal_weight * normals]))
    share = 3 * n / len(points)
    for weight in np.geomspace(n, 0.3, _ROUGH_ROUNDS):
        cells = np.hstack([shell.positions, abs(normal_weight) * shell.cell_normals])
        drawn, sums = KDTree(cells).query(places)[1], _CELL_WEIGHT * points[tree.query(cells)[1]]
        np.add.at(sums, drawn, share * points)
        pulls = sparse.diags_array(_CELL_WEIGHT + share * np.bincount(drawn, minlength=n))
        smoothing = weight * stretching @ stretching + np.sqrt(weight) * stretching
        shell.positions = factorised(pulls + smoothing)(sums)
    return shell.positions
