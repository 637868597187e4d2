import numpy as np
import pytest
from support import joined
from user_code import Umbrella

import cellsheet as cs
from cellsheet._problem._linear._matrix import Matrix, Solver
from cellsheet.errors import ParameterError
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.tissue._mechanics import Mechanics


class Custom(cs.Force):
    def __init__(self, function):
        self.function = function

    def force(self, surface):
        return self.function(surface)


def bumpy(mesh, forces, unit=1.0, **options):
    tissue = cs.Tissue(mesh, forces=forces, **options)
    tissue.positions += np.random.default_rng(0).normal(0, 0.03 * unit, (tissue.n_cells, 3))
    return tissue


def springs():
    return cs.forces.EdgeElasticity(2.0, 0.9)


def sheet(periodic=True):
    return cs.meshes.jittered_sheet(20, 20, periodic=periodic)


def shell(forces, n=400, **options):
    return bumpy(cs.meshes.sphere(n), forces, **options)


def touching_layers(periodic):
    mesh = cs.meshes.jittered_sheet(14, 14, periodic=periodic)
    lifts = 0.3 + 0.1 * np.abs(mesh.vertices[:, :1] - mesh.vertices[:, 0].mean())
    layers = [(mesh.vertices + lifts * [0, 0, k] + [0.3 * k, 0, 0], mesh.faces) for k in (0, 1)]
    forces = [cs.forces.SelfContact(5.0, 0.5), cs.forces.ExcludedVolume(1.0, 1.3), springs()]
    return bumpy(joined(*layers, box=mesh.metadata.get("box")), forces)


def pressure_along_normals(surface):
    return (1.01 * 400 - surface.volume) * surface.cell_normals


def pressure_from_a_corner(surface):
    return np.sum(surface.positions[:, 0] ** 3) * surface.cell_normals


def one_way_tether(surface):
    force = np.zeros((surface.n_cells, 3))
    force[3] = surface.positions[210] - surface.positions[3]
    return force


def fleeing(surface):
    """A few cells avoid all others nearby, which feel nothing of it."""
    apart = surface.positions[::67, None] - surface.positions
    force = np.zeros((surface.n_cells, 3))
    force[::67] = np.einsum("ijx,ij->ix", apart, np.maximum(3 - (apart**2).sum(axis=2), 0) ** 2)
    return force


def with_slivers():
    tissue = bumpy(sheet(False), [cs.forces.ShapeBarrier(1.0)])
    for a, b, c in tissue.surface.faces[100:600:97]:
        tissue.positions[a] += 0.97 * (tissue.positions[[b, c]].mean(axis=0) - tissue.positions[a])
    return tissue


TISSUES = {
    "one way": lambda: bumpy(sheet(False), [Custom(fleeing)]),
    "slivers": with_slivers,
    "periodic": lambda: bumpy(sheet(), [springs()], bending=cs.bending.Julicher()),
    "shape equation": lambda: shell([cs.forces.CellCentering(1.0)], bending=cs.bending.Hamann()),
    "clamped": lambda: bumpy(sheet(False), [springs()], bending=Umbrella(), rim="clamped"),
    "lumen": lambda: shell([cs.forces.VolumeConstraint(5.0), springs()]),
    "contact": lambda: touching_layers(False),
    "contact in a box": lambda: touching_layers(True),
    "own pressure": lambda: shell([Custom(pressure_along_normals)]),
    "centre": lambda: bumpy(sheet(False), [Custom(lambda s: s.positions.mean(0) - s.positions)]),
    "unknown total": lambda: shell([Custom(pressure_from_a_corner)]),
    "tether": lambda: bumpy(sheet(False), [Custom(one_way_tether)]),
    "small": lambda: shell([cs.forces.VolumeConstraint(5.0)], 40, bending=cs.bending.Hamann()),
}
NOT_COLOURED = {"unknown total", "tether"}


def counted_problem(tissue):
    return Mechanics(tissue, driven=False).problem()


def stiffness_of(tissue):
    return counted_problem(tissue).stiffness(tissue.positions)


