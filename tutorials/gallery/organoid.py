"""An organoid inflates its lumen.

The cells of an organoid pump fluid into its lumen. What pressure does it take to reach a given
size? Laplace's law (*Mécanique céleste*, 1806) gives p = 2TR/r² for a sphere of radius R under the
tension T, whose lumen has the radius r = R − h/2 for a thickness h. A `Membrane` that is stretched
by λ in all directions has T = K (λ² − λ⁻⁶)/4, where K = E h / 2(1 − ν) comes from Young's modulus E
and Poisson's ratio ν.

The simulated pressure differs slightly, since flat triangles enclose less than a sphere does,
and since the theory leaves out bending.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

n_cells = 1000  # 150 is quicker, and less exact.
young, thickness, poisson, radius = 1.0, 5.0, 1 / 3, 60.0  # kPa (nN/µm²), µm, no unit, µm
mesh = cs.meshes.sphere(n_cells, radius)
organoid = cs.scenarios.layer(mesh, young, thickness, poisson=poisson, safeguards=False)
lumen = cs.forces.VolumeConstraint(stiffness=100.0)  # kPa: far stiffer than the cells.
organoid.forces.append(lumen)

stretches, measured = np.linspace(1.04, 1.4, 6), np.zeros(6)
inner, first_volume = radius * stretches - thickness / 2, organoid.lumen_volume()
for stage, swelling in enumerate(inner / (radius - thickness / 2)):
    lumen.rest_volume = first_volume * swelling**3
    organoid.relax(tolerance=0.01)
    measured[stage] = 1000 * organoid.lumen_pressure()  # Pa

tension = young * thickness / (2 * (1 - poisson)) * (stretches**2 - stretches**-6) / 4  # nN/µm
theory = 1000 * 2 * tension * radius * stretches / inner**2
print(f"The pressures are {measured.round(1)} Pa;\ntheory gives      {theory.round(1)} Pa.")

organoid.forces.remove(lumen)
organoid.ablate(organoid.positions @ (0.6, -0.45, 0.66) > 60)  # A window, to show the lumen.
nearness = 100 + organoid.positions @ (0.0, -0.9, 0.4)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), width_ratios=(3, 2), layout="constrained")
cs.plot.cells(organoid, nearness, view=(25, -80), unit="µm", colorbar=False, ax=left)
right.plot(radius * stretches, theory, "k", label="theory")
right.plot(radius * stretches, measured, "o", color="crimson", label="simulation")
right.set(xlabel="radius (µm)", ylabel="pressure in the lumen (Pa)", box_aspect=1)
right.legend(frameon=False)
plt.savefig("organoid.png")
