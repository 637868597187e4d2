import numpy as np
import pytest

import cellsheet as cs


def rough_dome(spacing=6.0):
    """A measured-looking dome, with some hinges that are sharper than a `ShapeBarrier` allows."""
    mesh, rng = cs.meshes.disc(5), np.random.default_rng(0)
    x, y, _ = rng.normal(mesh.vertices, 0.12).T
    mesh.vertices = spacing * np.column_stack([x, y, rng.normal(-(x**2 + y**2) / 12, 0.2)])
    return mesh


@pytest.mark.parametrize(
    "build",
    [
        lambda mesh: cs.scenarios.growing_mesh(mesh, cycle=np.inf, keep_shape=True),
        lambda mesh: cs.scenarios.growing_mesh(mesh, cycle=np.inf, keep_shape=True, rim="free"),
        lambda mesh: cs.scenarios.layer(mesh, 1.0, 20.0),
    ],
)
def test_a_measured_tissue_stays_as_measured(build):
    tissue = build(mesh := rough_dome())
    assert np.degrees(np.abs(tissue.surface.rest.angles).max()) > 60
    tissue.run(200.0)
    assert np.abs(tissue.positions - mesh.vertices).max() < 0.002 * 6.0


@pytest.mark.parametrize(("axis", "stretch"), [("long", [2**0.5] * 2), ("x", [2, 1])])
def test_a_kept_shape_doubles_in_a_cycle(axis, stretch):
    mesh = cs.meshes.lift(cs.meshes.disc(4), lambda x, y: -(x**2 + y**2) / 100)
    tissue = cs.scenarios.growing_mesh(mesh, axis=axis, keep_shape=True, rim="free", modulus=1.0)
    area = tissue.surface.face_areas.sum()
    tissue.run(100.0)
    assert tissue.surface.rest.face_areas.sum() == pytest.approx(2 * area)
    widths = np.ptp(tissue.positions, axis=0) / np.ptp(mesh.vertices, axis=0)
    assert widths[:2] == pytest.approx(stretch, rel=0.03)
    assert 1.4 * 61 < tissue.n_cells < 2.2 * 61


def test_a_layer_has_the_moduli_of_its_material():
    tissue = cs.scenarios.layer(rough_dome(), young=2.0, thickness=5.0, poisson=0.5)
    assert tissue.terms["membrane"].stiffness == 10.0
    assert tissue.bending.modulus == pytest.approx(2 * 125 / 9)
    assert {"shape_barrier", "self_contact"} <= tissue.terms.keys()


def test_a_layer_grows_alike_in_any_units():
    ends = []
    for length, force, time in ((1.0, 1.0, 1 / 60), (1e-6, 1e-9, 1e-3)):
        material = force / length**2, 5 * length, 6 * length
        rates = {"growth": 0.01 / time, "remodelling": 50 * time}
        tissue = cs.scenarios.layer(rough_dome(6 * length), *material, **rates)
        tissue.run(15 * time)
        ends.append([tissue.n_cells, *np.ptp(tissue.positions, axis=0) / length])
    assert ends[0][0] > 100
    assert ends[0] == pytest.approx(ends[1], rel=0.02)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda mesh: cs.scenarios.layer(mesh, 1.0, 5.0, 6e-6), "same unit"),
        (lambda mesh: cs.scenarios.layer(mesh, 1.0, -5.0), "thickness"),
        (lambda mesh: cs.scenarios.layer(mesh, 1.0, 5.0, growth=mesh.vertices[:, 0]), "an array"),
        (lambda mesh: cs.scenarios.layer(mesh, 1.0, 5.0, keep_shape=np.ones(3)), "true or false"),
        (lambda mesh: cs.scenarios.layer(cs.Tissue(mesh), 1.0, 5.0), "give tissue.surface"),
        (lambda mesh: cs.scenarios.growing_mesh(mesh, "hamann", keep_shape=True), "'plate'"),
        (lambda mesh: cs.scenarios.growing_mesh(mesh, k_z=1.0, keep_shape=True), "Foundation"),
    ],
)
def test_what_cannot_work_is_refused(build, message):
    with pytest.raises(cs.errors.ParameterError, match=message):
        build(rough_dome())


