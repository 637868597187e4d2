"""Jülicher's curvature from edge lengths and hinge angles."""

from cellsheet._support import Array
from cellsheet.bending._base import Curvature
from cellsheet.bending._gradient import RingEnergyModel
from cellsheet.bending._hinges import hinge_energies
from cellsheet.bending._operators import angle_deficit_curvature
from cellsheet.surface import Surface


class Julicher(RingEnergyModel):
    """H = -Σ l θ / 4A over a cell's edges, with A the barycentric area. The force is -∇E.

    Rim cells count too, with the hinges that they have, so a free rim is stiff. G, which the
    model does not use, is the angle deficit.
    """

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        return Curvature(self._evaluate(surface)[1], angle_deficit_curvature(surface))

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        blocks, _, spokes = surface.rings
        hinge_energies(blocks, spokes, surface.barycentric_areas, *arrays)
