"""Frames as compressed arrays, which scene.js unpacks one at a time."""

import base64
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from cellsheet._support import Array
from cellsheet.errors import CellsheetError
from cellsheet.plot._colours import scale_for
from cellsheet.plot._fields import fields_of, in_box, label_of, numbers_of, rows_of
from cellsheet.plot._viewer._sources import Film
from cellsheet.plot._walls import cage
from cellsheet.surface import Surface, column_corners, polygon_corners

MOST_CELLS_IN_ALL, MOST_CELLS_IN_A_FRAME, MOST_FRAMES = 400_000, 60_000, 500
_NAMES_OF_KINDS = ("founder_id", "cell_id", "parent_id")


class _Field:
    """What the page must know of a field over all frames."""

    def __init__(self, name: str) -> None:
        self._name, self._low, self._high = name, np.inf, -np.inf
        self._codes: dict[str, int] = {}

    def encode(self, rows: Array) -> Array:
        """Give a row of numbers for each cell: the code of a text, a value or a vector."""
        if rows.dtype.kind in "Ub":
            if rows.ndim > 1:
                rows = np.array([", ".join(map(str, row.flat)) for row in rows])
            texts, ranks = np.unique(rows, return_inverse=True)
            codes = [self._codes.setdefault(str(text), len(self._codes)) for text in texts]
            return np.array(codes)[ranks, None]
        rows = rows.reshape(len(rows), -1)
        values = rows[:, 0] if rows.shape[1] == 1 else numbers_of(rows)
        finite = values[np.isfinite(values)].astype(float)
        self._low = min(self._low, finite.min(initial=np.inf))
        self._high = max(self._high, finite.max(initial=-np.inf))
        return rows if 0 < rows.shape[1] <= 9 else values[:, None]

    def describe(self) -> dict[str, Any]:
        ends = (self._low, self._high) if self._low <= self._high else (0.0, 1.0)
        ramp, (low, high) = scale_for(label_of(self._name), ends)
        ticks = [low]
        if high - low > 1e-12 * max(abs(low), abs(high)):
            # The locator takes very small numbers for zero.
            decade = 10 ** np.floor(np.log10(high - low))
            rounds = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low / decade, high / decade)
            slack = 1e-9 * (high - low)
            ticks = [x for x in decade * np.array(rounds) if low - slack <= x <= high + slack]
        else:
            high = low
        return {
            "name": self._name,
            "range": [low, high],
            "ramp": ramp,
            "ticks": ticks,
            "texts": list(self._codes) or None,
            "categorical": bool(self._codes) or self._name in _NAMES_OF_KINDS,
        }


