"""Windows refuses to replace a file that another program has open."""

import os
from pathlib import Path

import pytest

import cellsheet as cs
from cellsheet._support._files import write_text


def test_a_file_that_is_held_is_named_and_kept(monkeypatch):
    def refusing(source, target):
        raise PermissionError(13, "Access is denied")

    Path("table.csv").write_text("old")
    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(cs.errors.FileAccessError, match=r"table\.csv: Access is denied"):
        write_text("table.csv", "new")
    assert [file.read_text() for file in Path().iterdir()] == ["old"]
