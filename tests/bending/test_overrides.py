"""An override of any model changes its energy and force together, or is refused."""

import numpy as np
import pytest
from support import assert_is_gradient, irregular, slope_along, surface_of
from user_code import JulicherEnergy

import cellsheet as cs
from cellsheet import bending
from cellsheet.errors import NotDefinedError, ParameterError

pytestmark = pytest.mark.filterwarnings("ignore:.*defines only energy")

MODELS = [*map(bending.get, bending.names()), JulicherEnergy]
SHAPE_EQUATION = [model for model in MODELS if not model.is_gradient]
METHODS = ["curvature", "laplacian", "energy", "force", "add_force", "virial", "values", "prepare"]
WAYS = ["subclass", "sub-subclass", "plain mixin", "model mixin", "below a wrapper"]
every_model = pytest.mark.parametrize("parent", MODELS, ids=lambda model: model.__name__)
every_way = pytest.mark.parametrize("way", WAYS)
SURFACE = irregular("closed", flips=3)


def derive(parent, way, name, change):
    """Override a method with `change(inherited, *arguments)`."""

    def method(self, *arguments):
        return change(getattr(super(owner, self), name), *arguments)

    base = {"plain mixin": object, "model mixin": cs.BendingModel}.get(way, parent)
    owner = type("Mine", (base,), {name: method})
    if way == "below a wrapper":
        return derive(derive(owner, "subclass", "force", call), "subclass", "energy", call)
    if way == "subclass":
        return owner
    return type("Mine", (owner,) if way == "sub-subclass" else (owner, parent), {})


def call(inherited, *arguments):
    return inherited(*arguments)


def doubled(inherited, *arguments):
    return 2 * inherited(*arguments)


def twice(inherited, surface, out):
    inherited(surface, out)
    inherited(surface, out)


def doubled_curvature(inherited, surface):
    try:
        mean, gaussian, normals = inherited(surface)
    except NotDefinedError:
        mean, gaussian, normals = bending.Julicher().curvature(surface)
    return bending.Curvature(2 * mean, gaussian, normals)


def force_in_a_run(model, surface=SURFACE):
    out = np.zeros((surface.n_cells, 3))
    model.add_force(surface, out)
    np.testing.assert_array_equal(out, model.force(surface))
    return out


def assert_has_not_the_stress_of(parent, model):
    try:
        found = model.virial(SURFACE)
    except NotDefinedError:
        return
    assert not np.allclose(found, parent().virial(SURFACE))


@every_model
@every_way
def test_a_wrapper_that_changes_nothing_keeps_every_result(parent, way):
    original = parent(1.3, -0.1)
    for name in [*METHODS, *(n for n in ("degrees", "cell_energies") if hasattr(parent, n))]:
        model = derive(parent, way, name, call)(1.3, -0.1)
        assert model.energy(SURFACE) == original.energy(SURFACE), name
        np.testing.assert_array_equal(force_in_a_run(model), original.force(SURFACE), name)
        np.testing.assert_array_equal(model.virial(SURFACE), original.virial(SURFACE), name)


@every_model
@every_way
def test_a_new_curvature_is_used_or_refused(parent, way):
    model = derive(parent, way, "curvature", doubled_curvature)()
    if parent in SHAPE_EQUATION:
        assert model.energy(SURFACE) == pytest.approx(4 * parent().energy(SURFACE))
        assert_has_not_the_stress_of(parent, model)
        # On a gentle wave, the force is the Laplacian of H.
        sheet = cs.meshes.hexagonal_sheet(32, 16)
        wave = surface_of(cs.meshes.lift(sheet, lambda x, y: 1e-4 * np.cos(np.pi * x / 16)))
        wanted = 2 * parent().force(wave)
        np.testing.assert_allclose(force_in_a_run(model, wave), wanted, atol=0.02 * wanted.max())
        return
    for method in (model.energy, model.force, model.virial):
        with pytest.raises(
            ParameterError, match=r"changes curvature\(\).*Subclass cs.bending.Meyer"
        ):
            method(SURFACE)


@every_model
@every_way
def test_a_new_laplacian_is_used_or_refused(parent, way):
    model = derive(parent, way, "laplacian", doubled)()
    if parent in SHAPE_EQUATION:
        without = derive(parent, way, "laplacian", lambda *_: np.zeros(SURFACE.n_cells))()
        part = parent().force(SURFACE) - without.force(SURFACE)
        assert np.abs(part).max() > 1e-3
        np.testing.assert_allclose(force_in_a_run(model), parent().force(SURFACE) + part)
    else:
        with pytest.raises(ParameterError, match=r"changes laplacian\(\)"):
            model.force(SURFACE)


@pytest.mark.parametrize(
    ("parent", "name"), [(bending.Jet, "degrees"), (JulicherEnergy, "cell_energies")]
)
def test_other_methods_that_the_force_does_not_use_are_refused(parent, name):
    with pytest.raises(ParameterError, match=rf"changes {name}\(\)"):
        derive(parent, "subclass", name, doubled)().force(SURFACE)


def test_the_advice_works_when_followed():
    def from_julicher(_, surface):
        return doubled_curvature(bending.Julicher().curvature, surface)

    shell = surface_of(cs.meshes.sphere(300))
    for change in (doubled_curvature, from_julicher):
        model = derive(bending.Meyer, "subclass", "curvature", change)()
        assert model.energy(shell) == pytest.approx(32 * np.pi, rel=0.03)


