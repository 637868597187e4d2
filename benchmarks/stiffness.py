"""Measure the stiffness matrix: its evaluations, and its time against one relaxation.

Usage: python benchmarks/stiffness.py [CELLS ...]    (500, 5000 and 20000 if none are given)
"""

import resource
import sys
import time

import numpy as np

import cellsheet as cs
from cellsheet.tissue._mechanics import Mechanics


def shell(n_cells: int) -> cs.Tissue:
    """A free shell with a lumen, safeguards and a pattern of curvature."""
    mesh = cs.meshes.sphere(n_cells)
    radius = np.linalg.norm(mesh.vertices, axis=1).mean()
    x, y, _ = mesh.vertices.T / radius
    mesh.vertex_attributes["h0"] = (x * x - y * y - 1) / radius
    forces = [cs.forces.EdgeElasticity(2.0, from_mesh=True), cs.forces.VolumeConstraint(5.0)]
    tissue = cs.Tissue(mesh, bending=cs.bending.Julicher(2.0, "h0"), forces=forces)
    cs.scenarios.add_safeguards(tissue)
    return tissue


def measure(n_cells: int) -> str:
    """Relax a shell, differentiate its forces, and solve with the result."""
    tissue, clock = shell(n_cells), [time.process_time()]
    result = tissue.relax()
    clock.append(time.process_time())
    mechanics = Mechanics(tissue, driven=False)
    stiffness = mechanics.problem().stiffness(tissue.positions)
    clock.append(time.process_time())
    load = stiffness.matrix @ np.cos(tissue.positions).ravel()
    moves = stiffness.solver().solve(load)
    clock.append(time.process_time())
    relaxing, differences, factors = np.diff(clock)
    return (
        f"{n_cells} cells: relax {relaxing:.2f} s, {result.force_evaluations} evaluations; "
        f"derivatives {differences / relaxing:.2f} × that, {mechanics.evaluations} "
        f"evaluations; factors {factors / relaxing:.2f} ×; residual "
        f"{np.linalg.norm(stiffness.matrix @ moves - load) / np.linalg.norm(load):.0e}; "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
    )


if __name__ == "__main__":
    measure(200)  # Loads the kernels.
    for size in sys.argv[1:] or (500, 5000, 20000):
        print(measure(int(size)), flush=True)
