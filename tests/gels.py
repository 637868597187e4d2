"""Films on gels with known answers, for the tests and `benchmarks/gel.py`. The gel's Ē is 1."""

import math

import numpy as np
from scipy.special import eval_legendre, j0, jv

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


def boundary_elements(surface, shapes, poisson=0.5, depth=math.inf):
    """Give ∫ p w for each shape w(x, y) of a flat sheet, from Boussinesq's kernel.

    Each triangle bears an even pressure. Those at a rim, where the pressure is singular, are
    halved in size three times. A base adds a smooth kernel, which is a Hankel transform.
    """
    corners, done = surface.positions[surface.faces][..., :2] @ [1, 1j], []
    sides = np.stack([surface.faces, np.roll(surface.faces, -1, axis=1)], axis=-1).tolist()
    inner = {(b, a) for face in sides for a, b in face}
    on_rim = np.array([[(a, b) not in inner for a, b in face] for face in sides])
    for _ in range(3):
        done.append(corners[~(split := on_rim.any(axis=1))])
        corners, on_rim = corners[split], on_rim[split]
        middles = (corners + np.roll(corners, -1, axis=1)) / 2
        done.append(middles)
        corners = np.stack([corners, middles, np.roll(middles, 1, axis=1)], -1).reshape(-1, 3)
        on_rim = np.stack([on_rim, on_rim & False, np.roll(on_rim, 1, axis=1)], -1).reshape(-1, 3)
    corners = np.concatenate([*done, corners])
    centres, edges = corners.mean(axis=1), np.roll(corners, -1, axis=1) - corners
    areas, matrix = (edges[:, 0].conj() * edges[:, 1]).imag / 2, 0.0
    for start, edge in zip(corners.T, edges.T, strict=True):
        arm = (start - centres[:, None]) * abs(edge) / edge
        off = abs(arm.imag) + 1e-12
        matrix -= arm.imag * (np.arcsinh((arm.real + abs(edge)) / off) - np.arcsinh(arm.real / off))
    if depth < math.inf:
        x, m, gaps = np.arange(0.005, 12, 0.01), 3 - 4 * poisson, abs(centres - centres[:, None])
        rest = 5 - 12 * poisson + 8 * poisson**2 + 2 * x**2
        lost = 1 - (m * np.sinh(2 * x) - 2 * x) / (m * np.cosh(2 * x) + rest)
        r = np.linspace(0, gaps.max(), 2000)
        matrix -= areas * np.interp(gaps, r, j0(np.outer(r / depth, x)) @ lost * 0.01 / depth)
    heights = np.transpose([shape(centres.real, centres.imag) for shape in shapes])
    return areas @ (heights * np.linalg.solve(matrix / np.pi, heights))


def work_of(surface, shapes, poisson=0.5, depth=math.inf):
    """Give the same from a `Gel`."""
    gel, works = cs.forces.Gel(1 - poisson**2, poisson, depth), []
    gel.prepare(surface)
    for shape in shapes:
        moves = np.outer(shape(*surface.positions.T[:2]), [0, 0, 1e-4])
        with surface.displaced(surface.positions + moves):
            works.append(2e8 * gel.energy(surface))
    return np.array(works)


def strip_stiffness(width, q):
    """Give the load for each length and height of a wave along an endless strip, as Biot's beam.

    The strip is rigid across. Its pressure is a sum of Chebyshev's polynomials over √(1 - y²).
    """
    x = np.arange(0.01, 400, 0.02)
    waves = jv(2 * np.arange(8)[:, None], x)
    signs = (-1) ** np.add.outer(range(8), range(8))
    matrix = waves / np.hypot(x, q * width / 2) @ waves.T * 0.02 + signs / (400 * np.pi)
    return np.pi / 2 * np.linalg.inv(matrix)[0, 0]


def strip_waves(rows, counts, seed=0):
    """Give the stiffness of some numbers of waves along a strip 48 cells long, over theory's."""
    sheet = cs.Surface.from_mesh(cs.meshes.jittered_sheet(48, rows + rows % 2, seed=seed))
    faces = sheet.faces[np.ptp(sheet.positions[sheet.faces, 1], axis=1) < 3]
    strip, qs = (
        cs.Surface(sheet.positions, faces, (48.0, math.inf)),
        np.multiply(counts, np.pi / 24),
    )
    works = work_of(strip, [lambda x, y, q=q: np.cos(q * x) for q in qs])
    return works / [24 * strip_stiffness(strip.face_areas.sum() / 48, q) for q in qs]


def outlines(seed=0):
    """Give irregular flat sheets with rims, by name, about a dozen cells across."""
    disc = cs.Tissue(cs.meshes.disc(7), events=[division := cs.events.Division(1.0)], seed=seed)
    for cell in disc.rng.choice(disc.n_cells, 30, replace=False):
        division.divide(disc, cell)
    sheets = {
        "disc": cs.Surface(disc.positions * [1, 1, 0], disc.surface.faces),
        "strip": cs.Surface.from_mesh(cs.meshes.jittered_sheet(30, 14, periodic=False, seed=seed)),
        "frame": holed(cs.meshes.jittered_sheet(18, 20, periodic=False, seed=seed), 3.0),
    }
    for sheet in sheets.values():
        sheet.positions -= sheet.positions.mean(axis=0)
    return sheets


def holed(mesh, radius, centre=None):
    tissue = cs.Tissue(mesh)
    centre = tissue.positions.mean(axis=0) if centre is None else centre
    tissue.ablate(np.flatnonzero(np.linalg.norm(tissue.positions - centre, axis=1) < radius))
    return tissue.surface.copy()


SHAPES = {
    "sinking": lambda x, y: 1 + 0 * x,
    "tilt in x": lambda x, y: x,
    "tilt in y": lambda x, y: y,
    "a dent": lambda x, y: (x**2 + y**2 + 9) ** -0.5,
    "a dent at the rim": lambda x, y: (x**2 + (y - 6) ** 2 + 9) ** -0.5,
    **{f"waves {n} long": lambda x, y, n=n: np.cos(2 * np.pi * x / n) for n in (24, 12, 6)},
}
