import warnings

import numpy as np
import pytest

import cellsheet as cs
from cellsheet.errors import CellsheetWarning


def curling():
    mesh, springs = cs.meshes.hexagonal_sheet(14, 8, periodic=False), cs.forces.EdgeElasticity(20.0)
    return cs.Tissue(mesh, bending=cs.bending.Julicher(0.1, 0.35), forces=[springs])


def test_relax_warns_once_and_points_at_its_caller():
    tissue = curling()
    with pytest.warns(CellsheetWarning, match="passes through itself") as caught:
        tissue.relax(1e-4)
        tissue.relax(1e-6)
    assert [warning.filename for warning in caught] == [__file__]


def test_many_short_runs_seldom_search_and_warn_once_for_each_crossing(monkeypatch):
    searches, search = [], cs.analysis.crossings
    monkeypatch.setattr(cs.analysis, "crossings", lambda s: searches.append(1) or search(s))
    tissue = curling()
    tissue.may_cross = True
    flat = tissue.positions.copy()
    x, y, _ = flat.T
    looped = np.column_stack([0.4 * x - 1.6 * np.sin(0.6 * x), y, 1.6 * np.cos(0.6 * x)])
    for positions, expected in [(flat, 0), (looped, 1), (flat, 0), (looped, 1)]:
        tissue.positions = positions
        with warnings.catch_warnings(record=True, action="always") as caught:
            for _ in range(100):
                tissue.run(tissue.time + 1e-3)
        assert len(caught) == expected
    assert len(searches) < 12
