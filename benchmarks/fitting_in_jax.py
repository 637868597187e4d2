"""The problem of `fitting.py jax`, solved the usual way in JAX, on triangulax's geometry.

Each equilibrium is found by Newton's method with conjugate gradients, from the one before. The
gradient is implicit, from one adjoint solve, and L-BFGS varies the pattern.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.sparse.linalg import cg
from scipy import optimize
from triangulax import geometry, mesh

jax.config.update("jax_enable_x64", True)
problem = dict(np.load(sys.argv[1]))
start, free = jnp.asarray(problem["start"]), jnp.asarray(~problem["held"])[:, None]
hemesh = mesh.HeMesh.from_triangles(len(start), jnp.asarray(problem["faces"]))
rest_lengths = geometry.get_he_length(start, hemesh)


def energy(moves: jax.Array, h0: jax.Array) -> jax.Array:
    """Give Jülicher's bending energy and that of the springs, each of which has two half-edges."""
    positions = start + free * moves
    areas = geometry.get_barycentric_cell_areas(positions, hemesh)
    curvatures = -geometry.get_mean_curvature_dihedral(positions, hemesh, normalize=False) / areas
    stretches = geometry.get_he_length(positions, hemesh) - rest_lengths
    bending = 2 * problem["modulus"] * jnp.sum((curvatures - h0) ** 2 * areas)
    return bending + problem["spring"] / 4 * jnp.sum(stretches**2)


slope = jax.grad(energy)


def yielding(moves: jax.Array, h0: jax.Array, loads: jax.Array, tolerance: float) -> jax.Array:
    """Solve with the Hessian."""
    return cg(jax.linearize(lambda at: slope(at, h0), moves)[1], loads, tol=tolerance)[0]


def relaxed(moves: jax.Array, h0: jax.Array) -> jax.Array:
    """Take Newton steps, halved until they lower the energy."""

    def step(state: tuple) -> tuple:
        moves, forces, count = state
        way, before = yielding(moves, h0, forces, 1e-2), energy(moves, h0)
        way *= jnp.sign(jnp.vdot(way, forces))
        share = jax.lax.while_loop(
            lambda share: ~(energy(moves + share * way, h0) <= before + 1e-12), lambda s: s / 2, 1.0
        )
        return moves + share * way, -slope(moves + share * way, h0), count + 1

    def goes_on(state: tuple) -> jax.Array:
        return (jnp.abs(state[1]).max() > 1e-6) & (state[2] < 100)

    return jax.lax.while_loop(goes_on, step, (moves, -slope(moves, h0), 0))[0]


@jax.jit
def cost_and_gradient(h0: jax.Array, moves: jax.Array) -> tuple:
    """Give half the squared misses, their gradient by the pattern, and the equilibrium."""
    moves = relaxed(moves, h0)
    misses = free * (start + moves - problem["target"])
    adjoint = yielding(moves, h0, misses, 1e-4)
    gradient = -jax.grad(lambda h0: jnp.vdot(slope(moves, h0), adjoint))(h0)
    return jnp.sum(misses**2) / 2, gradient, moves


last = {"moves": jnp.zeros(start.shape), "calls": 0}


def evaluate(h0: np.ndarray) -> tuple[float, np.ndarray]:
    """Evaluate for SciPy, in units that make its first step of length one a fair one."""
    cost, gradient, last["moves"] = cost_and_gradient(jnp.asarray(h0 * unit), last["moves"])
    last["calls"] += 1
    return float(cost), unit * np.asarray(gradient)


def note_goals(intermediate_result: optimize.OptimizeResult) -> None:
    """Report each wanted misfit when it is reached, and end the search at the last."""
    misfit, spent = np.sqrt(2 * intermediate_result.fun / len(start)), time.process_time() - began
    while goals and misfit <= goals[0]:
        print(
            f"JAX: misfit {misfit:.3g} (goal {goals.pop(0):.3g}) in {spent:.2f} s and "
            f"{last['calls']} gradients",
            flush=True,
        )
    if not goals:
        raise StopIteration


goals = problem["goals"].tolist()
unit = np.linalg.norm(problem["true"]) / 4
# This compiles, and shows that both programs have the same mechanics.
own = cost_and_gradient(jnp.asarray(problem["true"]), jnp.asarray(problem["target"]) - start)[0]
print(f"JAX: the true pattern has the misfit {np.sqrt(2 * own / len(start)):.1g}", flush=True)
began = time.process_time()
found = optimize.minimize(
    evaluate,
    np.zeros(len(start)),
    jac=True,
    method="L-BFGS-B",
    callback=note_goals,
    options={"maxcor": 50, "ftol": 0, "gtol": 0, "maxiter": 2000},
)
if goals:
    print(f"JAX: it stopped at the misfit {np.sqrt(2 * found.fun / len(start)):.3g}")
