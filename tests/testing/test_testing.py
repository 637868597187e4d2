import numpy as np
import pytest
from user_code import RandomFlips, Spring, Umbrella

import cellsheet as cs
from cellsheet import bending, events, forces
from cellsheet.testing import CheckError, check


@pytest.mark.parametrize("name", bending.names())
def test_every_model_passes(name):
    assert {"rigid motion", "renumbering", "unit of length", "energy of a sphere"} <= set(
        check(bending.get(name))
    )


@pytest.mark.parametrize(
    "in_units",
    [
        lambda s: forces.EdgeElasticity(2 / s**2, s),
        lambda s: forces.AreaElasticity(10 / s**4, 0.4 * s**2),
        lambda s: forces.ExcludedVolume(10.0, 0.9 * s),
        lambda s: forces.CellCentering(10 / s**2),
        lambda s: forces.OutOfPlaneConstraint(1 / s**4),
        lambda s: forces.LumenPressure(1 / s**3),
        lambda s: forces.VolumeConstraint(1 / s**3, 20 * s**3),
    ],
)
def test_every_force_passes(in_units):
    assert "unit of length" in check(in_units(1.0), in_units=in_units)


class OnlyEnergy(cs.Force):
    def energy(self, surface):
        return np.sum(surface.edge_lengths**3)


class OnlyBendingEnergy(cs.BendingModel):
    def energy(self, surface):
        return bending.Julicher(self.modulus).energy(surface)


@pytest.mark.parametrize(
    "component",
    [
        events.Division(100.0),
        events.Intercalation(),
        events.Removal(0.01),
        forces.EdgeElasticity(1.0, from_mesh=True),
        Umbrella,
        Spring,
        RandomFlips,
        OnlyEnergy,
        OnlyBendingEnergy,
    ],
    ids=repr,
)
def test_events_and_users_classes_pass(component):
    assert len(check(component)) >= 2


def test_cell_data_can_be_supplied():
    assert check(forces.EdgeElasticity("k"), cell_data={"k": lambda s: 1 + s.positions[:, 0] ** 2})


def spring(**methods):
    return type("Wrong", (Spring,), methods)


def umbrella(change):
    def curvature(self, surface):
        mean, gaussian, _ = Umbrella.curvature(self, surface)
        return bending.Curvature(*change(mean, gaussian, surface))

    return type("Wrong", (Umbrella,), {"curvature": curvature})


class DoubledForce(bending.Hamann):
    def force(self, surface):
        return 2 * super().force(surface)


class Unwrapped(cs.Force):
    def energy(self, surface):
        return np.sum(np.diff(surface.positions[surface.edges], axis=1) ** 2)


class GlobalRandom(RandomFlips):
    def apply(self, tissue, dt):
        tissue.rng = np.random.default_rng()
        super().apply(tissue, dt)


class Coincident(cs.TopologyEvent):
    def apply(self, tissue, dt):
        cell = tissue.surface.on_rim.argmin()
        ring = tissue.surface.neighbours(cell)
        tissue.surface.split(cell, ring[0], ring[2], tissue.positions[[cell, cell]])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (
            spring(force=lambda self, s: 2 * Spring.force(self, s)),
            "the force is 2 times what it should be",
        ),
        (spring(force=lambda self, s: -Spring.force(self, s)), "the force has the wrong sign"),
        (spring(force=lambda self, s: s.positions[:, 2]), "must return an array of shape"),
        (spring(force=lambda self, s: s.positions * np.nan), "cell 0 is NaN"),
        (spring(energy=lambda self, s: s.positions[:, 2]), "energy must return one number"),
        (spring(is_isotropic=True), "rigid motion: when the tissue is shifted"),
        (
            spring(is_gradient=False, force=lambda self, s: np.cumsum(s.positions, axis=0)),
            "renumbered",
        ),
        (Unwrapped, "nearest_image"),
        (umbrella(lambda h, g, s: (2 * h, g)), "H = -1/R, but yours is 2 times"),
        (umbrella(lambda h, g, s: (-h, g)), "H = -1/R, but yours has the wrong sign"),
        (
            umbrella(lambda h, g, s: (h * s.mixed_areas, g)),
            "H = -1/R comes out multiplied by the cell's area",
        ),
        (umbrella(lambda h, g, s: (h, g * s.mixed_areas)), "G = 1/R² comes out multiplied"),
        (umbrella(lambda h, g, s: (h / (1 + 1e-3 / s.mixed_areas), g)), "unit of length"),
        (DoubledForce, "compared with the shape equation, the force is (2|1.9)"),
        (GlobalRandom, "tissue.rng only"),
        (Coincident, "valid mesh after each event.*degenerate"),
        (events.Removal(0.0), "changed nothing"),
        (cs.Force, "must define force"),
    ],
)
def test_mistakes_are_caught_and_put_in_words(wrong, message):
    with pytest.raises(CheckError, match=message):
        check(wrong)
