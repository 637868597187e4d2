"""Colour scales that say what they leave out, and scales of length."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import cellsheet as cs


def disc(values):
    surface = cs.Surface.from_mesh(cs.meshes.disc(2))
    surface.cell_data["signal"] = np.resize(np.array(values, float), 19)
    return surface


def draw(values, **options):
    return cs.plot.cells(disc(values), "signal", ax=Figure().add_subplot(), **options)


def test_a_clipped_scale_says_so():
    key = draw(range(19), limits=(0, 14)).figure.axes[1]
    assert key.get_ylabel() == "signal\n21% beyond the scale" and key._colorbar.extend == "max"
    assert draw(range(19)).figure.axes[1].get_ylabel() == "signal"


def test_a_signed_field_is_white_at_zero_unless_a_map_is_given():
    ax = draw([-1, 0, 3])
    assert ax.figure.axes[1].get_ylim() == (-3, 3)
    assert (ax.collections[0].get_facecolor() > 0.9).all(axis=1).sum() == 6
    assert draw([-1, 0, 3], cmap="viridis").figure.axes[1].get_ylim() == (-1, 3)


def test_signed_arrays_and_centred_limits_are_white_at_zero_too():
    array = cs.plot.cells(disc([0]), np.resize([-1, 0, 3], 19), ax=Figure().add_subplot())
    for ax in (array, draw([-1, 0, 3], limits=(-5, 5))):
        assert (ax.collections[0].get_facecolor() > 0.9).all(axis=1).sum() == 6


@pytest.mark.parametrize(
    ("field", "label"),
    [("area", "area (µm²)"), ("mean_curvature", "mean curvature (1/µm)"), ("signal", "signal")],
)
def test_keys_of_pictures_and_films_have_the_unit_of_their_field(field, label):
    still, film = Figure().add_subplot(), Figure((3, 2)).add_subplot()
    tissue = cs.Tissue(disc([1, 2]))
    tissue.run(0.1, observers=[cs.observers.Trajectory("run.pvd", 0.1)])
    cs.plot.cells(tissue, field, ax=still, unit="µm")
    cs.plot.animate("run.pvd", "run.gif", field, ax=film, unit="µm")
    for ax in (still, film):
        assert (ax.get_xlabel(), ax.figure.axes[1].get_ylabel()) == ("x (µm)", label)


def test_an_infinite_value_leaves_a_film_its_scale():
    tissue, ax = cs.Tissue(cs.meshes.disc(2)), Figure((3, 2)).add_subplot()
    tissue.surface.cell_data["signal"] = np.append(np.arange(18.0), np.inf)
    tissue.run(0.1, observers=[cs.observers.Trajectory("run.pvd", 0.1)])
    cs.plot.animate("run.pvd", "run.gif", "signal", ax=ax)
    key = ax.figure.axes[1]
    assert key.get_ylim() == (0, 17) and "5.3% not finite" in key.get_ylabel()
    assert (ax.collections[0].get_facecolor()[:, :3] == 0.6).all(axis=1).sum() == 1


def test_the_unit_is_on_the_axes_or_on_a_bar_of_true_length():
    assert draw([1], unit="µm").get_xlabel() == "x (µm)"
    (bar,) = draw([1], unit="µm", view=(40, 0)).artists
    assert bar.txt_label.get_text() == f"{bar.size_bar.get_children()[0].get_width():g} µm"
    with pytest.raises(ValueError, match="unit must be a name"):
        draw([1], unit=5)


def test_limits_keep_an_outlier_from_taking_a_films_scale():
    tissue, ax = cs.Tissue(cs.meshes.disc(2)), Figure((3, 2)).add_subplot()
    tissue.surface.cell_data["signal"] = np.append(np.arange(18.0), 1000)
    tissue.run(0, observers=[cs.observers.Trajectory("run.pvd", 0.1)])
    cs.plot.animate("run.pvd", "run.gif", "signal", ax=ax, limits=(None, 17))
    key = ax.figure.axes[1]
    assert key.get_ylim() == (0, 17) and key.get_ylabel() == "signal\n5.3% beyond the scale"
