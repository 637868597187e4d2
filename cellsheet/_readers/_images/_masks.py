"""Labels for an image of two values: the outlines of cells, or a mask of them."""

import numpy as np

from cellsheet._readers._raw import counted
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError


def labels_of_mask(is_light: Array, repairs: list[str]) -> Array:
    """Number the regions of whichever value has more of them, and share the lines among them."""
    from scipy import ndimage

    (light, light_count), (dark, dark_count) = _regions(is_light), _regions(~is_light)
    if (count := max(light_count, dark_count, 1)) < 3:
        raise FileFormatError(
            f"it has only two values, which mark off {counted(count, 'region')}. Draw a closed "
            "outline round each cell, or save labels, so that each cell has one of its own"
        )
    regions, shade = (light, "light") if light_count >= dark_count else (dark, "dark")
    sizes = np.bincount(regions.ravel())
    # Thick lines have pinholes. A sliver at the image's edge is a cell that was cut off.
    is_pinhole = sizes < 0.02 * np.median(sizes[1:][sizes[1:] >= np.mean(sizes[1:]) / 50])
    is_pinhole[np.concatenate([regions[..., [0, -1], :], regions[..., [0, -1]]], axis=None)] = False
    is_pinhole[0] = False
    repairs.append(
        f"found only two values, and numbered its {np.sum(~is_pinhole) - 1:,} {shade} regions"
        + f", leaving out {counted(is_pinhole.sum(), 'pinhole')}" * bool(is_pinhole.any())
    )
    regions = ((np.cumsum(~is_pinhole) - 1) * ~is_pinhole).astype(np.int32)[regions]

    depths, nearest = ndimage.distance_transform_edt(regions == 0, return_indices=True)
    grown = regions[tuple(nearest)]
    meet = grown[..., 1:] != grown[..., :-1]
    widths = depths[..., 1:][meet] + depths[..., :-1][meet]
    width = np.quantile(widths, 0.35) if len(widths) else np.inf
    # Wider gaps are not lines: they lie between nuclei, which do not touch.
    is_line = width < 0.4 * np.median(sizes[1:][~is_pinhole[1:]]) ** (1 / regions.ndim)
    return grown * (depths <= width + 0.5) if is_line else regions


def _regions(mask: Array) -> tuple[Array, int]:
    """Give the regions, and how many are thicker than a line. None leaks through a diagonal."""
    from scipy import ndimage

    regions = ndimage.label(mask)[0]
    cross = ndimage.generate_binary_structure(2, 1).reshape(*[1] * (mask.ndim - 2), 3, 3)
    return regions, len(np.unique(regions[ndimage.binary_erosion(mask, cross)]))