def by_parameter(tissue, name):
    """Give the derivative by a value, or by the logarithm of a positive one, and its cost."""
    unknowns = Unknowns(tissue, [name], {}, {})
    (matrix,) = unknowns.jacobians(counted_problem(unknowns.tissue), unknowns.start)
    return matrix, unknowns.tissue.force_evaluations - tissue.force_evaluations


def forces_on(tissue):
    return sum(tissue.forces_by_name().values())[~tissue.held].ravel()


def central_difference(tissue, values, change):
    start, ends = values.copy(), []
    for sign in (1, -1):
        values[:] = start + sign * change
        ends.append(forces_on(tissue))
    values[:] = start
    return (ends[0] - ends[1]) / 2


def assert_close(found, expected, tolerance=2e-5):
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("name", TISSUES)
def test_the_matrix_predicts_any_move_from_few_evaluations(name):
    tissue = TISSUES[name]()
    before, stiffness = tissue.positions.copy(), stiffness_of(tissue)
    matrix = stiffness.matrix
    assert np.array_equal(tissue.positions, before)
    assert name in NOT_COLOURED or tissue.force_evaluations < 700
    assert matrix.local.nnz < 9 * 45 * tissue.n_cells
    for move in (np.random.default_rng(1).normal(size=before.shape), np.sin(before / 3)):
        move = 1e-6 * move * ~tissue.held[:, None]
        expected = -central_difference(tissue, tissue.positions, move)
        assert_close(matrix @ move[~tissue.held].ravel(), expected)


def test_errors_are_far_below_the_softest_stiffness_of_a_long_strip():
    mesh = cs.meshes.hexagonal_sheet(200, 4, periodic=False)
    x, y, _ = mesh.vertices.T.copy()
    mesh.vertices = np.column_stack([x, 0.6 * y, 0.8 * y + 2 * np.sin(x / 20)])
    forces = [cs.forces.EdgeElasticity(20.0, from_mesh=True)]
    matrix = stiffness_of(tissue := cs.Tissue(mesh, forces=forces)).matrix
    turn = np.cross([1.0, 2.0, 3.0], tissue.positions).ravel()
    # The strip's own softest mode is about (π / 200)⁴ = 6e-8 times as stiff as its cells.
    assert np.linalg.norm(matrix @ turn) < 1e-9 * 20.0 * np.linalg.norm(turn)


def test_a_kink_does_not_make_it_try_every_cell():
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(20, 20), forces=[cs.forces.ExcludedVolume(1, 1)])
    stiffness = stiffness_of(tissue)
    assert stiffness.matrix.local.nnz and tissue.force_evaluations < 400


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e4])
@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_derivatives_by_cell_data_and_by_a_number_in_any_unit(unit, curvature):
    mesh = cs.meshes.sphere(300)
    mesh.vertices *= unit
    mesh.vertex_attributes["h0"] = np.full(300, curvature / unit)
    bending = cs.bending.Julicher(2.0, "h0")
    tissue = bumpy(mesh, [cs.forces.EdgeElasticity(0.0, unit)], unit, bending=bending)
    change = np.random.default_rng(0).normal(0, 1e-4 / unit, 300)
    matrix, evaluations = by_parameter(tissue, "h0")
    assert evaluations < 80
    assert_close(
        matrix @ change, central_difference(tissue, tissue.surface.cell_data["h0"], change)
    )
    assert_close(by_parameter(tissue, "modulus")[0].toarray()[:, 0], forces_on(tissue))
    pulls = cs.forces.EdgeElasticity(1.0, unit).force(tissue.surface).ravel()
    assert_close(by_parameter(tissue, "edge_elasticity.stiffness")[0].toarray()[:, 0], pulls)


