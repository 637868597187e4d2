"""Forces from the fluid in a closed shell, or under a sheet with a held rim."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import MeshError, NotDefinedError, ParameterError, SimulationError
from cellsheet.forces import _shells
from cellsheet.forces._base import Force
from cellsheet.forces._flattening import flattening_virial
from cellsheet.forces._shells import LUMEN_ID, lumen_ids, lumen_volumes, open_lumens, total_volume
from cellsheet.surface import Edit, Surface

_SHALLOW = 0.05  # A mean depth of fluid, in cell spacings.


class _Lumen(Force, ABC):
    """A pressure on the inner surface of each lumen that is closed."""

    @abstractmethod
    def lumen_pressure(self, surface: Surface) -> float | Array:
        """Give the pressure: an array, if it differs between the lumens."""

    def _on_cells(self, surface: Surface) -> float | Array:
        pressure = _unless_open(surface, self.lumen_pressure(surface))
        return pressure[lumen_ids(surface)] if isinstance(pressure, np.ndarray) else pressure

    def prepare(self, surface: Surface) -> None:
        """Number the lumens. Refuse a sheet that has neither a closed lumen nor a wound."""
        _shells.number_lumens(surface)
        is_open, lumens = open_lumens(surface, needs_wound=True), lumen_ids(surface)
        if surface.thickness is None:
            return
        has_rim = np.bincount(lumens, surface.on_rim) > 0
        if (has_rim & ~is_open).any():
            surface.cell_data[_shells.BASE_DEPTH] = _shells.base_depths(surface)
        if (closed := ((lumen_volumes(surface, lumens) <= 0) & ~has_rim)[lumens]).any():
            raise MeshError(
                f"{type(self).__name__}: the lumen at cell {closed.argmax()} is closed by "
                "the thickness of its wall. Make the shell wider, or the sheet thinner"
            )

    def follow_edits(self, surface: Surface, edits: list[Edit]) -> None:
        """Number the lumens again, if one may have been opened, closed, split or joined."""
        if any(edit.kind not in ("division", "flip", "removal") for edit in edits):
            self._follow_rims(surface)

    def _follow_rims(self, surface: Surface) -> None:
        _shells.number_lumens(surface)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _shells.add_pressure(surface, self._on_cells(surface), out)

    def base_force(self, surface: Surface) -> Array:
        """Give the part of `force` that is the push on a base, which its rim's cells carry."""
        return np.reshape(self._on_cells(surface), (-1, 1)) * _shells.base_gradient(surface)

    def virial(self, surface: Surface) -> Array:
        """Give zeros, as for any load from outside, except where it presses tall cells flatter."""
        pressure = self._on_cells(surface)
        return flattening_virial(surface, lambda: _shells.thickness_slopes(surface, pressure))


class LumenPressure(_Lumen):
    """A fixed pressure in each lumen: E = -p V.

    A lumen lies behind the normals of a closed shell, or of a sheet whose rims are all held. Each
    rim is then spanned by a base. If the sheet has a thickness, V ends at its inner surface. A
    lumen with a wound or a free rim is open, and has no pressure until it closes.

    Args:
        pressure: p, in force per area. Positive inflates. For a higher pressure outside, give a
            negative value.
    """

    pressure = Parameter()

    def __init__(self, pressure: float) -> None:
        self.pressure = pressure

    def lumen_pressure(self, surface: Surface) -> float | Array:
        """Give the pressure p. `Tissue.lumen_pressure` adds it up over the forces that have it."""
        return _unless_open(surface, self.pressure)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _check_own_pressure(self, LumenPressure, surface)
        if isinstance(pressure := self.lumen_pressure(surface), np.ndarray):
            return -float(pressure @ lumen_volumes(surface, lumen_ids(surface)))
        return -pressure * total_volume(surface)


