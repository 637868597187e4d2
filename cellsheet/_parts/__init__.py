"""What all parts of a simulation share: a name, and parameters that check themselves."""

from cellsheet._parts._component import Component, Parameter

__all__ = ["Component", "Parameter"]