@every_model
@every_way
def test_a_new_energy_gives_its_own_force(parent, way):
    model, surface = derive(parent, way, "energy", doubled)(), surface_of(cs.meshes.sphere(12))
    assert model.energy(surface) == 2 * parent().energy(surface)
    move = np.random.default_rng(0).normal(size=(12, 3))
    work = np.vdot(force_in_a_run(model, surface), move)
    assert work == pytest.approx(-2 * slope_along(parent(), surface, move), rel=1e-5)
    assert_has_not_the_stress_of(parent, model)


@every_model
@every_way
@pytest.mark.parametrize(("name", "change"), [("force", doubled), ("add_force", twice)])
def test_a_new_force_keeps_neither_the_energy_nor_the_stress(parent, way, name, change):
    model = derive(parent, way, name, change)()
    np.testing.assert_allclose(force_in_a_run(model), 2 * parent().force(SURFACE))
    with pytest.raises(NotDefinedError, match=r"Define energy\(\) too, or subclass cs.bending"):
        model.energy(SURFACE)
    assert_has_not_the_stress_of(parent, model)


@every_model
def test_new_values_of_the_parameters_are_used(parent):
    model, wanted = derive(parent, "subclass", "values", doubled)(1.0, 0.1), parent(2.0, 0.2)
    if parent is bending.Plate:
        wanted.poisson *= 2
    assert model.energy(SURFACE) == pytest.approx(wanted.energy(SURFACE))
    np.testing.assert_allclose(model.force(SURFACE), wanted.force(SURFACE))


def test_a_term_that_is_zero_where_it_pushes_counts_and_a_constant_does_not():
    def weight(inherited, surface):
        return inherited(surface) + surface.positions[:, 2].sum()

    flat = surface_of(cs.meshes.disc(1))
    found = derive(bending.Plate, "subclass", "energy", weight)().force(flat)
    np.testing.assert_allclose(found, np.tile([0, 0, -1], (7, 1)), atol=1e-7)
    shifted = derive(bending.Hamann, "subclass", "energy", lambda old, surface: old(surface) + 7)
    np.testing.assert_array_equal(shifted().force(SURFACE), bending.Hamann().force(SURFACE))


def test_overrides_add_up_over_generations():
    first = derive(bending.Julicher, "subclass", "energy", doubled)

    class Second(first):
        def energy(self, surface):
            return 3 * super().energy(surface)

        def force(self, surface):
            return 3 * super().force(surface)

    class Compiled(first):
        def force(self, surface):
            return bending.Julicher(2.0).force(surface)

    class Third(Second):
        def energy(self, surface):
            return super().energy(surface) + surface.edge_lengths.sum()

    for model in (Second, Compiled, Third):
        assert_is_gradient(model(), SURFACE)


def test_an_energy_of_ones_own_may_use_a_curvature_of_ones_own():
    class Mine(derive(bending.Julicher, "subclass", "curvature", doubled_curvature)):
        def energy(self, surface):
            return 2 * self.curvature(surface).mean ** 2 @ surface.barycentric_areas

    np.testing.assert_allclose(Mine().force(SURFACE), bending.Julicher(4).force(SURFACE), atol=1e-6)


def test_a_force_that_is_declared_no_gradient_keeps_the_energy():
    class Active(bending.Julicher):
        is_gradient = False

        def force(self, surface):
            return super().force(surface) + surface.cell_normals

    assert Active().energy(SURFACE) == bending.Julicher().energy(SURFACE)


class Logged(bending.Hamann):
    last = None

    def force(self, surface):
        self.last = self.energy(surface)
        return super().force(surface)


def test_a_wrapper_of_an_unused_method_may_log_the_energy():
    class Watched(bending.Plate):
        def curvature(self, surface):
            self.last = self.energy(surface)
            return super().curvature(surface)

    assert Watched().energy(SURFACE) == bending.Plate().energy(SURFACE)


def test_a_wrapper_that_logs_the_energy_runs_and_is_saved():
    mine, plain = (cs.scenarios.wrinkling(model, size=(6, 6)) for model in (Logged, "hamann"))
    mine.save("mine.cellsheet")
    mine = cs.Tissue.load("mine.cellsheet")
    for tissue in (mine, plain):
        tissue.run(0.5)
    np.testing.assert_array_equal(mine.positions, plain.positions)
    assert mine.bending.last > 0


@pytest.mark.parametrize("parent", [bending.Goldfeather, bending.GompperKroll])
def test_a_subclass_gets_the_papers_settings_as_its_parent_does(parent):
    child = type("Child", (parent,), {})
    mine, theirs = (cs.scenarios.wrinkling(model, size=(4, 4)).bending for model in (child, parent))
    assert vars(mine) == vars(theirs)


@pytest.mark.parametrize("parent", [cs.BendingModel, bending.Julicher, bending.Hamann])
def test_check_passes_an_energy_and_force_of_ones_own(parent):
    class Mine(parent):
        def energy(self, surface):
            return bending.Watanabe(self.modulus).energy(surface)

        def force(self, surface):
            return bending.Watanabe(self.modulus).force(surface)

    assert "energy of a sphere" in cs.testing.check(Mine)


def test_a_model_of_ones_own_gets_the_papers_settings_by_its_attributes():
    class Mine(bending.Meyer):
        reference_length = least_area = None

    model = cs.scenarios.wrinkling(Mine, size=(4, 4)).bending
    assert (model.reference_length, model.least_area) == (1.0, 0.2)


def test_only_an_energy_of_ones_own_can_be_given_a_gaussian_ratio():
    for parent in (bending.Julicher, bending.Meyer):
        with pytest.raises(ParameterError, match="would do nothing"):
            type("Mine", (parent,), {})().gaussian_ratio = -1.0
    for model in (JulicherEnergy(), derive(bending.Meyer, "subclass", "energy", doubled)()):
        model.gaussian_ratio = -1.0
        assert model.gaussian_ratio == -1.0
