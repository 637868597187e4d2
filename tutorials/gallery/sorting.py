"""A sorted patch of cells is squeezed like a droplet.

Junctions between unlike cells bear a tension γ, so a ragged patch of crawling cells rounds up.
Its pressure should exceed that outside by T / R at a radius R (Laplace 1806). The border zigzags,
so T is less than γ: the pull along it less the pull across it (Kirkwood and Buff 1949) is 4γ / 3π
for hexagons. The pressure scatters about that as cells jostle, and strays lower it.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs

hours = 100  # 40 is quicker, and less exact.
tension, mesh = 2.0, cs.meshes.hexagonal_sheet(20, 20)  # Lengths are in cell widths.
patch = np.random.default_rng(0).normal(np.linalg.norm(mesh.vertices, axis=1), 0.8) < 5
mesh.vertex_attributes["type"] = patch
forces = [cs.forces.EdgeElasticity(0.5), cs.forces.AreaElasticity(10.0)]
forces += [cs.forces.ShapeBarrier(1.0), cs.forces.JunctionTension(tension)]
crawling, swaps = cs.processes.Propulsion(1.0, 1.0), cs.events.Intercalation(threshold=0.5)
tissue = cs.Tissue(mesh, forces=forces, events=[swaps], processes=[crawling], seed=0)
figure, axes = plt.subplot_mosaic("ABB;CBB", figsize=(10, 5.6), layout="constrained")
style = {"cmap": "coolwarm", "limits": (-0.2, 1.2), "colorbar": False, "unit": "cell widths"}
cs.plot.cells(tissue, "type", ax=axes["A"], view=(90, -90), **style).set_title("before")

times, excess = np.arange(0, hours + 1, 2), []
for time in times:
    tissue.run(until=time, integrator=cs.integrators.Chebyshev(0.03))
    tissue.relax(1e-3)  # The cells pause while we measure, away from the border.
    around, pressure = cs.analysis.neighbour_mean(tissue.surface, patch), tissue.pressure()
    excess.append(
        pressure[patch & (around > 0.99)].mean() - pressure[~patch & (around == 0)].mean()
    )
radius = np.sqrt(patch.mean() * np.prod(tissue.surface.box) / np.pi)
measured, theory = np.mean(excess[len(times) // 2 :]), 4 * tension / (3 * np.pi * radius)
print(f"Excess pressure in the patch: {measured:.3f}. Laplace: {theory:.3f} (force per width).")

cs.plot.cells(tissue, "type", ax=axes["B"], **style).set_title("after")
axes["C"].plot(times, excess, ".", color="crimson", label="simulation")
axes["C"].axhline(theory, color="k", label="Laplace")
axes["C"].set(xlabel="time", ylabel="excess pressure", ylim=0)
axes["C"].legend(frameon=False)
figure.savefig("sorting.png")
