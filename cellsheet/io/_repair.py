"""Turning the polygons of a file into an oriented manifold of triangles, or saying why not."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.io._raw import RawMesh

# Rim vertices are one cell when they are this fraction of an edge apart.
_WELD_DISTANCE = 1e-5


class Repair:
    """Vertices keep their numbers from the file until `finish`, so that errors can name them."""

    def __init__(self, raw: RawMesh) -> None:
        self._raw, self._points, self._notes = raw, raw.vertices, raw.repairs
        self._check_indices()
        self.faces, self._sources = self._triangles()
        self._merged = 0
        if raw.is_soup:
            _, first, groups = np.unique(
                self._points + 0.0, axis=0, return_index=True, return_inverse=True
            )
            self._merge(first[groups.ravel()])
        self._drop_void_faces()
        self._sort_edges()
        self._weld_rims()
        if self._merged:
            self._notes.append(f"merged {self._merged:,} repeated vertices")
        self._orient()
        self._check_fans()

    def finish(self) -> tuple[Array, Array, Array]:
        """Give the vertices that are kept, the renumbered faces, and each face's source."""
        used = np.zeros(len(self._points), bool)
        used[self.faces] = True
        if unused := len(used) - used.sum() - self._merged:
            self._notes.append(f"dropped {unused:,} vertices that no face uses")
        return np.flatnonzero(used), (np.cumsum(used) - 1)[self.faces], self._sources

    def _check_indices(self) -> None:
        raw = self._raw
        if raw.sizes.min() < 3:
            raise MeshError(
                f"{raw.face(int(raw.sizes.argmin()))} has only {raw.sizes.min()} corners"
            )
        if (bad := (raw.corners < 0) | (raw.corners >= len(self._points))).any():
            face = int(np.searchsorted(np.cumsum(raw.sizes), bad.argmax(), side="right"))
            raise MeshError(
                f"{raw.face(face)} has an index out of range: it uses vertex "
                f"{raw.corners[bad.argmax()]}, and they run from 0 to {len(self._points) - 1}"
            )

    def _sides(self, polygons: Array) -> Array:
        """Give each polygon's corners relative to its first, by nearest images."""
        sides = self._points[polygons] - self._points[polygons[:, :1]]
        for axis, length in enumerate(self._raw.box or ()):
            if np.isfinite(length):
                sides[..., axis] -= length * np.rint(sides[..., axis] / length)
        return sides

    def _triangles(self) -> tuple[Array, Array]:
        raw = self._raw
        if raw.sizes.max() == 3:
            return raw.corners.reshape(-1, 3).astype(np.int64), np.arange(len(raw.sizes))
        starts, faces, sources = np.cumsum(raw.sizes) - raw.sizes, [], []
        for size in np.unique(raw.sizes):
            which = np.flatnonzero(raw.sizes == size)
            faces.append(self._best_fans(raw.corners[starts[which, None] + np.arange(size)], which))
            sources.append(np.repeat(which, size - 2))
        self._notes.append(f"split {np.sum(raw.sizes > 3):,} polygons into triangles")
        order = np.argsort(np.concatenate(sources), kind="stable")
        return np.concatenate(faces)[order], np.concatenate(sources)[order]

    def _best_fans(self, polygons: Array, sources: Array) -> Array:
        """Fan each polygon out from the corner that gives the best worst triangle."""
        size, corners = polygons.shape[1], self._sides(polygons)
        normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1, keepdims=True)
        best, apexes = np.full(len(polygons), -np.inf), np.zeros(len(polygons), int)
        for apex in range(min(size, 64)):
            spokes = np.roll(corners, -apex, axis=1)[:, 1:] - corners[:, apex, None]
            b, c = spokes[:, :-1], spokes[:, 1:]
            squares = (b * b + c * c + (b - c) ** 2).sum(axis=2)
            # A corner that is written twice makes a void triangle, which is dropped later.
            void = ~(b.any(axis=2) & c.any(axis=2) & (b - c).any(axis=2))
            quality = np.where(
                void, np.inf, (np.cross(b, c) * normals).sum(axis=2) / np.where(void, 1, squares)
            )
            better = quality.min(axis=1) > np.where(best > 0, best * (1 + 1e-4), best)
            best[better], apexes[better] = quality.min(axis=1)[better], apex
        if size > 3 and best.min() <= 0:
            raise MeshError(
                f"{self._raw.face(sources[best.argmin()])} is too twisted or concave to split "
                "into triangles"
            )
        fan = np.array([(0, at, at + 1) for at in range(1, size - 1)]).ravel()
        return np.take_along_axis(polygons, (apexes[:, None] + fan) % size, axis=1).reshape(-1, 3)

    def _merge(self, target: Array) -> None:
        self._merged += int(np.sum(target != np.arange(len(target))))
        self.faces = target[self.faces]

    def _keep_faces(self, kept: Array, what: str) -> None:
        if not kept.all():
            self._notes.append(
                f"dropped {np.sum(~kept):,} {what}, from "
                f"{self._raw.face(self._sources[kept.argmin()])}"
            )
            self.faces, self._sources = self.faces[kept], self._sources[kept]
        if not len(self.faces):
            raise MeshError("it has no proper faces")

    def _drop_void_faces(self) -> None:
        self._keep_faces(
            (self.faces != np.roll(self.faces, 1, axis=1)).all(axis=1), "faces that repeat a vertex"
        )

    def _sort_edges(self) -> None:
        """Pair the half-edges, numbered 3 × face + corner, and find those on a rim."""
        tails, heads = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        keys = np.minimum(tails, heads) * len(self._points) + np.maximum(tails, heads)
        order = np.argsort(keys, kind="stable")
        same = np.diff(keys[order]) == 0
        one, two = order[:-1][same], order[1:][same]
        third = np.roll(self.faces, 1, axis=1).ravel()
        crowded = same[1:] & same[:-1]
        if crowded.any() or (third[one] == third[two]).any():
            kept = np.zeros(len(self.faces), bool)
            kept[np.unique(np.sort(self.faces), axis=0, return_index=True)[1]] = True
            if not kept.all():
                self._keep_faces(kept, "repeated faces")
                return self._sort_edges()
            three = order[crowded.argmax() :][:3]
            raise MeshError(
                f"the edge from {self._raw.vertex(tails[three[0]])} to "
                f"{self._raw.vertex(heads[three[0]])} "
                "is in three faces: "
                f"{', '.join(self._raw.face(self._sources[edge // 3]) for edge in three)}"
            )
        lone = order[~(np.append(same, False) | np.append(False, same))]
        self._pairs, self._clashes = (one, two), tails[one] == tails[two]
        self._rim_edges = tails[lone], heads[lone]
        return None

    def _weld_rims(self) -> None:
        """Close the seams that normals and textures cut. Sheets that only touch stay apart."""
        from scipy.spatial import KDTree

        rim = np.unique(self._rim_edges)
        if not len(rim):
            return
        edge = np.median(
            np.linalg.norm(
                self._points[self._rim_edges[0]] - self._points[self._rim_edges[1]], axis=1
            )
        )
        close = KDTree(self._points[rim]).query_pairs(_WELD_DISTANCE * edge, output_type="ndarray")
        if len(close):
            groups = _components(close[:, 0], close[:, 1], len(rim))
            target = np.arange(len(self._points))
            target[rim] = rim[np.unique(groups, return_index=True)[1]][groups]
            self._merge(target)
            self._drop_void_faces()
            self._sort_edges()

    def _orient(self) -> None:
        count, (one, two) = len(self.faces), (edges // 3 for edges in self._pairs)
        pieces, flip = _components(one, two, count), np.zeros(count, bool)
        if self._clashes.any():
            # Each face has two sides. Sides that must agree are linked; a Möbius band links both.
            shift = count * self._clashes
            sides = _components(
                np.append(one, one + count), np.append(two + shift, two + count - shift), 2 * count
            )
            if (both := sides[:count] == sides[count:]).any():
                face = one[self._clashes & both[one]][0]
                raise MeshError(
                    "the surface is not orientable: it has a twist through "
                    f"{self._raw.face(self._sources[face])}"
                )
            flip = sides[:count] > sides[count:]
            flip ^= (2 * np.bincount(pieces, flip) > np.bincount(pieces))[pieces]
            self.faces[flip] = self.faces[flip][:, [0, 2, 1]]
            self._notes.append(
                f"reversed {flip.sum():,} faces, from "
                f"{self._raw.face(self._sources[flip.argmax()])}"
            )
        if self._raw.box is None:
            self._turn_outward(pieces, one)
        if self._clashes.any():
            self._sort_edges()

    def _turn_outward(self, pieces: Array, paired_faces: Array) -> None:
        closed = 2 * np.bincount(
            pieces[paired_faces], minlength=pieces.max() + 1
        ) == 3 * np.bincount(pieces)
        if closed.any():
            a, b, c = (
                (self._points - self._points[self.faces[0, 0]])[corner] for corner in self.faces.T
            )
            inside_out = closed & (
                np.bincount(pieces, np.einsum("ij,ij->i", a, np.cross(b, c))) < 0
            )
            if inside_out.any():
                turned = inside_out[pieces]
                self.faces[turned] = self.faces[turned][:, [0, 2, 1]]
                self._notes.append("turned an inside-out shell so that its normals point outwards")
                self._sort_edges()

    def _check_fans(self) -> None:
        # Corners that share an edge at their vertex belong to one fan.
        one, two = self._pairs
        after_one, after_two = (edge - edge % 3 + (edge + 1) % 3 for edge in (one, two))
        fans = _components(np.append(one, after_one), np.append(after_two, two), self.faces.size)
        owners = np.zeros(fans.max() + 1, np.int64)
        owners[fans] = self.faces.ravel()
        if (counts := np.bincount(owners)).max() > 1:
            raise MeshError(
                f"{self._raw.vertex(int(counts.argmax()))} is a bow-tie: separate fans of faces "
                "meet there"
            )


def _components(one: Array, two: Array, count: int) -> Array:
    return connected_components(
        coo_array((np.ones(len(one), bool), (one, two)), (count, count)), directed=False
    )[1]
