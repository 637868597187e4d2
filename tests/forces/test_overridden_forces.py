"""A subclass of a built-in force gets what it overrides, or is refused."""

import numpy as np
import pytest
from support import assert_is_gradient, irregular

import cellsheet as cs
from cellsheet import forces
from cellsheet.errors import NotDefinedError, ParameterError

ARGUMENTS = {
    forces.EdgeElasticity: (2.0,),
    forces.AreaElasticity: (2.0,),
    forces.Membrane: (2.0,),
    forces.ExcludedVolume: (2.0,),
    forces.EdgeTension: (2.0,),
    forces.LumenPressure: (2.0,),
    forces.VolumeConstraint: (2.0, 20.0),
    forces.SphereWall: (1.0, 1.0, 2.9),
}


@pytest.fixture
def shell():
    surface = irregular("closed", flips=4)
    surface.rest.grow(1.1)
    return surface


@pytest.mark.filterwarnings("ignore:.*defines only energy")
@pytest.mark.parametrize("parent", ARGUMENTS)
def test_a_new_energy_gives_its_own_force(parent, shell):
    class Doubled(parent):
        def energy(self, surface):
            return 2 * super().energy(surface)

    own, inherited = (kind(*ARGUMENTS[parent]).force(shell) for kind in (Doubled, parent))
    np.testing.assert_allclose(own, 2 * inherited, atol=1e-5 * np.abs(inherited).max())


@pytest.mark.parametrize("parent", ARGUMENTS)
def test_the_force_of_a_mixin_moves_the_cells_and_leaves_the_parents_energy(parent, shell):
    class Reversing:
        def force(self, surface):
            return -super().force(surface)

    class Reversed(Reversing, parent):
        pass

    moves = []
    for kind in (parent, Reversed):
        tissue = cs.Tissue(shell, forces=[kind(*ARGUMENTS[parent])])
        tissue.run(1e-6, integrator=cs.integrators.Euler(1e-6))
        moves.append(tissue.positions - shell.positions)
    np.testing.assert_allclose(moves[1], -moves[0], atol=1e-12)
    assert moves[0].any() and tissue.energies() == {}


def test_a_wall_with_a_new_distance_pushes_along_its_own_normals(shell):
    class Tilted(forces.PlaneWall):
        def distance(self, points):
            return (super().distance(points) + 0.2 * points[:, 0]) / 1.1

    assert_is_gradient(Tilted(1.0, 2.0, (0, 0, -3)), shell)


@pytest.mark.parametrize("parent", [forces.LumenPressure, forces.VolumeConstraint])
def test_a_new_pressure_pushes(parent, shell):
    class Fixed(parent):
        def lumen_pressure(self, surface):
            return 0.3

    force = Fixed(*ARGUMENTS[parent])
    np.testing.assert_allclose(force.force(shell), 0.3 * shell.volume_gradient)
    with pytest.raises(NotDefinedError, match="its own energy"):
        force.energy(shell)


@pytest.mark.parametrize("parent", [forces.LumenPressure, forces.VolumeConstraint])
def test_a_new_force_does_not_report_its_parents_pressure(parent, shell):
    class Doubled(parent):
        def force(self, surface):
            return 2 * super().force(surface)

    with pytest.raises(NotDefinedError, match="Override lumen_pressure"):
        cs.Tissue(shell, forces=[Doubled(*ARGUMENTS[parent])]).lumen_pressure()


@pytest.mark.parametrize(
    ("parent", "method", "arguments"),
    [
        (forces.Foundation, "distances", (1.0,)),
        (forces.MeshWall, "distance", (1.0, 0.1, cs.meshes.sphere(30, 5.0))),
    ],
)
def test_a_distance_that_the_force_would_ignore_is_refused(parent, method, arguments, shell):
    kind = type("Mine", (parent,), {method: lambda self, where: 0.0})
    with pytest.raises(ParameterError, match=f"changes {method}.*Subclass cs.forces"):
        cs.Tissue(shell, forces=[kind(*arguments)])


def test_a_wrapper_of_an_unused_distance_is_accepted(shell):
    class Counted(forces.MeshWall):
        def distance(self, points):
            return super().distance(points)

    mine, plain = (k(1.0, 3.0, cs.meshes.sphere(30, 5.0)) for k in (Counted, forces.MeshWall))
    assert cs.Tissue(shell, forces=[mine]).energies()["counted"] == plain.energy(shell) > 0


class Pull(cs.Force):
    """An edge tension with a stress, but with no energy."""

    def add_force(self, surface, out):
        forces.EdgeTension(2.0).add_force(surface, out)

    def virial(self, surface):
        return forces.EdgeTension(2.0).virial(surface)


class Stored(cs.Force):
    """The same with an energy, but with no force."""

    virial = Pull.virial

    def energy(self, surface):
        return forces.EdgeTension(2.0).energy(surface)


@pytest.mark.parametrize("as_mixin", [False, True])
@pytest.mark.parametrize(
    ("parent", "method"),
    [(forces.Membrane, "force"), (forces.Membrane, "energy"), (Pull, "force"), (Stored, "energy")],
)
def test_the_parents_stress_is_kept_only_with_its_force(parent, method, as_mixin, shell):
    def scaled(factor):
        def override(self, surface):
            return factor * getattr(super(owner, self), method)(surface)

        owner = type("Mine", () if as_mixin else (parent,), {method: override})
        kind = type("Mine", (owner, parent), {}) if as_mixin else owner
        return kind(*ARGUMENTS.get(parent, ()))

    wanted = parent(*ARGUMENTS.get(parent, ())).virial(shell)
    np.testing.assert_array_equal(scaled(1).virial(shell), wanted)
    with pytest.raises(NotDefinedError):
        scaled(2).virial(shell)


def test_an_added_tension_counts_in_the_stress_where_it_exerts_no_force():
    class Tension(forces.EnergyForce):
        def cell_energy(self, cell, edge, face):
            return 0.5 * cell.area

    class Tense(forces.EdgeElasticity):
        def add_force(self, surface, out):
            super().add_force(surface, out)
            Tension().add_force(surface, out)

    sheet = cs.meshes.jittered_sheet(6, 6)
    one, two = (
        cs.Tissue(sheet, forces=terms).box_stress()
        for terms in ([Tense(1.0)], [forces.EdgeElasticity(1.0), Tension()])
    )
    np.testing.assert_allclose(one, two, atol=1e-3)
