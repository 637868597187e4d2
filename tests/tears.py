"""Strips, domes and cysts that tear and heal, for the tests and `benchmarks/holes.py`."""

import numpy as np

import cellsheet as cs

STRENGTH = 0.02


def strip(seed, along=0, at_rest=True, size=(12, 8), jitter=0.2, hole=0.0, scale=1.0):
    """Give a strip that a periodic box stretches along x or y, by 1% in each 1,000 of time."""
    counts = size[::-1] if along else size
    mesh = cs.meshes.jittered_sheet(*counts, scale, jitter=jitter, seed=seed)
    whole = cs.Surface.from_mesh(mesh)
    # The free sides are straight, so that the stress is even.
    rows = np.arange(whole.n_cells)
    lines = rows % counts[0] if along else rows // counts[0]
    points, box = whole.positions.copy(), np.array(whole.box)
    for line in (0, lines.max()):
        points[lines == line, 1 - along] = points[lines == line, 1 - along].mean()
    box[1 - along] = np.inf
    faces = whole.faces[np.ptp(lines[whole.faces], axis=1) <= 1]
    tissue = cs.Tissue(
        cs.Surface(points, faces, box),
        forces=[cs.forces.Membrane(1.0)],
        events=[cs.events.Rupture(STRENGTH)],
        processes=[cs.processes.Schedule("box", [[0, *box], [1e4, *box * 1.1]])],
        friction=0.1,
    )
    if at_rest:
        tissue.integrator = cs.integrators.QuasiStatic()
    if hole:
        tissue.ablate(np.linalg.norm(points, axis=1) < hole * scale)
    return tissue


def cut_dome(seed, cuts=8, distance=0.6):
    """Cut a growing dome near its pinned rim again and again. Give the most handles it has had."""
    mesh = cs.meshes.lift(cs.meshes.disc(5), lambda x, y: 1.5 * (1 - (x**2 + y**2) / 25))
    dome = cs.scenarios.layer(
        mesh, 1.0, 0.3, growth=0.004, relaxation_time=1.0, rim="pinned", seed=seed
    )
    dome.events.append(cs.events.Fusion(distance))
    rng, handles = np.random.default_rng(seed), [0]

    def watch(dome):
        if dome.last_edits:
            handles.append(cs.analysis.topology(dome.surface).genus)

    for _ in range(cuts):
        edges = dome.surface.directed_edges
        near = dome.held.copy()
        for _ in range(2):
            near[edges[near[edges[:, 0]], 1]] = True
        dome.ablate(rng.choice(np.flatnonzero(near & ~dome.surface.on_rim)))
        dome.run(dome.time + 15, stop=watch)
    return max(handles)
