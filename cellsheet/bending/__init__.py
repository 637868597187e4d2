"""Discretisations of Helfrich's bending energy."""

from cellsheet.bending._base import BendingModel, Curvature
from cellsheet.bending._belkin import Belkin
from cellsheet.bending._dihedral import KN1, KN2, KN3
from cellsheet.bending._energy import EnergyModel
from cellsheet.bending._farutin import Farutin
from cellsheet.bending._fitting import fitted_laplacian
from cellsheet.bending._goldfeather import Goldfeather
from cellsheet.bending._gompper_kroll import GompperKroll
from cellsheet.bending._hamann import Hamann
from cellsheet.bending._interpolated import Theisel, Vlachos
from cellsheet.bending._jet import Jet
from cellsheet.bending._julicher import Julicher
from cellsheet.bending._meyer import Meyer
from cellsheet.bending._operators import angle_deficit_curvature, cotangent_laplacian
from cellsheet.bending._plate import Plate
from cellsheet.bending._registry import (
    BUILT_IN,
    as_in_paper,
    curvature_fields,
    get,
    label_of,
    names,
)
from cellsheet.bending._watanabe import Watanabe

__all__ = [
    "KN1",
    "KN2",
    "KN3",
    "Belkin",
    "BendingModel",
    "Curvature",
    "EnergyModel",
    "Farutin",
    "Goldfeather",
    "GompperKroll",
    "Hamann",
    "Jet",
    "Julicher",
    "Meyer",
    "Plate",
    "Theisel",
    "Vlachos",
    "Watanabe",
    "angle_deficit_curvature",
    "cotangent_laplacian",
    "fitted_laplacian",
    "get",
    "names",
]
