"""NumPy's files. Nothing is ever unpickled."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from cellsheet._formats._arrays import header_of
from cellsheet._readers._images._picture import check_size
from cellsheet._readers._raw import decoding, listed
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError


def read_array(file: Path) -> Array:
    with decoding():
        if file.suffix.lower() == ".npy":
            with file.open("rb") as stream:
                return _checked(stream)
        with zipfile.ZipFile(file) as archive:
            if len(members := archive.infolist()) != 1:
                names = listed([member.filename.removesuffix(".npy") for member in members])
                raise FileFormatError(
                    f"it holds {len(members)} arrays ({names}); save one alone, with numpy.save"
                )
            with archive.open(members[0]) as member:
                return _checked(member)


def _checked(stream: IO[bytes]) -> Array:
    shape, _, kind = header_of(stream)
    if kind.hasobject:
        raise FileFormatError(
            "it holds pickled Python objects, which could run code and are never opened. If it is "
            "Cellpose's _seg.npy, save the masks as PNG or TIFF (--save_png or --save_tif), and "
            "read the file that ends in _cp_masks.png or _cp_masks.tif"
        )
    if kind.kind not in "biuf":
        raise FileFormatError(f"it must hold labels or centres, not {kind}")
    check_size(shape)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
