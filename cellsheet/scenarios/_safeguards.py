"""What lets a tissue go on: its safeguards, or another bending model."""

from typing import Any

import numpy as np

from cellsheet import forces
from cellsheet._support import _checks
from cellsheet.bending import as_in_paper
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue, prevents_collapse, prevents_crossing

_THICKNESS = 0.25  # In cell spacings.
_PAPER_EDGE_STIFFNESS = 2.0
_THINNING = 0.9
_UNFELT = 1e-3  # How far a guard may push a measured cell, in spacings.


def add_safeguards(tissue: Tissue) -> None:
    """Give a tissue a `ShapeBarrier` and a `SelfContact`, unless its forces do their work.

    The first keeps triangles from collapsing, and the second keeps the sheet from passing through
    itself. A bending model whose force comes from the shape equation, and not from an energy, is
    also set to `yields_in_folds`.

    Layers touch at `surface.thickness`, or at a quarter of the cell spacing if there is none. Both
    stiffnesses are 1 in the paper's units, and scale with the spacing and the `stiffness_scale` of
    the tissue's forces.

    A shape that a `Plate` takes `from_mesh` may have creases and narrow gaps of its own. The guards
    are then made so soft or thin that they leave it as it is; they still let nothing cross.

    Raises:
        MeshError: If the sheet passes through itself already. The tissue is left as it was.

    Examples:
        >>> tissue = cs.Tissue(cs.meshes.disc(3), forces=[cs.forces.Membrane(1.0)])
        >>> cs.scenarios.add_safeguards(tissue)
        >>> list(tissue.terms)
        ['membrane', 'shape_barrier', 'self_contact']
    """
    surface, spacing = tissue.surface, _spacing(tissue)
    springs = sum(force.stiffness_scale(surface) for force in tissue.forces)
    energy = spacing**2 * (springs / _PAPER_EDGE_STIFFNESS or 1.0)
    missing: list[forces.Force] = []
    if not prevents_collapse(tissue):
        missing.append(forces.ShapeBarrier(energy))
    if not prevents_crossing(tissue):
        thickness = _THICKNESS * spacing if surface.thickness is None else None
        missing.append(forces.SelfContact(energy, thickness, spacing=spacing))
    for guard in missing:
        guard.prepare(surface)
        if tissue.bending is not None and getattr(tissue.bending, "from_mesh", False):
            modulus = tissue.bending.values("modulus", surface).mean()
            _spare_shape(guard, surface, _UNFELT * min(energy, modulus or energy) / spacing)
    tissue.forces = [*tissue.forces, *missing]
    _yield_in_folds(tissue)


def _spare_shape(guard: Any, surface: Surface, bearable: float) -> None:
    # Layers that just touch keep their thickness, whichever way their gap was rounded.
    rounding = 0.0 if surface.thickness is None else _UNFELT**3 * guard.stiffness
    while guard.layer_separation() and guard.energy(surface) > rounding:
        if surface.thickness is None:
            guard.thickness /= 2
        else:
            guard.thickness = _THINNING * (guard.thickness or surface.thickness.max())
    guard.stiffness /= max(np.abs(guard.force(surface)).max() / bearable, 1.0)


def swap_model(tissue: Tissue, model: Any) -> None:
    """Replace the bending model, and keep its modulus and spontaneous curvature."""
    if (old := tissue.bending) is None:
        raise ParameterError("this tissue has no bending model to replace, and so no modulus")
    new = as_in_paper(
        model,
        old.modulus,
        rest_length=_spacing(tissue),
        growing=True,
        spontaneous_curvature=old.spontaneous_curvature,
    )
    if old.reads_rest_state and not new.reads_rest_state and tissue.surface.rest.curvature.any():
        raise ParameterError(
            f"this tissue is curved at rest, and the model {new.name!r} would flatten it. "
            "Keep the model 'plate'"
        )
    if type(new) is not type(old):  # A new one of the same class would lose other settings.
        tissue.bending = new
    if prevents_collapse(tissue):
        _yield_in_folds(tissue)


def finished(tissue: Tissue, spacing: float, safeguards: bool) -> Tissue:
    """End a scenario: note its cell spacing, and add the safeguards if they are wanted."""
    tissue.metadata["spacing"] = spacing
    if _checks.flag("safeguards", safeguards):
        add_safeguards(tissue)
    return tissue


def _yield_in_folds(tissue: Tissue) -> None:
    if tissue.bending is not None and not tissue.bending.is_gradient:
        tissue.bending.yields_in_folds = True


def _spacing(tissue: Tissue) -> float:
    return tissue.metadata.get("spacing") or tissue.surface.length_scale
