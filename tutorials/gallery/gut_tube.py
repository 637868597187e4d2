"""The lining of a gut folds into ridges.

The lining of a tube grows in girth, inside a matrix that does not. How many ridges does it form?
A ring of radius R and bending modulus D, in a matrix of stiffness K, first buckles into n folds
with n² = 1 + R² √(K/D) (Brush and Almroth, *Buckling of Bars, Plates, and Shells*, 1975).

The count is a whole number, and its neighbours buckle almost as easily, so chance can add or take
a fold. The lining has also grown in girth by the time it buckles, which makes room for half a fold
more. If growth goes on, the ridges gather into a few deep folds, which this theory leaves out.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

around = 112  # 48 is quicker, and less exact.
young, thickness, matrix, radius = 1.0, 4.0, 0.0007, 75.0  # kPa, µm, kPa/µm, µm
modulus = young * thickness**3 / (12 * (1 - (1 / 3) ** 2))  # Poisson's ratio is 1/3.
theory = np.sqrt(1 + radius**2 * np.sqrt(matrix / modulus))

mesh = cs.meshes.cylinder(radius, 160.0, around // 4, around, periodic=False)
gut = cs.scenarios.layer(mesh, young, thickness, across=0.01, axis="x")  # In girth, per hour.
gut.events = []  # Its cells grow, and do not divide.
gut.forces.append(cs.forces.Foundation(matrix))
gut.run(until=7.0)

_, y, z = gut.positions.T
distance, angle, folds = np.hypot(y, z), np.arctan2(y, z), np.arange(2, 15)
amplitudes = [2 * abs(np.mean(distance * np.exp(1j * n * angle))) for n in folds]
measured = float(folds[np.argmax(amplitudes)])
print(f"The tube has {measured:.0f} folds; theory gives {theory:.1f}.")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), width_ratios=(2, 1), layout="constrained")
cs.plot.cells(gut, distance, view=(15, -32), unit="µm", colorbar=False, ax=left)
right.bar(folds, amplitudes, color="crimson", label="simulation")
right.axvline(theory, color="k", label="theory")
right.set(xlabel="folds round the tube", ylabel="amplitude (µm)", xticks=folds[::2], box_aspect=1)
right.legend(frameon=False)
plt.savefig("gut_tube.png")
