"""Where growth and remodelling meet other parts."""

import numpy as np
import pytest

import cellsheet as cs
from cellsheet.forces import Membrane
from cellsheet.processes import Growth, Remodelling, Schedule


@pytest.mark.parametrize("earlier", ["fibre", "growth"])
def test_a_new_axis_is_read_as_the_tissue_now_lies(earlier):
    fibre = {"fibre": "x", "fibre_stiffness": 1.0} if earlier == "fibre" else {}
    processes = [Growth(0.0, 0.0, "x")] * (earlier == "growth")
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[Membrane(100.0, **fibre)], processes=processes)
    tissue.positions = tissue.positions @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    before = np.ptp(tissue.positions[:, :2], axis=0)
    tissue.processes = [Growth(0.1, 0.0, "x")]
    tissue.run(1.0)
    strains = np.log(np.ptp(tissue.positions[:, :2], axis=0) / before)
    np.testing.assert_allclose(strains, [0.1, 0], atol=0.003)


def test_a_box_that_starts_stretched_strains_the_membrane():
    box = Schedule("box", [[0, 6.006, 27**0.5]])
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(6, 6), forces=[Membrane(2, 0)], processes=[box])
    assert tissue.box_stress()[0, 0] == pytest.approx(0.002, rel=0.01)


def test_a_fold_that_cannot_be_remembered_is_refused():
    parts = {"bending": cs.bending.Julicher(1.0), "forces": [Membrane(1.0)]}
    tissue = cs.Tissue(cs.meshes.disc(1), processes=[Remodelling(1.0)], **parts)
    with pytest.raises(cs.errors.ParameterError, match="curvature_time=inf"):
        tissue.run(0.01)
    tissue.processes[0].curvature_time = np.inf
    assert tissue.run(0.01).reason == "until"


def test_growing_at_once_along_an_axis_leaves_the_other_alone_as_growth_does():
    rest = cs.Surface.from_mesh(cs.meshes.disc(1)).rest
    before = rest.face_areas
    rest.grow(1.1, axis="x")
    np.testing.assert_allclose(rest.face_areas, 1.1 * before)


def test_a_layer_keeps_up_with_growth_that_comes_later():
    mesh = cs.meshes.disc(2)
    mesh.vertex_attributes["rate"] = np.zeros(19)
    tissue = cs.scenarios.layer(mesh, 1.0, 0.3, growth="rate")
    tissue.surface.cell_data["rate"] = 1.0
    tissue.run(0.05)
    assert tissue.surface.face_areas.sum() / mesh.area == pytest.approx(np.exp(0.1), rel=0.01)
