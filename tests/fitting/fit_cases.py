"""Small tissues with a hidden pattern."""

import numpy as np

import cellsheet as cs


def bumps(points, size=6.0):
    x, y, _ = points.T / size
    return np.exp(-((x - 0.3) ** 2 + y**2) / 0.2) - 0.7 * np.exp(
        -((x + 0.4) ** 2 + (y - 0.2) ** 2) / 0.15
    )


def disc(strength=0.0, rings=6, model="julicher", unit=1.0, forces=(), rim="pinned"):
    mesh = cs.meshes.disc(rings, unit * 6 / rings)
    mesh.vertex_attributes["h0"] = strength * bumps(mesh.vertices / unit) / unit
    bending = cs.bending.get(model)(2.0 * unit**2, "h0")
    return cs.Tissue(mesh, bending=bending, forces=[cs.forces.Membrane(2.0), *forces], rim=rim)


def shell(strength=0.0, forces=(), model="julicher"):
    mesh = cs.meshes.sphere(120, 3.0)
    x, y, z = mesh.vertices.T / 3
    mesh.vertex_attributes["h0"] = -1 / 3 + strength * (x * y + 0.5 * z * (x * x - y * y))
    bending = cs.bending.get(model)(2.0, "h0")
    return cs.Tissue(mesh, bending=bending, forces=[cs.forces.Membrane(2.0), *forces])


def sheet(strength=0.0):
    mesh = cs.meshes.jittered_sheet(10, 12, seed=1)
    x, y = (2 * np.pi * mesh.vertices[:, :2] / mesh.metadata["box"]).T
    mesh.vertex_attributes["h0"] = strength * np.sin(x) * np.cos(y)
    return cs.Tissue(mesh, bending=cs.bending.Julicher(2.0, "h0"), forces=[cs.forces.Membrane(2.0)])


def dome(rings=6, rim="pinned", height=2.0):
    mesh = cs.meshes.lift(
        cs.meshes.disc(rings, 6 / rings), lambda x, y: height * (1 - (x**2 + y**2) / 36)
    )
    bending = cs.bending.Plate(0.05, from_mesh=True)
    return cs.Tissue(mesh, bending=bending, forces=[cs.forces.Membrane(1.0)], rim=rim)


def relaxed(tissue):
    assert tissue.relax()
    return tissue


def h0(tissue):
    return tissue.surface.cell_data["h0"]


def error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def fit(*arguments, **options):
    return cs.fit(*arguments, progress=False, **options)
