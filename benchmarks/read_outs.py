"""Hold the read-outs and measures against known answers.

python benchmarks/read_outs.py bead        a bead's force is the slope of the energy
python benchmarks/read_outs.py reissner    the stiffness of a thin shell under a bead
python benchmarks/read_outs.py crowding    division balanced by crowding, for twelve cycles
"""

import argparse
import math

import numpy as np
import pandas as pd

import cellsheet as cs

GIBSON = {5: 0.28, 6: 0.46, 7: 0.20}  # About; Gibson et al. 2006, Nature 442, 1038.


class Indentation:
    """A shell of radius 1 and Y = 1, held near its base, and a bead just over its top cell."""

    def __init__(self, n_cells: int, thickness: float) -> None:
        mesh = cs.meshes.sphere(n_cells, 1.0)
        self.cell = n_cells // 4  # Away from the poles of the spiral.
        self.up = np.array(mesh.vertices[self.cell])
        mesh.vertex_attributes["drag"] = np.where(mesh.vertices @ self.up < -0.5, np.inf, 1.0)
        self.modulus = thickness**2 / (12 * (1 - 0.3**2))
        self.bead = cs.forces.SphereWall(self.modulus, 0.1, 0.4, 1.5 * self.up, keep="outside")
        plate = cs.bending.Plate(self.modulus, poisson=0.3, from_mesh=True)
        forces = [cs.forces.Membrane(1.0, 0.3), self.bead]
        self.tissue = cs.Tissue(mesh, bending=plate, forces=forces, friction="drag")

    def press(self, depth: float) -> float:
        """Move the bead, let the shell settle, and give the force on the bead."""
        self.bead.centre = (1.5 - depth) * self.up
        assert self.tissue.relax()
        return float(self.tissue.support_forces()["sphere_wall"] @ self.up)

    def energy_at(self, depth: float) -> float:
        """Give the energy at rest."""
        self.press(depth)
        return sum(self.tissue.energies().values())


def bead(given: argparse.Namespace) -> None:
    """Print the force over the energy's derivative, and over what the base bears."""
    for n_cells in given.sizes or (400,):
        trial = Indentation(n_cells, 0.05)
        for depth in (0.02, 0.08, 0.14, 0.2):
            slope = (trial.energy_at(depth + 1e-4) - trial.energy_at(depth - 1e-4)) / 2e-4
            force, base = trial.press(depth), -trial.tissue.support_forces()["held"] @ trial.up
            print(f"{n_cells} cells, depth {depth}: {force / slope:.6f}, {force / base:.6f}")


def reissner(given: argparse.Namespace) -> None:
    """Print the stiffness over 8√(D Y)/R, for a thickness of R/50 and a hundredth of it deep."""
    for n_cells in given.sizes or (1000, 4000, 16000, 64000):
        trial = Indentation(n_cells, 0.02)
        force = trial.press(4e-4)
        dent = 1 - trial.tissue.positions[trial.cell] @ trial.up
        print(f"{n_cells:6} cells: {force / dent / (8 * math.sqrt(trial.modulus)):.4f}", flush=True)


def crowding(given: argparse.Namespace) -> None:
    """Print the mean number of cells in each cycle, and the polygon classes of the last five."""
    cycle, measures = 100.0, {"classes": lambda tissue: cs.analysis.polygon_classes(tissue.surface)}
    for side in given.sizes or (16,):
        tissue = cs.scenarios.wrinkling(
            "julicher", axis="random", size=(side, side), cycle=cycle, roughness=0.0
        )
        tissue.bending = None  # The sheet stays exactly flat.
        tissue.events.append(cs.events.Removal(min_area=given.min_area))
        tissue.run(12 * cycle, observers=[recorder := cs.observers.Recorder(2.0, measures)])
        tissue.surface.validate()
        table = recorder.table.iloc[:-1]
        counts = table.groupby(table["time"] // cycle)["n_cells"].mean()
        print(f"{side**2} cells at first; in each cycle", *counts.round().astype(int))
        print(tissue.lineage()["fate"].value_counts().to_dict())
        shares = pd.DataFrame(list(table["classes"][table["time"] >= 7 * cycle])).fillna(0).mean()
        print(pd.DataFrame({"here": shares, "Gibson": GIBSON}).sort_index().T.round(3), flush=True)


def main() -> None:
    """Run the case that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    cases = parser.add_subparsers(required=True)
    for case in (bead, reissner, crowding):
        options = cases.add_parser(case.__name__, help=case.__doc__)
        options.set_defaults(case=case)
        options.add_argument("--sizes", type=int, nargs="+")
    options.add_argument("--min-area", type=float, default=0.6)
    given = parser.parse_args()
    given.case(given)


if __name__ == "__main__":
    main()
