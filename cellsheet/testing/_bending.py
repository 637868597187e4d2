"""Checks of a bending model against Helfrich's theory."""

import copy
import math
from collections.abc import Callable

import numpy as np

from cellsheet import meshes
from cellsheet.analysis import ExactSurface
from cellsheet.bending import BendingModel
from cellsheet.surface import Surface
from cellsheet.testing._forces import check_units
from cellsheet.testing._report import Problem, Report, describe_ratio

_RADIUS = 3.0
_LOOSE = 0.15


def check_bending(
    original: BendingModel, sample: Surface, with_data: Callable[[Surface], Surface], report: Report
) -> None:
    import trimesh

    model = copy.deepcopy(original)
    model.modulus, model.spontaneous_curvature = 1.7, 0.0
    if hasattr(model, "rest_angle"):
        model.rest_angle = 0.0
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
