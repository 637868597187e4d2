"""Writing over a file changes its content, and nothing else about it."""

import os
from pathlib import Path

import pytest

import cellsheet as cs
from cellsheet._support import _files

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links and modes")


def record(kind):
    return lambda tissue, path: tissue.run(0.1, observers=[kind(path)])


WRITERS = {
    "a.cellsheet": lambda tissue, path: tissue.save(path),
    "a.ply": lambda tissue, path: cs.io.write_mesh(tissue.surface, path),
    "a.vtu": lambda tissue, path: cs.io.write_mesh(tissue.surface, path),
    "a.html": lambda tissue, path: cs.plot.view(tissue).save(path),
    "a.csv": record(lambda path: cs.observers.Recorder(1, path=path, overwrite=True)),
    "a.pvd": record(lambda path: cs.observers.Trajectory(path, 1, overwrite=True)),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_and_its_files_permissions_stay(name, mode):
    _files.write_text(real := Path("scratch/real"), "old")
    real.chmod(mode)
    Path(name).symlink_to(real)
    WRITERS[name](cs.Tissue(cs.meshes.disc(1)), name)
    assert Path(name).is_symlink() and real.read_bytes() != b"old"
    assert real.stat().st_mode & 0o777 == mode and os.listdir("scratch") == ["real"]


def test_the_draft_of_a_private_file_is_private():
    Path("a").touch(0o600)
    os.utime("a", (0, 0))
    with _files.atomic("a") as draft:
        draft.write_text("new")
        assert draft.stat().st_mode & 0o077 == 0
    assert Path("a").stat().st_mtime > 0


def test_a_pipe_or_a_read_only_file_is_not_replaced(monkeypatch):
    os.mkfifo("pipe")
    with pytest.raises(cs.errors.FileAccessError, match="not a plain file"):
        _files.write_text("pipe", "new")
    Path("a").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # Root may write to anything.
    with pytest.raises(cs.errors.FileAccessError, match="read-only"):
        _files.write_text("a", "new")
    assert Path("pipe").is_fifo() and Path("a").read_text() == "old"
