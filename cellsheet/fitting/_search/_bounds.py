"""The least change of a step that keeps it within bounds."""

import numpy as np
from scipy import optimize

from cellsheet._support._types import Array

_ROUNDS = 30
_SLACK = 1e-6  # Of the first overshoot.


def shortest_within(effects: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Give the shortest x with low ≤ effects @ x ≤ high, and each row's Lagrange multiplier.

    Its dual is a least-squares problem with no negative unknown (Lawson and Hanson). Only the rows
    that are violated are taken in.
    """
    count, sizes = len(effects), np.linalg.norm(effects, axis=1)
    sizes[sizes == 0] = 1.0
    limits = np.concatenate([low / sizes, -high / sizes])
    scale, shortest = limits.max(), np.zeros(effects.shape[1])
    rows, duals = np.empty(0, int), np.empty(0)
    for _ in range(_ROUNDS):
        reached = effects @ shortest / sizes
        violations = limits - np.concatenate([reached, -reached])
        worst = np.argsort(-violations)[: 4 * len(shortest)]
        if not len(worst := worst[violations[worst] > _SLACK * scale]):
            break
        rows = np.union1d(rows[duals > 0], worst)
        normals = (
            effects[rows % count] * (np.where(rows < count, 1, -1) / sizes[rows % count])[:, None]
        )
        system = np.vstack([normals.T, limits[rows] / scale])
        duals = optimize.nnls(system, np.eye(len(system))[-1], maxiter=30 * len(rows))[0]
        if not (rest := 1 - system[-1] @ duals) > 1e-14:
            break
        shortest = scale * (system[:-1] @ duals) / rest
    multipliers = np.zeros(count)
    multipliers[rows % count] = np.where(rows < count, duals, -duals) / sizes[rows % count]
    return shortest, multipliers
