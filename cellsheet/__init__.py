"""Epithelial sheets folding in 3D, with the cell-center model."""

import importlib
from typing import TYPE_CHECKING, Any

from cellsheet import (
    analysis,
    bending,
    errors,
    events,
    forces,
    integrators,
    kernels,
    meshes,
    observers,
    processes,
    scenarios,
    surface,
)
from cellsheet._parts import Parameter
from cellsheet._support import VERSION as _VERSION
from cellsheet.bending import BendingModel
from cellsheet.errors import CellsheetError, CellsheetWarning
from cellsheet.events import TopologyEvent
from cellsheet.forces import Force
from cellsheet.processes import Process
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

if TYPE_CHECKING:
    from cellsheet import fitting, io, plot, studies, testing
    from cellsheet.fitting import fit

__version__ = _VERSION
__all__ = [
    "BendingModel",
    "CellsheetError",
    "CellsheetWarning",
    "Force",
    "Parameter",
    "Process",
    "Surface",
    "Tissue",
    "TopologyEvent",
    "analysis",
    "bending",
    "errors",
    "events",
    "fit",
    "fitting",
    "forces",
    "integrators",
    "io",
    "kernels",
    "meshes",
    "observers",
    "plot",
    "processes",
    "scenarios",
    "studies",
    "surface",
    "testing",
]


def __getattr__(name: str) -> Any:
    # These load Matplotlib or pandas, which would double the time of `import cellsheet`.
    if name == "fit":
        return importlib.import_module("cellsheet.fitting").fit
    if name in ("fitting", "io", "plot", "studies", "testing"):
        return importlib.import_module(f"cellsheet.{name}")
    raise AttributeError(f"module 'cellsheet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
