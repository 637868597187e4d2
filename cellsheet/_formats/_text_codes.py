"""Text as whole numbers with a key, since meshio and MeshLab cannot read arrays of text."""

import zlib
from collections.abc import Mapping

import numpy as np

from cellsheet._support import Array


def to_codes(texts: Array) -> tuple[Array, dict[int, str]]:
    """Number texts by their checksums, so that each has the same number in every frame."""
    names, places = np.unique(texts, return_inverse=True)
    key: dict[int, str] = {}
    for name in names.tolist():
        code = zlib.crc32(name.encode(errors="surrogatepass")) % 2**24  # Exact as a float32.
        while code in key:
            code += 1
        key[code] = name
    return np.array(list(key), np.int64)[places].reshape(texts.shape), key


def from_codes(codes: Array, key: Mapping[str, str]) -> Array:
    """Undo `to_codes`, with its key as JSON gives it back."""
    numbers, places = np.unique(codes, return_inverse=True)
    return np.array([key[str(code)] for code in numbers.tolist()], str)[places].reshape(codes.shape)
