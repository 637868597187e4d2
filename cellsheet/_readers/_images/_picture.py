"""An image as its file gives it, and the one frame of it that is to be read."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import FileFormatError

MOST_VOXELS = 2**31


@dataclass
class Picture:
    """`axes` has a letter for each axis: T, C, Z, Y, X, S for colours, and any other if unknown."""

    values: Array
    axes: str
    # Along x, y and z, with None for what the file does not state.
    voxel: tuple[float | None, ...] = (None, None, None)
    unknown_unit: str = ""
    notes: list[str] = field(default_factory=list)
    # In a palette, 0 may be a colour like any other.
    is_zero_a_colour: bool = False
    # The colours, (n, 3), if the values are places in a palette.
    palette: Array | None = None

    @classmethod
    def of_array(cls, values: Array) -> "Picture":
        """Take the axes to be (t, z, y, x), or the last of them, and perhaps then colours."""
        last = "YXS" if values.ndim > 2 and values.shape[-1] <= 4 else "YX"
        return cls(values, ("Q" * values.ndim + "TZ" + last)[-values.ndim :][: values.ndim])


def check_size(shape: tuple[int, ...]) -> None:
    if (count := math.prod(shape)) > MOST_VOXELS:
        raise FileFormatError(f"it claims {count:,} voxels, and the limit is {MOST_VOXELS:,}")


def one_image(picture: Picture, frame: Any) -> Array:
    """Give the chosen frame and channel as (y, x) or (z, y, x), with a number for each colour."""
    image, notes = picture.values, picture.notes
    chosen = dict(frame) if isinstance(frame, dict) else {}
    channel, number = chosen.pop("channel", None), chosen.pop(None, None)
    number = chosen.pop("frame", None) if number is None else number
    if chosen:
        raise FileFormatError(_checks.unknown("axis", next(iter(chosen)), ["frame", "channel"]))
    axes = _named_axes(picture, number is not None)
    image = image.reshape([n for n, axis in zip(image.shape, axes, strict=True) if axis != "-"])
    axes = axes.replace("-", "")
    if not image.size or len(set(axes)) < len(axes) or not set("YX") <= set(axes) <= set("TCZYXS"):
        raise FileFormatError(
            f"labels must be (y, x) or (z, y, x), but their shape is {picture.values.shape}"
        )
    absent = "".join(axis for axis in "TCZYXS" if axis not in axes)
    image = image[(..., *[None] * len(absent))].transpose([*map((axes + absent).index, "TCZYXS")])
    if number is None and len(image) > 1:
        raise FileFormatError(
            f"it holds {len(image)} frames, from 0 to {len(image) - 1}. "
            "Choose one, as frame=0 or --frame 0"
        )
    image = image[_checks.integer("frame", number or 0, at_least=0, at_most=len(image) - 1)]
    if channel is not None:
        image = image if len(image) > 1 else image.swapaxes(0, -1)
        image = image[[_checks.integer("channel", channel, at_least=0, at_most=len(image) - 1)]]
    image = _colours_numbered(_without_channels(image, number, notes))
    return image[0] if len(image) == 1 else image


def _named_axes(picture: Picture, wants_frame: bool) -> str:
    """Take unknown axes for z and then time. One of length 1 that has no use becomes "-"."""
    axes, shape = list(picture.axes.upper()), picture.values.shape
    unknown = [at for at, axis in enumerate(axes) if axis not in "TCZYXS"][::-1]
    for at in sorted(unknown, key=lambda at: shape[at] == 1):
        free = [axis for axis in "ZT" if axis not in axes]
        axes[at] = free[0] if free else "-" if shape[at] == 1 else "?"
        if axes[at] == "Z" and shape[at] > 1 and not ("T" in axes or unknown[1:] or wants_frame):
            picture.notes.append(
                f"took its {shape[at]} planes as z; if they are times, give a frame"
            )
    # ImageJ calls the planes of any plain stack slices. With a spacing, they really are.
    if wants_frame and "T" not in axes and picture.voxel[2] is None:
        for at in [at for at, axis in enumerate(axes) if axis == "Z" and shape[at] > 1]:
            axes[at] = "T"
            picture.notes.append(f"took its {shape[at]} planes as frames, since one was asked for")
    return "".join(axes)


def _without_channels(image: Array, frame: Any, notes: list[str]) -> Array:
    """From (c, z, y, x, colour) to (z, y, x, colour). Channels may be planes, or colours."""
    if (image[1:] == image[:1]).all():
        return image[0]
    if image.shape[1] == image.shape[-1] == 1:
        both = (image[1:] != 0) & (image[:-1] != 0)
        # The same labels go on from one plane to the next, which colours do not.
        if np.count_nonzero(both & (image[1:] == image[:-1])) > 0.5 * np.count_nonzero(both):
            notes.append(f"took its {len(image)} channels as planes along z")
            return image[:, 0]
    if len(image) in (3, 4) and image.shape[-1] == 1 and image.dtype == np.uint8:
        notes.append(f"took its {len(image)} channels as colours")
        return image.swapaxes(0, -1)[0]
    pairs = {"channel": 0} if frame is None else {"frame": frame, "channel": 0}
    raise FileFormatError(
        f"it has {len(image)} channels. Choose the one with the cells, counted from 0, as "
        f"frame={pairs} or --frame {','.join(f'{key}={value}' for key, value in pairs.items())}"
    )


def _colours_numbered(image: Array) -> Array:
    """Give each colour its number 0xRRGGBB, which is 0 for black and for what is transparent."""
    is_opaque = np.True_
    if image.shape[-1] in (2, 4):
        image, alpha = image[..., :-1], image[..., -1]
        is_opaque = alpha != 0 if alpha.any() else is_opaque
        if (image == image[:1, :1, :1]).all():  # Drawn in one ink on a clear ground.
            return alpha
    if image.dtype.kind == "f" and image.shape[-1] > 1:
        image = np.rint(np.nan_to_num(image) * (255 if image.max() <= 1 else 1)).astype(np.int64)
    if (image[..., 1:] == image[..., :1]).all():
        return image[..., 0] if is_opaque.all() else image[..., 0] * is_opaque
    if image.shape[-1] != 3 or not 0 <= image.min() <= image.max() < 2**16:
        raise FileFormatError("its pixels hold several numbers each, which are not colours")
    bits, numbers = 8 if image.max() < 256 else 16, np.zeros(image.shape[:-1], np.int64)
    for part in np.moveaxis(image, -1, 0):
        numbers = numbers << bits | part.astype(np.int64)
    return numbers * is_opaque
