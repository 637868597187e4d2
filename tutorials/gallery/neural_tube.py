"""A neural plate rolls up and closes.

How much must cells constrict to close a tube? Wedges of height h, whose apical width is a share a
of their basal width, stack into an arc of curvature c = (2/h) (1 − a) / (1 + a). The gap between
the edges of a plate of width W is the chord of that arc, 2 sin(c W / 2) / c. It closes at
c = 2π/W, which here is a = 0.62. The edges then fuse.

The gap differs a little since the plate is a polygon of cells, whose free rims are ragged.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

rows = 28  # 12 is quicker, and less exact.
width, height = 200.0, 15.0  # µm
spacing = width / (rows - 1) / np.sqrt(0.75)
mesh = cs.meshes.hexagonal_sheet(rows, rows, spacing, periodic=False)
plate = cs.scenarios.layer(mesh, young=1.0, thickness=height)
plate.events.append(cs.events.Fusion(0.6 * spacing))
plate.bending.axis = "y"
y = mesh.vertices[:, 1]

apical = np.array([0.92, 0.84, 0.76, 0.68])
curvatures = 2 * (1 - apical) / (1 + apical) / height
measured, theory = np.zeros(4), 2 * np.sin(curvatures * width / 2) / curvatures
_, (left, right) = plt.subplots(1, 2, figsize=(11, 5), width_ratios=(3, 1), layout="constrained")
for stage, curvature in enumerate(curvatures):
    plate.bending.spontaneous_curvature = curvature
    plate.relax(tolerance=0.01)
    gap = plate.positions[y == y.max()].mean(axis=0) - plate.positions[y == y.min()].mean(axis=0)
    measured[stage] = np.linalg.norm(gap)
    if stage in (0, 2):
        cs.plot.cells(plate, view=(38, -14), colorbar=False, ax=left)
        plate.positions[:, 1] += 170 - 25 * stage  # Move aside for the next drawing.

plate.bending.spontaneous_curvature = 1.03 * 2 * np.pi / width  # Press the edges together.
plate.run(until=20_000.0, stop=lambda tissue: len(cs.analysis.rims(tissue.surface)) == 2)
print(f"The gaps are {measured.round(1)} µm; theory gives {theory.round(1)} µm.")
print(f"The closed tube has {len(cs.analysis.rims(plate.surface))} rims, one at each end.")

cs.plot.cells(plate, view=(38, -14), unit="µm", colorbar=False, ax=left)
right.plot(apical, theory, "k", label="theory")
right.plot(apical, measured, "o", color="crimson", label="simulation")
right.set(xlabel="apical width / basal width", ylabel="gap between the edges (µm)", box_aspect=1.3)
right.legend(frameon=False)
plt.savefig("neural_tube.png")
