"""The least change of a step that keeps it within bounds."""

import numpy as np
from scipy import optimize

from cellsheet._support._types import Array

_ROUNDS = 30
_SLACK = 1e-6  # Of the first overshoot.


def shortest_within(effects: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Give the shortest x with low ≤ effects @ x ≤ high, and how hard each row is held.

    Its dual is a least-squares problem with no negative unknown (Lawson and Hanson). Only the rows
    that overstep are taken in.
    """
    count, sizes = len(effects), np.linalg.norm(effects, axis=1)
    sizes[sizes == 0] = 1.0
    floors = np.concatenate([low / sizes, -high / sizes])
    scale, shortest = floors.max(), np.zeros(effects.shape[1])
    rows, pushes = np.empty(0, int), np.empty(0)
    for _ in range(_ROUNDS):
        reached = effects @ shortest / sizes
        short = floors - np.concatenate([reached, -reached])
        worst = np.argsort(-short)[: 4 * len(shortest)]
        if not len(worst := worst[short[worst] > _SLACK * scale]):
            break
        rows = np.union1d(rows[pushes > 0], worst)
        normals = (
            effects[rows % count] * (np.where(rows < count, 1, -1) / sizes[rows % count])[:, None]
        )
        system = np.vstack([normals.T, floors[rows] / scale])
        pushes = optimize.nnls(system, np.eye(len(system))[-1], maxiter=30 * len(rows))[0]
        if not (rest := 1 - system[-1] @ pushes) > 1e-14:
            break
        shortest = scale * (system[:-1] @ pushes) / rest
    reactions = np.zeros(count)
    reactions[rows % count] = np.where(rows < count, pushes, -pushes) / sizes[rows % count]
    return shortest, reactions
