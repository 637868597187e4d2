"""Aliases for annotations."""

import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DivisionAxis: TypeAlias = str | Sequence[float] | Callable[..., Any]
PathLike: TypeAlias = str | os.PathLike[str]
