"""What an integrator can do with its step's problem, and cells that a force holds."""

import subprocess
import sys

import numpy as np
import pytest
from support import Weight

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.tissue._mechanics import problem_of


class LinearlyImplicit(cs.integrators.Integrator):
    """Backward Euler with one Newton iteration."""

    def __init__(self, dt):
        self.dt = dt

    def step(self, motion, limit):
        problem, x, dt = motion.problem(), motion.positions, min(self.dt, limit)
        stiffness, forces = problem.stiffness(x), problem.residual(x).ravel()
        while True:
            end = x.copy()
            end[problem.free] += stiffness.solver(1 / dt).solve(forces).reshape(-1, 3)
            if problem.allows(x, end):
                return end, dt
            dt /= 2


class Pin(cs.Force):
    def __init__(self, cells):
        self.cells = cells

    def force(self, surface):
        return np.zeros((surface.n_cells, 3))

    def holds_cells(self, surface):
        return np.isin(surface.cell_ids, self.cells)


def disc(*forces, model="julicher", curvature=0.0, **options):
    bending, forces = cs.bending.get(model)(1.0, curvature), [cs.forces.Membrane(2.0), *forces]
    return cs.Tissue(cs.meshes.disc(2), bending=bending, forces=forces, **options)


def rim():
    return np.flatnonzero(disc().surface.on_rim).tolist()


@pytest.mark.parametrize("model", ["julicher", "hamann"])
def test_an_implicit_integrator_comes_to_rest_on_a_wall_in_a_few_steps(model):
    floors = (cs.forces.PlaneWall(1.0, 0.05, centre=(0, 0, -0.1)) for _ in range(2))
    stepped, relaxed = (disc(Weight(0.5), f, model=model, rim="pinned") for f in floors)
    result = stepped.run(1500.0, integrator=LinearlyImplicit(100.0))
    assert relaxed.relax() and -0.1 < relaxed.positions[:, 2].min() < -0.05
    np.testing.assert_allclose(stepped.positions, relaxed.positions, atol=1e-7)
    assert result.steps < 20 and stepped.force_evaluations > 3 * 19 * result.steps


def test_the_problem_has_the_drives_and_the_parameters_of_the_steps_start():
    class Probe(cs.integrators.Integrator):
        def step(self, motion, limit):
            problem = motion.problem()
            motion.velocity_at(motion.positions, limit)
            forces = problem.residual(motion.positions)
            np.testing.assert_allclose(forces, 0.25 * motion.rate[problem.free], atol=1e-15)
            return motion.positions.copy(), limit

    schedule = cs.processes.Schedule("bending.modulus", [[0, 1.0], [1, 2.0]])
    processes = [schedule, cs.processes.Propulsion(0.1, 0.0)]
    assert (
        disc(curvature=0.1, rim="pinned", processes=processes).run(0.01, integrator=Probe()).steps
    )


@pytest.mark.parametrize(
    ("forces", "drifts"),
    [
        ([], [True, True, True]),
        ([Weight(0.1)], [True, True, False]),
        ([cs.forces.OutOfPlaneConstraint(0.1)], [True, True, False]),
        ([cs.forces.PlaneWall(1.0, 0.1, centre=(0, 0, -5))], [False, False, False]),
    ],
)
def test_the_residual_leaves_out_drift_only_where_nothing_bears_or_drives_it(forces, drifts):
    tissue = disc(*forces, model="hamann")
    tissue.positions += np.random.default_rng(0).normal(0, 0.1, (19, 3))
    assert (np.abs(problem_of(tissue).residual(tissue.positions).sum(0)) < 1e-9).tolist() == drifts


ACTIONS = {
    "run": lambda tissue: tissue.run(0.2) and tissue.positions,
    "relax": lambda tissue: tissue.relax() and tissue.positions,
    "displace": lambda tissue: tissue.displace(np.full((19, 3), 0.1)) and tissue.positions,
    "modes": lambda tissue: tissue.relax() and tissue.positions + tissue.modes(1).shapes[0],
    "fit": lambda tissue: (
        cs.fit(tissue, 0.3 + tissue.positions, "weight.size", progress=False).tissue.positions
    ),
}


@pytest.mark.parametrize("action", ACTIONS.values(), ids=ACTIONS)
def test_cells_that_a_force_holds_behave_as_a_pinned_rim(action):
    tissue, start = disc(Weight(0.1), Pin(rim())), disc().positions
    found = action(tissue)
    np.testing.assert_array_equal(found[rim()], start[rim()])
    np.testing.assert_allclose(found, action(disc(Weight(0.1), rim="pinned")), atol=1e-6)
    assert np.abs(found - start).max() > 0.01 and tissue.held.sum() == 12


@pytest.mark.parametrize("marks", [[0, 1], np.ones(19), True])
def test_held_cells_must_be_a_mark_for_each_cell(marks):
    class Wrong(Weight):
        def holds_cells(self, surface):
            return marks

    with pytest.raises(
        ParameterError, match="holds_cells must return True or False for each of 19"
    ):
        disc(Wrong(0.1)).run(0.1)


def test_all_supports_together_bear_the_weight_and_each_cell_counts_once():
    class Spring(cs.Force):
        is_isotropic = False

        def force(self, surface):
            return -surface.positions * [0, 0, 1]

        def support_force(self, surface):
            return -self.force(surface).sum(axis=0)

    cells, floor = rim(), cs.forces.PlaneWall(1.0, 0.05, centre=(0, 0, -0.055))
    tissue = disc(Weight(0.3), Pin(cells[:8]), Pin(cells[4:]), Spring(), floor)
    tissue.surface.cell_data["drag"] = np.where(np.isin(np.arange(19), cells[:2]), np.inf, 0.25)
    tissue.friction = "drag"
    assert tissue.relax(1e-11)
    loads, net = tissue.support_forces(), sum(tissue.forces_by_name().values())
    assert list(loads) == ["held", "pin", "pin_2", "spring", "plane_wall"]
    assert all(load[2] < -1e-3 for load in loads.values())
    np.testing.assert_allclose(loads["pin"], net[cells[2:8]].sum(axis=0), atol=1e-12)
    np.testing.assert_allclose(sum(loads.values()), [0, 0, -19 * 0.3], atol=1e-9)


def test_importing_cellsheet_loads_no_linear_solver():
    script = (
        "import sys, cellsheet as cs\n"
        "assert not {'scipy.sparse.linalg', 'scipy.optimize'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
