"""Cells that stick to a wall, or drag along it."""

import math

import numpy as np
import pytest
import trimesh
from support import assert_same_state

import cellsheet as cs
from cellsheet.forces import Anchoring
from cellsheet.integrators import Chebyshev, QuasiStatic

both_ways = pytest.mark.parametrize("integrator", [Chebyshev, QuasiStatic])


class Traction(cs.Force):
    """A load on each area."""

    is_isotropic = is_gradient = False

    def __init__(self, load):
        self.load = load

    def force(self, surface):
        return np.outer(surface.barycentric_areas, self.load)


class Floor(cs.forces.Wall):
    def distance(self, points):
        return -points[:, 2] - 0.5


def floor(height=-0.5):
    return cs.forces.PlaneWall(1.0, 0.5, (0, 0, height))


def slab():
    box = trimesh.creation.box((60, 60, 2))
    box.apply_translation((0, 0, -1.5))
    return cs.forces.MeshWall(1.0, 0.5, box, keep="outside")


def sheet(*forces, mesh=None, **options):
    mesh = cs.meshes.jittered_sheet(4, 4, periodic=False, seed=1) if mesh is None else mesh
    mesh.vertices[:, 2] = 0
    parts = [cs.forces.Membrane(20.0, poisson=0.0), *forces]
    return cs.Tissue(mesh, bending=cs.bending.Plate(0.5), forces=parts, **options)


def load_on(tissue, name="anchoring"):
    return tissue.support_forces()[name] / tissue.surface.face_areas.sum()


def test_a_pull_on_a_stuck_strip_dies_away_over_the_root_of_stiffness_over_anchoring():
    mesh = cs.meshes.jittered_sheet(44, 6, periodic=False, seed=2)
    x = mesh.vertices[:, 0] - mesh.vertices[:, 0].min()
    mesh.vertex_attributes["friction"] = np.where(x < 1.2, math.inf, 1.0)
    strip = sheet(floor(), Anchoring(20.0 / 5**2), mesh=mesh, friction="friction")
    start = strip.positions.copy()
    strip.positions[strip.held, 0] -= 0.01
    assert strip.relax()
    middle = (x > 4) & (x < 22)
    slope = np.polyfit(x[middle], np.log((start - strip.positions)[middle, 0]), 1)[0]
    assert -1 / slope == pytest.approx(5, rel=0.01)
    loads = strip.support_forces()
    assert loads["anchoring"][0] == pytest.approx(-loads["held"][0], rel=1e-3)


@both_ways
@pytest.mark.parametrize("wall", [floor, slab, lambda: Floor(1.0, 0.5)])
def test_a_dragged_sheet_reaches_the_speed_of_its_load_over_its_drag(wall, integrator):
    tissue = sheet(wall(), Anchoring(4.0, time=0.5), Traction((0.06, 0.08, -0.05)), friction=0.2)
    drag = 2.0 + (integrator is Chebyshev) * 0.2 * tissue.n_cells / tissue.surface.face_areas.sum()
    tissue.run(0.4, integrator=integrator())
    start = tissue.positions.mean(axis=0)
    tissue.run(1.0)
    speed = (tissue.positions.mean(axis=0) - start) / 0.6
    assert speed[:2] == pytest.approx(np.array([0.06, 0.08]) / drag, rel=0.01)
    assert load_on(tissue)[:2] == pytest.approx(2.0 * speed[:2], rel=0.01)


def test_a_drag_that_is_switched_on_later_is_as_exact():
    switch = cs.processes.Schedule("anchoring.stiffness", [[0, 0], [0.1, 4]])
    pull = cs.processes.Schedule("traction.load", [[0.1, 0, 0, 0], [0.2, 0.1, 0, 0]])
    tissue = sheet(floor(), Anchoring(0.0, 0.5), Traction((0, 0, 0)), processes=[switch, pull])
    tissue.run(0.4, integrator=QuasiStatic())
    start = tissue.positions.mean(axis=0)
    tissue.run(0.8)
    assert tissue.positions.mean(axis=0)[0] - start[0] == pytest.approx(0.02, rel=0.01)


@both_ways
def test_the_pull_of_held_cells_fades_in_the_slipping_time(integrator):
    tissue = sheet(floor(), Anchoring(4.0, time=0.5), friction=math.inf)
    tissue.positions[:, 0] += 0.1
    tissue.run(0.5, integrator=integrator())
    assert load_on(tissue)[0] == pytest.approx(0.4 / math.e, abs=0.004)


@both_ways
@pytest.mark.parametrize("time", [math.inf, 1.0])
def test_a_wall_that_slides_takes_the_sheet_along(integrator, time):
    slide = cs.processes.Schedule("plane_wall.centre", [[0, 0, 0, -0.5], [1, 2, 0, -0.5]])
    tissue = sheet(floor(), Anchoring(4.0, time), processes=[slide], friction=1e-3)
    start = tissue.positions.copy()
    tissue.run(1.1, integrator=integrator())
    assert tissue.positions - start == pytest.approx(np.tile([2, 0, 0], (16, 1)), abs=0.01)


def test_cells_stick_where_they_land():
    tissue = sheet(floor(-1.5), Anchoring(50.0), Traction((0.1, 0, -0.1)))
    tissue.surface.cell_data["drag"] = 0.1 * tissue.surface.barycentric_areas
    tissue.friction, start = "drag", tissue.positions.mean(axis=0)
    assert not tissue.surface.cell_data["is_anchored"].any() and not load_on(tissue).any()
    tissue.run(1.5)
    assert tissue.surface.cell_data["is_anchored"].all()
    assert tissue.positions.mean(axis=0) - start == pytest.approx([1, 0, -1], abs=0.05)


