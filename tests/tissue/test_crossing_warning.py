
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
