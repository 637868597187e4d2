"""What all parts of a simulation share: a name, and parameters that check themselves."""

from cellsheet._parts._component import (
    Component,
    Parameter,
    by_name,
    check_cell_parameters,
    names_taking_infinity,
)

__all__ = ["Component", "Parameter", "by_name", "check_cell_parameters", "names_taking_infinity"]
