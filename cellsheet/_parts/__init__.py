"""What all parts of a simulation share: a name, and parameters that check themselves."""

from cellsheet._parts._component import Component, Parameter, check_cell_parameters

__all__ = ["Component", "Parameter", "check_cell_parameters"]
