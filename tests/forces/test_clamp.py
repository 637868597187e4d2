"""Clamps, holds in one direction, mirror planes, and the slope of a clamped rim."""

import copy
import runpy

import numpy as np
import pytest
import trimesh
from support import ROOT, cli

import cellsheet as cs
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.forces import Clamp, Membrane

AT_REST = cs.integrators.QuasiStatic
STUDY = runpy.run_path(ROOT / "benchmarks/clamps.py")
strip, disc = STUDY["strip"], STUDY["disc"]


class Pressure(cs.Force):
    is_isotropic = is_gradient = False

    def __init__(self, pressure):
        self.pressure = pressure

    def force(self, surface):
        return self.pressure * surface.barycentric_areas[:, None] * surface.cell_normals


def pulled(along=None, poisson=0.3, shift=0.0, scale=1.0, **options):
    mesh = strip()
    y = mesh.vertices[:, 1].copy()
    mesh.vertices *= scale
    grip, base = Clamp(y == 12, (0, shift, 0), along=along), Clamp(y == 0, along=along)
    base.name = "base"
    return cs.Tissue(mesh, forces=[Membrane(2.0, poisson), grip, base], **options)


def pull(tissue):
    return -tissue.support_forces()["clamp"][1]


@pytest.mark.parametrize("scale", [1.0, 1e-6])
@pytest.mark.parametrize(("along", "poisson"), [(None, 0.0), ("y", 0.4)])
def test_a_strip_pulls_with_its_modulus_times_width_and_strain(along, poisson, scale):
    tissue = pulled(along, poisson, 0.012 * scale, scale)
    assert tissue.relax().converged
    assert pull(tissue) == pytest.approx(2.0 * 6 * scale * 0.001, rel=2e-3)
    assert np.ptp(tissue.positions[:, 0]) / scale == pytest.approx(6 - 0.006 * poisson, abs=1e-4)
    loads = tissue.support_forces()
    assert loads["base"] == pytest.approx(-loads["clamp"], abs=1e-6 * scale)


@pytest.mark.parametrize("shift", [14.0, -1.5])
@pytest.mark.parametrize("at_rest", [False, True])
def test_a_shift_of_many_cells_is_made_soundly(shift, at_rest):
    tissue = pulled("y", shift=shift)
    tissue.forces += [Clamp(np.ones(91, bool), along="z")]  # Or it would buckle.
    assert tissue.run(1.0, integrator=AT_REST()) if at_rest else tissue.relax()
    assert np.ptp(tissue.positions[:, 1]) == pytest.approx(12 + shift)
    ratios = tissue.surface.face_areas / tissue.surface.rest.face_areas
    assert np.ptp(ratios) < 0.01 * ratios.mean()


def test_the_hold_turns_with_its_direction():
    straight, turn = pulled("y", shift=3.0), trimesh.transformations.euler_matrix(0.4, 0.7, 1.1)
    mesh, way = strip(), turn[:3, 1]
    y = mesh.vertices[:, 1].copy()
    clamps = [Clamp(y == 12, 3 * way, along=way), Clamp(y == 0, along=way)]
    turned = cs.Tissue(mesh.apply_transform(turn), forces=[Membrane(2.0, 0.3), *clamps])
    assert straight.relax() and turned.relax()
    assert turned.support_forces()["clamp"] == pytest.approx(-pull(straight) * way, abs=1e-6)


def ramped(integrator):
    ramp = cs.processes.Schedule("clamp.shift", [[0, 0, 0, 0], [10, 0, 3, 0]])
    tissue = pulled("y", processes=[ramp], friction=0.002)
    tissue.integrator = integrator or tissue.integrator
    return tissue


@pytest.mark.parametrize("integrator", [None, AT_REST()])
def test_a_scheduled_clamp_gives_the_curve_of_rests_whoever_watches(integrator, tmp_path):
    tissue, unwatched = ramped(integrator), ramped(integrator)
    recorder = cs.observers.Recorder(every=1.3, read_outs=True)
    tissue.run(6.0, observers=[recorder])
    unwatched.run(6.0)
    assert np.array_equal(tissue.positions, unwatched.positions)
    shares = strip().vertices[~tissue.held, 1] / 12
    drag = 0.0 if integrator else 0.002 * 0.3 * shares @ shares
    for time, force in recorder.table[["time", "force_clamp_y"]].to_numpy()[1:]:
        rest = pulled("y", shift=0.3 * time)
        rest.relax()
        assert -force == pytest.approx(pull(rest) + drag, rel=0.01)
    tissue.save(tmp_path / "half.cellsheet")
    twins = cs.Tissue.load(tmp_path / "half.cellsheet"), copy.deepcopy(tissue)
    for each in (tissue, *twins):
        each.run(12.0)
        assert np.array_equal(each.positions, tissue.positions)
    assert np.ptp(tissue.positions[:, 1]) == pytest.approx(15, abs=1e-9)


