"""The format, width and unit of what `cellsheet run` draws."""

import re
from pathlib import Path

import pytest
from PIL import Image
from support import cli

import cellsheet as cs
from cellsheet._runs import _run_folder
from cellsheet.plot import _portrait

RUN = """
until = 0.5
[scenario]
name = "invagination"
rings = 4
[output]
folder = "pit"
every = 0.5
"""


def width_in_mm(file):
    return float(re.search(r'width="([\d.]+)pt"', Path(file).read_text("utf-8"))[1]) / 72 * 25.4


def test_a_run_file_chooses_and_a_resumed_run_remembers_or_is_told():
    Path("pit.toml").write_text(RUN + 'picture = "svg"\npicture_width = 85\nunit = "µm"', "utf-8")
    assert cli("run", "pit.toml", "-q") == 0
    assert width_in_mm("pit/sheet.svg") == pytest.approx(85) and not Path("pit/sheet.png").exists()

    assert cli("run", "--resume", "pit", "--picture-width", "170", "-q") == 0
    assert width_in_mm("pit/sheet.svg") == pytest.approx(170)
    text = Path("pit/sheet.svg").read_text("utf-8")
    assert "height (µm)" in text and re.search(r"<!-- \d µm -->", text)

    Path("pit.toml").write_text(RUN + 'picture = "png"\npicture_width = 85\nunit = "µm"', "utf-8")
    assert cli("run", "pit.toml", "--resume", "-q") == 0
    with Image.open("pit/sheet.png") as image:
        assert image.width == pytest.approx(170 / 25.4 * 300, abs=1)


def test_a_pdf_has_the_fonts_that_journals_take():
    assert cli("run", "--size", "6", "--until", "0", "--picture", "pdf", "-o", "a", "-q") == 0
    content = Path("a/sheet.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"/FontFile2" in content and b"/Type3" not in content


def test_a_picture_of_the_users_is_kept_and_the_last_runs_is_not(monkeypatch):
    monkeypatch.setattr(_run_folder, "_draw", lambda tissue, settings, path: path.touch())
    words = ["run", "--size", "6", "--until", "0", "-o", "a", "-q", "--picture"]
    Path("a").mkdir()
    Path("a/sheet.svg").write_text("mine")
    assert cli(*words, "svg") == 1
    assert cli(*words, "pdf") == cli(*words, "png", "--overwrite") == 0
    assert {file.name for file in Path("a").glob("sheet.*")} == {"sheet.svg", "sheet.png"}
    assert Path("a/sheet.svg").read_text() == "mine"


def test_a_shells_movie_names_its_unit_and_what_its_scale_leaves_out(monkeypatch):
    keys, paint = [], _portrait.paint

    def noting(ax, *arguments, **options):
        paint(ax, *arguments, **options)
        keys.append(ax.figure.axes[-1].get_ylabel())

    monkeypatch.setattr(_portrait, "paint", noting)
    monkeypatch.setattr(_run_folder, "_draw", lambda tissue, settings, path: path.touch())
    shell = ["growing_shell", "--set", "n_cells=100", "--until", "0"]
    assert cli("run", *shell, "--movie", "--unit", "µm", "-q") == 0
    assert keys == ["mean curvature (1/µm)\n4% beyond the scale"]


def test_no_label_runs_off_a_narrow_page():
    cs.Tissue(cs.meshes.sphere(100, 50.0).apply_scale([1.2, 1, 1])).save("cyst.cellsheet")
    words = ["--resume", "cyst.cellsheet", "--until", "0", "--unit", "µm", "--picture-width", "85"]
    assert cli("run", *words, "-o", "a", "-q") == 0
    with Image.open("a/sheet.png") as image:
        assert image.convert("L").crop((0, 0, 6, image.height)).getextrema() == (255, 255)


def test_a_signal_colours_the_picture_and_the_movie():
    words = ["run", "morphogen", "--size", "8", "--until", "0", "-o", "a", "-q", "--movie"]
    assert cli(*words, "--color", "signal", "--picture", "svg") == 0
    assert "<!-- signal -->" in Path("a/sheet.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("color", "message"), [("aera", "unknown color 'aera'"), ("pressure", "process Stress")]
)
def test_a_field_that_cannot_be_drawn_is_refused_before_the_run(color, message, capsys):
    assert cli("run", "--size", "6", "--movie", "--color", color, "-o", "a") == 1
    assert message in capsys.readouterr().err and not Path("a").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('picture = "jpeg"', "unknown kind of picture"),
        ("picture_width = 3.5", "in millimetres"),
        ("picture_width = nan", "picture_width must be finite"),
        ('picture_width = "wide"', "picture_width must be a number"),
        ("unit = 1e-6", "unit must be text"),
        ("color = 1", "color must be text"),
    ],
)
def test_a_bad_value_is_refused_before_the_run(line, message, capsys):
    Path("pit.toml").write_text(RUN + line)
    assert cli("run", "pit.toml") == 1
    assert message in capsys.readouterr().err and not Path("pit").exists()
