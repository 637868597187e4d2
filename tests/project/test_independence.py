"""No result of a built-in part depends on `until`, split runs, observers, units or copying."""

import inspect

import numpy as np
import pytest
import trimesh
from support import irregular
from user_code import Dome, Fading, Ripple

import cellsheet as cs
from cellsheet import bending, events, forces, processes
from cellsheet.testing._independence import Independence, Rescaled
from cellsheet.testing._report import Report, scaled

ANY, CLOSED, OPEN = ("open", "periodic", "closed"), ("closed",), ("open",)
SMOOTH, CHAOTIC = False, True
BASES = {cs.Force, cs.BendingModel, forces.EnergyForce, bending.EnergyModel}


def ball(radius):
    return trimesh.creation.icosphere(2, radius)


# For each part: its meshes, whether it makes a run chaotic, and the part itself when lengths are
# multiplied by L and times by T. Energies stay as they are. Cell data "c" and "d" has no unit.
SET_UPS = {
    forces.AreaElasticity: (ANY, SMOOTH, lambda L, T: forces.AreaElasticity(2 / L**4, 0.4 * L**2)),
    forces.CellCentering: (ANY, SMOOTH, lambda L, T: forces.CellCentering(1 / L**2)),
    forces.CylinderWall: (CLOSED, SMOOTH, lambda L, T: forces.CylinderWall(0.1, L, 2.9 * L)),
    forces.EdgeElasticity: (ANY, SMOOTH, lambda L, T: forces.EdgeElasticity(1 / L**2, 0.9 * L)),
    forces.EdgeTension: (ANY, SMOOTH, lambda L, T: forces.EdgeTension(0.1 / L, "x")),
    forces.EllipsoidWall: (
        CLOSED, SMOOTH, lambda L, T: forces.EllipsoidWall(0.1, L, [2.9 * L, 3 * L, 4 * L])
    ),
    forces.ExcludedVolume: (ANY, SMOOTH, lambda L, T: forces.ExcludedVolume(1.0, 0.9 * L)),
    forces.Foundation: (ANY, SMOOTH, lambda L, T: forces.Foundation(0.5 / L**4)),
    forces.JunctionTension: (ANY, SMOOTH, lambda L, T: forces.JunctionTension(0.2 / L)),
    forces.LumenPressure: (CLOSED, SMOOTH, lambda L, T: forces.LumenPressure(0.2 / L**3)),
    forces.Membrane: (ANY, SMOOTH, lambda L, T: forces.Membrane(1 / L**2)),
    forces.MeshWall: (CLOSED, SMOOTH, lambda L, T: forces.MeshWall(0.02, L, ball(3 * L))),
    forces.OutOfPlaneConstraint: (
        OPEN, SMOOTH, lambda L, T: forces.OutOfPlaneConstraint(0.5 / L**4)
    ),
    forces.PlaneWall: (OPEN, SMOOTH, lambda L, T: forces.PlaneWall(0.1, L, (0, 0, -0.8 * L))),
    forces.RimTension: (OPEN, SMOOTH, lambda L, T: forces.RimTension(0.2 / L)),
    forces.SelfContact: (
        ANY, SMOOTH, lambda L, T: forces.SelfContact(1.0, 0.3 * L, adhesion=0.2 / L**2)
    ),
    forces.ShapeBarrier: (ANY, SMOOTH, lambda L, T: forces.ShapeBarrier(0.3)),
    forces.SphereWall: (CLOSED, SMOOTH, lambda L, T: forces.SphereWall(0.1, L, 2.9 * L)),
    forces.VolumeConstraint: (CLOSED, SMOOTH, lambda L, T: forces.VolumeConstraint(5 / L**3)),
    forces.Wall: (CLOSED, SMOOTH, lambda L, T: forces.Wall(0.1, L, Dome(2.9 * L).distance)),
    processes.Diffusion: (ANY, SMOOTH, lambda L, T: processes.Diffusion("c", L**2 / T, 0.5 / T)),
    processes.Growth: (ANY, SMOOTH, lambda L, T: processes.Growth(0.1 / T, 0.03 / T, "x")),
    processes.Noise: (ANY, CHAOTIC, lambda L, T: processes.Noise(1e-4, step=0.02 * T)),
    processes.Propulsion: (ANY, CHAOTIC, lambda L, T: processes.Propulsion(0.1 * L / T, 1 / T)),
    processes.Reactions: (ANY, SMOOTH, lambda L, T: processes.Reactions("c", Ripple(T).rates)),
    processes.Remodelling: (ANY, SMOOTH, lambda L, T: processes.Remodelling(2 * T)),
    processes.Response: (ANY, SMOOTH, lambda L, T: processes.Response("d", "c", [[0, 1], [2, 0]])),
    processes.Schedule: (
        ANY, SMOOTH, lambda L, T: processes.Schedule("bending.modulus", [[0.1 * T, 0.1], [T, 0.5]])
    ),
    processes.Stress: (ANY, SMOOTH, lambda L, T: processes.Stress()),
    events.Ablation: (
        OPEN, CHAOTIC, lambda L, T: events.Ablation(0.02 * T, {"centre": [0, 0, 0], "radius": L})
    ),
    events.Fusion: (ANY, CHAOTIC, lambda L, T: events.Fusion(1.3 * L)),
    events.Division: (ANY, CHAOTIC, lambda L, T: events.Division(2 * T, spread=0.1)),
    events.Intercalation: (
        ANY, CHAOTIC, lambda L, T: events.Intercalation(0.4 * L, 0.01 * T, rate=0.2 / T, axis="x")
    ),
    events.Removal: (ANY, CHAOTIC, lambda L, T: events.Removal(0.2 / T, 0.3 * L**2)),
    events.RimExchange: (OPEN, CHAOTIC, lambda L, T: events.RimExchange(130, 140)),
}  # fmt: skip
MODELS = [bending.get(name) for name in bending.names()]


