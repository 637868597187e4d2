"""Flips that are driven at a rate, along an axis or by stress."""

import runpy

import numpy as np
import pytest
from support import ROOT, assert_same_state, face_set

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.events import Intercalation

STUDY = runpy.run_path(ROOT / "benchmarks/junctions.py")
aspect, solid = STUDY["aspect"], STUDY["solid"]


def parted(tissue, event, dt):
    """Apply the event once, and give the edges that it flipped."""
    before = set(map(tuple, tissue.surface.edges.tolist()))
    event.apply(tissue, dt)
    return np.array(sorted(before - set(map(tuple, tissue.surface.edges.tolist()))), int)


@pytest.mark.parametrize(
    ("axis", "share"), [(None, 1), ("x", 1 / 3), ("y", 1 / 3), ("z", 0), ((1, 0, 1), 1 / 6)]
)
def test_edges_flip_at_the_rate_times_the_cosine_of_twice_their_angle(axis, share):
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(100, 100))
    edges = parted(tissue, Intercalation(rate=2.0, axis=axis), 0.005)
    expected = 0.01 * 30_000 * share
    assert abs(len(edges) - expected) <= 3 * expected**0.5
    if axis == "x":
        assert not np.diff(tissue.positions[edges, 1]).any()


def test_cells_with_no_rate_and_held_cells_are_not_driven():
    tissue = cs.Tissue(cs.meshes.disc(8), rim="clamped")
    held, x = tissue.held.copy(), tissue.positions[:, 0]
    tissue.surface.cell_data["rate"] = 1.0 * (x > 0)
    edges = parted(tissue, Intercalation(rate="rate"), 0.2)
    assert len(edges) > 5 and (x[edges].max(axis=1) > 0).all() and not held[edges].any()


def test_the_new_edge_takes_the_rest_length_of_the_old():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(10, 10), forces=[cs.forces.Membrane(1.0)])
    assert len(parted(tissue, Intercalation(rate=1.0), 0.02)) > 2
    np.testing.assert_allclose(tissue.surface.rest.lengths, 1.0)


@pytest.mark.parametrize("material", ["springs", "membrane"])
@pytest.mark.parametrize("threshold", [0.25, 0.5])
def test_extension_lasts(material, threshold):
    drive = Intercalation(threshold, rate=0.03, axis="x")
    events = [drive, cs.events.RimExchange()]
    tissue = cs.Tissue(cs.meshes.disc(5), forces=solid(material), events=events)
    area = tissue.surface.face_areas.sum()
    tissue.run(40.0)
    driven, drive.rate = aspect(tissue), 0.0
    tissue.run(200.0)
    assert aspect(tissue) > 0.95 * driven and driven > 1.4
    assert cs.analysis.crossings(tissue.surface) == 0
    if material == "membrane":
        assert tissue.surface.rest.face_areas.sum() == pytest.approx(area)


@pytest.mark.parametrize("material", ["springs", "membrane"])
def test_a_stretched_sheet_yields_and_one_at_rest_does_not(material):
    start = STUDY["shear_stress"](tissue := STUDY["sheared_sheet"](material, 0, side=10))
    tissue.run(150.0)
    assert abs(STUDY["shear_stress"](tissue)) < 0.3 * start
    resting = cs.Tissue(cs.meshes.hexagonal_sheet(8, 8), forces=solid(material))
    assert not len(parted(resting, Intercalation(rate=1.0, stress=1.0), 1.0))


def test_a_dividing_shell_with_a_rest_shape_resumes():
    tissue = cs.Tissue(
        cs.meshes.sphere(80),
        bending=cs.bending.Plate(1.0, from_mesh=True),
        forces=solid("membrane"),
        events=[cs.events.Division(20.0), Intercalation(0.5, rate=0.1, axis="z")],
    )
    log = cs.observers.EventLog()
    tissue.run(2.0, observers=[log])
    tissue.save("half")
    (twin := cs.Tissue.load("half")).run(4.0)
    tissue.run(4.0)
    assert_same_state(tissue, twin)
    np.testing.assert_array_equal(tissue.surface.rest.lengths, twin.surface.rest.lengths)
    assert {"flip", "division"} <= set(log.table["kind"])


def test_it_passes_the_check():
    def in_units(length):
        return Intercalation(0.25 * length, rate=0.05, axis="x")

    assert "other units" in cs.testing.check(in_units(1.0), in_units=in_units)


def test_one_that_was_stored_without_a_drive_can_be_given_one():
    event = Intercalation()
    del event.axis, vars(event)["rate"], vars(event)["stress"]
    tissue = cs.Tissue(cs.meshes.disc(3), forces=solid("springs"), events=[event])
    faces = face_set(tissue.surface.faces)
    tissue.run(1.0)
    assert face_set(tissue.surface.faces) == faces
    event.rate = 0.2
    tissue.run(2.0)
    assert face_set(tissue.surface.faces) != faces


@pytest.mark.parametrize(
    "arguments", [{"rate": -1}, {"axis": "w"}, {"axis": (0, 0, 0)}, {"axis": (1, 0)}, {"stress": 0}]
)
def test_bad_input(arguments):
    with pytest.raises(ParameterError, match=next(iter(arguments))):
        cs.Tissue(cs.meshes.disc(2), events=[Intercalation(**arguments)])
