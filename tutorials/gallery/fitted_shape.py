"""The growth that makes a dome, found from its shape alone.

A flat disc of radius R, held at its rim, is to grow into a hemisphere. Where must it grow, and by
how much? `cs.fit` gets only points on the dome. If each cell grows alike in all directions, the
answer is the map-maker's stereographic projection: lengths at a distance r from the centre grow by
the factor 2 / (1 + r²/R²) (Snyder, *Map Projections*, 1987).

The fit smooths the pattern, which flattens it at the rim. The held cells there are left out.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

rings = 14  # 5 is quicker, and less exact.
mesh = cs.meshes.disc(rings, spacing=55 / rings)  # In µm.
disc = cs.Tissue(mesh, bending=cs.bending.Plate(0.1), forces=[cs.forces.Membrane(1)], rim="pinned")
distance = np.linalg.norm(disc.positions, axis=1)
radius, free = distance.max(), ~disc.held
points = cs.meshes.sphere(12 * rings**2, radius).vertices

result = cs.fit(disc, points[points[:, 2] > 0], vary=["growth"], progress=False)
factor = np.exp(result.values["growth"])
measured, theory = factor[free], 2 / (1 + (distance[free] / radius) ** 2)
print(f"Lengths at the centre grow {measured[0]:.3f} times. Theory: {theory[0]:.3f} times.")
print(f"The largest error among {free.sum()} cells is {abs(measured / theory - 1).max():.1%}.")

figure, axes = plt.subplot_mosaic("AAB", figsize=(10, 4.6), layout="constrained")
dome = result.tissue
dome.surface.cell_data["fitted growth factor"] = factor
cs.plot.cells(dome, "fitted growth factor", ax=axes["A"], view=(25, -60), cmap="plasma", unit="µm")
r = np.linspace(0, radius)
axes["B"].plot(r, 2 / (1 + (r / radius) ** 2), "k", label="stereographic map")
axes["B"].plot(distance[free], measured, "o", color="crimson", label="fit")
axes["B"].set(xlabel="distance from the centre, when flat (µm)", ylabel="growth factor of lengths")
axes["B"].legend(frameon=False)
figure.savefig("fitted_shape.png")
