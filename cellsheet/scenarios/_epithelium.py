"""An epithelium of cells with a height, in the user's units."""

import math
from typing import Any

import numpy as np

from cellsheet import events, forces, processes
from cellsheet._parts import Component, Parameter
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.forces import TALLEST, measures, volumes_for
from cellsheet.scenarios._layer import keep_at_rest, settling_time, surface_from
from cellsheet.scenarios._safeguards import finished
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

_VOLUME, _LATERAL = "cell_volume", "lateral_tension"
_TENSIONS = "apical", "basal", "belt"
_FLATTEST, _MOST_TILT = 0.01, 0.75  # Heights: over the spacing, and over the diameter.
_LEAST_HOLLOW = 0.1  # The width of a sheet over its radius of curvature.
_HEXAGON = math.sqrt(8 * math.sqrt(3))  # Its perimeter over the root of its area.


def epithelium(
    mesh: Any,
    height: float | str | None,
    apical: float | str,
    basal: float | str,
    cycle: float | str = math.inf,
    *,
    volume: float | str | None = None,
    belt: float | str = 0.0,
    apical_inside: bool = False,
    relaxation_time: float | None = None,
    rim: str = "free",
    seed: int = 0,
    safeguards: bool = True,
) -> Tissue:
    """Set up an epithelium of `Columns`, in any consistent units.

    Each cell gets the lateral tension, `cell_data["lateral_tension"]`, with which it has its
    height at rest. That holds for the median of the other tensions, so a patch that differs from
    those changes its shape. Cells exchange neighbours, and with a cycle they grow and divide.

    Args:
        mesh: The middle of the sheet: a mesh, or the path of a file that `io.read_mesh` reads.
        height: The cells' height, or the name of cell data. None takes it from the `volume`.
        apical: The apical tension, in force per length, or the name of cell data.
        basal: The basal tension, likewise.
        cycle: The time in which a cell doubles its volume and divides, or the name of cell data.
        volume: The cells' volume, or the name of cell data. With None it is their area in the mesh
            times their height. Unless it names cell data, it is kept in `cell_data["cell_volume"]`.
        belt: The tension of each apical junction, a force, or the name of cell data.
        apical_inside: Put the apical side towards a shell's lumen, or an open sheet's hollow side,
            where its lumen then lies. Otherwise it is the side that the mesh's normals point to.
        relaxation_time: The time in which one cell's shape relaxes, which sets a friction. With
            None there is no drag: the tissue is always at rest, by `integrators.QuasiStatic`.
        rim: "free", "pinned" or "clamped".
        seed: Decides the cells' ages, and which way a symmetric sheet buckles.
        safeguards: Whether to `add_safeguards`.

    Examples:
        A cyst of cells that are 12 µm tall, in µm and nN.

        >>> cyst = cs.scenarios.epithelium(cs.meshes.sphere(200, 30.0), 12.0, apical=1.0, basal=1.0)
        >>> print(cyst.relax().converged, f"{cyst.surface.thickness.mean():.0f}")
        True 12
    """
    surface = surface_from(mesh)
    if _checks.flag("apical_inside", apical_inside) and _faces_outwards(surface):
        (mesh := surface.to_mesh()).faces = surface.faces[:, ::-1]
        surface = Surface.from_mesh(mesh)
    if apical_inside:
        surface.cell_data[forces.APICAL_INSIDE] = True
    columns = forces.Columns(apical, basal, _LATERAL, _VOLUME, belt)
    Epithelium(height, volume).fit(columns, surface)
    spacing, is_growing = surface.length_scale, isinstance(cycle, str) or cycle != math.inf
    quick = settling_time(relaxation_time)
    changes: list[events.TopologyEvent] = [events.Division(cycle, "long", steady=True)] * is_growing
    changes.append(events.Intercalation(spacing, quick))
    if is_growing and rim == "free" and surface.has_rim:
        changes.append(events.RimExchange())
    tissue = Tissue(
        surface,
        forces=[columns],
        events=changes,
        processes=[processes.VolumeGrowth()] * is_growing,
        friction=(quick or 1.0) * columns.stiffness_scale(surface),
        seed=seed,
        rim=rim,
    )
    if not quick:
        keep_at_rest(tissue)
    return finished(tissue, spacing, safeguards)


def _faces_outwards(surface: Surface) -> bool:
    if not surface.has_rim and surface.box is None:
        return surface.volume > 0
    curvature = measures(surface).mean.sum() / np.sqrt(surface.face_areas.sum())
    if abs(curvature) < _LEAST_HOLLOW:
        raise ParameterError(
            "apical_inside: this sheet has no hollow side. Its apical side is where its normals "
            "point; to change that, call mesh.invert()"
        )
    return bool(curvature < 0)


class Epithelium(Component):
    """The sizes that the cells are to have, checked as the parameters of a part are."""

    height = Parameter(above=0, per_cell=True, optional=True)
    volume = Parameter(above=0, per_cell=True, optional=True)

    def __init__(self, height: float | str | None, volume: float | str | None) -> None:
        if height is None and volume is None:
            raise ParameterError("an epithelium needs a height, or a volume")
        self.height, self.volume = height, volume

    def fit(self, columns: forces.Columns, surface: Surface) -> None:
        """Give the cells their volumes, and the lateral tensions that keep their heights."""
        if self.volume is None:
            surface.cell_data[_VOLUME] = volumes_for(surface, self.values("height", surface))
        elif isinstance(self.volume, str):
            columns.volume = self.volume
        else:
            surface.cell_data[_VOLUME] = self.volume
        now = columns.cell_shapes(surface)
        heights = now["height"] if self.height is None else self.values("height", surface)
        areas = now["volume"] / volumes_for(surface, heights) * surface.barycentric_areas
        widths = np.sqrt(areas * 6 / (surface.neighbour_counts - surface.on_rim))
        tilt = np.sum(heights * measures(surface).mean) / (2 * surface.face_areas.sum())
        _check_sizes(surface, heights, widths, tilt)
        # The balance of a hexagon on a sphere that has the sheet's mean curvature.
        apical, basal, belt = (np.median(columns.values(name, surface)) for name in _TENSIONS)
        ends = 4 * (apical * (1 + tilt) + basal * (1 - tilt)) * widths / _HEXAGON
        lean = 1 + (tilt * widths / heights) ** 2 / math.sqrt(3)
        surface.cell_data[_LATERAL] = (ends + belt * (1 + tilt) / (1 - tilt)) / (heights * lean)


def _check_sizes(surface: Surface, heights: Array, widths: Array, tilt: float) -> None:
    height, spacing = np.median(heights), surface.length_scale
    if not (_FLATTEST < height / spacing < TALLEST and 0.1 < np.median(widths) / spacing < 10):
        raise ParameterError(
            f"these cells are {height:.3g} tall and {np.median(widths):.3g} wide, and the mesh's "
            f"are {spacing:.3g} apart. An epithelium takes heights of {_FLATTEST:g} to "
            f"{TALLEST:g} spacings: are all in the same unit?"
        )
    if abs(tilt) > _MOST_TILT:
        raise ParameterError(
            f"the sheet curves with a radius of {height / abs(2 * tilt):.3g}, which leaves no room "
            f"for cells that are {height:.3g} tall. The mesh is the middle of the sheet"
        )
