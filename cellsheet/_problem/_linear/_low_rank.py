"""The low-rank part of a Jacobian, which couples all cells through totals such as a volume."""

import numpy as np
from scipy import linalg

from cellsheet._problem._linear._directional import DirectionalDerivative
from cellsheet._problem._linear._sparsity import distances_from
from cellsheet._support._types import Array
from cellsheet.surface import Surface

_PATCH, _PROBES = 7, 7  # The cells that are changed, and how often. The rank must be lower.
# In finite-difference steps. With less, a few cells change a total by no more than its rounding.
LARGEST_CHANGE = 256
_NEGLIGIBLE = 1e-5


def low_rank_basis(along: DirectionalDerivative, surface: Surface, cell: int) -> Array | None:
    """Give orthonormal columns that span the slopes far from any change, if a few do.

    Round a changed patch the sparse part hides them. So a second patch is changed at the other
    end of the tissue, and the two results are matched on the cells between.
    """
    first = distances_from(surface, cell)
    second = distances_from(surface, int(first.argmax()))
    rng, slopes = np.random.default_rng(0), []
    for distances in (first, second):
        changes = np.zeros((_PROBES, *along.probe.shape))
        patch = np.argsort(distances)[:_PATCH]
        changes[:, patch] = rng.uniform(0, LARGEST_CHANGE, changes[:, patch].shape)
        slopes.append(np.stack([along(change) for change in changes], axis=-1))
    clearance = np.minimum(first, second)
    is_between = clearance >= np.quantile(clearance, 0.75)
    one, two = (each[is_between].reshape(-1, _PROBES) for each in slopes)
    combinations = linalg.orth(one.T, _NEGLIGIBLE)
    if not 0 < combinations.shape[1] < _PROBES:
        return None
    matching = np.linalg.lstsq(two, one @ combinations, _NEGLIGIBLE)[0]
    is_remote = (first > second)[:, None, None]
    basis = np.where(is_remote, slopes[0] @ combinations, slopes[1] @ matching)
    return np.linalg.qr(basis.reshape(-1, combinations.shape[1]))[0]


def without_low_rank(slopes: Array, basis: Array, is_remote: Array) -> Array:
    """Subtract the combination of `basis` that fits the slopes at the remote cells."""
    if not basis.size:
        return slopes
    basis = basis.reshape(*slopes.shape, -1)
    seen = basis[is_remote].reshape(-1, basis.shape[-1])
    return slopes - basis @ np.linalg.lstsq(seen, slopes[is_remote].ravel(), None)[0]