def test_a_clamp_that_tows_a_sheet_bears_its_friction():
    mesh = strip(3, 4)
    front = mesh.vertices[:, 1] == 4
    tow = cs.processes.Schedule("shift", [[0, 0, 0, 0], [100, 0, 20, 0]])
    tissue = cs.Tissue(mesh, forces=[Membrane(50.0), Clamp(front)], processes=[tow], friction=0.5)
    tissue.run(50.0)
    assert pull(tissue) == pytest.approx(0.5 * 0.2 * (~front).sum(), rel=0.01)


class Creep(cs.Process):
    """Moves the clamp until it bears a force of 1."""

    def apply(self, tissue, dt):
        clamp = tissue.terms["clamp"]
        clamp.shift = (0.0, clamp.shift[1] + dt * (1 - pull(tissue)), 0.0)


@pytest.mark.parametrize("integrator", [None, AT_REST()])
def test_a_process_can_hold_the_force_steady(integrator):
    tissue = pulled("y", processes=[Creep()], friction=0.01)
    tissue.run(8.0, integrator=integrator)
    assert pull(tissue) == pytest.approx(1.0, rel=0.005)


def test_a_jump_that_would_turn_a_face_over_is_refused_with_friction():
    tissue = pulled(shift=-3.0)
    before = tissue.positions.copy()
    with pytest.raises(SimulationError, match="spread it over some time"):
        tissue.run(1.0)
    assert np.array_equal(tissue.positions, before)


def test_a_clamp_takes_no_cell_through_a_wall():
    tissue = pulled(shift=3.0)
    tissue.forces += [cs.forces.PlaneWall(1.0, 0.2, (0, 13, 0), (0, -1, 0))]
    with pytest.raises(SimulationError, match="plane_wall"):
        tissue.relax()
    assert tissue.positions[:, 1].max() < 13


def test_a_clamp_on_a_pinned_rim_moves_it_and_bears_its_force():
    mesh = strip()
    grip = Clamp(mesh.vertices[:, 1] == 12, (0, 0.1, 0))
    tissue = cs.Tissue(mesh, forces=[Membrane(1.0), grip], rim="pinned")
    tissue.relax()
    loads = tissue.support_forces()
    assert loads["clamp"][1] < -0.05 and loads["held"] == pytest.approx(-loads["clamp"], abs=1e-7)


def test_the_daughters_of_held_rim_cells_stay_on_their_line():
    mesh = strip(5, 4)
    forces = [Membrane(1.0), Clamp(mesh.vertices[:, 1] == 0, mirror="y")]
    tissue = cs.Tissue(mesh, forces=forces, events=[cs.events.Division(1.0)])
    tissue.run(1.0)
    assert tissue.held.sum() > 6 and np.abs(tissue.positions[tissue.held, 1]).max() < 1e-9


def test_noise_moves_guided_cells_only_across_their_direction():
    tissue = pulled("y", processes=[cs.processes.Noise(1e-4)])
    before = tissue.positions[tissue.held]
    tissue.run(0.2)
    moves = np.abs(tissue.positions[tissue.held] - before)
    assert moves[:, 1].max() < 1e-12 < 1e-3 < moves[:, 0].max()


def test_the_modes_of_a_guided_cell():
    mesh = cs.meshes.hexagonal_sheet(3, 3, periodic=False)
    springs = cs.forces.EdgeElasticity(1.0, rest_length=0.9)
    guide = Clamp(np.arange(9) == 4, along=(1, 0, 1))
    tissue = cs.Tissue(mesh, forces=[springs, guide], rim="pinned", friction=1)
    assert tissue.modes(2).rates == pytest.approx([(0.6 + 3.3) / 2, 3.3], rel=1e-5)
    with pytest.raises(ParameterError, match="at most 2"):
        tissue.modes(3)


@pytest.mark.parametrize("along", [None, "y"])
def test_a_fit_finds_the_shift_and_the_poisson_ratio(along):
    truth = pulled(along, 0.4, shift=2.5)
    truth.relax()
    target = cs.fitting.Tracked(truth.positions, np.arange(91))
    (start := pulled(along, 0.2)).terms["clamp"].shift = [0, 1, 0]
    fit = cs.fit(start, target, vary=["clamp.shift", "poisson"])
    assert fit.values["clamp.shift"] == pytest.approx([0, 2.5, 0], abs=1e-3)
    assert fit.values["poisson"] == pytest.approx(0.4, abs=1e-3)


