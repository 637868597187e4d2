"""Triangles that neighbouring cells agree on.

Each point finds its Voronoi cell within its own tangent plane, and votes for the triangle behind
each of that cell's corners (Boltcheva and Lévy 2017). Most triangles get all three votes.
"""

from collections import defaultdict

import numpy as np

from cellsheet._readers._cloud._layer import Layer, chunks
from cellsheet._support import Array
from cellsheet.meshes import _triangles as tri

_FENCE = np.exp(2j * np.pi * np.arange(6) / 6)


def agreed_faces(layer: Layer) -> Array:
    """Give faces that overlap at no vertex, with gaps where the votes left some."""
    own = np.arange(len(layer.points))
    ballots = np.concatenate([_ballots(layer, own[rows]) for rows in chunks(len(own), 1024)])
    ballots = np.take_along_axis(ballots, (ballots.argmin(axis=1)[:, None] + range(3)) % 3, axis=1)
    ballots = ballots[np.lexsort((ballots[:, 2], ballots[:, 0] * len(own) + ballots[:, 1]))]
    starts = np.flatnonzero(np.append(True, (ballots[1:] != ballots[:-1]).any(axis=1)))
    faces, votes = ballots[starts[: len(ballots)]], np.diff(starts, append=len(ballots))
    normals = tri.unit(tri.area_vectors(layer.points, faces))
    facing = np.min([tri.dot(normals, layer.normals[corner]) for corner in faces.T], axis=0)
    sure, doubted = (votes == 3) & (facing > 0.3), (votes < 3) & (facing > 0.3)
    sizes = tri.circumradii(layer.points, faces[doubted]) / facing[doubted]
    offered = faces[doubted][np.lexsort((sizes, -votes[doubted]))]
    return np.concatenate([faces[sure], _fitting(layer, faces[sure], offered)])


def _ballots(layer: Layer, cells: Array) -> Array:
    """Give the triangles round each cell, by wrapping the hull of its inverted neighbours."""
    others = layer.cloud.nearest[cells]
    offsets = layer.points[others] - layer.points[cells, None]
    inverted = layer.flattened(cells[:, None], others) / tri.dot(offsets, offsets)
    # A fence of made-up neighbours closes the Voronoi cell of a point on a rim.
    inverted = np.hstack(
        [inverted * layer.cloud.longest_edges[cells, None], np.tile(_FENCE, (len(cells), 1))]
    )
    others = np.pad(others, ((0, 0), (0, len(_FENCE))), constant_values=-1)

    rows = np.arange(len(cells))
    first = now = abs(inverted).argmax(axis=1)
    heading, found = 1j * inverted[rows, now], []
    for _ in range(inverted.shape[1]):
        steps = (inverted[rows] - inverted[rows, now][:, None]) * heading.conj()[:, None]
        lengths = abs(steps)
        after = np.divide(
            steps.real, lengths, np.full(steps.shape, -2.0), where=lengths > 0
        ).argmax(axis=1)
        found.append(np.column_stack([cells[rows], others[rows, now], others[rows, after]]))
        heading, going = inverted[rows, after] - inverted[rows, now], after != first[rows]
        rows, now, heading = rows[going], after[going], heading[going]
        if not len(rows):
            break
    faces = np.concatenate(found)
    return faces[faces.min(axis=1) >= 0]


def _sectors(layer: Layer, faces: Array) -> tuple[Array, Array]:
    """Give the angle at which each corner starts in its tangent plane, and its width."""
    start, end = (
        np.angle(layer.flattened(faces, np.roll(faces, step, axis=1))) for step in (-1, 1)
    )
    return start, (end - start) % (2 * np.pi)


def _fitting(layer: Layer, faces: Array, offered: Array) -> Array:
    """Take each offered face in turn, if there is room for it at all three corners."""
    count = len(layer.points)
    has_room = ~tri.marked(faces, count) | tri.marked(faces.ravel()[tri.twins(faces) < 0], count)
    offered = offered[has_room[offered].all(axis=1)]
    faces = faces[tri.marked(offered, count)[faces].any(axis=1)]
    taken = defaultdict(list)
    for cell, *sector in zip(
        *(a.ravel().tolist() for a in (faces, *_sectors(layer, faces))), strict=True
    ):
        taken[cell].append(sector)

    turn, accepted = 2 * np.pi, []
    for face, starts, widths in zip(
        *(a.tolist() for a in (offered, *_sectors(layer, offered))), strict=True
    ):
        corners = list(zip(face, starts, widths, strict=True))
        if all(
            other_width - 1e-9 <= (start - other) % turn <= turn - width + 1e-9
            for cell, start, width in corners
            for other, other_width in taken[cell]
        ):
            accepted.append(face)
            for cell, *sector in corners:
                taken[cell].append(sector)
    return np.array(accepted, int).reshape(-1, 3)
