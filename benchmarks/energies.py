"""Time a model written as an energy against the built-in Jülicher model.

Usage: python benchmarks/energies.py. Keep the machine otherwise idle.
"""

from typing import Any

import cellsheet as cs


class JulicherAsEnergy(cs.bending.EnergyModel):
    """The built-in model again."""

    def cell_energy(self, cell: Any, edge: Any, face: Any) -> Any:
        """Give one cell's energy."""
        mean = -cell.sum(edge.length * edge.angle) / (4 * cell.area)
        return 2 * self.modulus * (mean - self.spontaneous_curvature) ** 2 * cell.area


if __name__ == "__main__":
    table = cs.studies.timing(["julicher", JulicherAsEnergy], [2_400, 100_000])
    seconds = table.pivot_table("seconds", "model", "n_cells", sort=False)
    print((seconds / seconds.loc["julicher"]).round(2))
