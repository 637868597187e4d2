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
        forces=[cs.forces.Membrane(1 / scale**2)],
        events=[cs.events.Rupture(STRENGTH / scale**2)],
        processes=[cs.processes.Schedule("box", [[0, *box], [1e4, *box * 1.1]])],
        friction=0.1 / scale**2,
    )
    if at_rest:
        tissue.integrator = cs.integrators.QuasiStatic()
    if hole:
        tissue.ablate(np.linalg.norm(points, axis=1) < hole * scale)
    return tissue


def first_break(tissue, along=0):
    """Run a strip until it tears. Give its last pull before that, over its strength."""
    pulls = []

    def has_torn(tissue):
        if any(edit.kind == "rupture" for edit in tissue.last_edits):
            return True
        surface = tissue.surface
        area = surface.box[along] * np.ptp(surface.positions[:, 1 - along])
        pulls.append(tissue.stress()[:, along, along] @ surface.barycentric_areas / area)

    assert tissue.run(5000.0, stop=has_torn).reason == "stop"
    return pulls[-1] / tissue.terms["membrane"].stiffness / STRENGTH


def cut_dome(seed, cuts=10):
    """Cut a growing dome near its pinned rim again and again. Give its handles after each seam."""
    dome = cs.Tissue(
        cs.meshes.lift(cs.meshes.disc(3), lambda x, y: 1.5 * (1 - (x**2 + y**2) / 9)),
        bending=cs.bending.Julicher(0.1),
        forces=[cs.forces.EdgeElasticity(2.0, 1.0), cs.forces.AreaElasticity(1.0, 0.433)],
        events=[cs.events.Division(8.0, spread=0.1), cs.events.Intercalation()],
        rim="pinned",
        seed=seed,
    )
    dome.events.append(cs.events.Fusion(1.2))
    cs.scenarios.add_safeguards(dome)
    rng, handles = np.random.default_rng(seed), []

    def watch(dome):
        if any(edit.kind == "fusion" for edit in dome.last_edits):
            handles.append(cs.analysis.topology(dome.surface).genus)

    dome.run(8.0, stop=watch)
    for _ in range(cuts):
        near, edges = dome.held.copy(), dome.surface.directed_edges
        for _ in range(2):
            near[edges[near[edges[:, 0]], 1]] = True
        centre = dome.positions[rng.choice(np.flatnonzero(near & ~dome.surface.on_rim))]
        apart = np.linalg.norm(dome.positions - centre, axis=1)
        dome.ablate((apart < rng.uniform(0.5, 1.3)) & ~dome.held)
        dome.run(dome.time + 2, stop=watch)
    return handles


def cyst(seed, scenario="layer", at_rest=True, n_cells=60, speed=2.0):
    """Give an irregular cyst whose pump would take it to twice the pressure that it can bear."""
    mesh = cs.meshes.sphere(n_cells)
    radius = np.linalg.norm(mesh.vertices[0])
    points = mesh.vertices + np.random.default_rng(seed).uniform(-0.12, 0.12, (n_cells, 3))
    mesh.vertices = points * radius / np.linalg.norm(points, axis=1, keepdims=True)
    options = {"relaxation_time": None if at_rest else 0.001 / speed, "seed": seed}
    if scenario == "layer":
        tissue, strength = cs.scenarios.layer(mesh, 2.0, 0.5, **options), 0.1
    else:
        tissue, strength = cs.scenarios.epithelium(mesh, 1.0, 0.5, 0.5, **options), 0.3
        tissue.relax()
    pressure = 4 * strength / radius
    tissue.forces.append(cs.forces.VolumeConstraint(100 * pressure))
    tissue.processes.append(cs.processes.Pump(speed / pressure, pressure))
    tissue.events += [cs.events.Rupture(strength), cs.events.Fusion(0.6)]
    return tissue


def bursts(tissue, count, until=60.0):
    """Run until a cyst has healed so often, and give the times. It must stay sound throughout."""
    times, was_open = [], False

    def watch(tissue):
        nonlocal was_open
        assert cs.analysis.crossings(tissue.surface) == 0
        if was_open and not tissue.surface.has_rim:
            tissue.surface.validate()
            assert cs.analysis.topology(tissue.surface) == (1, 0, 0)
            times.append(tissue.time)
        was_open = tissue.surface.has_rim
        return len(times) == count

    tissue.run(until, stop=watch)
    return np.array(times)
