"""Films on gels with known answers, for the tests and `benchmarks/gel.py`. The gel's Ē is 1."""

import math

import numpy as np
from scipy.special import eval_legendre

import cellsheet as cs

RATIO = 100  # The film's Ē.
# For a depth in thicknesses of the film: the wavelength in the same, and the critical strain.
WRINKLES = {math.inf: (20.22, 0.02414), 5.0: (14.36, 0.0322)}


class Load(cs.Force):
    """Pushes down with the cell data "load"."""

    is_isotropic = False

    def force(self, surface):
        return np.outer(surface.cell_data["load"], [0, 0, -1.0])


def film(mesh, thickness=1.0, depth=math.inf, **settings):
    tissue = cs.scenarios.layer(mesh, RATIO * 8 / 9, thickness, **settings)
    tissue.forces.append(cs.forces.Gel(0.75, depth=depth * thickness))
    return tissue


def poked(tissue, load):
    cell = np.linalg.norm(tissue.positions, axis=1).argmin()
    tissue.surface.cell_data["load"] = load * (np.arange(tissue.n_cells) == cell)
    tissue.forces.append(Load())
    return tissue


def buckling(depth, columns, seed=0):
    """Compress a strip. Give its wavelength, critical stress and log strain, over theory's."""
    tissue = film(cs.meshes.jittered_sheet(columns, 4, seed=seed), depth=depth)
    (length, width), (wavelength, strain) = tissue.surface.box, WRINKLES[depth]
    shares, rates, stresses = [1.02, 0.99], [], []
    for share in shares:
        tissue.surface.box = length * math.exp(-share * strain), width
        rates.append((modes := tissue.modes(1)).rates[0])
        stresses.append(-tissue.box_stress()[0, 0] / (RATIO * strain))
    waves = np.exp(
        2j * np.pi * np.outer(range(columns // 4), tissue.positions[:, 0]) / tissue.surface.box[0]
    )
    count = np.abs(waves @ modes.shapes[0, :, 2]).argmax()
    critical = (np.polyfit(rates, values, 1)[1] for values in (stresses, shares))
    return tissue.surface.box[0] / count / wavelength, *critical


def sinking(mesh, thickness):
    """Give how far a point load sinks, over theory."""
    tissue, rigidity = poked(film(mesh, thickness), 0.01), RATIO * thickness**3 / 12
    assert tissue.relax()
    return -tissue.positions[:, 2].min() / (0.01 * (2 * rigidity) ** (2 / 3) / (27**0.5 * rigidity))


def uneven_sphere(n_cells, seed=0):
    """A unit sphere, a quarter of whose cells have just divided."""
    tissue = cs.Tissue(
        cs.meshes.sphere(3 * n_cells // 4), events=[division := cs.events.Division(1.0)], seed=seed
    )
    for cell in tissue.rng.choice(tissue.n_cells, n_cells // 4, replace=False):
        division.divide(tissue, cell)
    surface = tissue.surface
    return cs.Surface(
        surface.positions / np.linalg.norm(surface.positions, axis=1)[:, None], surface.faces
    )


def harmonic_stiffness(gel, sphere, degree):
    """Give the pressure for each height of a harmonic on a unit sphere."""
    gel.prepare(sphere)
    heights, areas = eval_legendre(degree, sphere.positions[:, 2]), sphere.barycentric_areas
    heights -= bool(degree) * np.average(heights, weights=areas)
    with sphere.displaced(sphere.positions * (1 + 1e-5 * heights[:, None])):
        return 2e10 * gel.energy(sphere) * (2 * degree + 1) / (4 * np.pi)


def core_stiffness(n, nu):
    """Give k R / μ."""
    return (
        2
        * (n - 1)
        * (n * n + n + 1 + nu * (2 * n + 1))
        / (2 * n * n * (1 - nu) + nu * n - 1 + 2 * nu)
    )
