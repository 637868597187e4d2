"""Shells, discs and users' meshes, with the paper's mechanics scaled to their cell spacing."""

import copy
import math
from typing import Any

import numpy as np

from cellsheet import analysis, events, forces, meshes, processes
from cellsheet._support import DivisionAxis, _checks
from cellsheet.bending import as_in_paper
from cellsheet.errors import MeshError, ParameterError
from cellsheet.integrators import QuasiStatic
from cellsheet.scenarios._layer import dividing, surface_from
from cellsheet.scenarios._safeguards import finished
from cellsheet.scenarios._wrinkling import PAPER_MODULUS
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

_RIM_TENSION, _COOLDOWN = 0.5, 0.1
_FLAT = 1e-6  # In cell spacings.
_SLIVER = 0.005  # A solid with a triangle of this quality would take millions of steps.
_NOT_KEPT = "keep_shape=False (--no-keep-shape) to let the shape change"
# What the springs and triangles of `in_plane` come to on a lattice, as one sheet.
_SHEET_STIFFNESS = 3.0


def growing_mesh(
    mesh: Any,
    model: Any = "plate",
    k_z: float = 0.0,
    axis: DivisionAxis = "random",
    seed: int = 0,
    *,
    rim: str = "pinned",
    cycle: float | str = 100.0,
    modulus: float = PAPER_MODULUS,
    imperfection: float = 0.01,
    lumen_stiffness: float = 0.0,
    safeguards: bool = True,
    keep_shape: bool = True,
) -> Tissue:
    """Let any mesh grow and divide, from a state of rest in the shape that it has.

    Parameters are in units of the mesh's cell spacing, so any unit of length gives one shape.

    Args:
        mesh: A mesh, or the path of a file that `io.read_mesh` reads.
        model: The bending model: a name, a class, or an instance that is used as it is.
        k_z: The stiffness of a substrate in the plane z = 0, in which a kept shape must lie.
        axis: The division axis, as `events.Division` takes it.
        seed: Seeds the ages, axes and imperfections.
        rim: "free", "pinned" or "clamped". A free rim has a tension, and cells join and leave it,
            unless the shape is kept.
        cycle: The cell cycle time, or the name of cell data.
        modulus: The bending modulus.
        imperfection: The largest random offset of each daughter along the normal.
        lumen_stiffness: The bulk modulus that holds a closed shell's volume.
        safeguards: Whether to `add_safeguards`.
        keep_shape: Make the tissue a solid whose rest state is the mesh, curvature and all, so
            that only growth moves it. It is a `Membrane` and a `Plate` whose area doubles in each
            cycle, along the axis if that is a direction, and whose cells divide by size. It is
            always at rest. With False it has the paper's forces and friction and any model, which
            flatten it and even out its cells.
    """
    surface = surface_from(mesh)
    spacing = surface.length_scale
    is_solid = _checks.flag("keep_shape", keep_shape)
    is_flat = np.abs(surface.positions[:, 2]).max() < _FLAT * spacing
    if is_solid and k_z and not is_flat:
        raise ParameterError(
            "keep_shape cannot go with k_z, which pulls the tissue onto the plane z = 0. "
            "Add a cs.forces.Foundation to its forces instead, "
            f"or give {_NOT_KEPT}"
        )
    terms: list[forces.Force] = (
        [forces.Membrane(_SHEET_STIFFNESS)] if is_solid else in_plane(spacing)
    )
    if _checks.number("k_z", k_z, at_least=0):
        terms.append(forces.OutOfPlaneConstraint(k_z / spacing**2))
    if _checks.number("lumen_stiffness", lumen_stiffness, at_least=0):
        terms.append(forces.VolumeConstraint(lumen_stiffness / spacing))
    offset = _checks.number("imperfection", imperfection, at_least=0) * spacing
    modulus = _checks.number("modulus", modulus) * spacing**2
    bending = as_in_paper(model, modulus, rest_length=spacing, growing=True)
    division = events.Division(cycle, axis, offset)
    slow: list[processes.Process] = []
    changes = [division, events.Intercalation(0.25 * spacing)]
    if is_solid:
        if hasattr(bending, "from_mesh") or not is_flat:
            bending = _measured(bending)
        surface, changes, slow = _doubling(surface, division)
        _check_no_sliver(surface)
    elif rim == "free" and surface.has_rim:
        terms.append(forces.RimTension(_RIM_TENSION * spacing))
        changes.append(events.RimExchange())
    tissue = Tissue(
        surface, bending=bending, forces=terms, events=changes, processes=slow, seed=seed, rim=rim
    )
    if is_solid:
        tissue.integrator = QuasiStatic()
    return finished(tissue, spacing, safeguards)


def _check_no_sliver(surface: Surface) -> None:
    qualities = analysis.triangle_quality(surface)
    if qualities[face := qualities.argmin()] < _SLIVER:
        raise MeshError(
            f"the face of cells {surface.faces[face].tolist()} is too thin to be kept as it is "
            f"(quality {qualities[face]:.1g}). Mend the mesh, or give {_NOT_KEPT}"
        )


