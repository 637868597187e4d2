"""Scenarios bend as a plate, and a user's mesh keeps its shape."""

import math

import numpy as np
import pytest

import cellsheet as cs
from cellsheet import scenarios
from cellsheet.errors import ParameterError
from cellsheet.scenarios._safeguards import swap_model


def dome():
    return cs.meshes.lift(cs.meshes.disc(4, spacing=6.0), lambda x, y: -(x**2 + y**2) / 80)


def test_all_but_the_papers_sheet_bend_as_a_plate():
    tissues = [
        scenarios.invagination(rings=3),
        scenarios.growing_disc(rings=3),
        scenarios.growing_shell(n_cells=40),
        scenarios.growing_mesh(dome()),
        scenarios.ventral_furrow(n_cells=200),
        scenarios.morphogen(size=(8, 6)),
    ]
    assert {type(tissue.bending) for tissue in tissues} == {cs.bending.Plate}
    paper = scenarios.wrinkling(size=(6, 6))
    assert (paper.bending.name, paper.events[0].imperfection, paper.may_cross) == (
        "hamann",
        0,
        True,
    )


@pytest.mark.parametrize("rim", ["pinned", "free"])
def test_a_mesh_that_does_not_grow_stays_as_it_is(rim):
    tissue = scenarios.growing_mesh(mesh := dome(), cycle=math.inf, rim=rim)
    tissue.run(50.0)
    np.testing.assert_allclose(tissue.positions, mesh.vertices, atol=1e-6)


@pytest.mark.parametrize("given", [{"model": "julicher"}, {"model": "hamann"}, {"k_z": 0.1}])
def test_what_would_flatten_it_must_be_asked_for(given):
    with pytest.raises(ParameterError, match="keep_shape=False"):
        scenarios.growing_mesh(dome(), **given)
    tissue = scenarios.growing_mesh(dome(), cycle=math.inf, keep_shape=False, **given)
    height = cs.analysis.z_range(tissue)
    tissue.run(5.0)
    assert cs.analysis.z_range(tissue) < 0.9 * height


def test_a_flat_mesh_keeps_its_shape_with_any_model_and_on_a_substrate():
    mesh = cs.meshes.jittered_sheet(6, 6)
    tissue = scenarios.growing_mesh(mesh, "hamann", k_z=0.1, cycle=math.inf)
    tissue.run(5.0)
    assert tissue.bending.name == "hamann" and "out_of_plane_constraint" in tissue.terms
    np.testing.assert_allclose(tissue.positions, mesh.vertices, atol=0.01)


def test_a_kept_shape_keeps_its_plate():
    with pytest.raises(ParameterError, match="would flatten"):
        swap_model(scenarios.growing_mesh(dome()), "julicher")


class Measured(cs.bending.Julicher):
    """Offers a rest shape, and is no `Plate`."""

    from_mesh = False


def test_a_users_model_with_a_rest_shape_may_keep_that_of_the_mesh():
    model = Measured()
    tissue = cs.scenarios.growing_mesh(cs.meshes.sphere(30), model, safeguards=False)
    assert tissue.bending.from_mesh and not model.from_mesh
