"""A checkpoint that is opened to be looked at, with none of the code that it names."""

from typing import Any

from cellsheet._formats import NoTrust, Unbuilt
from cellsheet._support import PathLike
from cellsheet.surface import link_forces
from cellsheet.tissue._saving import _checkpoint
from cellsheet.tissue._tissue import Tissue


def open_to_view(path: PathLike) -> tuple[Tissue, list[str]]:
    """Give a tissue that is not to be run or saved, and the names of what was not built.

    Whatever adds up the forces raises a `ParameterError` if one of them is missing.
    """
    tissue, trust = object.__new__(Tissue), NoTrust()
    internals, kind = _checkpoint.read_into(tissue, path, trust)
    # A subclass of Tissue may add forces of its own.
    missing: list[Any] = [part for part in (kind, tissue.bending) if isinstance(part, Unbuilt)]
    tissue.forces = [*tissue.forces, *missing]
    if isinstance(tissue.bending, Unbuilt):
        tissue.bending = None
    tissue.processes = [part for part in tissue.processes if not isinstance(part, Unbuilt)]
    tissue.__setstate__({"_internals": internals})
    built = [force for force in tissue.forces if not isinstance(force, Unbuilt)]
    link_forces(tissue.surface, lambda: built)
    return tissue, list(trust.refused)