def _measured(model: Any) -> Any:
    if not hasattr(model, "from_mesh"):
        raise ParameterError(
            f"the model {model.name!r} has no rest shape, so it cannot keep that of the mesh. "
            f"Use the model 'plate', or give {_NOT_KEPT}"
        )
    model = copy.copy(model)
    model.from_mesh = True
    return model


def _doubling(
    surface: Surface, clock: events.Division
) -> tuple[Surface, list[events.TopologyEvent], list[processes.Process]]:
    """Give what doubles a solid's area in each cycle of a clock, along its axis if it has one."""
    rates = math.log(2) / np.broadcast_to(clock.values("cycle", surface), surface.n_cells)
    if not rates.any():
        return surface, [], []
    surface, changes = dividing(surface, None, clock.axis, clock.imperfection, _COOLDOWN)
    axis: Any = clock.axis
    data = surface.cell_data
    is_directed = not (callable(axis) or (isinstance(axis, str) and axis in ("random", "long")))
    data["growth_rate"] = rates if is_directed else rates / 2
    data["division_size"][rates == 0] = math.inf
    return surface, changes, [processes.Growth("growth_rate", axis=axis if is_directed else None)]


def in_plane(spacing: float) -> list[forces.Force]:
    return [
        forces.EdgeElasticity(2.0, from_mesh=True),
        forces.AreaElasticity(10 / spacing**2, from_mesh=True),
        forces.ExcludedVolume(10 * spacing**2, 0.9 * spacing),
        forces.CellCentering(10.0),
    ]


def growing_shell(
    model: Any = "plate",
    axis: DivisionAxis = "random",
    seed: int = 0,
    n_cells: int = 800,
    *,
    cycle: float = 100.0,
    modulus: float = 1.0,
    lumen_stiffness: float = 100.0,
    safeguards: bool = True,
) -> Tissue:
    """Set up a sphere that grows round a lumen of fixed volume, and so dimples and folds.

    `n_cells` is the initial number of cells; the other arguments are as for `growing_mesh`.
    """
    return growing_mesh(
        meshes.sphere(n_cells),
        model,
        axis=axis,
        seed=seed,
        cycle=cycle,
        modulus=modulus,
        lumen_stiffness=lumen_stiffness,
        safeguards=safeguards,
        keep_shape=False,
    )


def growing_disc(
    model: Any = "plate",
    k_z: float = 0.1,
    axis: DivisionAxis = "random",
    seed: int = 0,
    rings: int = 18,
    *,
    rim: str = "pinned",
    cycle: float = 100.0,
    modulus: float = 3.0,
    imperfection: float = 0.01,
    safeguards: bool = True,
) -> Tissue:
    """Set up a disc that grows inside a fixed rim, whose own cells do not divide.

    With `rim="free"` it is a colony, and all of its cells divide.

    `rings` is the radius in cells; the other arguments are as for `growing_mesh`.
    """
    surface = Surface.from_mesh(meshes.disc(rings))
    surface.cell_data["cycle"] = np.where(
        surface.on_rim & (rim != "free"), math.inf, _checks.number("cycle", cycle, above=0)
    )
    return growing_mesh(
        surface,
        model,
        k_z,
        axis,
        seed,
        rim=rim,
        cycle="cycle",
        modulus=modulus,
        imperfection=imperfection,
        safeguards=safeguards,
        keep_shape=False,
    )


def invagination(
    model: Any = "plate",
    seed: int = 0,
    rings: int = 14,
    *,
    patch_radius: float = 5.0,
    curvature: float = 0.35,
    modulus: float = PAPER_MODULUS,
    rim: str = "pinned",
    safeguards: bool = True,
) -> Tissue:
    """Set up a flat disc whose central patch constricts apically, and sinks into a pit.

    Args:
        model: The bending model, by name or class.
        seed: Seeds the tissue's generator; the scenario itself is not random.
        rings: The disc's radius in cells.
        patch_radius: The patch's radius. Its cells are marked in `cell_data["constriction"]`.
        curvature: The patch's spontaneous curvature. Positive makes the top, apical side concave.
        modulus: The bending modulus.
        rim: "free", "pinned" or "clamped".
        safeguards: Whether to `add_safeguards`.
    """
    mesh = meshes.disc(rings)
    radius = _checks.number("patch_radius", patch_radius, above=0)
    patch = np.linalg.norm(mesh.vertices, axis=1) < radius
    mesh.vertex_attributes["constriction"] = patch * _checks.number("curvature", curvature)
    bending = as_in_paper(model, modulus, growing=True, spontaneous_curvature="constriction")
    tissue = Tissue(
        mesh,
        bending=bending,
        forces=in_plane(1.0),
        events=[events.Intercalation()],
        seed=seed,
        rim=rim,
    )
    return finished(tissue, 1.0, safeguards)
