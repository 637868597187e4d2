"""Tables as tracking and segmentation programs export them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cellsheet as cs
from cellsheet.errors import FileFormatError, MeshError, ParameterError

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHELL = np.round(cs.meshes.sphere(60, 20).vertices * [1.3, 1, 0.8], 4)
FLAT = np.round(cs.meshes.jittered_sheet(8, 8, 6, periodic=False).vertices * [1, 1, 0], 4)


def rows(layout, points=SHELL, **constants):
    return "".join(
        layout.format(n=n, x=x, y=y, z=z, **constants) + "\n" for n, (x, y, z) in enumerate(points)
    )


def movie(layout, points=SHELL, frames=(1, 2, 5)):
    return "".join(rows(layout, points + np.multiply(t, [0.125, 0, 0]), t=t) for t in frames)


def read(text, **options):
    Path("cells.csv").write_text(text, encoding="utf-8")
    return cs.io.read_mesh("cells.csv", **options)


def repairs(mesh):
    return "; ".join(mesh.metadata["repairs"])


@pytest.mark.parametrize(
    ("header", "layout", "taken"),
    [
        ("index,axis-0,axis-1,axis-2", "{n}.0,{z},{y},{x}", "axis-2,axis-1,axis-0"),
        ("index,axis-0,axis-1,axis-2,axis-3", "{n},0,{z},{y},{x}", "axis-3,axis-2,axis-1"),
        (
            ",area,centroid-0,centroid-1,centroid-2",
            "{n},7,{z},{y},{x}",
            "centroid-2,centroid-1,centroid-0",
        ),
        (
            "Area,Centroid_1,Centroid_2,Centroid_3",
            "7,{x},{y},{z}",
            "Centroid_1,Centroid_2,Centroid_3",
        ),
        (" ,Area,XM,YM,ZM,BX,BY", "{n},7,{x},{y},{z},1,2", "XM,YM,ZM"),
        (" ,XM,YM,X,Y,Z", "{n},1,2,{x},{y},{z}", "X,Y,Z"),
        (
            "ObjectNumber,AreaShape_Center_X,AreaShape_Center_Y,AreaShape_Center_Z,"
            "Location_MaxIntensity_X_DNA,Location_MaxIntensity_Y_DNA",
            "{n},{x},{y},{z},1,2",
            "AreaShape_Center_X,AreaShape_Center_Y,AreaShape_Center_Z",
        ),
        (
            "\nPosition\n ==================== \nPosition X,Position Y,Position Z,Unit,Time,ID,",
            "{x},{y},{z},um,1,{n},",
            "Position X,Position Y,Position Z",
        ),
        ("label,a,b,c", "{n},{x},{y},{z}", "a,b,c"),
        ("", "{n},{x},{y},{z}", "column_2,column_3,column_4"),
        ("", "c{n},1{n}7,{x},{y},{z},0.5", "column_3,column_4,column_5"),
    ],
)
def test_known_headers_give_the_right_axes(header, layout, taken):
    mesh = read(f"{header}\n{rows(layout)}")
    np.testing.assert_array_equal(mesh.vertices, SHELL)
    assert ",".join(mesh.metadata["columns"]) == taken


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("index,axis-0,axis-1", "{n}.0,{y},{x}"),
        ("label,centroid-0,centroid-1", "{n},{y},{x}"),
        ("spot,u,v", "{n},{x},{y}"),
        ("", "{n},{x},{y}"),
        ("", "{x},{y},{n}"),
    ],
)
def test_a_counting_column_is_never_a_coordinate(header, layout):
    mesh = read(f"{header}\n{rows(layout, FLAT)}")
    np.testing.assert_array_equal(mesh.vertices, FLAT)
    assert "as x, y" in repairs(mesh)


def test_columns_can_be_named_and_scaled():
    text = "made by hand\nsize,up,across,along\n" + rows("0.5,{z},{y},{x}")
    for columns in (["along", "across", "up"], (4, 3, 2), "along,3,up"):
        mesh = read(text, columns=columns, scale=(0.5, 0.5, 2))
        np.testing.assert_array_equal(mesh.vertices, SHELL * [0.5, 0.5, 2])
    with pytest.raises(FileFormatError, match="--columns"):
        read(text)
    with pytest.raises(FileFormatError, match="Did you mean 'along'"):
        read(text, columns=["alng", "across"])


def test_the_scale_applies_before_cells_are_joined_and_to_a_stored_box():
    squashed = read("x,y,z\n" + rows("{x},{y},{z}", SHELL / [1, 1, 40]), scale=(1, 1, 40))
    assert squashed.volume == pytest.approx(cs.io.read_mesh(SHELL).volume)
    cs.io.write_mesh(sheet := cs.meshes.hexagonal_sheet(6, 6), "sheet.ply")
    assert cs.io.read_mesh("sheet.ply", scale=2).metadata["box"] == pytest.approx(
        2 * np.array(sheet.metadata["box"])
    )


@pytest.mark.parametrize(
    ("header", "layout", "name", "points"),
    [
        (
            "LABEL,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\nLabel,X,Y,Z,T,Frame\n"
            ",(micron),(micron),(micron),(sec),",
            "ID{n},{x},{y},{z},{t}0.5,{t}",
            "FRAME",
            SHELL,
        ),
        ("ImageNumber,Location_Center_X,Location_Center_Y", "{t},{x},{y}", "ImageNumber", FLAT),
        ("Position X,Position Y,Position Z,Time", "{x},{y},{z},{t}", "Time", SHELL),
        ("x,y,z,time (min)", "{x},{y},{z},{t}.0", r"time \(min\)", SHELL),
        (" ,XM,YM,Slice", "{n},{x},{y},{t}", "Slice", FLAT),
        ("index,axis-0,axis-1,axis-2,axis-3", "{n},{t},{z},{y},{x}", "axis-0", SHELL),
        ("index,axis-0,axis-1,axis-2", "{n},{t},{y},{x}", "axis-0", FLAT),
        ("", "{t},{x},{y}", "column_1", FLAT),
    ],
)
def test_frames_are_named_and_never_merged(header, layout, name, points):
    text = f"{header}\n{movie(layout, points)}"
    with pytest.raises(FileFormatError, match=rf"'{name}' has 3 values \(1, 2, 5\).*--frame 1"):
        read(text)
    np.testing.assert_allclose(read(text, frame=2).vertices, points + np.array([0.25, 0, 0]))
    with pytest.raises(FileFormatError, match="no frame 3"):
        read(text, frame=3)


def test_a_frame_may_need_two_columns_or_one_with_any_name():
    text = "x,y,z,frame,image\n" + movie("{x},{y},{z},{t},a.tif") + movie("{y},{x},{z},{t},b.tif")
    with pytest.raises(FileFormatError, match=r"--frame frame=2,image='a\.tif'"):
        read(text, frame=2)
    assert read(text, frame={"frame": 2, "image": "b.tif"}).vertices[0, 0] == SHELL[0, 1]
    text = "x,y,z,stage\n" + movie("{x},{y},{z},{t}")
    assert len(read(text, frame={"stage": 5}).vertices) == 60
    with pytest.raises(FileFormatError, match="--frame NAME=5"):
        read(text, frame=5)


def test_a_time_that_belongs_to_each_cell_stays_cell_data():
    assert "kept 'time' as cell data" in repairs(read("x,y,z,time\n" + rows("{x},{y},{z},{n}.5")))
    text = "x,y,z,t\n" + rows("{x},{y},{z},1", SHELL[:30]) + rows("{x},{y},{z},2", SHELL[30:])
    assert len(read(text, frame="all").vertices) == 60


def test_a_summary_under_the_table_is_not_cells():
    text = "Label,X,Y,Z,kind\n" + rows("{n},{x},{y},{z},max")
    mesh = read(text + "Mean,0.1,0.2,0.3,\nSD,9,8,7,\nTotal,6,12,18,\n")
    np.testing.assert_array_equal(mesh.vertices, SHELL)
    assert "summary from line 62" in repairs(mesh) and len(read(text).vertices) == 60


def test_text_ids_are_kept():
    mesh = read("cell_id,x,y,z,code\n" + rows("c{n},{x},{y},{z},12345678901234567890{n}"))
    data = cs.Tissue(mesh).surface.cell_data
    assert data["source_cell_id"][7] == "c7" and data["code"][7] == "123456789012345678907"


@pytest.mark.parametrize("gap", ["#DIV/0!", "-", "#VALUE!", "?", "n.d."])
def test_a_spreadsheets_error_leaves_a_column_numeric(gap):
    mesh = read("size,x,y,z\n" + rows("{n}.5,{x},{y},{z}").replace("\n3.5,", f"\n{gap},"))
    assert f"{gap!r} on line 5" in repairs(mesh)
    cs.io.write_mesh(mesh, "out.ply")
    sizes = cs.io.read_mesh("out.ply").vertex_attributes["size"]
    np.testing.assert_array_equal(sizes[2:5], [2.5, np.nan, 4.5])


def test_a_word_among_numbers_is_reported():
    mesh = read("size,x,y,z\n" + rows("{n}.5,{x},{y},{z}").replace("\n3.5,", "\n3.5 um,"))
    assert "kept 'size' as text" in repairs(mesh) and "line 5" in repairs(mesh)


@pytest.mark.parametrize(
    ("points", "stray"), [(FLAT, [3, 2, 25]), (FLAT, [90, 0, 0]), (SHELL, [70, 0, 0])]
)
def test_strays_are_named_or_dropped(points, stray):
    text = "x,y,z,n\n" + rows("{x},{y},{z},{n}", np.insert(points, 9, stray, axis=0))
    with pytest.raises(MeshError, match=r'vertex 9 \(line 11\).*strays="drop"'):
        read(text)
    mesh = read(text, strays="drop")
    np.testing.assert_array_equal(mesh.vertices, points)
    assert mesh.vertex_attributes["n"][9] == 10 and "vertex 9 (line 11)" in repairs(mesh)


def test_a_covered_hole_is_reported():
    ball = np.array(cs.meshes.sphere(300).vertices)
    assert not repairs(cs.io.read_mesh(ball))
    holed = ball[np.linalg.norm(ball - ball[100], axis=1) > 1.5]
    assert "covered 1 hole," in repairs(cs.io.read_mesh(holed))


@pytest.mark.parametrize(
    "options",
    [
        {"scale": (1, 0, 1)},
        {"scale": (1, 1, 1, 1)},
        {"scale": "big"},
        {"columns": ["x"]},
        {"frame": [1, 2]},
        {"strays": "keep"},
        {"cells": "edges"},
        {"cells": 2.5},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        cs.io.read_mesh(SHELL, **options)


@pytest.mark.parametrize(
    "header",
    [
        'ID,Spot frame,Spot position,Spot position,Spot position\n," ",X,Y,Z\n,,(um),(um),(um)',
        "id,frame,Nucleus 1,Nucleus 1,Nucleus 1\n,,x,y,z",
        "id,frame,Position,,\n,,X,Y,Z",
    ],
)
def test_a_header_of_several_rows_keeps_its_frames(header):
    text = f"{header}\n" + movie("{n},{t},{x},{y},{z}")
    with pytest.raises(FileFormatError, match="frame' has 3 values"):
        read(text)
    np.testing.assert_allclose(read(text, frame=2).vertices, SHELL + np.array([0.25, 0, 0]))


@pytest.mark.parametrize(
    "header",
    [
        "n x y zpos",
        "n xpos ypos zpos",
        "n X (um) Y (um) Z (um)",
        "# n x [µm] y [µm] z [µm]",
        "n Position X Position Y Position Z",
        "n X position (um) Y position (um) Z position (um)",
    ],
)
def test_headings_between_spaces(header):
    Path("cells.dat").write_text(f"{header}\n" + rows("{n} {x} {y} {z}"), encoding="utf-8")
    mesh = cs.io.read_mesh("cells.dat")
    np.testing.assert_array_equal(mesh.vertices, SHELL)
    assert list(mesh.vertex_attributes) == ["n"]


@pytest.mark.parametrize(
    ("gap", "marks"),
    [("\t", ",."), ('","', ",."), (" ", ",."), (";", ".,"), (";", " ,"), (";", "'.")],
)
@pytest.mark.parametrize("digits", [2, 3])
def test_thousands(gap, marks, digits):
    points = np.round(SHELL * 40 + [1200, 0, 1000], digits)
    table = [["x", "y", "z", "size"]] + [
        [f"{value:,.{digits}f}".translate(str.maketrans(",.", marks)) for value in (*point, 1500.5)]
        for point in points
    ]
    quote = '"' * ('"' in gap)
    mesh = read("".join(f"{quote}{gap.join(row)}{quote}\n" for row in table))
    np.testing.assert_array_equal(mesh.vertices, points)
    assert (mesh.vertex_attributes["size"] == 1500.5).all()


def test_labels_that_look_like_numbers_stay_text():
    text = "x,y,z,code,well,rate\n" + rows("{x},{y},{z},{n:03},{n}E3,{n}e-3")
    data = read(text).vertex_attributes
    assert (data["code"][7], data["well"][1], data["rate"][2]) == ("007", "1E3", 0.002)


def test_a_dataframe_or_a_workbook():
    table = pd.DataFrame(SHELL, columns=["X", "Y", "Z"]).assign(
        code=[f"{n:03}" for n in range(60)], size=[np.nan, *np.arange(59) / 2], frame=4
    )
    table.rename_axis("n").to_excel("cells.xlsx", startrow=2, startcol=1)
    for source in (table.rename_axis("n"), "cells.xlsx"):
        mesh = cs.io.read_mesh(source, frame=4)
        np.testing.assert_array_equal(mesh.vertices, SHELL)
        np.testing.assert_array_equal(mesh.vertex_attributes["size"], table["size"])
        assert mesh.vertex_attributes["code"][7] == "007" and mesh.vertex_attributes["n"][7] == 7
    np.testing.assert_array_equal(cs.io.read_mesh(pd.DataFrame(SHELL)).vertices, SHELL)
    table.loc[9, "Y"] = np.nan
    with pytest.raises(FileFormatError, match="row 9: Y should be a number"):
        cs.io.read_mesh(table)


@pytest.mark.parametrize(("gap", "marks"), [(";", ".,"), ("\t", ",."), (";", "\u00a0,")])
def test_whole_thousands_follow_the_marks_of_the_other_columns(gap, marks):
    text = "x|y|z|count\n" + rows("{x}|{y}|{z}|1,2{n:02}")
    mesh = read(text.translate(str.maketrans("|,.", gap + marks)))
    np.testing.assert_array_equal(mesh.vertex_attributes["count"], np.arange(1200, 1260))


def test_a_stray_byte_is_reported_and_moves_no_cell():
    clean = read(text := "x,y,z,kind\n" + rows("{x},{y},{z},crête"))
    Path("cells.csv").write_bytes(text.encode("utf-8-sig") + b"# \x81\n")
    mesh = cs.io.read_mesh("cells.csv")
    assert mesh.metadata["columns"] == ["x", "y", "z"] and "not UTF-8" in repairs(mesh)
    np.testing.assert_array_equal(mesh.vertices, clean.vertices)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("word", ["Å", "É®€", "µm²"])
def test_signs_that_are_rare_in_prose_do_not_mislead(word, encoding):
    text = "# coding: latin-1\nx,y,z,kind\n" + rows("{x},{y},{z}," + word)
    Path("cells.csv").write_bytes(text.encode(encoding))
    mesh = cs.io.read_mesh("cells.csv")
    assert set(mesh.vertex_attributes["kind"]) == {word}
    assert ("not UTF-8" in repairs(mesh)) == (encoding == "cp1252")