def test_cell_data_may_be_vectors_and_may_couple_all_cells():
    def push(surface):
        arrows = surface.cell_data["arrow"]
        return np.cross(arrows, surface.cell_normals) + arrows.mean(axis=0)

    mesh, rng = sheet(), np.random.default_rng(0)
    mesh.vertex_attributes["arrow"] = rng.normal(size=(400, 3))
    tissue, change = bumpy(mesh, [Custom(push)]), rng.normal(1, 1, (400, 3))
    matrix, evaluations = by_parameter(tissue, "arrow")
    expected = central_difference(tissue, tissue.surface.cell_data["arrow"], change)
    assert_close(matrix @ change.ravel(), expected)
    assert evaluations < 100


@pytest.mark.parametrize(
    ("name", "message"),
    [("stiffness", "several parts"), ("rest_lenght", "unknown"), ("rest_area", "name the cell")],
)
def test_a_parameter_that_cannot_be_varied_is_refused(name, message):
    mesh = cs.meshes.sphere(40)
    mesh.vertex_attributes["size"] = np.ones(40)
    tissue = cs.Tissue(mesh, forces=[springs(), cs.forces.AreaElasticity(1.0, "size")])
    with pytest.raises(ParameterError, match=message):
        by_parameter(tissue, name)


def weight(surface):
    return np.tile([0.0, 0.0, -1.0], (surface.n_cells, 1))


def tilted_floor():
    return cs.forces.PlaneWall(1.0, 0.5, centre=(0, 0, -0.8), normal=(0.2, 0.1, 1))


def held_at(cells):
    mesh = cs.meshes.sphere(60)
    mesh.vertex_attributes["drag"] = np.where(np.isin(np.arange(60), cells), np.inf, 1.0)
    return bumpy(mesh, [springs()], friction="drag")


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (TISSUES["lumen"], 6),
        (TISSUES["shape equation"], 6),
        (TISSUES["periodic"], 3),
        (TISSUES["clamped"], 0),
        (lambda: bumpy(sheet(False), [springs(), cs.forces.OutOfPlaneConstraint(1e-6)]), 3),
        (lambda: bumpy(sheet(False), [springs(), Custom(weight)]), 4),
        (lambda: bumpy(cs.meshes.disc(3), [springs(), tilted_floor()]), 3),
        (lambda: shell([springs(), cs.forces.SphereWall(1.0, 2.0, 3.0, (0.3, 0, 0))], 40), 3),
        (lambda: held_at([0]), 3),
        (lambda: held_at([0, 30]), 1),
    ],
)
def test_rigid_motions_are_those_that_nothing_resists(build, count):
    stiffness = stiffness_of(build())
    assert len(stiffness.rigid_modes) == count


def test_it_solves_for_how_a_free_shell_yields_to_a_parameter():
    forces = [cs.forces.EdgeElasticity(2.0, from_mesh=True), cs.forces.VolumeConstraint(5.0)]
    tissue = cs.Tissue(cs.meshes.sphere(300), bending=cs.bending.Julicher(), forces=forces)
    assert tissue.relax(1e-11)
    stiffness, start = stiffness_of(tissue), tissue.positions.copy()
    by_logarithm, _ = by_parameter(tissue, "rest_volume")
    moves = stiffness.solver().solve(by_logarithm @ np.array([0.01 / forces[1].rest_volume]))
    forces[1].rest_volume += 0.01
    assert tissue.relax(1e-11)
    assert_close(moves, (tissue.positions - start).ravel(), 1e-3)


@pytest.mark.parametrize("size", [20, 200])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_solver_agrees_with_a_dense_one_though_the_sparse_part_is_singular(size, transposed):
    rng = np.random.default_rng(0)
    local = np.diag(rng.uniform(1, 2, size - 1), 1) + np.diag(rng.uniform(1, 2, size - 1), -1)
    local = Matrix.of(np.diag(local.sum(axis=1)) - local).local
    matrix, ties = Matrix(local, *rng.normal(size=(2, size, 2))), rng.random((3, size))
    whole = np.block([[matrix.toarray(), ties.T], [ties, np.zeros((3, 3))]])
    loads = rng.normal(size=(size + 3, 2))
    expected = np.linalg.solve(whole.T if transposed else whole, loads)
    assert_close(Solver(matrix, ties).solve(loads, transposed), expected, 1e-8)