class VolumeConstraint(_Lumen):
    """A lumen that resists a change of volume: E = ½ K (V - V₀)² / V₀.

    Lumens are as for `LumenPressure`. Separate ones each hold their own fluid, and are numbered in
    `cell_data["lumen_id"]`. A shell that faces inwards within another is that lumen's inner wall.
    A lumen that was open takes the volume that it has on closing as its V₀. So that a dome can
    start flat, the V₀ that divides is at least that of a film a twentieth of a cell spacing deep.

    Args:
        stiffness: K, the bulk modulus, in force per area.
        rest_volume: V₀. None takes `tissue.lumen_volume()` when it is added, and again if the sheet
            gets a thickness later. Several lumens share it in proportion to their volumes then, or
            to their areas if they are flat. A `Pump` changes it.

    Examples:
        A lumen that is squeezed to 90% of its volume pushes back with a tenth of K.

        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(50))
        >>> lumen = cs.forces.VolumeConstraint(20.0, rest_volume=shell.volume / 0.9)
        >>> print(f"{lumen.lumen_pressure(shell):.2f}")
        2.00
    """

    stiffness = Parameter(at_least=0)
    rest_volume = Parameter(at_least=0, optional=True)
    _shares: Any = ()  # The lumens share the rest volume in these proportions.
    _films: Any = None  # The volume of each one's film, once it may be empty.
    _open: tuple[int, ...] = ()  # The lumens that were open when the rims last changed.
    _measured: float | None = None  # The rest volume, if it was taken from a tissue.
    _was_thin = False  # When the lumens were measured.

    def __init__(self, stiffness: float, rest_volume: float | None = None) -> None:
        self.stiffness, self.rest_volume = stiffness, rest_volume

    def bind_to(self, surface: Surface) -> None:
        """Measure the lumens. Refuse a second tissue if what was measured does not hold for it."""
        if len(self._shares) and self.rest_volume is not None:
            volumes = lumen_volumes(surface, _shells.find_lumens(surface))
            whole = self.rest_volume if self.rest_volume == self._measured else volumes.sum()
            expected = np.multiply(self._shares, whole)
            if expected.shape != volumes.shape or not np.allclose(volumes, expected, 1e-9, 0):
                raise ParameterError(
                    "this VolumeConstraint has measured the lumens of another shape. Make a new "
                    f"one, with rest_volume={self.rest_volume:.6g} if that should stay"
                )
        with suppress(ParameterError):  # The thickness may need cell data that is still to come.
            self.prepare(surface)

    def prepare(self, surface: Surface) -> None:
        """Measure the rest volume if none was given, and each lumen's share of it."""
        if not len(self._shares):
            surface.cell_data.pop(LUMEN_ID, None)
        super().prepare(surface)
        if self._is_unmeasured(surface):
            volumes, films = lumen_volumes(surface, lumen_ids(surface)), _films(surface)
            if (volumes < -films)[~open_lumens(surface)].any():
                raise MeshError("the sheet bulges against its normals: reverse it by mesh.invert()")
            if self.rest_volume in (None, self._measured):
                self.rest_volume = self._measured = max(total_volume(surface), 0.0)
            shares = volumes.clip(0) if volumes.sum() > 1e-6 * films.sum() else films
            self._shares, self._was_thin = shares / shares.sum(), surface.thickness is None
        if self._films is None and (surface.has_rim or not self.rest_volume):
            self._films = _films(surface, len(self._shares))
        self._follow_rims(surface)

    def _is_unmeasured(self, surface: Surface) -> bool:
        has_thickened = self._was_thin and surface.thickness is not None
        return self.rest_volume is None or not len(self._shares) or has_thickened

    def _follow_rims(self, surface: Surface) -> None:
        """Give each lumen that is open, or was, the fluid that it has room for."""
        super()._follow_rims(surface)
        lumens, was_open = lumen_ids(surface), self._open
        self._open = tuple(np.flatnonzero(open_lumens(surface)).tolist())
        if was_open != self._open and not self._is_unmeasured(surface):
            count = max(len(self._shares), lumens.max() + 1)
            fluid = lumen_volumes(surface, lumens, count)
            kept = np.setdiff1d(range(len(self._shares)), was_open + self._open)
            fluid[kept], self._films = self._rest_volumes()[kept], _films(surface, count)
            self._hold(fluid)

    def _rest_volumes(self) -> Array:
        shares = self._shares if np.any(self._shares) else self._films
        return np.multiply(shares, self.rest_volume / np.sum(shares))

    def _hold(self, fluid: Array) -> None:
        # As volumes, the shares change evenly through a step in which the flows are steady.
        self._shares = fluid.clip(0)
        self.rest_volume = self._shares.sum()

    def _strains(self, surface: Surface) -> tuple[Array, Array]:
        """Give each lumen's strain, and the volume that it is measured against."""
        if self._is_unmeasured(surface):
            self.prepare(surface)
        rest = self._rest_volumes()
        volumes = lumen_volumes(surface, lumens := lumen_ids(surface))
        volumes[np.bincount(lumens) == 0] = np.nan  # Its cells have all gone.
        scales = np.maximum(rest, 0.0 if self._films is None else self._films)[: len(volumes)]
        strains = volumes / scales - rest[: len(volumes)] / scales
        for lumen in self._open:
            strains[lumen : lumen + 1] = 0.0
        return strains, scales

    def lumen_pressure(self, surface: Surface) -> float | Array:
        """Give the present pressure, K (1 - V/V₀): an array, if there are several lumens."""
        if self._is_unmeasured(surface):
            self.prepare(surface)
        is_one_shell = len(self._shares) == 1 and self._films is None and not surface.has_rim
        if is_one_shell and self.rest_volume:  # The usual case is kept quick.
            return self.stiffness * (1 - total_volume(surface) / self.rest_volume)
        pressures = 0.0 - self.stiffness * self._strains(surface)[0]  # Never -0.
        return _unless_open(surface, pressures if len(pressures) > 1 else pressures.item())

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _check_own_pressure(self, VolumeConstraint, surface)
        strains, scales = self._strains(surface)
        return 0.0 - float(np.nansum(self.lumen_pressure(surface) * strains * scales)) / 2

    def lumens(self, surface: Surface) -> tuple[Array, Array, Array, Array]:
        """Give each cell's lumen and wetted area; and if each lumen is closed, and its K/V₀."""
        scales = self._strains(surface)[1]
        is_closed = ~open_lumens(surface) & ~np.isin(range(len(scales)), self._open)
        return lumen_ids(surface), _shells.wetted_areas(surface), is_closed, self.stiffness / scales

    def add_fluid(self, surface: Surface, volumes: Array) -> None:
        """Add a volume to each lumen's V₀, as a `Pump` does."""
        if (self._strains(surface)[0] < -0.5)[volumes > 0].any():
            raise SimulationError(
                f"the fluid in a lumen is squeezed to half its volume. Give {self.name} a "
                f"stiffness far above the pressure that is pumped, and not {self.stiffness:g}"
            )
        fluid = self._rest_volumes()
        fluid[: len(volumes)] += volumes
        self._films = _films(surface, len(fluid)) if self._films is None else self._films
        self._hold(fluid)


