"""An assignment works, or says that it does not."""

import numpy as np
import pytest

import cellsheet as cs


def sheet(seed=0):
    return cs.scenarios.wrinkling(size=(4, 4), cycle=1.0, seed=seed)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("box", r"tissue\.surface\.box"),
        ("cell_data", r"tissue\.surface\.cell_data"),
        ("vertices", "positions"),
        ("faces", "new Tissue"),
        ("surface", "from_mesh"),
    ],
)
def test_what_a_tissue_would_ignore_is_refused(name, remedy):
    with pytest.raises(cs.errors.ParameterError, match=remedy):
        setattr(sheet(), name, (5.0, 5.0))


def test_a_surface_takes_any_mapping_as_its_cell_data():
    surface = (tissue := sheet()).surface
    with pytest.raises(cs.errors.ParameterError, match="positions"):
        surface.vertices = surface.positions * 2
    with pytest.raises(cs.errors.ParameterError, match="3 rows"):
        surface.cell_data = {"age": np.zeros(3)}
    surface.cell_data = {**surface.cell_data, "clone": np.arange(16)}
    tissue.run(0.5)
    assert len(surface.copy().cell_data["clone"]) == tissue.n_cells > 16


def test_a_new_seed_takes_effect_and_the_same_seed_none():
    tissue, untouched = sheet(), sheet()
    held, tissue.seed = tissue.rng, 0
    assert tissue.rng.random() == untouched.rng.random()
    tissue.seed = 5
    assert held.random() == sheet(seed=5).rng.random() and tissue.rng is held
    tissue.run(0.01)
    tissue.seed = 6
    assert held.random() == np.random.default_rng(6).random()


def test_a_misspelt_setting_is_refused():
    tissue = sheet()
    for item, name, meant in [
        (tissue, "fricton", "friction"),
        (tissue, "position", "positions"),
        (tissue.bending, "modulous", "modulus"),
        (tissue.forces[0], "stifness", "stiffness"),
    ]:
        with pytest.raises(cs.errors.ParameterError, match=f"did you mean '{meant}'"):
            setattr(item, name, 1.0)


@pytest.mark.filterwarnings("error")
def test_attributes_of_ones_own_are_still_kept():
    class Boxed(cs.Tissue):
        def __init__(self, mesh):
            super().__init__(mesh)
            self.box, self.faces = mesh.metadata["box"], 6

    assert Boxed(cs.meshes.hexagonal_sheet(4, 4)).faces == 6
    tissue = sheet()
    tissue.label, tissue.times, tissue.volume, tissue.forces[0].stiffness0 = "wild", [1], 2, 3
    vars(tissue)["box"] = (1, 1)  # As an old checkpoint may have it.
    tissue.save("state")
    tissue = cs.Tissue.load("state")
    assert (tissue.label, tissue.box, tissue.forces[0].stiffness0) == ("wild", (1, 1), 3)
