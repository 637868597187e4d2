import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

import cellsheet as cs
from cellsheet.plot._colours import PALETTE
from cellsheet.plot._portrait import Portrait

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


@pytest.fixture
def tissue():
    """Three frames, in run.pvd. All cells are skin, but for the last, in which all are gut."""
    tissue, film = cs.Tissue(cs.meshes.disc(2)), cs.observers.Trajectory("run.pvd", 1.0)
    for time, kind in enumerate(["skin", "skin", "gut"]):
        tissue.surface.cell_data["type"] = kind
        tissue.run(time, observers=[film])
    return tissue


@pytest.mark.parametrize(
    ("fps", "delays"), [(15, [70, 60, 70]), (30, [30, 40, 30]), (50, [20] * 3)]
)
def test_a_gif_keeps_time(tissue, fps, delays):
    cs.plot.animate("run.pvd", "run.gif", fps=fps)
    with Image.open("run.gif") as gif:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(gif)] == delays


@pytest.mark.parametrize("fps", [60, 0, -1, 1e-4, np.nan, "fast"])
def test_a_rate_that_a_gif_cannot_have_is_refused(tissue, fps):
    with pytest.raises(cs.errors.ParameterError, match="fps"):
        cs.plot.animate("run.pvd", "run.gif", fps=fps)


@pytest.mark.parametrize("of_a_run", [False, True])
def test_a_text_keeps_its_colour_throughout(tissue, of_a_run):
    if of_a_run:
        frames = cs.io.read_trajectory("run.pvd")
        Portrait(tissue, True, color="type").film(frames, Path("run.gif"))
    else:
        cs.plot.animate("run.pvd", "run.gif", "type")
    with Image.open("run.gif") as gif:
        pictures = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    for picture, rank in zip(pictures, [1, 1, 0], strict=True):
        assert (np.abs(picture - 255 * PALETTE[rank, :3]).max(axis=2) < 10).mean() > 0.15


@needs_ffmpeg
@pytest.mark.parametrize("folder", ["2026-12-31T12:30", "-a 100%d"])
def test_a_video_in_any_folder(tissue, folder):
    cs.plot.animate("run.pvd", f"{folder}/a.mp4")
    Portrait(tissue, True).film(cs.io.read_trajectory("run.pvd"), Path(folder, "b.mp4"))
    assert [file.read_bytes()[4:8] for file in Path(folder).iterdir()] == [b"ftyp"] * 2


@needs_ffmpeg
def test_a_failure_of_ffmpeg_is_our_error_and_leaves_no_file(tissue):
    with pytest.raises(cs.errors.FileAccessError, match=r"(?s)ffmpeg could not write.*format"):
        cs.plot.animate("run.pvd", "films/a.nonesuch")
    assert not os.listdir("films")
