"""A laser cut reveals the tension in a tissue.

A sheet is held stretched by ε = 2%, and a line of cells is killed. How far do the lips recoil?
Inglis (1913) solved this for an elliptical hole with half-axes a and b: the middle of each lip
moves by ε (2a / (1 − ν) − b), where ν is Poisson's ratio. The stress gathers at the two tips.

The cut opens a little less than that, since the theory's sheet has no held rim and no cells.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

rings = 72  # 36 is quicker, and less exact.
strain, poisson = 0.02, 1 / 3
mesh = cs.meshes.disc(rings, spacing=360 / rings)  # In µm, and forces in nN.
tissue = cs.Tissue(mesh, forces=[cs.forces.Membrane(10.0, poisson)], rim="pinned")
tissue.surface.rest.grow(1 / (1 + strain))
tissue.ablate(np.linalg.norm(tissue.positions / [50, 7, 1], axis=1) < 1)

_, lips = cs.analysis.rims(tissue.surface)
x, y, _ = tissue.positions[lips].T
tissue.relax()
recoil = tissue.positions[lips, 1] - y
a, b = np.ptp(x) / 2, np.ptp(y) / 2  # Of the hole, before it opens.
measured, theory = np.ptp(recoil) / 2, strain * (2 * a / (1 - poisson) - b)
print(f"Each lip recoils by {measured:.2f} µm; Inglis's theory gives {theory:.2f} µm.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
tension = np.linalg.eigvalsh(tissue.stress())[:, -1]
tissue.surface.cell_data["greatest tension (nN/µm)"] = tension
cs.plot.cells(tissue, "greatest tension (nN/µm)", ax=left, cmap="magma", unit="µm")
left.set(xlim=(-80, 80), ylim=(-80, 80))
left.collections[0].set_linewidth(0.5)
turn = np.linspace(0, 2 * np.pi, 200)
right.plot(a * np.cos(turn), theory * np.sin(turn), "k", label="Inglis")
right.plot(x, recoil, "o", color="crimson", label="cells on the lips")
right.set(xlabel="position along the cut (µm)", ylabel="recoil across it (µm)")
right.legend(frameon=False, loc="center")
figure.savefig("laser_cut.png")
