"""Directed growth makes a cone or a saddle.

Can the direction of growth alone shape a flat disc? If it grows less round its circles than along
its radii, it rises into a cone, and the sine of the half-angle at the tip is the ratio of the two
growths. If it grows more round its circles, it becomes a saddle (Müller, Ben Amar and Guven,
*Conical Defects in Growing Sheets*, 2008).

The formula is for a sheet with no thickness. This one resists bending, which blunts the tip and
opens the cone a little, so the angle is measured on the outer half.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

rings = 16  # 5 is quicker, and less exact.
disc = cs.meshes.disc(rings, spacing=110 / rings)  # Its radius is 100 µm.
disc.vertex_attributes["radial"] = disc.vertices.copy()
cone = cs.scenarios.layer(disc, young=1.0, thickness=2.0, safeguards=False)
saddle = cs.scenarios.layer(disc, young=1.0, thickness=2.0, safeguards=False)
x, y, _ = disc.vertices.T
cone.positions[:, 2] = -0.4 * np.hypot(x, y)  # A flat disc would stay flat, so give each a hint.
saddle.positions[:, 2] = x * y / 200

saddle.surface.rest.grow(along=1.0, across=1.15, axis="radial")
saddle.relax(tolerance=0.001)

ratios = 0.88 ** np.arange(1, 5)  # Growth round the circles, over growth along the radii.
measured, theory = np.zeros(4), np.degrees(np.arcsin(ratios))
for stage in range(4):
    cone.surface.rest.grow(along=1 / 0.88, across=1.0, axis="radial")
    cone.relax(tolerance=0.001)
    normal = cone.surface.cell_normals[np.hypot(x, y) > 51].mean(axis=0)
    measured[stage] = np.degrees(np.arcsin(np.linalg.norm(normal)))
print(f"The half-angles are {measured.round(1)} degrees; theory gives {theory.round(1)}.")

_, axes = plt.subplots(1, 3, figsize=(11, 5), width_ratios=(5, 5, 3), layout="constrained")
cs.plot.cells(cone, view=(22, -60), unit="µm", colorbar=False, ax=axes[0])
cs.plot.cells(saddle, view=(30, -70), unit="µm", colorbar=False, ax=axes[1])
axes[2].plot(ratios, theory, "k", label="theory")
axes[2].plot(ratios, measured, "o", color="crimson", label="simulation")
axes[2].set(xlabel="ratio of the two growths", ylabel="half-angle of the cone (°)", box_aspect=1.3)
axes[2].legend(frameon=False)
plt.savefig("cone_and_saddle.png")
