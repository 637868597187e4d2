"""Noticing an assignment that would be accepted, and then ignored."""

import difflib
import inspect
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from cellsheet.errors import ParameterError


class IgnoredAssignmentError(ParameterError, AttributeError):
    pass


class NoIdleAssignments:
    """Refuses names that look like settings but are not, and misspelt settings.

    Any other new attribute is the user's own, as are all those of a user's subclass.
    """

    # Each name that sets nothing, and what to do instead.
    _idle_names: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # A type checker would take this to allow any attribute.

        def __setattr__(self, name: str, value: Any) -> None:
            if name[:1] != "_" and name not in self.__dict__:
                _check_new(self, name, self._idle_names)
            super().__setattr__(name, value)


def refusal(item: Any, name: str, remedy: str) -> IgnoredAssignmentError:
    return IgnoredAssignmentError(
        f"setting {type(item).__name__}.{name} would do nothing: {remedy}"
    )


@cache
def _settings(kind: type) -> frozenset[str]:
    """Name the arguments of a class, and the properties that can be set."""
    properties = (name for name in dir(kind) if getattr(getattr(kind, name), "fset", None))
    return frozenset([*inspect.signature(kind).parameters, *properties])


def _check_new(item: Any, name: str, idle: Mapping[str, str]) -> None:
    kind: type = type(item)
    if not kind.__module__.startswith("cellsheet.") or hasattr(kind, name):
        return
    if name in idle:
        raise refusal(item, name, idle[name])
    # A name that adds to a setting's, such as old_stiffness, is meant to be another.
    if not any(setting in name for setting in _settings(kind) if len(setting) > 3):
        for close in difflib.get_close_matches(name, _settings(kind) - {name}, n=1, cutoff=0.85):
            raise refusal(item, name, f"did you mean {close!r}?")
