"""Fine surfaces with a label on each face, and graphs of cells."""

from pathlib import Path

import numpy as np
import pytest
import pyvista
from scipy.spatial import KDTree
from segmentations import joined, labelled_shell, ply, repairs

import cellsheet as cs

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
FINE, LABELS, COARSE = labelled_shell()


def read(text, **options):
    Path("a.ply").write_text(text)
    return cs.io.read_mesh("a.ply", **options)


def surface(labels, name="label"):
    return ply(FINE.vertices, FINE.faces, face_data={name: labels})


def walls(labels):
    return {(a, b) for a, b in np.sort(labels[FINE.face_adjacency]).tolist() if a != b}


@pytest.mark.parametrize("first", [1, 0, -40])
def test_each_label_is_a_cell_with_its_contacts(first):
    mesh = read(surface(labels := LABELS - 1 + first), cells="label")
    assert joined(mesh) >= walls(labels) and mesh.is_watertight and mesh.volume > 0
    np.testing.assert_allclose(mesh.vertices, COARSE.vertices, atol=1)
    assert mesh.vertex_attributes["area"].sum() == pytest.approx(FINE.area)


def test_labels_on_vertices_with_borders_between_them():
    distances, nearest = KDTree(COARSE.vertices).query(FINE.vertices, 2)
    labels = np.where(np.diff(distances)[:, 0] < 0.6, -1, nearest[:, 0] + 1)
    mesh = read(ply(FINE.vertices, FINE.faces, {"label": labels}), cells="label")
    assert len(mesh.vertices) == 30 and mesh.is_watertight
    assert len(joined(mesh) & joined(COARSE, np.arange(1, 31))) > 0.9 * len(COARSE.edges_unique)


def test_unlabelled_faces_are_no_cell_and_a_label_used_twice_is_two():
    mesh = read(surface(LABELS * (COARSE.vertices[LABELS - 1, 2] > -3)), cells="label")
    assert len(mesh.vertices) == np.sum(COARSE.vertices[:, 2] > -3) and "label 0" in repairs(mesh)
    assert cs.analysis.topology(cs.Surface.from_mesh(mesh)) == (1, 1, 0)
    mesh = read(surface(np.where(LABELS == 30, 1, LABELS)), cells="label")
    assert len(mesh.vertices) == 30 and "split 1 label" in repairs(mesh)


def test_measurements_are_averaged_over_each_cell():
    data = pyvista.wrap(FINE)
    data.cell_data.update({"CellId": LABELS, "clone": LABELS // 4})
    data.point_data["height"] = FINE.vertices[:, 2]
    data.save("a.vtp")
    assert "--cells CellId" in repairs(cs.io.read_mesh("a.vtp"))
    mesh = cs.io.read_mesh("a.vtp", cells="CellId")
    np.testing.assert_allclose(mesh.vertex_attributes["height"], mesh.vertices[:, 2], atol=1e-5)
    np.testing.assert_array_equal(mesh.vertex_attributes["clone"], np.arange(1, 31) // 4)


def test_only_a_mesh_that_looks_labelled_gets_the_warning():
    with pytest.warns(cs.CellsheetWarning, match='30 values.*cells="label"'):
        read(surface(LABELS))
    assert not repairs(read(surface(LABELS), cells="vertices"))
    assert not repairs(read(ply(COARSE.vertices, COARSE.faces, {"label": range(30)})))
    clones = cs.Surface.from_mesh(FINE)
    clones.cell_data["label"] = np.arange(900) // 30
    cs.io.write_mesh(clones, "own.ply")
    assert not repairs(cs.io.read_mesh("own.ply"))
    with pytest.raises(cs.errors.ParameterError, match="Did you mean 'label'"):
        read(surface(LABELS), cells="labels")


@pytest.mark.parametrize("ends", ["rows", "labels", "shuffled rows", "shuffled labels", "vtk"])
def test_a_graph_keeps_contacts_that_positions_would_not_give(ends):
    sheet = cs.meshes.jittered_sheet(8, 8, periodic=False)
    points, edges = sheet.vertices * [2.2, 1, 1], sheet.edges
    labels = np.random.default_rng(0).permutation(64) if "shuffled" in ends else np.arange(64) * 3
    right = joined(sheet, labels)
    assert len(joined(cs.io.read_mesh(points), labels) & right) < 0.95 * len(right)
    if ends == "vtk":
        lines = np.insert(edges, 0, 2, axis=1)
        pyvista.PolyData(points, lines=lines).save("a.vtp")
        mesh = cs.io.read_mesh("a.vtp")
    else:
        mesh = read(
            ply(points, (), {"label": labels}, edges=labels[edges] if "labels" in ends else edges)
        )
    assert len(joined(mesh, labels) & right) > 0.99 * len(right)


def test_an_edge_to_nowhere_is_named():
    with pytest.raises(cs.errors.FileFormatError, match="edge 1 ends at 77"):
        read(ply(COARSE.vertices, edges=[(0, 1), (2, 77)]))
