"""A fold is remembered.

A strip is folded, held by its flanks, and let go. How much of the fold stays? If the tissue
remodels in a time τ, then after a hold of length t it keeps the share 1 − exp(−t/τ) of the angle.
This is Maxwell's law of relaxation (*On the Dynamical Theory of Gases*, 1867).

The law is for small strains and an even bend. The middle of this strip is free to curl across
its width.
"""

import copy

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

along = 36  # 16 is quicker, and less exact.
memory, holds, radius = 60.0, np.array([15.0, 45.0, 150.0]), 50.0  # minutes, minutes, µm
mesh = cs.meshes.hexagonal_sheet(along, along // 3, spacing=220 / along, periodic=False)
strip = cs.scenarios.layer(mesh, young=1.0, thickness=6.0, remodelling=memory, safeguards=False)
x = mesh.vertices[:, 0]
turn = np.clip(x / radius, -1, 1)  # An arc of 2 radians, between straight flanks.
strip.positions[:, 0] = radius * np.sin(turn) + (x - radius * turn) * np.cos(turn)
strip.positions[:, 2] = radius * (np.cos(turn) - 1) - (x - radius * turn) * np.sin(turn)
strip.surface.cell_data["friction"] = np.where(abs(x) > radius, np.inf, 1.0)  # inf holds a cell.
strip.friction = "friction"

measured, theory = np.zeros(3), 1 - np.exp(-holds / memory)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), width_ratios=(5, 2), layout="constrained")
for stage, hold in enumerate(holds):
    strip.run(until=hold)
    released = copy.deepcopy(strip)
    released.friction = 1.0
    released.relax(tolerance=1e-4)
    one, other = (released.surface.cell_normals[side * x > 80].mean(axis=0) for side in (-1, 1))
    measured[stage] = np.arccos(one @ other) / 2
    released.positions -= released.positions.mean(axis=0) + np.array([0, 0, 55 * stage])
    cs.plot.cells(released, view=(25, -72), unit="µm", colorbar=False, ax=left)
print(f"The shares remembered are {measured.round(3)}; theory gives {theory.round(3)}.")

times = np.linspace(0, 180)
right.plot(times, 1 - np.exp(-times / memory), "k", label="theory")
right.plot(holds, measured, "o", color="crimson", label="simulation")
right.set(xlabel="time held (minutes)", ylabel="share of the fold that stays", box_aspect=1.2)
right.legend(frameon=False)
plt.savefig("fold_remembered.png")
