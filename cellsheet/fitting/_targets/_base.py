"""What the search needs of any target."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from cellsheet._support import Array
from cellsheet.surface import Surface


class Target(ABC):
    """Gives numbers that are zero where a surface matches.

    Attributes:
        points: Where the target lies, (n, 3), unless it is a function. Residuals then are lengths.
        surface: The target as a surface, if it is one.
        directions: How many directions of a cell's move change the residuals.
        per_point: How many residuals make one distance.
    """

    points: Array | None = None
    surface: Surface | None = None
    directions, per_point = 1, 1

    @abstractmethod
    def residuals(self, surface: Surface) -> Array:
        """Give the residuals, flat."""

    @abstractmethod
    def jacobian(self, surface: Surface) -> Any:
        """Give their derivative, with a column for x, y and z of each cell."""

    @abstractmethod
    def by_cell(self, surface: Surface) -> Array:
        """Give the misfit at each cell."""

    def select_points(self, surface: Surface) -> None:  # noqa: B027
        """Choose which measurements count, until the next call."""

    def discretisation_error(self, surface: Surface) -> float:
        """Give the error that a residual has from the coarseness of the mesh alone."""
        return 0.0

    def residual_correlation(self, surface: Surface) -> float:
        """Give the correlation of neighbouring residuals, which is zero for noise."""
        return 0.0

    def placements(self, surface: Surface) -> list[Array]:
        """Give the positions of a free tissue after some rigid motions that are worth a try."""
        return []

    def distance(self, surface: Surface) -> float:
        """Give a misfit by which placements can be ranked."""
        return self.misfit(self.residuals(surface))

    def remarks(self, surface: Surface) -> list[str]:
        """Say what the user should know about the comparison."""
        return []

    def misfit(self, residuals: Array) -> float:
        """Give the root mean square distance."""
        return float(np.sqrt(self.per_point * np.mean(residuals**2)))
