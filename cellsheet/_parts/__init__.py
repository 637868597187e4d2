"""What all parts of a simulation share: a name, and parameters that check themselves."""

from cellsheet._parts._component import (
    Component,
    Parameter,
    by_name,
    check_cell_parameters,
    check_default_scales,
    default_sizes,
    names_taking_infinity,
    suits_defaults,
)

__all__ = [
    "Component",
    "Parameter",
    "by_name",
    "check_cell_parameters",
    "check_default_scales",
    "default_sizes",
    "names_taking_infinity",
    "suits_defaults",
]