@pytest.mark.parametrize(("share", "stays"), [(0.95, True), (1.05, False)])
def test_a_sheet_is_pulled_off_by_the_stated_pressure(share, stays):
    lift = Traction((0, 0, share * 0.286 * 4.0 * 0.2))
    tissue = sheet(floor(), Anchoring(4.0, reach=0.2), lift, friction=0.1)
    tissue.run(3.0)
    assert (tissue.surface.cell_data["is_anchored"] == stays).all()
    assert load_on(tissue)[2] == pytest.approx(stays * lift.load[2], abs=1e-4)


def test_daughters_keep_their_mothers_pull_and_are_not_drawn_together():
    tissue = sheet(floor(), Anchoring(4.0), mesh=cs.meshes.jittered_sheet(6, 6, seed=3))
    tissue.positions[:, 0] += 0.1
    tissue.events.append(division := cs.events.Division(1.0, imperfection=0.0))
    division.prepare(tissue)
    for cell in range(0, 36, 2):
        division.divide(tissue, cell)
    pulls = tissue.forces_by_name()["anchoring"] / tissue.surface.barycentric_areas[:, None]
    assert tissue.n_cells == 54 and pulls[:, :2] == pytest.approx(np.tile([-0.4, 0], (54, 1)))


def test_only_chosen_cells_stick_and_two_anchorings_keep_their_own_anchors():
    tissue = sheet(floor())
    left = tissue.positions[:, 0] < np.median(tissue.positions[:, 0])
    tissue.surface.cell_data.update(left=2.0 * left, right=3.0 * ~left)
    tissue.forces.append(Anchoring("left"))
    tissue.positions[:, 1] += 0.1
    tissue.forces.append(Anchoring("right", wall=tissue.forces[1]))
    tissue.positions[:, 1] += 0.1
    forces, areas = tissue.forces_by_name(), tissue.surface.barycentric_areas
    assert forces["anchoring"][:, 1] == pytest.approx(-0.4 * left * areas)
    assert forces["anchoring_2"][:, 1] == pytest.approx(-0.3 * ~left * areas)


@pytest.mark.parametrize("kind", ["layer", "epithelium"])
@pytest.mark.parametrize(("radius", "touches"), [(5.99, True), (6.6, False)])
def test_a_thick_shell_touches_with_its_surface(kind, radius, touches):
    arguments = (1.0, 2.0) if kind == "layer" else (2.0, 1.0, 1.0)
    shell = getattr(cs.scenarios, kind)(cs.meshes.sphere(80, 5.0), *arguments)
    shell.forces += [cs.forces.SphereWall(0.01, 0.5, radius), Anchoring(1.0)]
    assert (shell.surface.cell_data["is_anchored"].mean() > 0.8) == touches
    shell.run(0.1)
    start = shell.positions.copy()
    shell.positions = start @ trimesh.transformations.rotation_matrix(0.02, (0, 0, 1))[:3, :3]
    shell.run(0.2)
    assert (np.abs(shell.positions - start).max() < 0.01) == touches


def test_it_survives_a_cut_and_a_checkpoint(tmp_path):
    tissue = sheet(floor(), Anchoring(4.0, 0.5), Traction((0.1, 0, 0)), mesh=cs.meshes.disc(3))
    tissue.run(0.1)
    tissue.ablate([np.linalg.norm(tissue.positions, axis=1).argmin()])
    tissue.save(tmp_path / "half")
    loaded = cs.Tissue.load(tmp_path / "half", trust=[__name__])
    for twin in (tissue, loaded):
        twin.run(0.2)
    assert_same_state(loaded, tissue)
    assert load_on(loaded)[0] > 0.05


def test_its_stiffness_can_be_fitted():
    target, guess = (
        sheet(floor(), Anchoring(k), Traction((0, 0, 0.3)), mesh=cs.meshes.disc(3), rim="pinned")
        for k in (4.0, 6.0)
    )
    target.relax()
    fitted = cs.fit(guess, target, "anchoring.stiffness", progress=False)
    assert fitted.values["anchoring.stiffness"] == pytest.approx(4.0, rel=0.01)


def test_it_can_be_named_and_scheduled_in_a_run_file(tmp_path):
    cs.io.write_mesh(cs.meshes.disc(2), tmp_path / "disc.ply")
    (tmp_path / "run.toml").write_text("""
        mesh = "disc.ply"
        forces = [
            {type = "plane_wall", stiffness = 1, margin = 0.5, centre = [0, 0, -0.5]},
            {type = "anchoring", stiffness = 2, wall = "plane_wall"},
        ]
        processes = [{type = "schedule", target = "anchoring.stiffness", value = [[0, 2], [1, 8]]}]
    """)
    tissue = cs.io.read_run_file(tmp_path / "run.toml")[0]
    tissue.friction = math.inf
    tissue.positions[:, 0] += 0.1
    tissue.run(1.0)
    assert load_on(tissue)[0] == pytest.approx(0.8)


@pytest.mark.parametrize(
    "forces",
    [
        lambda: [Anchoring(1.0)],
        lambda: [floor(), floor(-2.0), Anchoring(1.0)],
        lambda: [floor(), Anchoring(1.0, wall="ceiling")],
        lambda: [floor(), Anchoring(1.0, wall=floor())],
    ],
)
def test_it_must_be_clear_which_wall_is_meant(forces):
    with pytest.raises(cs.errors.ParameterError, match="one of the tissue's walls"):
        sheet(*forces())
