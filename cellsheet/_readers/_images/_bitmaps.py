"""PNG, BMP and GIF, through Pillow."""

from pathlib import Path

import numpy as np

from cellsheet._readers._images._picture import Picture, check_size
from cellsheet._readers._raw import decoding
from cellsheet._support import _checks
from cellsheet.errors import FileFormatError


def read_bitmap(file: Path) -> Picture:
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
