import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import assert_same_state, irregular

import cellsheet as cs
from cellsheet.bending import Plate
from cellsheet.forces import Membrane
from cellsheet.processes import Growth, Remodelling


def sheet(*processes, **options):
    mesh = cs.meshes.jittered_sheet(6, 6, periodic=False)
    return cs.Tissue(mesh, forces=[Membrane(5.0)], processes=processes, **options)


def map_between(start, end):
    return np.linalg.lstsq(start - start.mean(axis=0), end - end.mean(axis=0))[0].T


@pytest.mark.parametrize(("rate", "across"), [(0.02, -0.01), (0.02, None)])
def test_a_free_sheet_takes_the_shape_that_growth_gives(rate, across):
    tissue = sheet(Growth(rate, across, "y"))
    start = tissue.positions.copy()
    tissue.run(10.0)
    tissue.relax()
    stretch = map_between(start, tissue.positions)[:2, :2]
    expected = np.diag(np.exp([20 * (across or 0), 20 * rate]))
    np.testing.assert_allclose(stretch.T @ stretch, expected, atol=1e-6)


def test_the_axis_turns_with_the_tissue_until_its_cell_data_changes():
    mesh = cs.meshes.disc(2)
    mesh.vertex_attributes["axis"] = np.outer(np.resize([1, -1], 19), [1.0, 0, 0])
    growth = Growth(0.1, 0.0, "axis")
    tissue = cs.Tissue(mesh, forces=[Membrane(1.0)], processes=[growth])
    expected = tissue.surface.copy()
    tissue.positions = Rotation.from_rotvec([0, 0, np.pi / 2]).apply(tissue.positions.copy())
    growth.apply(tissue, 1.0)
    expected.rest.grow(np.exp(0.1), 1.0, "x")
    np.testing.assert_allclose(tissue.surface.rest.lengths, expected.rest.lengths)
    tissue.surface.cell_data["axis"] *= 2
    tissue.relax()
    growth.apply(tissue, 1.0)
    expected.rest.grow(np.exp(0.1), 1.0, "y")
    np.testing.assert_allclose(tissue.surface.rest.lengths, expected.rest.lengths, rtol=1e-3)


def test_a_tube_that_grows_along_and_round_itself_stays_at_rest():
    mesh = cs.meshes.cylinder(3.0, 8.0, 8, 24, periodic=False)
    tissue = cs.Tissue(mesh, bending=Plate(from_mesh=True), forces=[Membrane(1.0)])
    tissue.surface.rest.grow(2.0, 1.2, "x")
    tissue.positions *= [2.0, 1.2, 1.2]
    stretched = tissue.energies()
    tissue.bending = cs.bending.Julicher()
    assert sum(stretched.values()) < 1e-3 * tissue.energies()["bending"]


def test_cells_divide_by_size_and_add_no_material():
    events = [cs.events.Division(size=1.2, axis="long"), cs.events.Intercalation(0.5)]
    tissue = sheet(Growth(0.05, 0.02, "x"), events=events)
    area, count = tissue.surface.rest.face_areas.sum(), tissue.n_cells
    tissue.run(20.0)
    assert tissue.surface.rest.face_areas.sum() == pytest.approx(area * np.exp(1.4), rel=1e-9)
    assert tissue.n_cells > 3 * count
    assert tissue.surface.rest.cell_areas[~tissue.surface.on_rim].max() < 1.25
    tissue.relax()
    assert tissue.surface.face_areas.sum() == pytest.approx(area * np.exp(1.4), rel=0.005)


def held_and_strained(mesh, remodelling, measure):
    parts = {"bending": Plate(from_mesh=True), "forces": [Membrane(1.0)], "friction": np.inf}
    tissue = cs.Tissue(mesh, processes=[remodelling], **parts)
    tissue.positions += np.random.default_rng(0).normal(0, 1e-5, (tissue.n_cells, 3))
    before = measure(tissue)
    tissue.run(3.0)
    return before, measure(tissue)


