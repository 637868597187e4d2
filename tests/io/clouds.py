"""Clouds of cell centres about 1 apart, on surfaces whose topology is known."""

import numpy as np
from scipy.spatial import KDTree


def _revolved(radius, height):
    def place(u, v):
        r = radius(v)
        return np.column_stack([r * np.cos(2 * np.pi * u), r * np.sin(2 * np.pi * u), height(v)])

    return place


def _cap(radius, degrees):
    top = np.radians(degrees)
    return _revolved(lambda v: radius * np.sin(top * v), lambda v: radius * np.cos(top * v))


def _furrowed(u, v):
    """A shell with a furrow round its waist, six cells deep, whose walls are three apart."""
    points = _cap(10, 180)(u, v)
    points[:, :2] *= 1 - 0.6 * np.exp(-((points[:, 2:] / 1.8) ** 2))
    return points


def _overhang(u, v):
    """A sheet folded into an S: three layers, each three cells above the last."""
    length = np.linspace(0, 24 + 3 * np.pi, 2000)
    turned = np.clip((length - 9) / 1.5, 0, np.pi) - np.clip((length - 15) / 1.5 - np.pi, 0, np.pi)
    path = np.cumsum(np.exp(1j * turned)) * length[1]
    at = np.interp(v * length[-1], length, path)
    return np.column_stack([at.real, 14 * u, at.imag])


# Each shape's map from the unit square, its rims and its genus.
SHAPES = {
    "dome": (_cap(8, 90), 1, 0),
    "cup": (_cap(6, 140), 1, 0),
    "tube": (_revolved(lambda v: 4 + 0 * v, lambda v: 18 * v), 2, 0),
    "narrow tube": (_revolved(lambda v: 1.6 + 0 * v, lambda v: 18 * v), 2, 0),
    "torus": (
        _revolved(lambda v: 7 + 3 * np.cos(2 * np.pi * v), lambda v: 3 * np.sin(2 * np.pi * v)),
        0,
        1,
    ),
    "furrowed shell": (_furrowed, 0, 0),
    "overhang": (_overhang, 1, 0),
    "ring": (_revolved(lambda v: 5 + 7 * v, lambda v: 0 * v), 2, 0),
    "ellipsoid": (lambda u, v: _cap(4, 180)(u, v) * [1, 0.8, 3], 0, 0),
}


def cloud(shape, seed, noise=0.1):
    """Throw cells on a shape until no more fit, then shake, turn and shuffle them."""
    rng = np.random.default_rng(seed)
    darts = SHAPES[shape][0](*rng.random((2, 20_000)))
    tree, free, cells = KDTree(darts), np.ones(len(darts), bool), []
    for dart in range(len(darts)):
        if free[dart]:
            cells.append(dart)
            free[tree.query_ball_point(darts[dart], 0.75)] = False
    points = darts[cells] + rng.normal(0, noise, (len(cells), 3))
    return rng.permutation(points) @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
