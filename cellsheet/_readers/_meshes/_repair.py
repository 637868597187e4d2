"""Turning the polygons of a file into an oriented manifold of triangles, or saying why not."""

import numpy as np

from cellsheet._readers._meshes._polygons import nearest_images, triangles
from cellsheet._readers._raw import RawMesh, counted
from cellsheet._support import Array, _graphs
from cellsheet.errors import MeshError
from cellsheet.forces import enclosed
from cellsheet.meshes import _triangles as tri
from cellsheet.meshes import improved, without_flat_faces

# Rim vertices are one cell when they are this fraction of an edge apart.
_WELD_DISTANCE = 1e-5
# A scrap that hangs from the surface has at most this share of the faces.
_LARGEST_SCRAP = 0.02


class Repair:
    """Vertices keep their numbers from the file until `finish`, so that errors can name them."""

    def __init__(
        self, raw: RawMesh, *, drop_specks: bool = False, mend_bow_ties: bool = True
    ) -> None:
        self._raw, self._points, self._notes = raw, raw.vertices, raw.repairs
        self.faces, self._sources = triangles(raw)
        self._merged = self._welded = 0
        self._had_scraps = False
        if raw.is_soup:
            _, first, groups = np.unique(
                self._points + 0.0, axis=0, return_index=True, return_inverse=True
            )
            self._merge(first[groups.ravel()])
        self._drop_void_faces()
        self._weld_short_edges()
        self._sort_edges()
        if not raw.is_own:
            self._weld_rims()
        if self._merged:
            self._notes.append(f"merged {self._merged:,} repeated vertices")
        self._orient()
        self._check_fans(mend_bow_ties)
        if drop_specks:
            piece = tri.pieces(self._twin)
            sizes = np.bincount(piece)
            self._keep_faces(sizes[piece] >= 0.05 * sizes.max(), "faces of stray pieces")
        if raw.box is None:
            faces = without_flat_faces(self._points, self.faces)
            self._take_flipped(faces, "faces whose corners lay in a line")
            if self._welded or self._had_scraps:
                self._unfold()

    def finish(self) -> tuple[Array, Array, Array]:
        """Give the vertices that are kept, the renumbered faces, and each face's source."""
        used = tri.marked(self.faces, len(self._points))
        if unused := len(used) - used.sum() - self._merged - self._welded:
            self._notes.append(f"dropped {unused:,} vertices that no face uses")
        return np.flatnonzero(used), (np.cumsum(used) - 1)[self.faces], self._sources

    def _name(self, faces: Array) -> str:
        """Name the first of some faces, given as rows or as a mask, as the file has it."""
        return self._raw.face(self._sources[faces][0])

    def _merge(self, target: Array) -> None:
        self._merged += int(np.sum(target != np.arange(len(target))))
        self.faces = target[self.faces]

    def _keep_faces(self, kept: Array, what: str) -> None:
        if not kept.all():
            self._notes.append(f"dropped {np.sum(~kept):,} {what}, from {self._name(~kept)}")
            self._raw.mark("dropped faces", self.faces[~kept])
            self.faces, self._sources = self.faces[kept], self._sources[kept]
        if not len(self.faces):
            raise MeshError("it has no proper faces")

    def _drop_void_faces(self) -> None:
        self._keep_faces(tri.are_proper(self.faces), "faces that repeat a vertex")

    def _weld_short_edges(self) -> None:
        """Merge the ends of edges with no length, which marching cubes makes at a whole level."""
        tails, heads = tri.ends(self.faces)
        lengths = tri.norm(nearest_images(self._points[heads] - self._points[tails], self._raw.box))
        if not (short := lengths <= 1e-7 * np.quantile(lengths, 0.75)).any():
            return
        groups = _graphs.components(tails[short], heads[short], len(self._points))
        target = np.unique(groups, return_index=True)[1][groups]
        moved = np.flatnonzero(target != np.arange(len(target)))
        self._welded, self.faces = len(moved), target[self.faces]
        self._notes.append(
            f"welded {len(moved):,} coincident vertices, from {self._raw.vertex(moved[0])}"
        )
        self._raw.mark("welded vertices", target[moved])
        kept = tri.are_proper(self.faces)
        # Where the surface had no thickness, its two sides are now one face, wound both ways.
        _, same, counts = np.unique(
            np.sort(self.faces), axis=0, return_inverse=True, return_counts=True
        )
        winding = np.sign(self.faces - np.roll(self.faces, 1, axis=1)).sum(axis=1)
        kept &= ((counts == 1) | (np.bincount(same.ravel(), winding) != 0))[same.ravel()]
        self.faces, self._sources = self.faces[kept], self._sources[kept]
        self._drop_void_faces()

    def _unfold(self) -> None:
        """Flip away the folded faces that come with such defects. A clean file keeps its edges."""
        hinges = tri.hinge_angles(self._points, self.faces, tri.twins(self.faces))
        folded = tri.marked(self.faces.ravel()[hinges > np.radians(120)], len(self._points))

        def worth(one: Array, two: Array) -> Array:
            return 5.0 * np.isin(tri.edge_keys(one, two), given)

        given = tri.edge_keys(*tri.ends(self.faces))
        faces = improved(self._points, self.faces, folded, worth)
        self._take_flipped(faces, "{count:,} faces at folds")

    def _take_flipped(self, faces: Array, what: str) -> None:
        if (changed := (faces != self.faces).any(axis=1)).any():
            what = what.format(count=changed.sum())
            self._notes.append(f"flipped the edges of {what}, from {self._name(changed)}")
            self._raw.mark("flipped edges", faces[changed])
            self.faces = faces

    def _drop_dangling(self, piece: Array, joints: Array) -> bool:
        """Drop the smallest piece at each joint, if it is a scrap. `joints` has rows of faces."""
        sizes = np.bincount(piece)
        order = np.argsort(sizes[piece[joints]], axis=1, kind="stable")
        smallest = np.take_along_axis(piece[joints], order, axis=1)[:, 0]
        most = max(_LARGEST_SCRAP * len(piece), min(4, 0.1 * len(piece)))
        scraps = smallest[(sizes[smallest] <= most) & (sizes[smallest] < sizes.max())]
        self._keep_faces(~np.isin(piece, scraps), "dangling faces")
        self._had_scraps |= len(scraps) > 0
        return len(scraps) > 0

    def _sort_edges(self) -> None:
        """Pair the half-edges as `tri.twins` does, once no edge is in more than two faces."""
        tails, heads = tri.ends(self.faces)
        keys = tri.edge_keys(tails, heads)
        order = np.argsort(keys, kind="stable")
        same = np.diff(keys[order]) == 0
        one, two = order[:-1][same], order[1:][same]
        third = np.roll(self.faces, 1, axis=1).ravel()
        crowded = same[1:] & same[:-1]
        if crowded.any() or (third[one] == third[two]).any():
            firsts = np.unique(np.sort(self.faces), axis=0, return_index=True)[1]
            kept = tri.marked(firsts, len(self.faces))
            if not kept.all():
                self._keep_faces(kept, "repeated faces")
                return self._sort_edges()
            triples = order[np.flatnonzero(crowded)[:, None] + np.arange(3)]
            is_plain = ~np.isin(one, triples)
            piece = _graphs.components(one[is_plain] // 3, two[is_plain] // 3, len(self.faces))
            if self._drop_dangling(piece, triples // 3):
                return self._sort_edges()
            tail, head = (self._raw.vertex(cells[triples[0, 0]]) for cells in (tails, heads))
            three = ", ".join(map(self._raw.face, self._sources[triples[0] // 3]))
            raise MeshError(f"the edge from {tail} to {head} is in three faces: {three}")
        self._pairs, self._twin = (one, two), np.full(len(keys), -1)
        self._twin[one], self._twin[two] = two, one
        return None

    def _weld_rims(self) -> None:
        """Close the seams that normals and textures cut. Sheets that only touch stay apart."""
        from scipy.spatial import KDTree

        tails, heads = (cells[self._twin < 0] for cells in tri.ends(self.faces))
        rim = np.union1d(tails, heads)
        if not len(rim):
            return
        edge = np.median(tri.norm(self._points[tails] - self._points[heads]))
        close = KDTree(self._points[rim]).query_pairs(_WELD_DISTANCE * edge, output_type="ndarray")
        if len(close):
            groups = _graphs.components(close[:, 0], close[:, 1], len(rim))
            target = np.arange(len(self._points))
            target[rim] = rim[np.unique(groups, return_index=True)[1]][groups]
            self._merge(target)
            self._drop_void_faces()
            self._sort_edges()

    def _orient(self) -> None:
        count, (one, two) = len(self.faces), (edges // 3 for edges in self._pairs)
        pieces, tails = tri.pieces(self._twin), self.faces.ravel()
        clashes = tails[self._pairs[0]] == tails[self._pairs[1]]
        if clashes.any():
            front, back = _graphs.sides(one, two, clashes, count)
            if (is_twisted := front == back).any():
                face = self._name(one[clashes & is_twisted[one]])
                raise MeshError(f"the surface is not orientable: it has a twist through {face}")
            flip = front > back
            flip ^= (2 * np.bincount(pieces, flip) > np.bincount(pieces))[pieces]
            self._reverse(flip)
            self._notes.append(f"reversed {flip.sum():,} faces, from {self._name(flip)}")
        if self._raw.box is None and not self._raw.is_own:
            self._turn_outward(pieces)

    def _turn_outward(self, pieces: Array) -> None:
        """Turn each outermost shell, and with it those inside. One of them may line a cavity."""
        is_closed = np.bincount(pieces.repeat(3), self._twin < 0) == 0
        if not is_closed.any():
            return
        points = self._points - self._points[self.faces[0, 0]]
        a, b, c = points[self.faces.T]
        volumes = is_closed * np.bincount(pieces, tri.dot(a, np.cross(b, c)))
        if not (is_inside_out := volumes < 0).any():
            return
        probes, sizes = ((a + b + c) / 3)[np.unique(pieces, return_index=True)[1]], abs(volumes)
        for shell in np.argsort(sizes):  # The largest shell round a piece has the last word.
            if len(smaller := np.flatnonzero((sizes > 0) & (sizes < sizes[shell]))):
                is_within = enclosed(probes[smaller], points, self.faces[pieces == shell])
                is_inside_out[smaller[is_within]] = volumes[shell] < 0
        if is_inside_out.any():
            self._reverse(is_inside_out[pieces])
            self._notes.append("turned an inside-out shell so that its normals point outwards")

    def _reverse(self, chosen: Array) -> None:
        self.faces[chosen] = self.faces[chosen][:, [0, 2, 1]]
        self._sort_edges()

    def _check_fans(self, may_mend: bool) -> None:
        """Leave one fan of faces round each vertex. A vertex with more is a bow-tie."""
        while True:
            fans = tri.fans(self._twin)
            corners = np.unique(fans, return_index=True)[1]
            order = np.lexsort((-np.bincount(fans), self.faces.ravel()[corners]))
            owners, faces = self.faces.ravel()[corners[order]], corners[order] // 3
            meeting = np.flatnonzero(np.diff(owners) == 0)[:, None] + np.arange(2)
            if not len(meeting):
                return
            piece = tri.pieces(self._twin)
            if not self._drop_dangling(piece, faces[meeting]):
                name = self._raw.vertex(owners[meeting[0, 0]])
                if not may_mend or np.bincount(piece)[piece[faces[meeting]]].min() == 1:
                    raise MeshError(f"{name} is a bow-tie: separate fans of faces meet there")
                self._raw.mark("bow-ties", owners[meeting])
                self._part_fans(fans, order[meeting[:, 1]], np.ptp(piece[faces[meeting]], axis=1))
            self._sort_edges()

    def _part_fans(self, fans: Array, lesser: Array, is_apart: Array) -> None:
        """Drop a face or two where two rims touch. Give any other fan a vertex of its own."""
        is_open = np.bincount(fans, self._twin < 0)[lesser] > 0
        is_notch = is_open & (is_apart == 0) & (np.bincount(fans)[lesser] <= 2)
        lesser = lesser[is_notch] if is_notch.any() else lesser
        corners = np.flatnonzero(np.isin(fans, lesser))
        _, firsts, which = np.unique(fans[corners], return_index=True, return_inverse=True)
        old = self.faces.ravel()[corners[firsts]]
        told = f"mended {counted(len(old), 'bow-tie')}, from {self._raw.vertex(old.min())}, by "
        if is_notch.any():
            kept = ~tri.marked(corners // 3, len(self.faces))
            self._notes.append(f"{told}dropping {counted(np.sum(~kept), 'face')}")
            self.faces, self._sources = self.faces[kept], self._sources[kept]
            return
        self._notes.append(f"{told}giving each side a vertex of its own")
        spokes = self._points[self.faces[corners // 3]] - self._points[old[which], None]
        moves = np.zeros((len(old), 3))
        np.add.at(moves, which, nearest_images(spokes, self._raw.box).mean(axis=1))
        self.faces[corners // 3, corners % 3] = len(self._points) + which
        self._raw.keep_vertices(np.append(np.arange(len(self._points)), old))
        self._points = self._raw.vertices
        # Half-way to the middle of its faces, so that the two cells do not coincide.
        self._points[-len(old) :] += 0.5 * moves / np.bincount(which)[:, None]