def _films(surface: Surface, count: int = 0) -> Array:
    areas = np.bincount(lumen_ids(surface), surface.barycentric_areas, count)
    return _SHALLOW * surface.length_scale * np.maximum(areas, surface.barycentric_areas.min())


def _unless_open(surface: Surface, pressure: float | Array) -> float | Array:
    """Take the pressure from the lumens that are open."""
    if not surface.has_rim or not (is_open := open_lumens(surface)).any():
        return pressure
    return np.where(is_open, 0.0, pressure) if len(is_open) > 1 else 0.0


def lumen_volume(surface: Surface) -> float | Array:
    """Give the volume of the lumen, or of each. Only a dome's can be negative."""
    volumes = lumen_volumes(surface, lumens := lumen_ids(surface))
    is_dome = (np.bincount(lumens, surface.on_rim) > 0) & ~open_lumens(surface)
    volumes = np.where(is_dome, volumes, volumes.clip(0))
    return volumes if len(volumes) > 1 else volumes.item()


def pressure_of(force: Any, surface: Surface) -> float | Array:
    """Give a force's `lumen_pressure`, unless a subclass pushes with another than it inherits."""
    kind: Any = type(force)
    owner: Any
    for owner in (LumenPressure, VolumeConstraint):
        if kind.lumen_pressure is owner.lumen_pressure and kind.add_force is not owner.add_force:
            inherited = owner.force(force, surface)
            if np.abs(force.force(surface) - inherited).max() > 1e-6 * np.abs(inherited).max():
                raise NotDefinedError(
                    f"{kind.__name__} changes its force, so the pressure that it inherits is not "
                    "its own. Override lumen_pressure() instead, which the force follows"
                )
    return force.lumen_pressure(surface)


def _check_own_pressure(force: Any, owner: Any, surface: Surface) -> None:
    pressures = force.lumen_pressure(surface), owner.lumen_pressure(force, surface)
    if not np.array_equal(*pressures, equal_nan=True):
        raise NotDefinedError(
            f"{type(force).__name__} changes lumen_pressure(), so it must define its own energy()"
        )
