"""Ready-made tissues. Each function returns a `Tissue` at time 0."""

from cellsheet.scenarios._layer import layer
from cellsheet.scenarios._living import morphogen, ventral_furrow
from cellsheet.scenarios._registry import get, names
from cellsheet.scenarios._safeguards import add_safeguards
from cellsheet.scenarios._tissues import growing_disc, growing_mesh, growing_shell, invagination
from cellsheet.scenarios._wrinkling import wrinkling

__all__ = [
    "add_safeguards",
    "get",
    "growing_disc",
    "growing_mesh",
    "growing_shell",
    "invagination",
    "layer",
    "morphogen",
    "names",
    "ventral_furrow",
    "wrinkling",
]
