"""Observers lose no row, frame or saved state: not to another run, a branch or a held file."""

import copy
import os
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support import snapshot

import cellsheet as cs
from cellsheet._support import _files
from cellsheet.observers import Checkpoint, EventLog, Recorder, Trajectory


def sheet(seed=0, until=0.0):
    tissue = cs.scenarios.wrinkling(size=(6, 6), cycle=4.0, seed=seed)
    tissue.run(until)
    return tissue


def recorders(folder="a"):
    return [
        Recorder(0.25, path=f"{folder}/run.csv"),
        EventLog(f"{folder}/events.csv"),
        Trajectory(f"{folder}/run.pvd", 0.25),
    ]


def test_a_checkpoint_refuses_a_file_that_is_not_of_its_run():
    sheet().run(1.0, observers=[used := Checkpoint("observed", 0.5)])
    sheet(until=1.0).save("saved")
    sheet(seed=2).save("prepared")
    Path("notes").write_text("mine")
    before = snapshot(".")
    for watcher in (used, *(Checkpoint(name, 0.5) for name in before)):
        with pytest.raises(cs.errors.ParameterError, match="overwrite=True"):
            sheet().run(0.1, observers=[watcher])
    for name in before:
        for other in (sheet(1, 1.0), sheet(0, 1.5)):
            with pytest.raises(cs.errors.ParameterError, match="overwrite=True"):
                other.run(2.0, observers=[Checkpoint(name, 0.5)])
    assert snapshot(".") == before
    for name in before:
        sheet().run(0.1, observers=[Checkpoint(name, 0.5, overwrite=True)])
        assert cs.Tissue.load(name).time == 0.1
    assert snapshot(".").keys() == before.keys()


def test_a_checkpoint_goes_on_with_its_own_file():
    sheet(until=0.25).save("first")
    tissue = cs.Tissue.load("first")
    tissue.run(0.5, observers=[Checkpoint("first", 0.1)])
    tissue.run(0.75)
    tissue.run(1.0, observers=[Checkpoint("first", 0.1)])
    Path("first").rename("moved")
    tissue = copy.deepcopy(cs.Tissue.load("moved"))
    tissue.positions[:, 2] += 0.01
    tissue.run(1.25, observers=[Checkpoint("moved", 0.1)])
    assert os.listdir() == ["moved"] and cs.Tissue.load("moved").time == 1.25


def test_each_branch_is_kept_whole():
    def watch():
        return [*recorders(), Checkpoint("a/state", 0.5)]

    (tissue := sheet()).run(0.5, observers=watch())
    tissue.save("base")
    branches = []
    for cell, until in enumerate([2.0, 1.5, 1.0]):
        tissue = cs.Tissue.load("base")
        tissue.positions[cell, 2] += 0.1
        tissue.run(until, observers=watch())
        branches.append({key: kept for key, kept in snapshot("a").items() if "branch" not in key})
    assert [snapshot(f"a/branch_from_0.5{end}") for end in ("", "-2")] == branches[:2]
    assert cs.io.read_trajectory("a/run.pvd").times.tolist() == [0, 0.25, 0.5, 0.75, 1]


def test_frames_whose_index_is_gone_are_kept():
    sheet().run(0.5, observers=[Trajectory("run.pvd", 0.25)])
    frames = snapshot("run_frames")
    Path("run.pvd").unlink()
    sheet(1).run(0.25, observers=[Trajectory("run.pvd", 0.25)])
    assert snapshot("previous/run_frames") == frames and len(snapshot("run_frames")) == 2


@pytest.mark.parametrize("text", ["time,size\n5,3", "time,size\n0,3\n"])
def test_a_users_short_table_is_not_taken_for_the_start_of_a_run(text):
    Path("mine.csv").write_text(text)
    with suppress(cs.errors.ParameterError):
        sheet().run(0.1, observers=[Recorder(0.1, path="mine.csv")])
    assert text.encode() in snapshot(".").values()


def hold(monkeypatch, name, is_held):
    """Refuse to open or replace a file, as Windows does while a spreadsheet has it open."""

    def guarded(action, place):
        def call(*arguments, **options):
            if Path(arguments[place]).name == name and is_held():
                raise PermissionError(13, "Permission denied")
            return action(*arguments, **options)

        return call

    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    monkeypatch.setattr(Path, "open", guarded(Path.open, 0))
    monkeypatch.setattr(os, "replace", guarded(os.replace, 1))


@pytest.mark.parametrize("name", ["run.csv", "events.csv", "run.pvd"])
def test_what_cannot_be_written_now_is_written_later(name, monkeypatch):
    sheet().run(2.0, observers=recorders("free"))
    tissue = sheet()
    hold(monkeypatch, name, lambda: 0.3 < tissue.time < 1.4)
    tissue.run(2.0, observers=recorders())
    assert snapshot("a") == snapshot("free")


@pytest.mark.parametrize("name", ["run.csv", "events.csv", "run.pvd"])
def test_nor_is_it_lost_if_the_file_is_held_to_the_end(name, monkeypatch):
    unhindered, tissue = sheet(), sheet()
    for until in (1.0, 1.5):
        unhindered.run(until, observers=recorders("b"))
    with monkeypatch.context() as patch:
        hold(patch, name, lambda: tissue.time > 0.3)
        with pytest.raises(cs.errors.FileAccessError, match=r"is in \w+\.unwritten\."):
            tissue.run(1.0, observers=[*recorders(), Checkpoint("state", 9)])
    cs.Tissue.load("state").run(1.5, observers=recorders())
    assert snapshot("a") == snapshot("b")


def test_the_index_is_whole_after_each_frame_and_is_not_written_anew(monkeypatch):
    written, atomic = [], _files.atomic
    monkeypatch.setattr(_files, "atomic", lambda path: written.append(path.name) or atomic(path))

    class Reader(cs.observers.Observer):
        read_only = True

        def observe(self, tissue):
            assert cs.io.read_trajectory("µ & <a>.pvd").times[-1] >= tissue.time

    watching = [Trajectory("µ & <a>.pvd", 0.05), Reader(0.05)]
    cs.Tissue(cs.meshes.disc(1)).run(1.0, observers=watching)
    assert written.count("µ & <a>.pvd") == 1 and len(written) == 22


def test_an_index_with_its_checksums_in_one_attribute_goes_on():
    (tissue := sheet()).run(0.5, observers=[Trajectory("run.pvd", 0.25)])
    parts = [line.partition(" <!-- crc32 ") for line in Path("run.pvd").read_text().splitlines()]
    sums = " ".join(rest.split()[0] for _, _, rest in parts if rest)
    text = "\n".join(line for line, _, _ in parts)
    Path("run.pvd").write_text(text.replace("<VTKFile", f'<VTKFile cellsheet_checksums="{sums}"'))
    tissue.run(1.0, observers=[Trajectory("run.pvd", 0.25)])
    assert len(cs.io.read_trajectory("run.pvd")) == 5
