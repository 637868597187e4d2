"""A working set-up for every built-in part, for the tests that go through them all."""

import inspect

import numpy as np
import trimesh
from support import irregular
from user_code import Dome, Ripple

import cellsheet as cs
from cellsheet import bending, events, forces, processes
from cellsheet.testing._report import scaled

ANY, CLOSED, OPEN = ("open", "periodic", "closed"), ("closed",), ("open",)
SMOOTH, CHAOTIC = False, True
BASES = {cs.Force, cs.BendingModel, forces.EnergyForce, bending.EnergyModel}


def ball(radius):
    return trimesh.creation.icosphere(2, radius)


def columns(L):
    return forces.Columns(0.3 / L**2, 0.2 / L**2, 1 / L**2, 0.3 * L**3, belt=0.1 / L)


def shell(L):
    wall = forces.SphereWall(0.02, L, 2.9 * L)
    wall.name = "shell"
    return wall


# For each part: its meshes, whether it makes a run chaotic, and the part itself when lengths are
# multiplied by L and times by T. Energies stay as they are. Cell data "c" and "d" has no unit.
SET_UPS = {
    forces.Anchoring: (CLOSED, SMOOTH, lambda L, T: forces.Anchoring(0.5 / L**4, 2 * T, "shell")),
    forces.AreaElasticity: (ANY, SMOOTH, lambda L, T: forces.AreaElasticity(2 / L**4, 0.4 * L**2)),
    forces.CellCentering: (ANY, SMOOTH, lambda L, T: forces.CellCentering(1 / L**2)),
    forces.Clamp: (ANY, SMOOTH, lambda L, T: forces.Clamp("grip", (0.02 * L, 0, 0), along="x")),
    forces.Columns: (ANY, SMOOTH, lambda L, T: columns(L)),
    forces.CylinderWall: (CLOSED, SMOOTH, lambda L, T: forces.CylinderWall(0.1, L, 2.9 * L)),
    forces.EdgeElasticity: (ANY, SMOOTH, lambda L, T: forces.EdgeElasticity(1 / L**2, 0.9 * L)),
    forces.EdgeTension: (ANY, SMOOTH, lambda L, T: forces.EdgeTension(0.1 / L, "x")),
    forces.EllipsoidWall: (
        CLOSED, SMOOTH, lambda L, T: forces.EllipsoidWall(0.1, L, [2.9 * L, 3 * L, 4 * L])
    ),
    forces.ExcludedVolume: (ANY, SMOOTH, lambda L, T: forces.ExcludedVolume(1.0, 0.9 * L)),
    forces.Foundation: (ANY, SMOOTH, lambda L, T: forces.Foundation(0.5 / L**4)),
    forces.Gel: (ANY, SMOOTH, lambda L, T: forces.Gel(0.5 / L**3, 0.4, 3 * L)),
    forces.JunctionTension: (ANY, SMOOTH, lambda L, T: forces.JunctionTension(0.2 / L)),
    forces.LumenPressure: (CLOSED, SMOOTH, lambda L, T: forces.LumenPressure(0.2 / L**3)),
    forces.Membrane: (ANY, SMOOTH, lambda L, T: forces.Membrane(1 / L**2, 0.3, 2.0)),
    forces.MeshWall: (CLOSED, SMOOTH, lambda L, T: forces.MeshWall(0.02, L, ball(3 * L))),
    forces.OutOfPlaneConstraint: (
        OPEN, SMOOTH, lambda L, T: forces.OutOfPlaneConstraint(0.5 / L**4)
    ),
    forces.PlaneWall: (OPEN, SMOOTH, lambda L, T: forces.PlaneWall(0.1, L, (0, 0, -0.8 * L))),
    forces.RimTension: (OPEN, SMOOTH, lambda L, T: forces.RimTension(0.2 / L)),
    forces.SelfContact: (
        ANY, SMOOTH, lambda L, T: forces.SelfContact(1.0, 0.3 * L, adhesion=0.2 / L**2)
    ),
    forces.ShapeBarrier: (ANY, SMOOTH, lambda L, T: forces.ShapeBarrier(0.3)),
    forces.SphereWall: (CLOSED, SMOOTH, lambda L, T: forces.SphereWall(0.1, L, 2.9 * L)),
    forces.SurfaceTension: (ANY, SMOOTH, lambda L, T: forces.SurfaceTension(0.1 / L**2)),
    forces.VolumeConstraint: (CLOSED, SMOOTH, lambda L, T: forces.VolumeConstraint(5 / L**3)),
    forces.Wall: (CLOSED, SMOOTH, lambda L, T: forces.Wall(0.1, L, Dome(2.9 * L).distance)),
    processes.Diffusion: (ANY, SMOOTH, lambda L, T: processes.Diffusion("c", L**2 / T, 0.5 / T)),
    processes.Growth: (ANY, SMOOTH, lambda L, T: processes.Growth(0.1 / T, 0.03 / T, "x")),
    processes.Noise: (ANY, CHAOTIC, lambda L, T: processes.Noise(1e-4, step=0.02 * T)),
    processes.Propulsion: (ANY, CHAOTIC, lambda L, T: processes.Propulsion(0.1 * L / T, 1 / T)),
    processes.Pump: (CLOSED, SMOOTH, lambda L, T: processes.Pump(L**4 / T, 0.2 / L**3, L**6 / T)),
    processes.Reactions: (ANY, SMOOTH, lambda L, T: processes.Reactions("c", Ripple(T).rates)),
    processes.Remodelling: (
        ANY, SMOOTH, lambda L, T: processes.Remodelling(2 * T, keep=0.3, area_time=5 * T)
    ),
    processes.Response: (ANY, SMOOTH, lambda L, T: processes.Response("d", "c", [[0, 1], [2, 0]])),
    processes.Schedule: (
        ANY, SMOOTH, lambda L, T: processes.Schedule("bending.modulus", [[0.1 * T, 0.1], [T, 0.5]])
    ),
    processes.Stress: (ANY, SMOOTH, lambda L, T: processes.Stress()),
    processes.VolumeGrowth: (ANY, SMOOTH, lambda L, T: processes.VolumeGrowth(0.2 / T)),
    events.Ablation: (
        OPEN, CHAOTIC, lambda L, T: events.Ablation(0.02 * T, {"centre": [0, 0, 0], "radius": L})
    ),
    events.Fusion: (ANY, CHAOTIC, lambda L, T: events.Fusion(1.3 * L)),
    events.Division: (ANY, CHAOTIC, lambda L, T: events.Division(2 * T, spread=0.1)),
    events.Intercalation: (
        ANY, CHAOTIC, lambda L, T: events.Intercalation(0.4 * L, 0.01 * T, rate=0.2 / T, axis="x")
    ),
    events.Removal: (ANY, CHAOTIC, lambda L, T: events.Removal(0.2 / T, 0.3 * L**2)),
    events.RimExchange: (OPEN, CHAOTIC, lambda L, T: events.RimExchange(130, 140)),
    events.Rupture: (ANY, CHAOTIC, lambda L, T: events.Rupture(2 / L**2)),
}  # fmt: skip
MODELS = [bending.get(name) for name in bending.names()]


