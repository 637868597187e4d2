"""A solid layer, in the user's units."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from cellsheet import bending, events, forces, processes
from cellsheet._readers import read_mesh
from cellsheet._support import Array, _checks, _graphs
from cellsheet.errors import ParameterError
from cellsheet.integrators import QuasiStatic
from cellsheet.scenarios._safeguards import finished
from cellsheet.surface import Surface
from cellsheet.tissue import UNSET_FRICTION, Tissue

# The area at which cells divide, over the mean area that they then have.
_DIVISION_SIZE = 1.31
_IMPERFECTION, _SHORT_WALL = 0.001, 0.5  # In cell spacings.


def layer(
    mesh: Any,
    young: float,
    thickness: float,
    cell_size: float | None = None,
    *,
    poisson: float = 1 / 3,
    stiffening: float | str = 0.0,
    keep_shape: bool = True,
    growth: float | str = 0.0,
    across: float | str | None = None,
    axis: str | Sequence[float] | None = None,
    remodelling: float = math.inf,
    relaxation_time: float | None = None,
    rim: str = "free",
    seed: int = 0,
    safeguards: bool = True,
) -> Tissue:
    """Set up an elastic layer, a `Membrane` with a `Plate`, in any consistent units.

    Args:
        mesh: A mesh, or the path of a file that `io.read_mesh` reads.
        young: Young's modulus E, in force per area.
        thickness: The layer's thickness h.
        cell_size: The distance between neighbours' centres, which a growing layer keeps by
            dividing its cells along their long axes. With None they divide too, and so keep about
            the sizes that they have in the mesh. Either way they divide out of step.
        poisson: Poisson's ratio.
        stiffening: How much it stiffens at large strains, as `forces.Membrane` takes it.
        keep_shape: Whether the mesh is at rest as it is. If not, the layer would rather be flat.
        growth: The rate at which lengths grow, as `processes.Growth` takes it.
        across: The rate across `axis`, likewise.
        axis: The axis of growth, likewise.
        remodelling: The time in which the rest state relaxes to the present shape.
        relaxation_time: The time in which one cell's shape relaxes, which sets a friction. With
            None there is no drag: the layer is always at rest, by `integrators.QuasiStatic`.
        rim: "free", "pinned" or "clamped".
        seed: Decides when each cell divides, and which way a flat or symmetric layer buckles.
        safeguards: Whether to `add_safeguards`.

    Examples:
        A layer 6 µm thick with E = 1 kPa, in µm and nN. The membrane's stiffness is E h, and the
        bending modulus is E h³ / 12 (1 - ν²):

        >>> tissue = cs.scenarios.layer(cs.meshes.disc(3, spacing=5.0), young=1.0, thickness=6.0)
        >>> print(f"{tissue.terms['membrane'].stiffness:.2f}, {tissue.bending.modulus:.2f}")
        6.00, 20.25
    """
    surface = surface_from(mesh)
    thickness = _checks.number("thickness", thickness, above=0)
    stiffness = _checks.number("young", young, above=0) * thickness
    membrane = forces.Membrane(stiffness, poisson, stiffening, thickness=thickness)
    modulus = stiffness * thickness**2 / (12 * (1 - _checks.number("poisson", poisson) ** 2))
    size = None if cell_size is None else _checked_size(cell_size, surface)
    spacing = min(size or math.inf, surface.length_scale)
    # An array has no truth value, and is left for `Growth` to refuse.
    is_growing = any(getattr(rate, "ndim", 0) or rate for rate in (growth, across))
    growing = processes.Growth(growth, across, axis) if is_growing else None
    slow: list[processes.Process] = [growing] if growing else []
    if _checks.number("remodelling", remodelling, above=0, infinite=True) < math.inf:
        slow.append(processes.Remodelling(remodelling))
    quick = settling_time(relaxation_time)
    changes: list[events.TopologyEvent] = []
    if growing:
        surface, changes = dividing(surface, size, "long", _IMPERFECTION * spacing, quick)
    tissue = Tissue(
        surface,
        bending=bending.Plate(
            modulus, poisson=poisson, from_mesh=_checks.flag("keep_shape", keep_shape)
        ),
        forces=[membrane],
        events=changes,
        processes=slow,
        friction=(quick or 1.0) * stiffness,
        seed=seed,
        rim=rim,
    )
    if not quick:
        keep_at_rest(tissue)
    return finished(tissue, spacing, safeguards)


def settling_time(relaxation_time: float | None) -> float:
    """Check a scenario's `relaxation_time`. None, for a tissue always at rest, gives 0."""
    if relaxation_time is None:
        return 0.0
    return _checks.number("relaxation_time", relaxation_time, above=0)


def keep_at_rest(tissue: Tissue) -> None:
    """Run a tissue with no friction. If it changes with time, its friction is marked as unset."""
    tissue.integrator = QuasiStatic()
    if tissue.processes:
        tissue.metadata[UNSET_FRICTION] = tissue.friction


def dividing(
    surface: Surface, cell_size: float | None, axis: Any, imperfection: float, cooldown: float
) -> tuple[Surface, list[events.TopologyEvent]]:
    """Give the events that keep a growing solid's cells in size and shape, with its first surface.

    The flips that are due at once are made here, before the shape is measured.
    """
    spacing = cell_size or surface.length_scale
    draft, once, count = Tissue(surface), events.Intercalation(_SHORT_WALL * spacing), -1
    while count < (count := len(draft.memory_of(once).get("flipped_at", ()))):
        once.apply(draft, 0.0)
    exchange = events.Intercalation(once.threshold, cooldown)
    surface = draft.surface.copy()
    areas = _local_areas(surface) if cell_size is None else math.sqrt(3) / 2 * cell_size**2
    surface.cell_data["division_size"] = np.full(surface.n_cells, _DIVISION_SIZE * areas)
    division = events.Division(None, axis, imperfection, size="division_size", steady=True)
    return surface, [division, exchange]


def _local_areas(surface: Surface) -> Array:
    """Give the mean rest area of a whole cell near each cell, also on a rim."""
    links = _graphs.links(*surface.adjacency)
    areas, shares = surface.rest.cell_areas, np.bincount(surface.faces.ravel()) / 6
    return (links @ (links @ areas)) / (links @ (links @ shares))


def _checked_size(cell_size: Any, surface: Surface) -> float:
    size = _checks.number("cell_size", cell_size, above=0)
    if not 0.1 < size / surface.length_scale < 10:
        raise ParameterError(
            f"cell_size is {size:g}, but the mesh's cells are {surface.length_scale:.3g} apart: "
            "are both in the same unit?"
        )
    return size


def surface_from(mesh: Any) -> Surface:
    """Copy a mesh, or read one from a file."""
    if isinstance(mesh, str | os.PathLike):
        mesh = read_mesh(mesh)
    elif not hasattr(mesh, "faces"):
        hint = ": give tissue.surface" if isinstance(mesh, Tissue) else ""
        raise ParameterError(f"mesh must be a mesh or a file, not {type(mesh).__name__}{hint}")
    return Surface.from_mesh(mesh)
