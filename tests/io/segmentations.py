"""Small segmentations whose cells and contacts are known."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import cellsheet as cs


def mosaic(side=8, width=12, seed=0):
    """An image filled by side² cells, with labels from 1."""
    rows, columns = np.divmod(np.arange(side * side), side)
    seeds = np.column_stack([rows + 0.5, columns + 0.25 + 0.5 * (rows % 2)]) * width
    seeds += np.random.default_rng(seed).normal(0, 0.08 * width, seeds.shape)
    pixels = np.moveaxis(np.indices((side * width, side * width)), 0, -1)
    return (KDTree(seeds).query(pixels)[1] + 1).astype(np.uint16)


def lines_of(labels, width=1):
    return ndimage.maximum_filter(labels, width + 1) != ndimage.minimum_filter(labels, width + 1)


def dome(labels):
    """The same cells as a curved layer in a stack."""
    floor = (6 * np.sin(np.linspace(0, np.pi, labels.shape[1]))).astype(int)
    z = np.arange(12)[:, None, None]
    return (labels * ((z >= floor) & (z < floor + 6))).astype(labels.dtype)


def touching(image):
    pairs = [(image[1:], image[:-1]), (image[:, 1:], image[:, :-1])]
    found = np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])
    found = np.sort(found[found.all(axis=1) & (found[:, 0] != found[:, 1])])
    return set(map(tuple, found.tolist()))


def joined(mesh, labels=None):
    labels = mesh.vertex_attributes["label"] if labels is None else labels
    return set(map(tuple, np.sort(labels[mesh.edges]).tolist()))


def repairs(mesh):
    return "; ".join(mesh.metadata["repairs"])


def ply(points, faces=(), vertex_data=None, face_data=None, edges=()):
    """The text of a PLY file with whole-number properties."""
    vertex_data, face_data = vertex_data or {}, face_data or {}
    text = f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n"
    text += "".join(f"property float {name}\n" for name in "xyz")
    text += "".join(f"property int {name}\n" for name in vertex_data)
    rows = [[*point, *rest] for point, *rest in zip(points, *vertex_data.values(), strict=True)]
    if len(faces):
        text += f"element face {len(faces)}\nproperty list uchar int vertex_index\n"
        text += "".join(f"property int {name}\n" for name in face_data)
        rows += [[len(f), *f, *rest] for f, *rest in zip(faces, *face_data.values(), strict=True)]
    if len(edges):
        text += f"element edge {len(edges)}\nproperty uint source\nproperty uint target\n"
        rows += list(edges)
    return text + "end_header\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)


def labelled_shell(cells=30):
    """A fine sphere, the label of each face, and the coarse mesh that those labels have."""
    fine, coarse = cs.meshes.sphere(900, 10.0), cs.meshes.sphere(cells, 10.0)
    return fine, KDTree(coarse.vertices).query(fine.triangles_center)[1] + 1, coarse