def test_a_run_file_names_a_clamp(tmp_path):
    strip().export(tmp_path / "strip.ply")
    (tmp_path / "run.toml").write_text(
        'until = 1.0\n[mesh]\nfile = "strip.ply"\n'
        '[cell_data]\nend = { axis = "y", from = 11.9, to = 13, inside = 1 }\n'
        '[[forces]]\ntype = "membrane"\nstiffness = 1.0\n'
        '[[forces]]\ntype = "clamp"\ncells = "end"\nalong = "y"\n'
        '[[processes]]\ntype = "schedule"\ntarget = "clamp.shift"\n'
        "value = [[0, 0, 0, 0], [1, 0, 0.5, 0]]\n"
    )
    cli("run", tmp_path / "run.toml", "--out", tmp_path / "out")
    tissue = cs.Tissue.load(next((tmp_path / "out").glob("*.cellsheet")))
    assert tissue.positions[:, 1].max() == pytest.approx(12.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda y: [Clamp([0, 1, 2])], "True or False for each of 91"),
        (lambda y: [Clamp(y > 99)], "no cell is marked"),
        (lambda y: [Clamp("end")], "cell data"),
        (lambda y: [Clamp(y == 0, 1.0)], "three numbers"),
        (lambda y: [Clamp(y == 0, (1, 0, 0), along="y")], "not along"),
        (lambda y: [Clamp(y == 0, along="w")], "direction"),
        (lambda y: [Clamp(y == 0, along="x", mirror="y")], "not both"),
        (lambda y: [Clamp(np.arange(91) == 45, mirror="y")], "cells of a rim"),
        (lambda y: [Clamp(y == 0, mirror="x")], "does not lie on a mirror"),
        (lambda y: [Clamp(y == 0, mirror="z")], "does not lie on a mirror"),
        (lambda y: [Clamp(y < 2, (0, 0.1, 0)), Clamp(y == 0)], "shares cell 0"),
    ],
)
def test_bad_clamps_are_refused(make, message):
    mesh = strip()
    with pytest.raises(ParameterError, match=message):
        cs.Tissue(mesh, forces=[Membrane(1.0), *make(mesh.vertices[:, 1])]).relax()


def deflection(mesh, model, modulus, **options):
    forces = [Membrane(1.0), Pressure(1e-4 * modulus)]
    tissue = cs.Tissue(mesh, bending=model, forces=forces, **options)
    assert tissue.relax().converged
    return tissue.positions[:, 2].max() / 1e-4


@pytest.mark.parametrize("name", ["plate", "julicher", "meyer", "gompper_kroll"])
def test_a_clamped_disc_is_accurate_to_second_order(name):
    model = cs.bending.get(name)
    coarse, fine = (64 * deflection(disc(n), model(0.01), 0.01, rim="clamped") for n in (6, 12))
    assert abs(fine - 1) < 0.025 and abs(coarse - 1) > 3 * abs(fine - 1)


def test_a_cantilever_is_clamped_at_its_end():
    mesh = strip(6, 16)
    mesh.vertex_attributes["free_rim"] = mesh.vertices[:, 1] > 0
    mesh.vertices /= 16
    tip = deflection(mesh, cs.bending.Plate(0.01, poisson=0.0), 0.01, rim="clamped")
    assert tip == pytest.approx(1 / 8, rel=0.03)


def clamped(rings):
    return cs.Tissue(disc(rings), bending=cs.bending.Plate(), forces=[Membrane(1.0)], rim="clamped")


def test_an_even_spontaneous_curvature_leaves_a_clamped_disc_flat():
    tissue = cs.Tissue(
        disc(8), bending=cs.bending.Plate(1.0), forces=[Membrane(1.0)], rim="clamped"
    )
    tissue.bending.spontaneous_curvature = 0.01
    tissue.relax()
    assert np.abs(tissue.positions[:, 2]).max() < 0.01 * 0.01 / 2


def cap():
    mesh = disc(6)
    mesh.vertices[:, 2] = np.sqrt(2 - (mesh.vertices**2).sum(axis=1))
    mesh.vertices += np.random.default_rng(1).normal(0, 0.003, mesh.vertices.shape)
    return mesh


def test_a_measured_shape_is_at_rest_in_a_clamped_rim():
    tissue = cs.scenarios.layer(cap(), 1.0, 0.1, rim="clamped", safeguards=False)
    assert np.abs(sum(tissue.forces_by_name().values())).max() < 1e-12


