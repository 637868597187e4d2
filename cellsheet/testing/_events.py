"""Checks of a topology event, in a short run."""

import copy
import warnings
from typing import Any

import numpy as np

from cellsheet import analysis, bending, forces, meshes
from cellsheet._parts import default_sizes
from cellsheet.errors import CellsheetWarning, MeshError
from cellsheet.events import TopologyEvent
from cellsheet.surface import Edit, Surface
from cellsheet.testing._report import Problem, Report
from cellsheet.tissue import Tissue

_DURATION, _ENOUGH_EDITS = 200.0, 20


def check_event(
    event: TopologyEvent, surfaces: dict[str, Surface], reserves: dict[str, Surface], report: Report
) -> None:
    """Try the `reserves` too if it does nothing on the others."""
    acted = False
    for where, surface in (surfaces | reserves).items():
        if where in reserves and (acted or report.problems):
            break
        with report.checking("valid mesh after each event", where):
            edits, positions = _run(event, surface)
            acted |= bool(edits)
            with report.checking("same seed, same events", where):
                again, same_positions = _run(event, surface)
                if again != edits or not np.array_equal(positions, same_positions):
                    raise Problem("two runs differ. Draw random numbers from tissue.rng only")
    if not (acted or report.problems):
        report.problems["activity"] = (
            f"it changed nothing in a time of {_DURATION:g}, so nothing could be checked. "
            "Give it other parameters, mesh= or cell_data="
        )


def torn_sheet() -> Surface:
    """Give two sheets side by side, a fifth of a spacing apart, and one with a hole."""
    half = meshes.hexagonal_sheet(6, 6, periodic=False)
    beside = half.vertices + np.array([0.0, np.ptp(half.vertices[:, 1]) + 0.2, 0.0])
    surface = Surface(np.vstack([half.vertices, beside]), np.vstack([half.faces, half.faces + 36]))
    surface.positions += np.random.default_rng(0).uniform(-0.03, 0.03, surface.positions.shape)
    surface.ablate(np.linalg.norm(surface.positions, axis=1).argmin())
    return surface


def gentle_tissue(surface: Surface, length: float = 1.0, **parts: Any) -> Tissue:
    """Give a soft tissue at rest, which takes long steps. Its lengths have been multiplied."""
    spacing = surface.length_scale / length
    gentle: list[forces.Force] = [
        forces.EdgeElasticity(0.1 / length**2, from_mesh=True),
        forces.AreaElasticity(0.5 / (spacing**2 * length**4), from_mesh=True),
    ]
    model: bending.BendingModel = bending.KN2(0.01 * spacing**2)
    if parts.get("processes"):  # These give them a rest state to change.
        gentle.append(forces.Membrane(0.0))
        model = bending.Plate(0.01 * spacing**2)
    friction = 0.25 / length**2
    return Tissue(surface, bending=model, forces=gentle, friction=friction, may_cross=True, **parts)


def _run(event: TopologyEvent, surface: Surface) -> tuple[list[Edit], np.ndarray]:
    event = copy.deepcopy(event)
    for name in default_sizes(event):  # The squeezed sheet would refuse them as defaults.
        setattr(event, name, getattr(event, name))
    tissue, edits = gentle_tissue(surface, events=[event]), []
    topology = analysis.topology(surface)

    def inspect(tissue: Tissue) -> bool:
        nonlocal topology
        edits.extend(tissue.last_edits)
        try:
            tissue.surface.validate()
        except MeshError as error:
            raise Problem(f"at t = {tissue.time:.3g}, {error}") from None
        before, topology = topology, analysis.topology(tissue.surface)
        if not _accounts_for(tissue.last_edits, before, topology):
            raise Problem(f"at t = {tissue.time:.3g} the surface has changed its topology")
        if tissue.last_edits:
            _check_no_fold(tissue.surface)
        return len(edits) >= _ENOUGH_EDITS

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CellsheetWarning)
        tissue.run(_DURATION, stop=inspect)
    return edits, tissue.positions


def _accounts_for(edits: list[Edit], before: analysis.Topology, after: analysis.Topology) -> bool:
    """Tell whether these edits can have made a change of topology. A cut can make any."""
    kinds = [edit.kind for edit in edits]
    closures, fusions = kinds.count("closure"), kinds.count("fusion")
    old, new = (2 * pieces - rims - 2 * genus for pieces, rims, genus in (before, after))
    is_explained = new - old == closures - fusions if closures or fusions else before == after
    return is_explained or "ablation" in kinds or "rupture" in kinds


def _check_no_fold(surface: Surface) -> None:
    around = surface.cell_normals[surface.faces].sum(axis=1)
    facing = np.einsum(
        "ij,ij->i", surface.face_normals, around / np.linalg.norm(around, axis=1, keepdims=True)
    )
    if facing.min() < -0.5:
        raise Problem(f"the face of cells {surface.faces[facing.argmin()].tolist()} is folded over")
