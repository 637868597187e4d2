"""The decoder for each kind of image file. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from cellsheet._formats import header_of
from cellsheet._readers._images._picture import Picture, check_size
from cellsheet._readers._images._tiff import read_tiff
from cellsheet._readers._raw import decoding, listed
from cellsheet._support import Array, _checks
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


def _read_bitmap(file: Path) -> Picture:
    from PIL import Image, ImageSequence

    with decoding():
        try:
            opened = Image.open(file, formats=["PNG", "BMP", "GIF"])
        except Image.DecompressionBombError as error:
            raise FileFormatError(f"it is too large for its format; save a TIFF. {error}") from None
        with opened as image:
            count = getattr(image, "n_frames", 1)
            check_size((count, *image.size))
            if count > 1:
                frames = [np.asarray(one.convert("RGBA")) for one in ImageSequence.Iterator(image)]
                return Picture(np.stack(frames), "TYXS")
            if image.format == "PNG" and image.tile[0][3] in ("RGB;16B", "RGBA;16B", "LA;16B"):
                # Pillow would keep only the upper 8 bits of each.
                codecs = _checks.optional_module("imagecodecs", "images", "A PNG of deep colour")
                return Picture(codecs.png_decode(file.read_bytes()), "YXS")
            values = np.asarray(image)
            is_coloured = image.mode == "P" and any((image.getpalette() or [])[:3])
            is_coloured &= image.info.get("transparency") != 0
            picture = Picture(values, "YXS"[: values.ndim], is_zero_a_colour=is_coloured)
            if image.mode == "P":
                picture.palette = np.reshape(image.getpalette() or [], (-1, 3))
            return picture


DECODERS: dict[str, Callable[[Path], Picture]] = {
    **dict.fromkeys((".tif", ".tiff"), read_tiff),
    **dict.fromkeys((".png", ".bmp", ".gif"), _read_bitmap),
    **dict.fromkeys((".npy", ".npz"), lambda file: Picture.of_array(read_array(file))),
}
