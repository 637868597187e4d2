"""The part of a derivative that couples all cells through a few totals, such as a volume."""

import numpy as np
from scipy import linalg

from cellsheet._support._types import Array
from cellsheet.surface import Surface
from cellsheet.tissue._equilibrium._stiffness._reach import distances_from
from cellsheet.tissue._equilibrium._stiffness._response import Response

_PATCH, _PROBES = 7, 7  # The cells that are changed, and how often. The rank must be lower.
_BOLD = 256  # In steps: a few cells change a total too little to stand out from its rounding.
_NEGLIGIBLE = 1e-5


def far_shapes(response: Response, surface: Surface, cell: int) -> Array | None:
    """Give orthonormal columns that span the answers far from any change, if a few do.

    Round a changed patch the local answer hides them. So a second patch, at the other end of the
    tissue, shows them there, and the two are matched on the cells between.
    """
    first = distances_from(surface, cell)
    second = distances_from(surface, int(first.argmax()))
    rng, answers = np.random.default_rng(0), []
    for distances in (first, second):
        changes = np.zeros((_PROBES, *response.trial.shape))
        patch = np.argsort(distances)[:_PATCH]
        changes[:, patch] = rng.uniform(0, _BOLD, changes[:, patch].shape)
        answers.append(np.stack([response(change) for change in changes], axis=-1))
    clearance = np.minimum(first, second)
    is_between = clearance >= np.quantile(clearance, 0.75)
    one, two = (answer[is_between].reshape(-1, _PROBES) for answer in answers)
    mixes = linalg.orth(one.T, _NEGLIGIBLE)
    if not 0 < mixes.shape[1] < _PROBES:
        return None
    matching = np.linalg.lstsq(two, one @ mixes, _NEGLIGIBLE)[0]
    shapes = np.where((first > second)[:, None, None], answers[0] @ mixes, answers[1] @ matching)
    return np.linalg.qr(shapes.reshape(-1, mixes.shape[1]))[0]


def without_far_field(answer: Array, shapes: Array, is_quiet: Array) -> Array:
    """Take from an answer the mix of `shapes` that the cells out of local reach show."""
    if not shapes.size:
        return answer
    shapes = shapes.reshape(*answer.shape, -1)
    seen = shapes[is_quiet].reshape(-1, shapes.shape[-1])
    return answer - shapes @ np.linalg.lstsq(seen, answer[is_quiet].ravel(), None)[0]