def test_the_slope_is_that_of_the_first_run_and_then_stays(tmp_path):
    tissue = cs.Tissue(
        disc(5), bending=cs.bending.Plate(1.0), forces=[Membrane(1.0)], rim="clamped"
    )
    tissue.positions = tissue.positions[:, [0, 2, 1]]
    assert tissue.relax() and np.abs(tissue.positions[:, 1]).max() < 1e-12
    tissue.forces += [load := Pressure(1.0)]
    tissue.relax()
    tissue.save(tmp_path / "bent.cellsheet")
    tissue.forces.remove(load)
    assert tissue.relax() and np.abs(tissue.positions[:, 1]).max() < 1e-6


def test_a_clamped_end_that_is_twisted_keeps_its_slope():
    mesh = strip(4, 12)
    y = mesh.vertices[:, 1].copy()
    mesh.vertices[:, 0] -= 2
    mesh.vertex_attributes["free_rim"] = (y > 0) & (y < 12)
    tissue = cs.Tissue(mesh, bending=cs.bending.Plate(), forces=[Membrane(1.0)], rim="clamped")
    turn = trimesh.transformations.rotation_matrix(np.pi / 12, (0, 1, 0))[:3, :3]
    for _ in range(6):
        tissue.relax()
        tissue.positions[y == 12] = tissue.positions[y == 12] @ turn
    tissue.relax()
    middle = (y == 12) & (abs(mesh.vertices[:, 0]) < 2)
    assert np.abs(tissue.surface.cell_data["rim_normal"][middle, 0]) == pytest.approx(1.0)


@pytest.mark.parametrize("at_rest", [False, True])
def test_half_a_shell_on_a_mirror_deforms_as_the_whole_does(at_rest):
    assert STUDY["mirror_error"](150, at_rest) < 0.03


def test_half_an_epithelium_on_a_mirror_deforms_as_the_whole_does():
    assert STUDY["mirror_error"](600, columns=True) < 0.03


def test_a_mirror_closes_the_lumen_of_a_shell_that_is_cut_in_half():
    whole, half = (cs.scenarios.layer(cs.meshes.sphere(300, 5.0), 1.0, 0.5) for _ in range(2))
    half.ablate(half.positions[:, 1] < -0.5)
    half.forces += [Clamp(half.surface.on_rim, mirror="y")]
    gains = []
    for tissue in (whole, half):
        tissue.forces += [cs.forces.LumenPressure(0.005)]
        width = np.linalg.norm(tissue.positions * (1, 0, 1), axis=1).mean()
        assert tissue.relax()
        gains.append(np.linalg.norm(tissue.positions * (1, 0, 1), axis=1).mean() / width - 1)
    assert gains[1] == pytest.approx(gains[0], rel=0.03)
    half.forces[-1].pressure = 0.002
    half.relax()
    radius = np.linalg.norm(half.positions[half.held] * (1, 0, 1), axis=1).mean()
    push = 0.002 * np.pi * (radius - 0.25) ** 2
    assert half.support_forces()["clamp"][1] == pytest.approx(push, rel=0.02)


def test_two_held_directions_let_a_strip_narrow_and_keep_its_grips_level():
    tissue = pulled("yz", shift=-1.0, bending=cs.bending.Plate(0.1))
    tissue.run(1.0, integrator=AT_REST())
    assert np.abs(tissue.positions[tissue.held, 2]).max() < 1e-12
    assert -pull(tissue) == pytest.approx(np.pi**2 * 0.1 * 6 / 12**2, rel=0.1)  # Euler's load.


def test_a_clamp_does_not_take_over_the_schedule_of_one_that_is_let_go():
    mesh = strip()
    y = mesh.vertices[:, 1]
    ramp = cs.processes.Schedule("clamp.shift", [[0, 0, 0, 0], [1, 0, 0.1, 0]])
    tissue = cs.Tissue(mesh, forces=[Membrane(1.0), Clamp(y == 12), Clamp(y == 0)])
    tissue.processes += [ramp]
    tissue.run(0.5)
    del tissue.forces[1]
    with pytest.raises(ParameterError, match=r"clamp\.shift"):
        tissue.run(1.0)
    tissue.processes.clear()
    assert tissue.relax() and list(tissue.support_forces()) == ["held", "clamp_2"]


def test_a_held_rim_that_is_all_cut_is_refused():
    shell = cs.Tissue(cs.meshes.sphere(100))
    shell.ablate(shell.positions[:, 2] < 0)
    with pytest.raises(ParameterError, match="would hold nothing"):
        cs.Tissue(shell.mesh, rim="clamped")
