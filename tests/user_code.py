"""Classes and functions as a user would write them, importable by name."""

import dataclasses
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

import cellsheet as cs


class Umbrella(cs.BendingModel):
    def curvature(self, surface):
        cell, other = surface.directed_edges.T
        spokes = surface.nearest_image(surface.positions[other] - surface.positions[cell])
        rise = np.einsum("ij,ij->i", spokes, surface.cell_normals[cell])
        mean = 2 * np.bincount(cell, rise) / np.bincount(cell, (spokes**2).sum(axis=1))
        return cs.bending.Curvature(mean, cs.bending.angle_deficit_curvature(surface))


class Spring(cs.Force):
    is_isotropic = False

    def __init__(self, stiffness=1.0):
        self.stiffness = stiffness

    def energy(self, surface):
        return 0.5 * self.stiffness * np.sum(surface.positions[:, 2] ** 2)

    def force(self, surface):
        return -self.stiffness * surface.positions * [0, 0, 1]


class RandomFlips(cs.TopologyEvent):
    def __init__(self):
        self.count = 0

    def max_step(self, tissue):
        return 0.5

    def apply(self, tissue, dt):
        surface = tissue.surface
        i, j = surface.edges[tissue.rng.integers(len(surface.edges))]
        if surface.can_flip(i, j):
            ends = surface.positions[[i, j, *surface.opposite_cells(i, j)]]
            edge, across = surface.nearest_image(ends[::2] - ends[1::2])
            if np.linalg.norm(across) < 1.3 * np.linalg.norm(edge):
                surface.flip(i, j)
                self.count += 1


def radial_axis(tissue, cell):
    return tissue.positions[cell]


def fragile(seed=0, fate="fine"):
    """A scenario whose run can take its worker down, blow up, or wait to be killed."""
    tissue = cs.scenarios.wrinkling(size=(6, 6), seed=seed, cycle=5.0)
    tissue.metadata["fate"] = fate
    return tissue


def meet_fate(tissue, until):
    fate = tissue.metadata["fate"]
    if fate == "dies":
        os.kill(os.getpid(), signal.SIGKILL)
    if fate == "slips":
        raise KeyError("typo")
    if (
        fate == "waits"
        and tissue.seed >= 2
        and Path(os.environ.get("HOLD_FILE", "absent")).exists()
    ):
        time.sleep(60)
    tissue.run(until, integrator=cs.integrators.Euler(0.1) if fate == "diverges" else None)
    threads = cs.kernels.set_threads(1)
    return {"height": cs.analysis.rms_height(tissue.surface), "threads": threads}


def with_a_fold(seed=0):
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(8, 8), seed=seed)
    tissue.positions[0] += [0, 1.1, 2]
    return tissue


class Press(cs.Force):
    """Pushes each cell along z, against the sign of `cell_data["side"]`."""

    is_isotropic = is_gradient = False

    def __init__(self, load):
        self.load = load

    def force(self, surface):
        return np.outer(surface.cell_data["side"], [0, 0, -self.load])


def distance_from_slab(points):
    return np.abs(points[:, 2]) - 0.01


def leaves(seed=0, when="never"):
    """A scenario whose run calls sys.exit, or cannot be saved."""
    if when == "building":
        sys.exit(3)
    tissue = cs.Tissue(cs.meshes.disc(1), seed=seed)
    tissue.metadata["when"] = (lambda: 0) if when == "saving" else when
    return None if when == "returning" else tissue


def leave(tissue, until):
    if tissue.metadata["when"] == "running":
        sys.exit(3)
    return {"time": 7.0, "n_cells": tissue.n_cells, "note": "=007"}


def pressed_discs():
    """A small tilted disc is pushed through a large one, from t = 0.4 on."""
    large, small = cs.meshes.disc(3), cs.meshes.disc(1)
    tilted = small.vertices + np.array([0.1, 0.2, 1.6]) + small.vertices[:, :1] * [0, 0, 0.8]
    faces = np.vstack([large.faces, small.faces + 37])
    surface = cs.Surface(np.vstack([large.vertices, tilted]), faces)
    surface.cell_data["side"] = np.repeat([-1.0, 1.0], [37, 7])
    return cs.Tissue(surface, forces=[Press(0.25), cs.forces.EdgeElasticity(2.0, from_mesh=True)])


class Brittle(cs.bending.Hamann):
    """A fitted model that fails once a cell has divided."""

    def add_force(self, surface, out):
        super().add_force(surface, out)
        out *= np.nan if surface.n_cells > 40 else 1.0


def schnakenberg(tissue, u, v):
    gamma = tissue.metadata["gamma"]
    return gamma * (0.1 - u + u * u * v), gamma * (0.9 - u * u * v)


def logistic(tissue, u):
    return u * (1 - u)


def mark_sisters(tissue, first, second):
    tissue.surface.cell_data["mark"][[first, second]] = 1, 2


class Ageing(cs.Process):
    def __init__(self, rate=0.1):
        self.rate = rate

    def prepare(self, tissue):
        tissue.surface.cell_data.setdefault("damage", 0.0)

    def apply(self, tissue, dt):
        tissue.surface.cell_data["damage"] += self.rate * dt * tissue.rng.random(tissue.n_cells)


class JulicherEnergy(cs.bending.EnergyModel):
    def cell_energy(self, cell, edge, face):
        mean = -cell.sum(edge.length * edge.angle) / (4 * cell.area)
        return 2 * self.modulus * (mean - self.spontaneous_curvature) ** 2 * cell.area


class Fading(cs.Process):
    def apply(self, tissue, dt):
        tissue.surface.cell_data["c"] *= 1 - dt


@dataclasses.dataclass
class Dome:
    radius: float

    def distance(self, points):
        return np.linalg.norm(points, axis=1) - self.radius


@dataclasses.dataclass
class Ripple:
    period: float

    def rates(self, tissue, c):
        return (1 + np.cos(3 * tissue.time / self.period) - c * c) / self.period
