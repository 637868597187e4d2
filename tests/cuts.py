"""Cuts, wounds and seams with known outcomes, for the tests and `benchmarks/holes.py`."""

import numpy as np
from scipy.linalg import eigh

import cellsheet as cs

POISSON = 0.3


def stretched(mesh, strain):
    """Give a sheet of unit stiffness and friction, held at its rim under an even strain."""
    tissue = cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0, POISSON)], rim="pinned", friction=1.0)
    tissue.surface.rest.grow(1 / (1 + strain))
    return tissue


def radii(tissue):
    return np.linalg.norm(tissue.positions, axis=1)


def linear_recoil(points, faces, is_free, strain, times):
    """Solve du/dt = f - K u exactly, for constant-strain triangles in plane stress."""
    moduli = np.array([[1, POISSON, 0], [POISSON, 1, 0], [0, 0, (1 - POISSON) / 2]])
    moduli /= 1 - POISSON**2
    stiffness, load = np.zeros((2 * len(points),) * 2), np.zeros(2 * len(points))
    for face in faces:
        corners = np.column_stack([np.ones(3), points[face, :2]])
        area, (dx, dy) = np.linalg.det(corners) / 2, np.linalg.inv(corners)[1:]
        strains = np.zeros((3, 6))
        strains[0, ::2], strains[1, 1::2], strains[2, ::2], strains[2, 1::2] = dx, dy, dy, dx
        rows = (2 * face[:, None] + [0, 1]).ravel()
        stiffness[np.ix_(rows, rows)] += area * strains.T @ moduli @ strains
        load[rows] -= area * strains.T @ moduli @ [strain, strain, 0]
    free = np.repeat(is_free, 2)
    rates, modes = eigh(stiffness[np.ix_(free, free)])
    moves = np.zeros((len(times), len(load)))
    moves[:, free] = (-np.expm1(-np.outer(times, rates)) * (load[free] @ modes) / rates) @ modes.T
    return moves.reshape(len(times), -1, 2)


def recoil_errors(tolerance=None, strain=0.01, times=(0.1, 0.3, 1.0, 3.0, 10.0, 30.0)):
    """Give the error of the wound's rim at each time after a cut, over the way it has gone."""
    tissue = stretched(cs.meshes.jittered_sheet(14, 16, periodic=False, seed=1), strain)
    if tolerance:
        tissue.integrator = cs.integrators.Chebyshev(tolerance)
    tissue.run(100.0)  # The integrator is then used to long steps.
    tissue.ablate(radii(tissue) < 1.8)
    start, (_, wound) = tissue.positions.copy(), cs.analysis.rims(tissue.surface)
    exact = linear_recoil(start, tissue.surface.faces, ~tissue.held, strain, times)[:, wound]
    errors = []
    for time, expected in zip(times, exact, strict=True):
        tissue.run(100.0 + time)
        found = (tissue.positions - start)[wound, :2]
        errors.append(np.linalg.norm(found - expected) / np.linalg.norm(expected))
    return dict(zip(times, errors, strict=True))


def lame_ratio(hole, rings, strain=0.002):
    """Give the opening of a hole in a held disc over Lamé's. Radii are in cells."""
    tissue = stretched(cs.meshes.disc(rings), strain)
    tissue.ablate(radii(tissue) < hole - 0.5)
    (outer, wound), before = cs.analysis.rims(tissue.surface), radii(tissue)
    a, b = before[wound].mean(), before[outer].mean()
    tissue.relax()
    # u = A r + B / r, with u(b) = 0 and no radial stress at a.
    expected = strain * (1 + POISSON) * a * (b**2 - a**2)
    expected /= (1 + POISSON) * a**2 + (1 - POISSON) * b**2
    return (radii(tissue) - before)[wound].mean() / expected


def rolling_strip(seed, around=14, along=6):
    """Give a flat strip whose rest shape is a tube that is a little too tight."""
    mesh = cs.meshes.jittered_sheet(along, around, periodic=False, seed=seed)
    curvature = 1.1 * 2 * np.pi / np.ptp(mesh.vertices[:, 1])
    tissue = cs.Tissue(
        mesh,
        bending=cs.bending.Plate(1.0),
        forces=[cs.forces.Membrane(20.0)],
        events=[cs.events.Fusion(0.6)],
        seed=seed,
    )
    tissue.surface.rest.curvature = np.diag([0.0, curvature, 0.0])
    cs.scenarios.add_safeguards(tissue)
    return tissue


def wounded_sheet(seed, material="springs", events=("fusion", "exchange"), tension=2.0, size=12):
    """Give a held sheet with a wound of about ten cells, and a purse string round it."""
    mesh = cs.meshes.jittered_sheet(size, size + 2, periodic=False, seed=seed)
    springs = [cs.forces.EdgeElasticity(1.0, from_mesh=True)]
    parts = {"fusion": cs.events.Fusion(0.6), "exchange": cs.events.RimExchange()}
    tissue = cs.Tissue(
        mesh,
        bending=cs.bending.Julicher(0.2),
        forces=springs if material == "springs" else [cs.forces.Membrane(1.0)],
        events=[cs.events.Intercalation(), *(parts[name] for name in events)],
        rim="pinned",
        seed=seed,
    )
    tissue.positions[:, 2] = tissue.rng.normal(0, 0.01, tissue.n_cells)
    tissue.forces.append(cs.forces.RimTension(tension))
    cs.scenarios.add_safeguards(tissue)
    tissue.ablate(radii(tissue) < 1.7)
    return tissue


def follow(tissue, until, wanted):
    """Run, and give the time from which the topology was as wanted, and the most crossings."""
    since, crossings = None, 0

    def watch(tissue):
        nonlocal since, crossings
        crossings = max(crossings, cs.analysis.crossings(tissue.surface))
        is_wanted = cs.analysis.topology(tissue.surface) == wanted
        since = (since or tissue.time) if is_wanted else None

    result = tissue.run(until, stop=watch)
    tissue.surface.validate()
    return since, crossings, result.force_evaluations
