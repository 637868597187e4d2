"""Checks of a bending model against Helfrich's theory."""

import copy
import math
from collections.abc import Callable

import numpy as np

from cellsheet import meshes
from cellsheet.analysis import ExactSurface
from cellsheet.bending import BendingModel, cotangent_laplacian
from cellsheet.surface import Surface
from cellsheet.testing._forces import check_units
from cellsheet.testing._report import Problem, Report, describe_ratio

_RADIUS = 3.0
_LOOSE = 0.15
# About the length, in cells, of the wrinkles that a growing sheet makes.
_WRINKLE = 8


def check_bending(
    original: BendingModel, sample: Surface, with_data: Callable[[Surface], Surface], report: Report
) -> None:
    import trimesh

    model = copy.deepcopy(original)
    model.modulus, model.spontaneous_curvature = 1.7, 0.0
    if hasattr(model, "rest_angle"):
        model.rest_angle = 0.0
    if hasattr(model, "from_mesh"):
        model.from_mesh = False
    if hasattr(model, "axis") and hasattr(model, "across"):
        model.axis = model.across = None
    if "unit of length" not in report.tried:
        with report.checking("unit of length"):
            check_units(model, lambda scale: model, sample)

    sphere = with_data(Surface.from_mesh(trimesh.creation.icosphere(4, _RADIUS)))
    with report.checking("energy of a sphere"):
        found = model.energy(sphere) / model.modulus - 4 * math.pi * model.gaussian_ratio
        if not abs(found / (8 * math.pi) - 1) < _LOOSE:
            raise Problem(
                f"it should be 8π times the modulus, and {describe_ratio(found, 8 * math.pi)}"
            )
    has_curvature = type(model).curvature is not BendingModel.curvature
    if has_curvature:
        with report.checking("curvature of a sphere"):
            _check_curvature(model, sphere)
    with report.checking("flat sheet"):
        flat = with_data(Surface.from_mesh(meshes.jittered_sheet(5, 5, periodic=False)))
        if not (sizes := np.linalg.norm(model.force(flat), axis=1)).max() < 1e-6:
            raise Problem(
                f"a flat sheet should have no force, but cell {sizes.argmax()} has "
                f"{sizes.max():.3g}"
            )
    if not model.is_smoothing:
        with report.checking("stiffness at the cell scale"):
            _check_short_waves(model, with_data)
    if not model.is_gradient:
        with report.checking("force on a smooth wrinkle"):
            _check_force_density(model, with_data)


def _check_curvature(model: BendingModel, sphere: Surface) -> None:
    curvature, area = model.curvature(sphere), np.median(sphere.mixed_areas)
    expectations = {
        "H = -1/R": (curvature.mean, -1 / _RADIUS),
        "G = 1/R²": (curvature.gaussian, _RADIUS**-2),
    }
    for name, (values, exact) in expectations.items():
        ratio = np.median(values) / exact
        if 0.4 < abs(ratio) / area < 2.5:
            raise Problem(
                f"{name} comes out multiplied by the cell's area: it is integrated, and should "
                "be pointwise"
            )
        if not abs(ratio - 1) < _LOOSE:
            raise Problem(
                f"with outward normals {name}, but yours {describe_ratio(ratio * exact, exact)}"
            )


def _check_force_density(model: BendingModel, with_data: Callable[[Surface], Surface]) -> None:
    sheet = meshes.hexagonal_sheet(64, 20)
    exact = ExactSurface.from_height("2*cos(2*pi*x/Lx)", sheet.metadata["box"])
    surface = with_data(Surface.from_mesh(meshes.lift(sheet, exact.height)))
    found = model.force(surface) / surface.mixed_areas[:, None]
    expected = exact.force_density(surface.positions, model.modulus)
    if not np.linalg.norm(found - expected) < _LOOSE * np.linalg.norm(expected):
        raise Problem(
            f"compared with the shape equation, the force {describe_ratio(found, expected)}"
        )


def _check_short_waves(model: BendingModel, with_data: Callable[[Surface], Surface]) -> None:
    """Under compression, no wave at the scale of a cell may buckle before a wrinkle does."""
    sheet, lift = with_data(Surface.from_mesh(meshes.hexagonal_sheet(12, 12))), 1e-4
    assert sheet.box is not None
    model.prepare(sheet)
    offsets, spike = sheet.positions[:, :2] - sheet.positions[0, :2], np.eye(1, sheet.n_cells)[0]
    # On a lattice, the response to one raised cell holds the response to every wave.
    waves = 2 * math.pi * np.mgrid[0:9, -6:7].reshape(2, -1).T / sheet.box
    phases = np.cos(waves @ offsets.T)
    compression = -phases @ cotangent_laplacian(sheet, spike)
    sheet.positions[0, 2] = lift
    stiffness = -phases @ (model.force(sheet)[:, 2] / sheet.mixed_areas) / (lift * model.modulus)
    short = np.flatnonzero(compression > compression.max() / 2)
    softest = short[np.argmin(stiffness[short] / compression[short])]
    if not stiffness[softest] / compression[softest] > (2 * math.pi / _WRINKLE) ** 2:
        share = round(stiffness[softest] / compression[softest] ** 2, 3) + 0.0
        raise Problem(
            f"a ripple from cell to cell has {share:.1%} of the stiffness that Jülicher's model "
            f"gives it, so it buckles before a wrinkle {_WRINKLE} cells long does, and a growing "
            "sheet will crumple into spikes. Curvature from smoothed normals, or averaged over "
            "faces, cannot see it. If the model is only for measuring, set is_smoothing = True"
        )
