"""The `>>>` examples in docstrings. They take `cs` and `np` as imported, as the API pages say."""

import doctest
import importlib

import numpy as np
import pytest
from support import ROOT

import cellsheet as cs

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("cellsheet/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples_print_what_they_show(name):
    failed, attempted = doctest.testmod(
        importlib.import_module(name),
        globs={"cs": cs, "np": np},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert attempted > 0
    assert not failed
