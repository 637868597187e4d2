"""Reading back what the `Trajectory` observer wrote."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cellsheet._formats import _export, _vtu
from cellsheet._support import PathLike
from cellsheet.observers import read_index
from cellsheet.surface import Surface, restore_surface


class StoredTrajectory:
    """Frames on disk. Indexing or iterating reads one as a `Surface`, with its fields as cell data.

    A frame of a thick sheet has its `thickness`, until you change the frame.

    Attributes:
        times: The time of each frame.
    """

    def __init__(self, path: PathLike) -> None:
        index = read_index(path)
        self.times = np.array([frame.time for frame in index])
        self._files = [Path(path).parent / frame.file for frame in index]

    def __len__(self) -> int:
        return len(self._files)

    def __getitem__(self, frame: int) -> Surface:
        file = self._files[frame]
        positions, faces, box, data = _export.from_grid(grid := _vtu.read(file), file)
        ids, parents = data.pop("cell_id"), data.pop("parent_id")
        surface = restore_surface(positions, faces, box, ids, parents, int(ids.max()) + 1, data)
        shapes = map(str, grid.field_data.get(_export.SHAPES, ()))
        _export.computed_columns(surface).update(("mean_curvature", "gaussian_curvature"), shapes)
        _export.use_stored_shapes(surface)
        return surface

    def __iter__(self) -> Iterator[Surface]:
        return (self[frame] for frame in range(len(self)))


def read_trajectory(path: PathLike) -> StoredTrajectory:
    """Open a `.pvd` trajectory. Frames are read when they are asked for.

    Examples:
        >>> cut = cs.events.Ablation(1.5, {"centre": [0, 0, 0], "radius": 0.5})
        >>> tissue = cs.Tissue(cs.meshes.disc(3), events=[cut])
        >>> _ = tissue.run(2, observers=[cs.observers.Trajectory("wound.pvd", every=1)])
        >>> frames = cs.io.read_trajectory("wound.pvd")
        >>> frames.times.tolist(), [frame.n_cells for frame in frames]
        ([0.0, 1.0, 2.0], [37, 37, 36])
    """
    return StoredTrajectory(path)
