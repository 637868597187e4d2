"""Finding a model by name."""

from typing import Any

import numpy as np

from cellsheet._support import Array, _lookup
from cellsheet.bending._base import BendingModel
from cellsheet.bending._belkin import Belkin
from cellsheet.bending._dihedral import KN1, KN2, KN3
from cellsheet.bending._farutin import Farutin
from cellsheet.bending._goldfeather import Goldfeather
from cellsheet.bending._gompper_kroll import GompperKroll
from cellsheet.bending._hamann import Hamann
from cellsheet.bending._interpolated import Theisel, Vlachos
from cellsheet.bending._jet import Jet
from cellsheet.bending._julicher import Julicher
from cellsheet.bending._meyer import Meyer
from cellsheet.bending._plate import Plate
from cellsheet.bending._watanabe import Watanabe
from cellsheet.surface import Surface

BUILT_IN: dict[str, type[BendingModel]] = {
    "kn1": KN1,
    "kn2": KN2,
    "kn3": KN3,
    "julicher": Julicher,
    "watanabe": Watanabe,
    "gompper_kroll": GompperKroll,
    "meyer": Meyer,
    "belkin": Belkin,
    "farutin": Farutin,
    "hamann": Hamann,
    "goldfeather": Goldfeather,
    "theisel": Theisel,
    "vlachos": Vlachos,
    "jet": Jet,
    "plate": Plate,
}
_GROUP = "cellsheet.bending"


def names() -> list[str]:
    """List the models: the paper's thirteen, our two, and those of installed plug-ins."""
    return _lookup.known_names(BUILT_IN, _GROUP)


def get(name: str) -> type[BendingModel]:
    """Give the class of a model, by one of `names()` or as "module:Class".

    Examples:
        A sphere of any size has the bending energy 8π K.

        >>> model = cs.bending.get("julicher")(modulus=1.0)
        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(1000))
        >>> print(f"{model.energy(shell) / np.pi:.1f}")
        8.0
    """
    return _lookup.find_class("bending model", name, BendingModel, BUILT_IN, _GROUP)


def as_in_paper(
    model: Any,
    modulus: float,
    *,
    rest_length: float | None = 1.0,
    growing: bool = False,
    **parameters: Any,
) -> BendingModel:
    """Build a model from its name or class, with the settings behind the published figures.

    An instance is taken as it is. `growing` sets what a model needs to last through divisions.
    """
    if isinstance(model, BendingModel):
        return model
    kind = model if isinstance(model, type) and issubclass(model, BendingModel) else get(model)
    built: Any = kind(modulus=modulus, **parameters)
    if getattr(built, "reference_length", 0) is None:
        built.reference_length = rest_length
    if growing and getattr(built, "least_area", 0) is None:
        built.least_area = 0.2
    return built


def label_of(model: Any) -> str:
    """Give the name that tables use for a model's name, class or instance."""
    if isinstance(model, str):
        return model
    return (model if isinstance(model, BendingModel) else as_in_paper(model, 1.0)).name


def curvature_fields(model: BendingModel | None, surface: Surface) -> dict[str, Array]:
    """Give H and G for files and pictures: the model's, or Hamann's if it defines none."""
    if model is None or type(model).curvature is BendingModel.curvature:
        model = Hamann()
    curvature = model.curvature(surface)
    mean, gaussian = np.asarray(curvature.mean), np.asarray(curvature.gaussian)
    return {"mean_curvature": mean, "gaussian_curvature": gaussian}
