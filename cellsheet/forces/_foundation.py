"""The force of an elastic matrix."""

import math
from typing import Any, ClassVar

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.forces._base import Force, borne_load, outside_load
from cellsheet.forces._overrides import refuse_overrides
from cellsheet.kernels import jit
from cellsheet.surface import SmoothDistance, Surface, kept, read_only


class Substrate(Force):
    """A support that takes a shape once, and measures the cells' distances from it."""

    is_isotropic = False
    support_force = borne_load
    # Its vertices, faces and box; and the tissue's spacing and box as first met.
    _shape: tuple[Array, Array, Any] | None = None
    _met: tuple[float, Any] | None = None
    _is_measured = False  # Whether its shape is a tissue's, and not a given mesh.

    def bind_to(self, surface: Surface) -> None:
        """Take the tissue's shape if no mesh was given. Refuse to serve a second, other tissue."""
        if self._met is None:
            shape, self._is_measured = self._shape or _shape_of(surface), self._shape is None
            _check_boxes(shape[2], surface.box)
            self._shape, self._met = shape, (surface.length_scale, surface.box)
        elif not self._suits(surface, *self._met):
            raise ParameterError(
                f"this {type(self).__name__} was laid for a tissue of another shape, box or cell "
                "size. Make a new one. A Foundation may also be given a mesh to lie along"
            )

    def _suits(self, surface: Surface, spacing: float, box: Any) -> bool:
        if self._is_measured:
            return all(map(np.array_equal, self._shape or (), _shape_of(surface)))
        return box == surface.box and 0.5 < surface.length_scale / spacing < 2

    def prepare(self, surface: Surface) -> None:
        """Lay it, if it is used on a surface with no tissue."""
        if self._met is None:
            self.bind_to(surface)

    def _measure(self, surface: Surface, points: Array) -> tuple[Array, Array]:
        self.prepare(surface)
        assert self._shape is not None and self._met is not None
        shape, (spacing, first_box) = self._shape, self._met
        # The entry holds on to the shape, so that its id is not used again.
        _, distance = kept(
            surface,
            "foundation",
            id(shape),
            lambda: (shape, SmoothDistance(Surface(*shape), spacing)),
        )
        if surface.box is None:
            return distance(points)
        # Where the matrix does not repeat, it has an image in every copy of the box, as walls do.
        shrink, sides = np.ones(3), [0.0, 0.0]
        for axis, side in enumerate(surface.box):
            if shape[2] is None or shape[2][axis] == math.inf:
                sides[axis] = surface.wrapping[axis]
            elif first_box is not None and max(side, first_box[axis]) < math.inf:
                shrink[axis] = first_box[axis] / side
        return distance(points, shrink, sides)


class Foundation(Substrate):
    """A bed of springs, such as a matrix or the tissue beneath, that pulls cells to a surface.

    Cells slide along it freely: E = Σ ½ K A d² over cells.

    d is a cell's distance from a smooth surface through the mesh's vertices, which goes straight
    on past a rim. The force is the pressure K d on the cell's present area A. It holds A fixed,
    as `OutOfPlaneConstraint` does, so it is not an exact gradient.

    Args:
        stiffness: K, in pressure per distance, or the name of cell data.
        mesh: A `trimesh.Trimesh` or `Surface`, which is copied. In a run file, a file's name.
            None takes the tissue's shape when it is added. A periodic mesh stretches with the box.
        outside: Another K for cells on the side to which the mesh's normals point: outside a
            shell or a tube, or above a sheet. With 0 they lift off freely.

    Examples:
        A sheet that is pressed 0.1 into its matrix is pushed back with the pressure 0.1 K.

        >>> mesh = cs.meshes.hexagonal_sheet(6, 6)
        >>> matrix, sheet = cs.forces.Foundation(3.0, mesh), cs.Surface.from_mesh(mesh)
        >>> sheet.positions[:, 2] -= 0.1
        >>> print(f"{matrix.force(sheet)[:, 2].sum() / sheet.face_areas.sum():.2f}")
        0.30
    """

    is_gradient = False
    stiffness = Parameter(at_least=0, per_cell=True)
    outside = Parameter(at_least=0, per_cell=True, optional=True)
    virial = outside_load
    _idle_names: ClassVar = {"mesh": "make a new Foundation"}

    def __init__(
        self, stiffness: float | str, mesh: Any = None, *, outside: float | str | None = None
    ) -> None:
        self.stiffness, self.outside = stiffness, outside
        if mesh is not None:
            try:
                self._shape = _shape_of(Surface.from_mesh(mesh))
            except (MeshError, ParameterError) as error:
                raise type(error)(f"Foundation cannot use its mesh: {error}") from None

    def prepare(self, surface: Surface) -> None:
        """Lay it, if it is used on a surface with no tissue."""
        super().prepare(surface)
        if type(self).add_force is Foundation.add_force:
            remedy = "Subclass cs.forces.EnergyForce instead"
            refuse_overrides(self, "add_force", ("distances",), lambda _, f: f(surface), remedy)

    def distances(self, surface: Surface) -> Array:
        """Give each cell's distance from the matrix, (n_cells,), positive on the outside."""
        return self._measure(surface, surface.positions)[0]

    def _stiffnesses(self, surface: Surface) -> tuple[Array, Array]:
        inside = self.values("stiffness", surface)
        return inside, inside if self.outside is None else self.values("outside", surface)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        distances, (inside, outside) = self.distances(surface), self._stiffnesses(surface)
        springs = np.where(distances > 0, outside, inside) * surface.barycentric_areas
        return 0.5 * float(springs @ distances**2)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        measured = self._measure(surface, surface.positions)
        _pull(*measured, surface.barycentric_areas, *self._stiffnesses(surface), out)


def _shape_of(mesh: Surface) -> tuple[Array, Array, Any]:
    return read_only(mesh.positions.copy()), read_only(mesh.faces.copy()), mesh.box


def _check_boxes(own: Any, tissues: Any) -> None:
    for period, side in zip(own or (), tissues or (), strict=False):
        count = side / period if np.isfinite([period, side]).all() else 1.0
        if abs(count - round(count)) > 1e-6 * count:
            raise MeshError(
                f"Foundation: its mesh repeats in the box {own}, which must fit a whole number "
                f"of times into the tissue's box {tissues}"
            )


@jit
def _pull(
    distances: Array, gradients: Array, areas: Array, inside: Array, outside: Array, out: Array
) -> None:
    for cell in range(len(distances)):
        side = outside if distances[cell] > 0 else inside
        pull = side[cell * (len(side) > 1)] * areas[cell] * distances[cell]
        for axis in range(3):
            out[cell, axis] -= pull * gradients[cell, axis]
