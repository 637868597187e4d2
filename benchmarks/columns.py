"""Time `Columns` against `Membrane` with `Plate`, and against tyssue's 3D vertex model.

Usage: python benchmarks/columns.py     (after `pip install ".[benchmarks]"`)

Both models relax the same cyst, from 20% too wide, on one thread. Building it is not timed.
`Columns` is timed with `QuasiStatic`, and with `relax`, which follows the motion and ends far
nearer to rest. tyssue is timed to its own default end, and again only until its height stays
within 1% of its last.
"""

import math
import time
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar
from speed import best, evaluate
from threadpoolctl import threadpool_limits

import cellsheet as cs

APICAL, BASAL, LATERAL, VOLUME = 0.5, 0.5, 0.5, math.sqrt(3)
N_CELLS = 300
VOLUME_ELASTICITY = 100.0  # tyssue's cells then keep their volume within 1%.


class Cyst(NamedTuple):
    """The outcome of a relaxation."""

    seconds: float
    residual: float
    height: float
    radius: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.3f} s, residual force {self.residual:.1e}, height {self.height:.3f}, "
            f"mid radius {self.radius:.3f}"
        )


def evaluation() -> None:
    """Time one evaluation of each kind of sheet, with its geometry."""
    for n_cells in (300, 10_000, 100_000):
        surface, seconds = cs.Surface.from_mesh(cs.meshes.sphere(n_cells)), []
        columns = [cs.forces.Columns(APICAL, BASAL, LATERAL, VOLUME)]
        for terms in (columns, [cs.forces.Membrane(1.0), cs.bending.Plate()]):
            seconds.append(best(partial(evaluate, terms, surface), 300_000 // n_cells))
        print(
            f"{n_cells} cells: Columns takes {seconds[0] / n_cells * 1e6:.2f} µs a cell, "
            f"{seconds[0] / seconds[1]:.2f}× Membrane with Plate"
        )


def height_at(radius: float) -> float:
    """Give the height of a spherical shell that holds all the cells' volume."""
    return brentq(lambda h: 4 * math.pi * (radius**2 * h + h**3 / 12) - N_CELLS * VOLUME, 0, 100)


def sphere_energy(radius: float) -> float:
    """Give the energy of a spherical cyst of equal hexagonal cells."""
    height, area = height_at(radius), 4 * math.pi * radius**2 / N_CELLS
    ends = APICAL * (radius + height / 2) ** 2 + BASAL * (radius - height / 2) ** 2
    perimeter = math.sqrt(8 * math.sqrt(3) * area + 4 * area**2 / radius**2)
    return 4 * math.pi * ends + N_CELLS * LATERAL * height * perimeter / 2


def mid_radius(apical_areas: Any, basal_areas: Any) -> float:
    """Give the mean radius of the two spheres that have these areas."""
    return (apical_areas.sum() ** 0.5 + basal_areas.sum() ** 0.5) / (4 * math.sqrt(math.pi))


def relax_columns(mesh: Any, is_exact: bool) -> Cyst:
    """Bring a cyst of `Columns` to rest."""
    tissue = cs.Tissue(mesh, forces=[cs.forces.Columns(APICAL, BASAL, LATERAL, VOLUME)])
    began = time.perf_counter()
    if not is_exact:
        tissue.run(1.0, integrator=cs.integrators.QuasiStatic())
    elif not (result := tissue.relax()):
        raise RuntimeError(result.reason)
    seconds = time.perf_counter() - began
    residual = np.linalg.norm(tissue.forces_by_name()["columns"], axis=1).max()
    cells = tissue.forces[0].cell_shapes(tissue.surface)
    radius = mid_radius(cells["apical_area"], cells["basal_area"])
    return Cyst(seconds, residual, cells["height"].mean(), radius)


def monolayer(mesh: Any) -> Any:
    """Give tyssue's form of a spherical cyst: the dual of the mesh, extruded."""
    from tyssue import Monolayer, MonolayerGeometry, config
    from tyssue.generation import extrude

    # Each triangle is a vertex, and each directed edge crosses one side of its first cell.
    left = {(f[k - 1], f[k]): i for i, f in enumerate(mesh.faces.tolist()) for k in range(3)}
    sides = [(left[b, a], triangle, a) for (a, b), triangle in left.items()]
    radius = np.linalg.norm(mesh.vertices, axis=1).mean()
    height, centres = height_at(radius), mesh.triangles_center
    outer, inner = radius + height / 2, radius - height / 2
    corners = outer * centres / np.linalg.norm(centres, axis=1, keepdims=True)
    apical = {
        "vert": pd.DataFrame(corners, columns=list("xyz")),
        "edge": pd.DataFrame(sides, columns=["srce", "trgt", "face"]),
        "face": pd.DataFrame(np.array(mesh.vertices), columns=list("xyz")),
    }
    cyst = Monolayer("cyst", extrude(apical, scale=inner / outer), config.geometry.bulk_spec())
    # A wall has two faces, one for each of its cells.
    tensions = {"apical": APICAL, "basal": BASAL, "lateral": LATERAL / 2}
    cyst.face_df["surface_tension"] = cyst.face_df["segment"].map(tensions)
    cyst.cell_df["prefered_vol"], cyst.cell_df["vol_elasticity"] = VOLUME, VOLUME_ELASTICITY
    MonolayerGeometry.update_all(cyst)
    return cyst


def monolayer_height(cyst: Any) -> float:
    """Give the mean distance between the centres of a cell's two ends."""
    centres = cyst.face_df[cyst.coords].to_numpy()
    return np.linalg.norm(centres[cyst.apical_faces] - centres[cyst.basal_faces], axis=1).mean()


def relax_monolayer(cyst: Any, **settings: Any) -> Cyst:
    """Relax a monolayer with tyssue's quasi-static solver."""
    from tyssue import MonolayerGeometry
    from tyssue.dynamics import effectors, model_factory
    from tyssue.solvers import QSSolver

    model = model_factory([effectors.SurfaceTension, effectors.CellVolumeElasticity])
    began = time.perf_counter()
    result = QSSolver().find_energy_min(cyst, MonolayerGeometry, model, **settings)
    seconds = time.perf_counter() - began
    residual = np.linalg.norm(result.jac.reshape(-1, 3), axis=1).max()
    areas = cyst.face_df["area"]
    radius = mid_radius(areas[cyst.apical_faces], areas[cyst.basal_faces])
    return Cyst(seconds, residual, monolayer_height(cyst), radius)


def relaxation() -> None:
    """Relax a cyst with both models. Each time is the best of three, so kernels are warm."""
    from tyssue import config

    radius = minimize_scalar(sphere_energy, bounds=(2, 20)).x
    print(f"{N_CELLS} cells by formula: height {height_at(radius):.3f}, mid radius {radius:.3f}")
    mesh = cs.meshes.sphere(N_CELLS, 1.2 * radius)
    own, exact = (min(relax_columns(mesh, way) for _ in range(3)) for way in (False, True))
    print(f"Columns with QuasiStatic: {own}\nColumns with relax: {exact}")
    cyst, heights = monolayer(mesh), []
    last = relax_monolayer(cyst, callback=lambda _: heights.append(monolayer_height(cyst))).height
    kept = cyst.cell_df["vol"].mean() / VOLUME
    print(f"tyssue {version('tyssue')} keeps {kept:.1%} of the cells' volume")
    needed = np.flatnonzero(np.abs(np.divide(heights, last) - 1) > 0.01)[-1] + 2
    for end, iterations in (("its default end", len(heights)), ("its height", needed)):
        options = config.solvers.quasistatic()["options"] | {"maxiter": iterations}
        peer = min(relax_monolayer(monolayer(mesh), options=options) for _ in range(3))
        print(
            f"tyssue to {end}, {iterations} iterations: {peer}\n"
            f"  {peer.seconds / own.seconds:.0f}× as long as QuasiStatic, "
            f"{peer.seconds / exact.seconds:.0f}× as long as relax, and heights differ by "
            f"{abs(own.height / peer.height - 1):.1%}"
        )


if __name__ == "__main__":
    cs.kernels.set_threads(1)
    threadpool_limits(1)
    evaluation()
    if find_spec("tyssue"):
        relaxation()
    else:
        print('The cyst needs tyssue: pip install ".[benchmarks]"')
