"""Two signals paint stripes on a cyst.

An activator u makes itself and an inhibitor v, which spreads d = 12 times as fast. Ripples grow
out of noise (Turing 1952), and the fastest should set the stripes' spacing. For these reactions
its wavenumber k obeys D k² = ((d + 1) √(3/d) − 3) / (d − 1), where D is the diffusivity of u
(Murray, *Mathematical Biology II*). Nearby wavelengths grow too, and coarse cells favour short
ones.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs


def react(tissue, u, v):  # Both rest at 1, and the rates are per hour.
    return (u - 1) - (u - 1) ** 3 - (v - 1), 3 * (u - 1) - 2 * (v - 1)


n_cells = 6000  # 800 is quicker, and less exact.
slow, ratio, mesh = 12.0, 12, cs.meshes.sphere(n_cells, radius=60.0)  # In µm²/h, and µm.
mesh.vertex_attributes.update(
    u=np.random.default_rng(0).normal(1, 0.1, n_cells), v=np.ones(n_cells)
)
spreading = [cs.processes.Diffusion("u", slow), cs.processes.Diffusion("v", ratio * slow)]
cyst = cs.Tissue(mesh, processes=[*spreading, cs.processes.Reactions(["u", "v"], react)])
cyst.run(until=40.0, integrator=cs.integrators.Chebyshev(0.05))

relief = cyst.surface.copy()  # `wavelength` measures heights, so emboss the pattern on a copy.
relief.positions += 0.1 * relief.cell_data["u"][:, None] * relief.cell_normals
measured = cs.analysis.wavelength(relief)
theory = 2 * np.pi * np.sqrt(slow * (ratio - 1) / ((ratio + 1) * np.sqrt(3 / ratio) - 3))
print(f"Wavelength of the stripes: {measured:.1f} µm. Turing's fastest mode: {theory:.1f} µm.")

figure, axes = plt.subplot_mosaic("AAABB", figsize=(10, 5), layout="constrained")
cs.plot.cells(cyst, "u", ax=axes["A"], view=(20, 30), cmap="cividis", unit="µm")
waves = np.linspace(22, 70)
damping = slow * (2 * np.pi / waves[:, None, None]) ** 2 * np.diag([1, ratio])
axes["B"].plot(waves, np.linalg.eigvals([[1, -1], [3, -2]] - damping).real.max(axis=1), "k")
axes["B"].axvline(measured, color="crimson", label="the stripes")
axes["B"].set(xlabel="wavelength (µm)", ylabel="growth rate in theory (1/h)")
axes["B"].legend(frameon=False)
figure.savefig("turing.png")