def test_a_run_file_names_every_part(tmp_path):
    cs.io.write_mesh(rough_dome(), tmp_path / "cells.ply")
    (tmp_path / "run.toml").write_text("""
        mesh = "cells.ply"
        bending = {model = "plate", modulus = 9.0, from_mesh = true}
        forces = [{type = "membrane", stiffness = 5.0, fibre = [1, 1, 0], fibre_stiffness = 1.0}]
        events = [{type = "division", size = 45.0}]
        processes = [
            {type = "growth", rate = 0.02, across = -0.01, axis = "x"},
            {type = "remodelling", time = inf, curvature_time = 9.0},
        ]
    """)
    tissue, _ = cs.io.read_run_file(tmp_path / "run.toml")
    area = tissue.surface.face_areas.sum()
    tissue.run(1.0)
    assert tissue.surface.rest.face_areas.sum() == pytest.approx(area * np.exp(0.01))


def test_drag_does_not_buckle_a_thin_layer_that_grows_freely():
    mesh = cs.meshes.lift(cs.meshes.disc(10), lambda x, y: 0.01 * np.exp(-(x**2 + y**2) / 10))
    tissue = cs.scenarios.layer(mesh, 1.0, 0.07, growth=1.0, keep_shape=False, safeguards=False)
    tissue.run(0.04)
    assert np.ptp(tissue.positions[:, 2]) < 0.011


@pytest.mark.parametrize("mesh", [cs.meshes.disc(20), cs.meshes.sphere(1200)])
def test_a_large_layer_keeps_up_with_its_growth(mesh):
    tissue = cs.scenarios.layer(mesh, 1.0, 3.0, growth=1.0, safeguards=False)
    area = tissue.surface.face_areas.sum()
    tissue.run(0.01)
    assert tissue.surface.face_areas.sum() / area == pytest.approx(np.exp(0.02), abs=0.005)


def test_a_large_layer_creeps_at_the_pace_of_its_remodelling():
    mesh = cs.meshes.sphere(2000)
    tissue = cs.scenarios.layer(mesh, 1.0, 3.0, remodelling=1.0, safeguards=False)
    radius = np.linalg.norm(mesh.vertices, axis=1).mean()
    strain, inner = 1e-3, radius - 3.0 / 2
    tissue.forces += [cs.forces.LumenPressure(strain * 2 * 3.0 / (1 - 1 / 3) * radius / inner**2)]
    tissue.run(0.1)
    swelling = np.linalg.norm(tissue.positions, axis=1).mean() / radius - 1
    assert swelling == pytest.approx(1.1 * strain, rel=0.03)


def graded_sheet():
    mesh = cs.meshes.disc(8)
    mesh.vertices = np.random.default_rng(0).normal(mesh.vertices, [0.1, 0.1, 0.0])
    mesh.vertices *= 1 + (mesh.vertices**2).sum(axis=1, keepdims=True) / 200
    return mesh


@pytest.mark.parametrize(
    ("mesh", "cell_size"),
    [(cs.meshes.disc(6, 8.0), 8.0), (cs.meshes.sphere(150), None), (graded_sheet(), None)],
)
def test_cells_of_a_layer_divide_out_of_step_for_three_cycles(mesh, cell_size):
    tissue = cs.scenarios.layer(mesh, 1.0, cell_size or 1.0, cell_size, growth=np.log(2) / 2)
    spacing, recorder = tissue.surface.length_scale, cs.observers.Recorder(0.2)
    tissue.run(3.0, observers=[recorder])
    counts = recorder.table.n_cells.to_numpy()
    expected = counts[:-1] * (2**0.2 - 1)
    assert np.mean((np.diff(counts) - expected) ** 2 / expected) < 2.5  # Counting noise gives 1.
    assert tissue.surface.length_scale == pytest.approx(spacing, rel=0.04)
    assert cs.analysis.triangle_quality(tissue.surface).min() > 0.3


def test_cells_that_are_a_little_too_large_do_not_divide_at_once():
    tissue = cs.scenarios.layer(cs.meshes.sphere(300), 1.0, 1.0, 0.9, growth=np.log(2) / 2)
    tissue.run(0.1)
    assert tissue.n_cells == pytest.approx(300 * 2**0.1, abs=14)  # Three standard deviations.


def test_the_seed_decides_when_the_cells_of_a_layer_divide():
    def grown(seed, then=None):
        tissue = cs.scenarios.layer(cs.meshes.disc(3), 1.0, 1.0, growth=0.2, seed=seed)
        if then is not None:
            tissue.run(0.0)
            tissue.seed = then
        tissue.run(1.0)
        return tissue.surface.parent_ids.tolist()

    assert grown(1) != grown(2) == grown(1, then=2)