def public_parts():
    for package in (forces, bending, processes, events):
        for item in (getattr(package, name) for name in package.__all__):
            is_part = inspect.isclass(item) and issubclass(
                item, cs.Force | cs.Process | cs.TopologyEvent
            )
            if is_part and not inspect.isabstract(item) and item not in BASES:
                yield item


def test_every_public_part_has_a_set_up():
    assert set(public_parts()) == {*SET_UPS, *MODELS}


def combinations(seed):
    """Deal out all parts: the smooth ones, which are compared closely, and then all again."""
    rng, kinds = np.random.default_rng(seed), sorted(SET_UPS, key=lambda kind: kind.__name__)
    for pool in ([kind for kind in kinds if SET_UPS[kind][1] == SMOOTH], kinds):
        hands = {mesh: [] for mesh in ANY}
        for at in rng.permutation(len(pool)):
            hands[rng.choice(SET_UPS[pool[at]][0])].append(pool[at])
        yield from hands.items()


def tissue_of(mesh, kinds, model, L=1.0, T=1.0):
    surface = scaled(irregular(mesh, flips=4), L)
    surface.cell_data["c"] = 1 + 0.5 * np.sin(surface.positions[:, 0] / L)
    surface.cell_data["type"] = np.where(surface.cell_data["c"] > 1, "a", "b")
    parts = [SET_UPS[kind][2](L, T) for kind in kinds]
    return cs.Tissue(
        surface,
        bending=model(0.1),
        forces=[forces.Membrane(2 / L**2)] + [part for part in parts if isinstance(part, cs.Force)],
        events=[part for part in parts if isinstance(part, cs.TopologyEvent)],
        processes=[part for part in parts if isinstance(part, cs.Process)],
        friction=T / L**2,
    )


def assert_independent(mesh, kinds, model, steps):
    report, units = Report(), (1e-6, 60.0)
    runs = Independence(lambda: tissue_of(mesh, kinds, model), 1.0, steps)
    runs.check(report, rescaled=Rescaled(tissue_of(mesh, kinds, model, *units), *units))
    assert report.problems == {} and len(report.tried) == 5


@pytest.mark.parametrize(
    ("mesh", "kinds"),
    list(combinations(seed=0)),
    ids=lambda item: item if isinstance(item, str) else "+".join(kind.__name__ for kind in item),
)
def test_combinations(mesh, kinds):
    assert_independent(mesh, kinds, bending.Plate, 70)


@pytest.mark.parametrize("model", MODELS)
def test_bending_models(model):
    assert_independent("closed", [], model, 20)


class PerCall(cs.Process):
    def apply(self, tissue, dt):
        tissue.surface.cell_data["c"] *= 0.99


def test_check_offers_the_same_to_users():
    options = {"mesh": cs.meshes.sphere(30), "cell_data": {"c": 1.0}}
    passed = cs.testing.check(Fading(), in_units=lambda scale: Fading(), **options)
    assert {"a later until", "fifty calls in place of one", "recorders"} <= set(passed)
    assert {"saved and resumed", "other units"} <= set(passed)
    with pytest.raises(cs.testing.CheckError, match=r"fifty calls .* 'c'.* proportional to dt"):
        cs.testing.check(PerCall, **options)
