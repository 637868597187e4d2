"""Ready-made tissues. Each function returns a `Tissue` at time 0."""

from collections.abc import Callable

from cellsheet._support import _lookup
from cellsheet.scenarios._epithelium import epithelium
from cellsheet.scenarios._layer import layer
from cellsheet.scenarios._living import morphogen, ventral_furrow
from cellsheet.scenarios._safeguards import add_safeguards, swap_model
from cellsheet.scenarios._tissues import growing_disc, growing_mesh, growing_shell, invagination
from cellsheet.scenarios._wrinkling import (
    PUBLISHED_U_PER_WAVE,
    can_wrinkle,
    is_crumpled,
    onset_height,
    wrinkling,
)
from cellsheet.tissue import Tissue

__all__ = [
    "add_safeguards",
    "epithelium",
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


_BUILT_IN = {
    function.__name__: function
    for function in (
        wrinkling,
        invagination,
        growing_shell,
        growing_disc,
        growing_mesh,
        ventral_furrow,
        morphogen,
        layer,
        epithelium,
    )
}
_GROUP = "cellsheet.scenarios"


def names() -> list[str]:
    """List the scenarios, with those of installed plug-ins."""
    return _lookup.known_names(_BUILT_IN, _GROUP)


def get(name: str) -> Callable[..., Tissue]:
    """Give the function of a scenario, by one of `names()` or as "module:function"."""
    return _lookup.find("scenario", name, _BUILT_IN, _GROUP)
