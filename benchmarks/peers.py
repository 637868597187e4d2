"""Time curvature against libigl and pymeshlab, and the bending force against triangulax.

Usage: python benchmarks/peers.py     (after `pip install ".[benchmarks]"`)
"""

import time
from collections.abc import Callable
from functools import partial

import igl
import jax
import numpy as np
import pymeshlab
from speed import best, evaluate
from triangulax import elastic
from triangulax.mesh import HeMesh

import cellsheet as cs

MESH = cs.meshes.torus(3.0, 1.0, 500, 200)
POINTS, FACES = np.array(MESH.vertices), np.array(MESH.faces)
MESHLAB_FILTERS = {
    "discrete": ("compute_scalar_by_discrete_curvature_per_vertex", {}),
    **{
        method: ("compute_curvature_principal_directions_per_vertex", {"method": method})
        for method in ("Taubin approximation", "Normal Cycles", "Quadric Fitting")
    },
}


def ours(model: cs.BendingModel, surface: cs.Surface | None) -> None:
    """Compute H and G from fresh positions; with no surface, build and validate one first."""
    if surface is None:
        model.curvature(cs.Surface(POINTS, FACES))
        return
    with surface.displaced(POINTS):
        model.curvature(surface)


def libigl_cotangent() -> tuple[np.ndarray, np.ndarray]:
    """Compute H and G by libigl's cotangent and mass matrices."""
    areas = igl.massmatrix(POINTS, FACES, igl.MASSMATRIX_TYPE_VORONOI).diagonal()
    normals = igl.per_vertex_normals(POINTS, FACES)
    mean = np.einsum("ij,ij->i", igl.cotmatrix(POINTS, FACES) @ POINTS, normals) / (2 * areas)
    return mean, igl.gaussian_curvature(POINTS, FACES) / areas


def meshlab(name: str, meshes: pymeshlab.MeshSet | None) -> pymeshlab.MeshSet:
    """Run a curvature filter; with no mesh set, build one first."""
    if meshes is None:
        meshes = pymeshlab.MeshSet()
        meshes.add_mesh(pymeshlab.Mesh(POINTS, FACES))
    function, options = MESHLAB_FILTERS[name]
    getattr(meshes, function)(**options)
    return meshes


def triangulax() -> None:
    """Time triangulax's Helfrich gradient against our Jülicher force, of the same kind."""
    jax.config.update("jax_enable_x64", True)
    gradient = jax.jit(jax.grad(elastic.get_helfrich_energy))
    for mesh in (cs.meshes.sphere(2400), cs.meshes.sphere(2401), MESH):
        surface = cs.Surface.from_mesh(mesh)
        half_edges = HeMesh.from_triangles(surface.n_cells, jax.numpy.array(surface.faces))
        given = jax.numpy.array(surface.positions), (half_edges, 0.0, 4.0, 0.0)
        began = time.perf_counter()
        gradient(*given).block_until_ready()
        first = time.perf_counter() - began
        seconds = best(lambda given=given: gradient(*given).block_until_ready())
        own = best(partial(evaluate, [model := cs.bending.Julicher()], surface), 5)
        mismatch = abs(elastic.get_helfrich_energy(*given) / model.energy(surface) - 1)
        print(
            f"triangulax, {surface.n_cells} cells: {seconds / own:.0f}×, after {first:.1f} s"
            f" to compile; energies differ by {mismatch:.1%}"
        )


def main() -> None:
    """Print each peer's time over ours, with known connectivity and with set-up included."""
    surface, slow = cs.Surface(POINTS, FACES), partial(best, repeat=2)
    agreement = np.abs(libigl_cotangent()[0] - cs.bending.Meyer().curvature(surface).mean).max()
    print(f"largest difference in H between libigl and Meyer: {agreement:.1e}")
    peers: dict[str, tuple[str, float, float]] = {}
    routes: dict[str, tuple[str, Callable[[], object]]] = {
        "libigl cotangent": ("meyer", libigl_cotangent),
        "libigl principal_curvature, 2 rings": (
            "hamann",
            partial(igl.principal_curvature, POINTS, FACES, 2),
        ),
    }
    for peer, (model, work) in routes.items():
        peers[peer] = model, (seconds := slow(work)), seconds
    for name in MESHLAB_FILTERS:
        ready = slow(partial(meshlab, name, meshlab(name, None)))
        peers[f"pymeshlab {name}"] = "hamann", ready, slow(partial(meshlab, name, None))
    for threads in (1, 2):
        cs.kernels.set_threads(threads)
        own = {
            name: [best(partial(ours, cs.bending.get(name)(), given)) for given in (surface, None)]
            for name in ("meyer", "hamann")
        }
        print(
            f"threads {threads}, milliseconds:",
            {name: np.round(np.multiply(t, 1e3), 1) for name, t in own.items()},
        )
        for peer, (model, ready, from_arrays) in peers.items():
            print(
                f"  {model} against {peer}: {ready / own[model][0]:.1f}×, with set-up "
                f"{from_arrays / own[model][1]:.1f}×"
            )


if __name__ == "__main__":
    main()
    triangulax()