def pack(film: Film) -> tuple[dict[str, Any], list[str]]:
    """Give a description of the film that JSON can hold, and each frame's arrays as text."""
    count, notes = len(film.times), list(film.notes)
    last = film.read(count - 1)
    largest = min(max(film.read(0).n_cells, last.n_cells), MOST_CELLS_IN_A_FRAME)
    shown = min(count, MOST_FRAMES, max(2, MOST_CELLS_IN_ALL // largest))
    if shown < count:
        notes.append(f"Thinned to {shown:,} of {count:,} frames.")
    # The page works in single precision, so it gets lengths from the middle, in units of the size.
    wires = cage(film.walls, in_box(last)).reshape(-1, 3)
    low, high = np.percentile(np.concatenate([in_box(last), wires]), [0, 100], axis=0)
    origin, unit = (low + high) / 2, (high - low).max()
    fields: dict[str, _Field] = {}
    frames, texts, extremes, is_sampled, is_thick = [], [], [low, high], False, False
    for index in np.linspace(0, count - 1, shown).round().astype(int):
        surface = film.read(index)
        kept, sizes, corners, lifts = _outlines(surface)
        is_sampled |= len(kept) < surface.n_cells
        is_thick |= len(lifts) > 0
        centres = in_box(surface)[kept]
        points = corners + np.repeat(centres, sizes, axis=0)
        reach = np.abs(lifts) if len(lifts) else 0.0
        extremes += [(points - reach).min(axis=0), (points + reach).max(axis=0)]
        arrays = [(centres - origin) / unit, sizes, corners / unit, surface.cell_ids[kept]]
        arrays += [lifts / unit, np.flatnonzero(_is_exposed(surface) if len(lifts) else [])]
        places = []
        for name, rows in _fields(surface):
            arrays.append(fields.setdefault(name, _Field(name)).encode(rows)[kept])
            places.append(list(fields).index(name))
        layout, text = _as_text(arrays, coarse={2: "i2", 4: "i1"})
        time = film.times[index]
        frames.append({"time": time, "cells": surface.n_cells, "fields": places, "arrays": layout})
        texts.append(text)
    if is_sampled:
        notes.append(f"Thinned to at most {MOST_CELLS_IN_A_FRAME:,} cells, drawn larger and flat.")
    about = {
        "title": film.title,
        "notes": notes,
        "origin": origin.tolist(),
        "unit": unit,
        "bounds": ((np.percentile(extremes, [0, 100], axis=0) - origin) / unit).T.tolist(),
        "wires": ((wires - origin) / unit).round(4).tolist(),
        "fields": [field.describe() for field in fields.values()],
        "frames": frames,
        "thick": is_thick,
    }
    return about, texts


def _fields(surface: Surface) -> Iterator[tuple[str, Array]]:
    for name in fields_of(surface, surface):
        with suppress(CellsheetError):  # A collapsed face has no curvature, and is worth seeing.
            yield name, rows_of(surface, surface, name)


def _outlines(surface: Surface) -> tuple[Array, Array, Array, Array]:
    """Give the cells to draw, how many corners each has, and `column_corners`' two vectors."""
    (offsets, corners), lifts = polygon_corners(surface), np.empty((0, 3))
    sizes, kept, growth = np.diff(offsets), np.arange(surface.n_cells), 1.0
    while len(kept) > MOST_CELLS_IN_A_FRAME:
        growth *= 1.1 * np.sqrt(len(kept) / MOST_CELLS_IN_A_FRAME)
        side = growth * surface.length_scale
        boxes = (surface.positions - surface.positions.min(axis=0)) / side
        keys = boxes.astype(np.int64) @ [2**42, 2**21, 1]
        kept = np.sort(np.unique(keys, return_index=True)[1])
    is_kept = np.isin(np.arange(surface.n_cells), kept)
    overlap = 1.0 if is_kept.all() else 1.5 * growth
    if is_kept.all():
        with suppress(CellsheetError):  # It has no thickness, or a collapsed face.
            lifts = column_corners(surface)[2]
    return kept, sizes[kept], overlap * corners[np.repeat(is_kept, sizes)], lifts


def _is_exposed(surface: Surface) -> Array:
    """Mark the cells that have a wall on a rim, or at a side of the periodic box."""
    (cells, others), points = surface.directed_edges.T, in_box(surface)
    apart = points[others] - points[cells]
    return surface.on_rim | (np.bincount(cells, (apart != surface.nearest_image(apart)).any(1)) > 0)


def _as_text(arrays: list[Array], coarse: dict[int, str]) -> tuple[list[dict[str, Any]], str]:
    """Store whole numbers exactly, and others as multiples of a scale; `coarse` in few bits."""
    layout, content = [], b""
    for place, array in enumerate(arrays):
        kind, scale = "f8", 1.0
        if array.dtype.kind == "f":
            finite = array[np.isfinite(array)]
            largest = float(np.abs(finite).max(initial=0)) or 1.0
            kind = coarse.get(place, "f4")
            scale = largest / np.iinfo(kind).max if place in coarse else largest
            if len(finite) and 0 < np.ptp(finite) < 1e-2 * largest:
                kind, scale = "f8", 1.0  # Single precision would not tell these apart.
        elif np.abs(array).max(initial=0) < 2**15:
            kind = "i2"
        scaled = array / scale
        stored = (scaled.round() if kind[0] == "i" else scaled).astype(f"<{kind}").tobytes()
        layout.append({"kind": kind, "scale": scale, "start": len(content), "size": array.size})
        content += stored + bytes(-len(stored) % 8)
    return layout, base64.b64encode(zlib.compress(content, 1)).decode()
