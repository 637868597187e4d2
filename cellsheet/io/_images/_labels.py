"""Cells from an image in which each has a number of its own."""

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError
from cellsheet.io._contacts import Contacts
from cellsheet.io._raw import RawMesh, listed

# Segmentations often leave a line of background between cells, up to this many voxels wide.
_WIDEST_LINE = 2


def read_labels(image: Array, voxel: tuple[float, ...], repairs: list[str]) -> RawMesh:
    """Give the centroids and contacts of an image of shape (y, x) or (z, y, x), with no faces."""
    measure = _checks.optional_module("skimage.measure", "images", "Reading label images")
    labels, cells = _renumbered(image)
    _check_labels(cells, measure.label(cells, connectivity=cells.ndim), labels, repairs)
    steps = np.array(voxel[: cells.ndim][::-1])
    contacts = _contacts(cells, steps)
    if (is_background := _backgrounds(cells, contacts)).any():
        names = listed([str(label) for label in labels[is_background]])
        repairs.append(f"took the label {names}, far larger than the cells, as background")
        numbers = np.append(0, np.cumsum(~is_background) * ~is_background).astype(np.int32)
        labels, cells = labels[~is_background], numbers[cells]
        contacts = _contacts(cells, steps)

    table = measure.regionprops_table(cells, properties=("centroid", "num_pixels"))
    mesh = RawMesh.of_points(np.zeros((len(labels), 3)))
    for axis, step in enumerate(steps):
        mesh.vertices[:, cells.ndim - 1 - axis] = table[f"centroid-{axis}"] * step
    size = "area" if cells.ndim == 2 else "volume"
    mesh.data = {"label": labels, size: table["num_pixels"] * steps.prod()}
    mesh.noun, mesh.numbers, mesh.repairs = "label", labels, repairs
    if len(contacts) > 2 * len(labels) or 0 < len(labels) <= min(len(contacts), 30):
        mesh.contacts = contacts
    else:
        repairs.append("found that few cells touch, and took their neighbours from their positions")
    return mesh


def _renumbered(image: Array) -> tuple[Array, Array]:
    """Give the labels, and the image with them counted from 1 and the background at 0."""
    values = np.unique(image)
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.rint(values))).all():
        raise FileFormatError("it is not a label image: its values are not whole numbers")
    labels = values[values > 0]
    if len(labels) < 3:
        raise FileFormatError(
            f"it has {len(labels)} labels besides 0, and each cell needs one of its own. "
            "skimage.measure.label numbers the cells of a mask"
        )
    cells = np.empty(image.shape, np.int32)
    for row, part in enumerate(image):
        cells[row] = np.searchsorted(labels, part, side="right")
    return labels.astype(np.int64), cells


def _check_labels(cells: Array, regions: Array, labels: Array, repairs: list[str]) -> None:
    sizes, owners = np.bincount(regions.ravel()), np.zeros(regions.max() + 1, np.int32)
    owners[regions] = cells
    largest = np.zeros(len(labels) + 1)
    np.maximum.at(largest, owners, sizes)
    is_split = (largest < 0.8 * np.bincount(owners, sizes))[1:]
    if is_split.mean() > 0.5 or (np.median(largest[1:]) < 3 and len(labels) > 1000):
        raise FileFormatError(
            "it is not a label image: most of its values are scattered, as brightness is"
        )
    if is_split.any():
        repairs.append(
            f"took {is_split.sum():,} labels that lie in separate parts as one cell each, from "
            f"label {labels[is_split.argmax()]}"
        )


def _contacts(cells: Array, steps: Array) -> Contacts:
    found = []
    for axis, step in enumerate(steps):
        image = np.moveaxis(cells, axis, 0)
        for gap in range(min(_WIDEST_LINE + 1, len(image) - 1)):
            # A thick voxel's worth of background is a real gap.
            if gap * step > 1.01 * _WIDEST_LINE * steps.min():
                break
            near, far = image[: -gap - 1], image[gap + 1 :]
            meet = (near != far) & (near > 0) & (far > 0)
            for between in range(1, gap + 1):
                meet &= image[between : between + len(near)] == 0
            area = steps.prod() / step / (1 + gap)
            found.append((near[meet] - 1, far[meet] - 1, np.full(meet.sum(), area)))
    return Contacts(*map(np.concatenate, zip(*found, strict=True)))


def _backgrounds(cells: Array, contacts: Contacts) -> Array:
    """Mark the labels of the outside and of lumens, which PlantSeg numbers like cells."""
    sizes = np.bincount(cells.ravel())[1:]
    neighbours = np.bincount(np.concatenate(contacts.pairs), minlength=len(sizes))
    walls = np.concatenate([cells.take([0, -1], axis).ravel() for axis in range(cells.ndim)])
    is_outside = np.bincount(walls, minlength=len(sizes) + 1)[1:] > 0.3 * len(walls)
    is_lumen = neighbours > max(3.5 * np.median(neighbours), 20)
    return (sizes > 5 * np.median(sizes)) & (is_outside | is_lumen)
