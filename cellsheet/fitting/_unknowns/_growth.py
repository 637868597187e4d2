"""Growth that is applied at once to a tissue's original rest state."""

from functools import cached_property
from typing import Any

import numpy as np

from cellsheet._support import Array, tangents
from cellsheet.errors import ParameterError
from cellsheet.processes import Process
from cellsheet.surface import LENGTHS, Surface, SurfaceValues, rest_table, three_sides
from cellsheet.tissue import Tissue, snapshot_of

GROWTH, AXIS = "growth", "growth_axis"
_TOLERANCE, _MOST_STEPS = 1e-4, 4096  # For the rest lengths that a process grows.


def _traceless_tensors() -> Array:
    result = np.zeros((5, 3, 3))
    result[0], result[1] = np.diag([1, -1, 0]), np.diag([1, 1, -2]) / np.sqrt(3)
    for axis in range(3):
        result[2 + axis, axis, axis - 1] = result[2 + axis, axis - 1, axis] = 1
    return result


# Directed growth is the part in the sheet of a tensor in space. Unlike an angle, that needs no
# frame, can be smoothed entry by entry, and has a slope where it is zero.
TENSORS = _traceless_tensors()


class Grower:
    """Grows a tissue by a pattern of logarithmic stretches, and by some of its own processes.

    Attributes:
        pattern: For each cell, the stretch in every direction and the share of each of `TENSORS`.
        processes: Those that act, for one unit of time.
    """

    def __init__(self, tissue: Tissue) -> None:
        self._tissue, self._start = tissue, tissue.surface.copy()
        self._table = rest_table(tissue.surface)
        self._contents, self._lengths = self._table.contents, tissue.surface.rest.lengths
        self.pattern = {GROWTH: np.zeros(tissue.n_cells), AXIS: np.zeros((tissue.n_cells, 5))}
        self.processes: list[Process] = []
        self._steps = 1

    @cached_property
    def _faces(self) -> tuple[Array, Array]:
        """Give each face's frame as x + iy, and exp(2iθ) for the angle θ of each of its sides."""
        vectors = three_sides(self._start.face_sides)
        frames = _frames(vectors[:, 0], self._start.face_normals)
        sides = np.einsum("fi,fki->fk", frames, vectors)
        return _in_sheet(frames), sides / sides.conj()

    def apply(self, share: float = 1.0, refine: bool = False) -> None:
        """Set the rest state anew. The processes get a `share` of their time.

        With `refine`, their steps are halved until that changes little. Differences need it off.
        """
        faces, self._table.contents = self._start.faces, self._contents
        factors = np.exp(self.pattern[GROWTH][faces].mean(axis=1, keepdims=True))
        if self.pattern[AXIS].any():
            parts, sides = self._faces
            deviators = (parts * self.pattern[AXIS][faces].mean(axis=1)).sum(axis=1, keepdims=True)
            sizes = np.maximum(np.abs(deviators), 1e-300)
            cosines = (deviators * sides.conj()).real / sizes
            factors = factors * np.sqrt(np.cosh(2 * sizes) + np.sinh(2 * sizes) * cosines)
        self._tissue.surface.rest.lengths = self._lengths * factors
        if self.processes:
            grown = self._integrated(share, self._steps)
            while refine and not _agree(grown, finer := self._integrated(share, 2 * self._steps)):
                if self._steps >= _MOST_STEPS:
                    raise ParameterError(
                        f"what {' and '.join(p.name for p in self.processes)} grows in one unit of "
                        f"time still depends on dt after {_MOST_STEPS} steps. Is it random?"
                    )
                grown, self._steps = finer, 2 * self._steps
            self._table.contents = grown

    def _integrated(self, duration: float, steps: int) -> Any:
        """Give the rest state that the processes make in equal steps, and change nothing."""
        tissue, began = self._tissue, self._tissue.time
        surface, parts = SurfaceValues(tissue.surface), snapshot_of(tissue, self.processes)
        try:
            tissue.positions = self._start.positions  # A process may read them, as for an axis.
            for step in range(1, steps + 1):
                tissue.time = began + duration * step / steps
                for process in self.processes:
                    process.apply(tissue, duration / steps)
            return self._table.contents
        finally:
            tissue.time = began
            surface.restore()
            parts.restore()

    def pattern_towards(self, surface: Surface, iterations: int) -> dict[str, Array]:
        """Estimate the pattern with which the cells would be unstrained in `surface`."""
        start, (parts, sides) = self._start, self._faces
        ends = surface.positions[start.faces]
        lengths = np.linalg.norm(surface.nearest_image(np.roll(ends, -1, axis=1) - ends), axis=2)
        terms = np.stack([np.ones(sides.shape), sides.real, sides.imag], axis=2)
        mean, x, y = np.linalg.solve(terms, (lengths / self._lengths)[..., None] ** 2)[..., 0].T
        size = np.maximum(np.hypot(x, y), 1e-300)
        along, across = np.log(np.maximum([mean + size, mean - size], 1e-6)) / 2
        deviators = (along - across) / 2 * (x + 1j * y) / size
        wanted = np.column_stack([(along + across) / 2, (parts * deviators.conj()[:, None]).real])
        sums, counts = np.zeros((start.n_cells, 6)), np.bincount(start.faces.ravel())
        for _ in range(iterations):  # Each one undoes some of the smoothing of taking means.
            remainders = wanted - sums[start.faces].mean(axis=1)
            np.add.at(sums, start.faces, remainders[:, None] / counts[start.faces, None])
        return {GROWTH: sums[:, 0], AXIS: sums[:, 1:]}

    def as_cell_data(self, is_directed: bool) -> dict[str, Array]:
        """Give the pattern as `Growth` takes it, with axes in the tissue's original shape."""
        mean, normals = self.pattern[GROWTH].copy(), self._start.cell_normals
        if not is_directed:
            return {GROWTH: mean}
        frames = _frames(tangents(normals)[0], normals)
        deviators = (_in_sheet(frames) * self.pattern[AXIS]).sum(axis=1)
        return {
            GROWTH: mean,
            "growth_along": mean + np.abs(deviators),
            "growth_across": mean - np.abs(deviators),
            AXIS: (frames * np.exp(-0.5j * np.angle(deviators))[:, None]).real,
        }


def _agree(one: Any, two: Any) -> bool:
    return np.allclose(one.columns[LENGTHS], two.columns[LENGTHS], rtol=_TOLERANCE, atol=0)


def _frames(along: Array, normals: Array) -> Array:
    units = along / np.linalg.norm(along, axis=1, keepdims=True)
    return units + 1j * np.cross(normals, units)


def _in_sheet(frames: Array) -> Array:
    return np.einsum("fi,kij,fj->fk", frames, TENSORS, frames) / 2
