"""A growing sheet wrinkles.

An epithelium grows on a soft matrix, and has no room to spread. How far apart are its wrinkles?
Bending favours long waves and the matrix favours short ones. They balance at the wavelength
2π (D/K)^¼, where D is the sheet's bending modulus and K the stiffness of the matrix (Cerda and
Mahadevan, *Geometry and Physics of Wrinkling*, 2003).

The formula is for straight wrinkles at their onset. These have grown twice as much as it takes to
buckle, and form a maze with bends and ends. A whole number of waves must also fit in the box.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

across = 60  # 22 is quicker, and less exact.
young, thickness, poisson, matrix = 1.0, 4.0, 1 / 3, 0.0005  # kPa, µm, no unit, kPa/µm
modulus = young * thickness**3 / (12 * (1 - poisson**2))
theory = 2 * np.pi * (modulus / matrix) ** 0.25

mesh = cs.meshes.jittered_sheet(across, across, spacing=6.0)  # Periodic, so it cannot spread.
sheet = cs.scenarios.layer(mesh, young, thickness, poisson=poisson, safeguards=False)
sheet.forces.append(cs.forces.Foundation(matrix))
sheet.positions[:, 2] += sheet.rng.normal(0, 0.01, sheet.n_cells)  # A flat sheet would stay flat.
sheet.surface.rest.grow(1.04)
sheet.relax(tolerance=0.001)

measured = cs.analysis.wavelength(sheet)
print(f"The wrinkles are {measured:.1f} µm apart; theory gives {theory:.1f} µm.")

waves, shares = cs.analysis.height_spectrum(sheet.surface)  # Waves in the width of the box.
lengths = sheet.surface.box[0] / waves
_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), width_ratios=(5, 2), layout="constrained")
cs.plot.cells(sheet, view=(42, -72), unit="µm", colorbar=False, ax=left)
right.hist(lengths, range(20, 121, 10), weights=shares, color="crimson", label="simulation")
right.axvline(theory, color="k", label="theory")
right.set(xlabel="wavelength (µm)", ylabel="share of the variance in height", box_aspect=1.2)
right.legend(frameon=False)
plt.savefig("wrinkles.png")
