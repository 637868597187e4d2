"""Tissues that processes drive: a ventral furrow, and growth that a morphogen patterns."""

import math
from typing import Any

import numpy as np

from cellsheet import events, forces, meshes, processes
from cellsheet._support import DivisionAxis, _checks
from cellsheet.bending import as_in_paper
from cellsheet.scenarios._safeguards import finished
from cellsheet.scenarios._tissues import in_plane
from cellsheet.scenarios._wrinkling import PAPER_MODULUS, checked_size
from cellsheet.tissue import Tissue

_ASPECT = 2.4
_MARGIN = 0.3


def ventral_furrow(
    model: Any = "plate",
    seed: int = 0,
    n_cells: int = 2000,
    *,
    width: float = 70.0,
    curvature: float = 0.75,
    tension: float = 1.0,
    duration: float = 50.0,
    modulus: float = 3.0,
    safeguards: bool = True,
) -> Tissue:
    """Set up an embryo in its eggshell, whose ventral cells constrict and fold into a furrow.

    It lies along x with its ventral side up, round a yolk of nearly fixed volume.

    Args:
        model: The bending model, by name or class.
        seed: Seeds the tissue's generator; the scenario itself is not random.
        n_cells: The number of cells, which are 1 apart.
        width: The angle that the constricting band spans round the long axis, in degrees. Its
            cells are marked in `cell_data["mesoderm"]`.
        curvature: The band's final spontaneous curvature.
        tension: Its final tension, on edges that run across it.
        duration: The time over which both rise.
        modulus: The bending modulus.
        safeguards: Whether to `add_safeguards`.
    """
    mesh = meshes.ellipsoid(n_cells, (_ASPECT, 1.0, 1.0))
    radius = math.sqrt(n_cells * math.sqrt(3) / 2 / mesh.area)
    mesh.vertices = mesh.vertices * radius
    x, y, z = mesh.vertices.T
    is_ventral = np.degrees(np.abs(np.arctan2(y, z))) < _checks.number("width", width, above=0) / 2
    mesh.vertex_attributes["mesoderm"] = 1.0 * (is_ventral & (np.abs(x) < 0.7 * _ASPECT * radius))
    mesh.vertex_attributes["round_the_axis"] = np.column_stack([0 * x, z, -y])
    end = _checks.number("duration", duration, above=0)
    ramps = {"constriction": curvature, "myosin": tension}
    tissue = Tissue(
        mesh,
        bending=as_in_paper(model, modulus, growing=True, spontaneous_curvature="constriction"),
        forces=[
            *in_plane(1.0),
            forces.EdgeTension("myosin", "round_the_axis"),
            forces.VolumeConstraint(1.0),
            forces.EllipsoidWall(1.0, _MARGIN, np.array([_ASPECT, 1, 1]) * radius + _MARGIN),
        ],
        events=[events.Intercalation()],
        processes=[
            processes.Schedule(f"cell_data.{name}", [[0, 0], [end, final]], "mesoderm")
            for name, final in ramps.items()
        ],
        seed=seed,
    )
    return finished(tissue, 1.0, safeguards)


def morphogen(
    model: Any = "plate",
    k_z: float = 0.2,
    axis: DivisionAxis = "random",
    seed: int = 0,
    size: tuple[int, int] = (48, 32),
    *,
    diffusivity: float = 1.0,
    decay: float = 0.1,
    cycle: float = 50.0,
    modulus: float = PAPER_MODULUS,
    safeguards: bool = True,
) -> Tissue:
    """Set up a periodic sheet that grows and folds round a stripe which makes a morphogen.

    Cells divide at a rate that rises with `cell_data["signal"]`, which is at most 1.

    Args:
        model: The bending model: a name, a class, or an instance that is used as it is.
        k_z: The stiffness of the substrate.
        axis: The division axis, as `events.Division` takes it.
        seed: Seeds the cells' clocks, axes and imperfections.
        size: Cells along x and along y; the second must be even.
        diffusivity: The morphogen's D.
        decay: Its decay rate k. It reaches √(D / k) from the stripe, which lies along y at x = 0.
        cycle: The shortest cell cycle, for a signal of 0.5 or more. Below 0.1 cells are arrested.
        modulus: The bending modulus.
        safeguards: Whether to `add_safeguards`.
    """
    mesh = meshes.hexagonal_sheet(*checked_size(size))
    stripe = np.abs(mesh.vertices[:, 0]) < 2.9
    mesh.vertex_attributes["source"] = _checks.number("decay", decay, above=0) * stripe
    growth = [[0.1, math.inf], [0.5, _checks.number("cycle", cycle, above=0)]]
    tissue = Tissue(
        mesh,
        bending=as_in_paper(model, modulus, growing=True),
        forces=[*in_plane(1.0), forces.OutOfPlaneConstraint(k_z)],
        events=[events.Division("cycle", axis, 0.01, spread=0.1), events.Intercalation()],
        processes=[
            processes.Diffusion("signal", diffusivity, decay, "source"),
            processes.Response("cycle", "signal", growth),
        ],
        seed=seed,
    )
    return finished(tissue, 1.0, safeguards)
