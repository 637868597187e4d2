from pathlib import Path

import numpy as np
import pytest
from support import face_set

import cellsheet as cs

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHELL = cs.meshes.sphere(60)
ROWS = "".join(
    f"{x:.6f},{y:.6f},{z:.6f},{n / 4},cell {n}\n" for n, (x, y, z) in enumerate(SHELL.vertices)
)
CLEAN = "x,y,z,size,name\n" + ROWS


def read(content, **options):
    Path("cells.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return cs.io.read_mesh("cells.csv", **options)


def from_points(points, **options):
    return cs.Surface.from_mesh(
        read("\n".join(",".join(map(str, point)) for point in points), **options)
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Nuclei of embryo 3, day 2\n\n" + CLEAN.replace("\n", "\n\n") + "# end\n",
        ("Position X [µm],Position Y [µm],Position Z [µm],size,name\n" + ROWS).encode("cp1252"),
        "# centroid_x, centroid_y, centroid_z, size, name\n" + ROWS.replace(",", ", "),
        "".join(
            ",".join(f'"{cell}"' for cell in line.split(",")[::-1]) + "\n"
            for line in CLEAN.splitlines()
        ),
        CLEAN.replace("\n", ",,\n"),
    ],
    ids=range(9),
)
def test_ordinary_tables_give_the_clean_result(content):
    mesh = read(content)
    np.testing.assert_allclose(mesh.vertices, SHELL.vertices, atol=1e-6)
    assert face_set(mesh.faces) == face_set(SHELL.faces)
    assert set(mesh.vertex_attributes) == {"size", "name"}
    assert (
        mesh.vertex_attributes["size"][5] == 1.25 and mesh.vertex_attributes["name"][5] == "cell 5"
    )


def test_a_table_with_no_header():
    mesh = read(ROWS)
    np.testing.assert_allclose(mesh.vertices, SHELL.vertices, atol=1e-6)
    assert list(mesh.vertex_attributes) == ["column_4", "column_5"]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
def test_an_elongated_noisy_shell(scale):
    points = cs.meshes.sphere(500).vertices * [2.5, 1, 0.8] + np.random.default_rng(0).normal(
        0, 0.08, (500, 3)
    )
    surface = from_points((points + 40) * scale)
    assert cs.analysis.topology(surface) == (1, 0, 0)
    assert surface.volume / scale**3 == pytest.approx(2 * cs.meshes.sphere(500).volume, rel=0.02)


@pytest.mark.parametrize(
    "height", [lambda x, y: 0 * x, lambda x, y: np.sin(x / 2), lambda x, y: -(x * x + y * y) / 20]
)
def test_a_sheet_gets_no_slivers_along_its_rim(height):
    surface = from_points(
        cs.meshes.lift(cs.meshes.jittered_sheet(15, 14, periodic=False), height).vertices
    )
    assert cs.analysis.topology(surface) == (1, 1, 0)
    assert (
        cs.analysis.triangle_quality(surface).min() > 0.4 and (surface.cell_normals[:, 2] > 0).all()
    )


def test_a_square_grid_in_two_columns_and_a_periodic_sheet():
    grid = [(i, j) for i in range(6) for j in range(5)]
    assert from_points(grid).face_areas.sum() == pytest.approx(20)
    assert from_points(grid, box=(6, 5)).face_areas.sum() == pytest.approx(30)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.random.default_rng(0).normal(size=(300, 3)), "cannot be triangulated soundly"),
        (
            np.vstack([SHELL.vertices, SHELL.vertices[::-1] * [0.6, 0.6, -0.6]]),
            "cannot be triangulated soundly",
        ),
        (np.outer(range(9), [1, 2, 3]), "lie in a line"),
        (
            np.vstack([SHELL.vertices, SHELL.vertices[2]]),
            r"vertex 2 \(line 3\) and vertex 60 \(line 61\) are the same",
        ),
    ],
)
def test_unsound_clouds_are_refused(points, message):
    with pytest.raises(cs.errors.MeshError, match=message):
        from_points(points)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,,2,3,late\n", "line 62: y should be a number"),
        (CLEAN + "#VALUE!,1,2,3,late\n", "line 62: x should be a number"),
        (CLEAN + "1,2", "cut short: line 62"),
        (CLEAN + "1,2,3,4,a,b\n", "line 62 has 6 columns"),
        ("a,b,c,d,e\n" + ROWS, "name the coordinate columns"),
        ("x,y,z,pos_x,name\n" + ROWS, "could be x"),
        ("x,y,z\n", "no rows"),
    ],
    ids=range(7),
)
def test_bad_tables_name_the_line(content, message):
    with pytest.raises(cs.errors.FileFormatError, match=message):
        read(content)
