"""A measurement is the same of a surface, of its mesh and of its tissue."""

import inspect

import numpy as np
import pytest

import cellsheet as cs

MEASURES = [
    function
    for function in (getattr(cs.analysis, name) for name in cs.analysis.__all__)
    if "surface" in inspect.signature(function).parameters
]


@pytest.mark.parametrize("measure", MEASURES)
def test_a_mesh_or_a_tissue_is_measured_as_its_surface(measure):
    mesh = cs.meshes.hexagonal_sheet(12, 12)
    mesh.vertices[:, 2] = 0.2 * np.sin(4 * np.pi * mesh.vertices[:, 0] / mesh.metadata["box"][0])
    rest = [mesh.vertices] if measure is cs.analysis.neighbour_mean else []
    right = measure(cs.Surface.from_mesh(mesh), *rest)
    for source in (mesh, cs.Tissue(mesh)):
        found = measure(source, *rest)
        if hasattr(right, "equals"):
            assert right.equals(found)
        else:
            np.testing.assert_equal(found, right)
    with pytest.raises(cs.errors.ParameterError, match="read_mesh"):
        measure("cells.csv", *rest)
