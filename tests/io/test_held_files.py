"""Windows refuses to replace a file that another program has open."""

import os
import time
from pathlib import Path

import pytest

import cellsheet as cs
from cellsheet._support._files import write_text


def hold(monkeypatch, seconds):
    waited, replace = [], os.replace

    def refusing(source, target):
        if sum(waited) < seconds:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    Path("table.csv").write_text("old")
    monkeypatch.setattr(time, "sleep", waited.append)
    monkeypatch.setattr(os, "replace", refusing)


def test_a_write_waits_for_a_file_that_is_held_for_a_moment(monkeypatch):
    hold(monkeypatch, 2.0)
    write_text("table.csv", "new")
    assert [file.read_text() for file in Path().iterdir()] == ["new"]


def test_a_file_that_stays_held_is_named_and_kept(monkeypatch):
    hold(monkeypatch, 60.0)
    with pytest.raises(cs.errors.FileAccessError, match=r"table\.csv: Access is denied"):
        write_text("table.csv", "new")
    assert [file.read_text() for file in Path().iterdir()] == ["old"]