def test_every_component_of_the_stress_decays():
    before, after = held_and_strained(irregular("open"), Remodelling(2.0), cs.Tissue.stress_by_name)
    for name, stress in before.items():
        np.testing.assert_allclose(after[name], np.exp(-1.5) * stress, atol=1e-3 * stress.max())


def test_lengths_and_curvature_have_their_own_times():
    before, after = held_and_strained(
        cs.meshes.disc(3), Remodelling(np.inf, 1.0), cs.Tissue.forces_by_name
    )
    np.testing.assert_array_equal(after["membrane"], before["membrane"])
    force = before["bending"]
    np.testing.assert_allclose(after["bending"], np.exp(-3) * force, atol=1e-3 * force.max())


def living():
    mesh = cs.meshes.sphere(40)
    mesh.vertex_attributes["rate"] = 0.03 * (mesh.vertices[:, 0] > 0)
    return cs.Tissue(
        mesh,
        bending=Plate(0.3, from_mesh=True),
        forces=[Membrane(2.0, fibre="z", fibre_stiffness=1.0)],
        events=[cs.events.Division(size=1.0), cs.events.Intercalation(0.5)],
        processes=[cs.processes.Stress(), Growth("rate", 0.01, "tension_axis"), Remodelling(20.0)],
    )


def test_a_run_does_not_depend_on_saving_copying_or_recorders(tmp_path):
    class Areas(cs.observers.Observer):
        read_only = True

        def observe(self, tissue):
            seen.append(tissue.surface.rest.face_areas.sum())

    def halfway(tissue):
        return tissue.time > 2

    whole, half, seen = living(), living(), []
    whole.run(4.0, observers=[Areas(every=0.01)])
    assert whole.n_cells > 40 and (np.diff(seen) > 0).all()
    half.run(4.0, stop=halfway)
    half.save(tmp_path / "half")
    for twin in (copy.deepcopy(half), cs.Tissue.load(tmp_path / "half")):
        twin.run(4.0)
        assert_same_state(twin, whole)
        np.testing.assert_array_equal(twin.surface.rest.angles, whole.surface.rest.angles)


def test_a_step_that_is_taken_again_grows_once():
    jump = cs.processes.Schedule("membrane.stiffness", lambda time: 5.0 + 50 * (time > 1))
    tissue = sheet(jump, Growth(0.01), rim="pinned")
    area = tissue.surface.rest.face_areas.sum()
    tissue.run(2.0)
    assert tissue.surface.rest.face_areas.sum() == pytest.approx(area * np.exp(0.04), rel=1e-12)


@pytest.mark.parametrize("process", [Growth(0.01, 0.0, (1, 1, 1)), Remodelling(5.0)])
def test_they_pass_the_checks(process):
    cs.testing.check(process)


def test_a_rate_across_needs_an_axis():
    with pytest.raises(cs.errors.ParameterError, match="needs an axis"):
        sheet(Growth(0.1, 0.2))


def test_axes_do_not_pile_up():
    tissue = sheet(growth := Growth(0.1, 0.0, "x"))
    with pytest.raises(cs.errors.ParameterError, match="in cell data"):
        for step in range(40):
            growth.axis = (1.0, step, 0.0)
            growth.apply(tissue, 0.01)


def test_a_disc_that_grows_round_its_circles_becomes_a_saddle():
    disc = cs.meshes.lift(cs.meshes.disc(4), lambda x, y: 0.01 * x * x)
    tissue, radii = (
        cs.scenarios.layer(disc, 1.0, 0.1, keep_shape=False),
        np.hypot(*disc.vertices.T[:2]),
    )
    tissue.surface.rest.grow(1.0, np.sinc(1j * radii / (7 * np.pi)).real, disc.vertices)
    assert tissue.relax(1e-6).converged
    inner = cs.bending.angle_deficit_curvature(tissue.surface)[radii < 2.2]
    assert inner.mean() == pytest.approx(-1 / 7**2, rel=0.15)