def public_parts():
    for package in (forces, bending, processes, events):
        for item in (getattr(package, name) for name in package.__all__):
            is_part = inspect.isclass(item) and issubclass(
                item, cs.Force | cs.Process | cs.TopologyEvent
            )
            if is_part and not inspect.isabstract(item) and item not in BASES:
                yield item


def tissue_of(mesh, kinds, model, L=1.0, T=1.0):
    return tissue_with(mesh, [SET_UPS[kind][2](L, T) for kind in kinds], model(0.1), L, T)


def tissue_with(mesh, parts, model, L=1.0, T=1.0):
    if any(type(part).__name__.endswith("VolumeGrowth") for part in parts):
        parts = [columns(L), *parts]
    if any(type(part).__name__.endswith("Anchoring") for part in parts):
        parts = [shell(L), *parts]
    names = [type(part).__name__ for part in parts]
    if any(n.endswith("Pump") for n in names) and not any("VolumeConstraint" in n for n in names):
        parts = [forces.VolumeConstraint(5 / L**3), *parts]
    surface = scaled(irregular(mesh, flips=4), L)
    surface.cell_data["c"] = 1 + 0.5 * np.sin(surface.positions[:, 0] / L)
    surface.cell_data["grip"] = surface.cell_data["c"] > 1.45
    surface.cell_data["type"] = np.where(surface.cell_data["c"] > 1, "a", "b")
    return cs.Tissue(
        surface,
        bending=model,
        forces=[forces.Membrane(2 / L**2)] + [part for part in parts if isinstance(part, cs.Force)],
        events=[part for part in parts if isinstance(part, cs.TopologyEvent)],
        processes=[part for part in parts if isinstance(part, cs.Process)],
        friction=T / L**2,
    )
