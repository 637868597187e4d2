"""A bead measures the stiffness of a sheet.

A bead presses a sheet of thickness h and bending modulus D, clamped over a well of radius a.
The sheet bends, and then stiffens as it stretches. At a depth w the force should be
16π D w (1 + 0.443 w²/h²) / a² (Timoshenko and Woinowsky-Krieger 1959, for Poisson's ratio 0.3).
That formula is for small slopes and strains, so the deepest dent takes a few percent less force.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

rings = 20  # 12 is quicker, and less exact.
young, thickness = 10.0, 5.0  # In kPa and µm, so forces are in nN.
modulus = young * thickness**3 / (12 * (1 - 0.3**2))
bead = cs.forces.SphereWall(1000.0, margin=2.0, radius=10.0, centre=(0, 0, 12), keep="outside")
mesh, plate = cs.meshes.disc(rings, spacing=55 / rings), cs.bending.Plate(modulus, poisson=0.3)
forces = [cs.forces.Membrane(young * thickness, poisson=0.3), bead]
sheet = cs.Tissue(mesh, bending=plate, forces=forces, rim="clamped")
well = np.linalg.norm(sheet.positions[sheet.held], axis=1).mean()

depth, measured = np.zeros((2, 10))
for step, height in enumerate(np.linspace(11.5, 6.5, 10)):
    bead.centre = (0, 0, height)
    sheet.relax(1e-4)
    depth[step] = -sheet.positions[:, 2].min()
    measured[step] = sheet.support_forces()["sphere_wall"][2]
theory = 16 * np.pi * modulus * depth * (1 + 0.443 * (depth / thickness) ** 2) / well**2
print(f"Force at {depth[-1]:.1f} µm: {measured[-1]:.1f} nN. Plate theory: {theory[-1]:.1f} nN.")

figure, axes = plt.subplot_mosaic("AAB", figsize=(10, 4.6), layout="constrained")
cs.plot.cells(sheet, ax=axes["A"], view=(30, -60), cmap="YlGnBu_r", colorbar=False, unit="µm")
axes["A"].add_patch(plt.Circle((0, height * np.cos(np.pi / 6)), 10, color="orange", alpha=0.7))
axes["B"].plot(depth, theory, "k", label="plate theory")
axes["B"].plot(depth, measured, "o", color="crimson", label="simulation")
axes["B"].set(xlabel="depth (µm)", ylabel="force on the bead (nN)", xlim=0, ylim=0)
axes["B"].legend(frameon=False)
figure.savefig("bead.png")
