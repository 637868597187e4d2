"""Most clones die out by chance alone.

Every cell divides or is shed at random, each at a rate of once a week, so none is fitter than
another. Yet clones vanish, and the survivors spread. After t weeks a share of 1 / (1 + t) should
be left (Kendall 1948), the law that Clayton et al. (2007) applied to skin. What differs is chance:
among n founders a share p has the standard error √(p (1 − p) / n), which the bars show.
"""

import matplotlib.pyplot as plt
import numpy as np

import cellsheet as cs


def draw_cycles(tissue, *cells):
    tissue.surface.cell_data["cycle"][list(cells)] = tissue.rng.exponential(1.0, len(cells))


side = 30  # 8 is quicker, and less exact.
mesh = cs.meshes.hexagonal_sheet(side, side, spacing=8.0)  # In µm.
mesh.vertex_attributes.update(age=np.zeros(side**2), cycle=np.ones(side**2))
division = cs.events.Division("cycle", axis="long", daughters=draw_cycles)
events = [division, cs.events.Removal(rate=1.0), cs.events.Intercalation(threshold=4.0)]
forces = [cs.forces.EdgeElasticity(2.0, rest_length=4.0), cs.forces.AreaElasticity(0.2, 28.0)]
tissue = cs.Tissue(mesh, forces=forces, events=events, friction=0.05, seed=0)
draw_cycles(tissue, *range(side**2))

weeks, measured = np.arange(1, 5), np.zeros(4)
for week in weeks:
    tissue.run(until=week)
    measured[week - 1] = len(set(tissue.founder_ids)) / side**2
theory = 1 / (1 + weeks)
print(f"Share of clones alive after 1 to 4 weeks: {measured.round(2)}. Theory: {theory.round(2)}.")

figure, axes = plt.subplot_mosaic("AAABB", figsize=(10, 5), layout="constrained")
cs.plot.cells(tissue, "founder_id", ax=axes["A"], colorbar=False, unit="µm")
axes["B"].plot(time := np.linspace(0, 4), 1 / (1 + time), "k", label="neutral drift")
error = np.sqrt(theory * (1 - theory)) / side
axes["B"].errorbar(weeks, measured, error, fmt="o", color="crimson", label="simulation")
axes["B"].set(xlabel="time (weeks)", ylabel="share of clones alive", ylim=(0, 1))
axes["B"].legend(frameon=False)
figure.savefig("turnover.png")
