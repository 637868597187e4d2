"""Arrays in a ZIP file. Those that share memory when written share it when read."""

import math
import zipfile
from collections import defaultdict
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.lib.array_utils import byte_bounds

from cellsheet._support import Array

_MOST_EMPTY_ROWS = 2**24


def _root(array: Array) -> Array:
    item: Any = array
    while (item := getattr(item, "base", None)) is not None:
        array = item if isinstance(item, np.ndarray) else array
    return array


def _place_in(owner: Array, view: Array) -> list[Any] | None:
    (first, last), (low, high) = byte_bounds(owner), byte_bounds(view)
    is_block = owner.flags.forc and not owner.dtype.hasobject
    if not (is_block and first <= low < high <= last and view.dtype.names is None):
        return None
    return [view.shape, view.dtype.str, view.ctypes.data - first, view.strides]


def take_views(arrays: dict[str, Array], known: Mapping[str, Array]) -> dict[str, Any]:
    """Take out the arrays that lie in a `known` one or in each other, and say where they lie."""
    owners = {id(_root(array)): name for name, array in known.items()}
    groups = defaultdict(list)
    for name, array in arrays.items():
        groups[id(_root(array))].append(name)
    views: dict[str, Any] = {}
    for root, names in groups.items():
        if root in owners:
            source, owner = owners[root], known[owners[root]]
        elif len(names) > 1:
            source, owner = f"memory_{len(views)}", _root(arrays[names[0]])
        else:
            continue
        for name in names:
            if place := _place_in(owner, arrays[name]):
                views[name] = [source, *place]
                del arrays[name]
                if root not in owners:
                    arrays[source] = owner
    return views


def restore_views(views: Mapping[str, Any], sources: Mapping[str, Array]) -> dict[str, Array]:
    arrays = {}
    for name, (source, shape, kind, offset, strides) in views.items():
        memory = sources[source].ravel("K")
        if np.dtype(kind).hasobject:
            raise TypeError("an array of objects")
        arrays[name] = np.ndarray(shape, kind, memory, offset, strides)  # This checks the bounds.
    return arrays


def write_arrays(file: zipfile.ZipFile, arrays: Mapping[str, Array]) -> None:
    for name, array in arrays.items():
        with file.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)


def read_arrays(file: zipfile.ZipFile) -> dict[str, Array]:
    members = [item for item in file.infolist() if item.filename.endswith(".npy")]
    return {item.filename[:-4]: _read_array(file, item) for item in members}


def header_of(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Give an array's shape, order and type. NumPy would make room for any that it is told."""
    is_short = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(stream)


def _read_array(file: zipfile.ZipFile, item: zipfile.ZipInfo) -> Array:
    with file.open(item) as member:
        shape, _, kind = header_of(member)
        size = math.prod(shape) * kind.itemsize
        is_hollow = not size and math.prod(filter(None, shape)) > _MOST_EMPTY_ROWS
        if size != item.file_size - member.tell() or is_hollow:
            raise ValueError(f"{item.filename} claims the shape {shape} in {item.file_size} bytes")
    with file.open(item) as member:  # Reading to its end tests its checksum.
        return npy.read_array(member, allow_pickle=False)
