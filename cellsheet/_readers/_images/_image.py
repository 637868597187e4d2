"""From a segmented image to cell centres and contacts, with no faces yet."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from cellsheet._readers._images._heights import cell_heights, height_map
from cellsheet._readers._images._labels import find_cells
from cellsheet._readers._images._picture import Picture, one_image
from cellsheet._readers._options import Options
from cellsheet._readers._raw import Contacts, RawMesh
from cellsheet._support import Array
from cellsheet.meshes import _triangles as tri

_GIVE_SCALE = "give the voxel size as scale=(x, y, z) or --scale X,Y,Z"
# In units of the usual distance between neighbours.
_WIDEST_CRACK = 0.6


def read_image(picture: Picture, options: Options) -> RawMesh:
    """Give the cells in the units of the scale, which is thereby used up."""
    image, mesh = one_image(picture, options.frame), RawMesh(np.empty((0, 3)))
    mesh.repairs = picture.notes
    axes = "xyz" if image.ndim == 3 or options.heights is not None else "xy"
    mesh.voxel = _voxel(picture, options.scale or (), axes, mesh.doubts)[: len(axes)]
    options.scale = None

    steps = np.array(mesh.voxel[: image.ndim][::-1])
    cells, labels, contacts = find_cells(image, steps, picture.is_zero_a_colour, mesh.repairs)
    sizes = np.bincount(cells.ravel())[1:]
    mesh.vertices = np.zeros((len(labels), 3))
    for axis, places in enumerate(np.ix_(*map(np.arange, cells.shape))):
        sums = np.bincount(cells.ravel(), np.broadcast_to(places, cells.shape).ravel())[1:]
        mesh.vertices[:, cells.ndim - 1 - axis] = sums / sizes * steps[axis]
    mesh.data = {"label": labels, "area" if cells.ndim == 2 else "volume": sizes * steps.prod()}
    mesh.noun, mesh.numbers = "label", labels
    mesh.use_contacts(contacts)
    if mesh.contacts:
        mesh.is_apart = _cells_apart(cells, steps, mesh.vertices, contacts)
    if options.heights is not None:
        mesh.heights = cell_heights(height_map(options, mesh.repairs), cells, mesh) * mesh.voxel[2]
    return mesh


def _voxel(
    picture: Picture, scale: tuple[float, ...], axes: str, doubts: list[str]
) -> tuple[float, ...]:
    """Take what the scale lacks from the file, or else 1. A flat image may simply be in pixels."""
    if len(scale) >= len(axes):
        return scale
    sizes = (*scale, *picture.voxel[len(scale) :])
    if scale and sizes[2]:
        doubts.append(f"kept the file's voxel size along z, {sizes[2]:g}, since scale has none")
    missing = [axis for axis, size in zip(axes, sizes, strict=False) if size is None]
    if len(missing) == 3:
        doubts.append(f"found no voxel size, and took 1 along each axis: {_GIVE_SCALE}")
    elif 0 < len(missing) < len(axes):
        doubts.append(
            f"found no voxel size along {' and '.join(missing)}, and took 1 for what is unknown: "
            f"{_GIVE_SCALE}"
        )
    if picture.unknown_unit:
        doubts.append(
            f"took the voxel size as it stands, in the unknown unit {picture.unknown_unit!r}. If "
            f"that is wrong, {_GIVE_SCALE}"
        )
    return tuple(size or 1.0 for size in sizes)


def _cells_apart(cells: Array, steps: Array, centres: Array, contacts: Contacts) -> Array:
    """Mark the cells that cannot be reached from the largest group by crossing only cracks."""
    groups = contacts.groups(len(centres))
    if not groups.any():
        return np.zeros(len(centres), bool)
    one, two = contacts.pairs
    reach = _WIDEST_CRACK * np.median(tri.norm(centres[one] - centres[two])) + steps.min()
    shores = np.nonzero((cells > 0) & ndimage.binary_dilation(cells == 0))
    points, owners = np.column_stack(shores) * steps, groups[cells[shores] - 1]
    reached = latest = np.bincount(groups).argmax(axis=0, keepdims=True)
    while len(latest) and (is_left := ~np.isin(owners, reached)).any():
        tree = KDTree(points[np.isin(owners, latest)])
        gaps = tree.query(points[is_left], distance_upper_bound=reach)[0]
        latest = np.unique(owners[is_left][np.isfinite(gaps)])
        reached = np.append(reached, latest)
    return ~np.isin(groups, reached)
