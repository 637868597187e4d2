"""Measurements of a sheet's height."""

import numpy as np

from cellsheet._support import Array
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.errors import MeshError
from cellsheet.kernels import jit
from cellsheet.surface import Surface


def z_range(surface: SurfaceLike) -> float:
    """Give the highest z less the lowest."""
    heights = as_surface(surface).positions[:, 2]
    return float(heights.max() - heights.min())


def rms_height(surface: SurfaceLike) -> float:
    """Give the root mean square of z about its mean."""
    surface = as_surface(surface)
    extent = z_range(surface)
    # Scaled first: the square of a decayed height underflows.
    return extent * float(np.std(surface.positions[:, 2] / extent)) if extent else 0.0


def _periodic_box(surface: Surface) -> tuple[float, float]:
    if surface.box is None or not np.isfinite(surface.box).all():
        raise MeshError(
            "a height spectrum needs a sheet that is periodic in x and y; "
            "cs.analysis.wavelength takes a tube, a shell or an open sheet"
        )
    return surface.box


def height_grid(surface: Surface) -> Array:
    """Sample a periodic sheet's height on a regular grid, [x, y], from the box's corner.

    Heights are linear on each face. Under an overhang the top layer counts.
    """
    box = np.array(_periodic_box(surface))
    shape = np.ceil(2 * box * np.sqrt(surface.n_cells / box.prod()) - 1e-6).astype(int)
    scale = np.append(shape / box, 1.0)
    corners = (surface.positions[surface.faces[:, 0]] + np.append(box / 2, 0)) * scale
    grid = np.full(shape, -np.inf)
    _rasterise(corners, surface.face_sides * scale, grid)
    if np.isinf(grid).any():
        raise MeshError("a height spectrum needs a sheet that covers its periodic box")
    return grid


@jit
def _rasterise(corners: Array, sides: Array, grid: Array) -> None:
    for face in range(len(corners)):
        x, y, z = corners[face]
        bx, by, bz = sides[face, 0]
        cx, cy, cz = sides[face, 1]
        area = bx * cy - by * cx
        for i in range(int(np.floor(x + min(0.0, bx, cx))), int(np.ceil(x + max(0.0, bx, cx))) + 1):
            for j in range(
                int(np.floor(y + min(0.0, by, cy))), int(np.ceil(y + max(0.0, by, cy))) + 1
            ):
                u, v = ((i - x) * cy - (j - y) * cx) / area, ((j - y) * bx - (i - x) * by) / area
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9:
                    at = i % grid.shape[0], j % grid.shape[1]
                    grid[at] = max(grid[at], z + u * bz + v * cz)


def height_spectrum(surface: SurfaceLike) -> tuple[Array, Array]:
    """Give each Fourier mode's |k| L_x / 2π, and its share of the variance of the height."""
    surface = as_surface(surface)
    length_x, length_y = _periodic_box(surface)
    if z_range(surface) == 0:
        raise MeshError("the sheet is exactly flat, so it has no wavenumber")
    grid = height_grid(surface)
    power = np.abs(np.fft.fft2((grid - grid.mean()) / np.ptp(grid))) ** 2
    along_x, along_y = (np.fft.fftfreq(count, 1 / count) for count in grid.shape)
    waves = np.hypot(along_x[:, None], along_y * length_x / length_y)
    return waves.ravel()[1:], power.ravel()[1:] / power.ravel()[1:].sum()


def wavenumber(surface: SurfaceLike) -> float:
    """Give the power-weighted mean number of waves per box length in x.

    Three stripes give 3. The `u` that the paper publishes is 4/3 of this.
    """
    waves, shares = height_spectrum(surface)
    return float(waves @ shares)
