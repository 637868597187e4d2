"""A part measures its tissue when it is added, and never carries one tissue's state to another."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
from support import assert_same_state

import cellsheet as cs
from cellsheet.errors import ParameterError

BALL = {"centre": [0, 0, 0], "radius": 1.2}
ADDITIONS = {
    "append": lambda tissue, force: tissue.forces.append(force),
    "insert": lambda tissue, force: tissue.forces.insert(0, force),
    "extend": lambda tissue, force: tissue.forces.extend(iter([force])),
    "+=": lambda tissue, force: tissue.forces.__iadd__([force]),
    "item": lambda tissue, force: tissue.forces.__setitem__(slice(0, 0), [force]),
    "assign": lambda tissue, force: setattr(tissue, "forces", (*tissue.forces, force)),
}


def reloaded(tissue):
    tissue.save("state")
    return cs.Tissue.load("state")


ORIGINS = [lambda t: t, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t)), reloaded]


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("add", ADDITIONS.values(), ids=ADDITIONS)
def test_a_force_is_at_rest_as_the_tissue_lay_when_it_was_added(add, origin):
    tissue = origin(cs.Tissue(cs.meshes.sphere(40)))
    tissue.positions *= 1.1
    start = tissue.positions.copy()
    for kind in (cs.forces.Foundation, cs.forces.VolumeConstraint, cs.forces.Membrane):
        add(tissue, kind(1.0))
    add(tissue, cs.forces.EdgeElasticity(1.0, from_mesh=True))
    tissue.bending = cs.bending.Plate(1.0, from_mesh=True)
    tissue.positions *= [1.1, 1.0, 1.2]
    stretched = tissue.energies()
    tissue.positions = start
    for name, energy in tissue.energies().items():
        assert energy < 1e-6 * stretched[name]


def test_a_force_that_is_taken_out_and_put_back_keeps_what_it_measured():
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[matrix := cs.forces.Foundation(1.0)])
    tissue.forces.clear()
    tissue.positions[:, 2] += 0.2
    tissue.run(0.1)
    tissue.forces.append(matrix)
    np.testing.assert_allclose(matrix.distances(tissue.surface), 0.2)


def test_a_new_surface_gets_its_rest_state_at_once_and_the_matrix_stays():
    forces = [cs.forces.Membrane(1.0), cs.forces.Foundation(1.0)]
    tissue, surface = cs.Tissue(cs.meshes.disc(2), forces=forces), cs.meshes.disc(2)
    surface.vertices[:, 2] = 0.1
    tissue.surface = cs.Surface.from_mesh(surface)
    tissue.positions[:, :2] *= 1.1
    assert tissue.surface.rest.lengths.mean() == pytest.approx(1.0, abs=0.05)
    np.testing.assert_allclose(forces[1].distances(tissue.surface), 0.1)


@pytest.mark.parametrize("add", ADDITIONS.values(), ids=ADDITIONS)
def test_a_refused_force_leaves_both_tissues_as_they_were(add):
    first = cs.Tissue(cs.meshes.sphere(40), forces=[lumen := cs.forces.VolumeConstraint(1.0)])
    second = cs.Tissue(cs.meshes.sphere(50))
    with pytest.raises(ParameterError, match="VolumeConstraint has measured the lumens of another"):
        add(second, lumen)
    assert second.forces == [] and first.lumen_pressure() == 0


def test_what_is_given_and_not_measured_serves_any_tissue():
    forces = [cs.forces.VolumeConstraint(1.0, 9.0), cs.forces.Foundation(1.0, cs.meshes.sphere(60))]
    for count in (40, 50):
        tissue = cs.Tissue(cs.meshes.sphere(count), forces=forces)
        assert tissue.lumen_pressure() == pytest.approx(1 - tissue.surface.volume / 9)


def test_one_cut_serves_many_tissues_and_cuts_again_when_it_is_changed():
    cut = cs.events.Ablation(0.1, BALL)
    tissues = [cs.Tissue(cs.meshes.disc(3), events=[cut]) for _ in range(3)]
    for tissue in tissues * 2:
        tissue.run(tissue.time + 0.5)
    assert [reloaded(tissue).n_cells for tissue in tissues] == [30] * 3
    tissue.events = []
    tissue.run(1.5)
    tissue.events = [cut]
    assert tissue.run(2.0).reason == "until"
    cut.time, cut.region = 2.5, {"centre": tissue.positions[-1].tolist(), "radius": 0.5}
    tissue.run(3.0)
    assert tissue.n_cells == 29 and tissue.lineage()["ended"].max() == 2.5


class Once(cs.TopologyEvent):
    def __init__(self):
        self.is_done = False

    def apply(self, tissue, dt):
        if not self.is_done:
            self.is_done = bool(len(tissue.ablate([0])))


def test_a_users_event_that_remembers_another_tissue_is_refused():
    event = Once()
    first, second = (cs.Tissue(cs.meshes.disc(2), events=[event]) for _ in range(2))
    first.run(0.1)
    with pytest.raises(ParameterError, match=r"Once has been used in another tissue.* 'is_done'"):
        second.run(0.1)
    assert first.run(0.2).reason == "until" and second.time == 0
    event.is_done = False
    second.run(0.1)
    assert first.n_cells == second.n_cells == 18


@pytest.mark.parametrize("origin", ORIGINS[1:])
def test_so_is_one_from_a_copied_or_loaded_tissue(origin):
    (tissue := cs.Tissue(cs.meshes.disc(2), events=[Once()])).run(0.1)
    twin = origin(tissue)
    with pytest.raises(ParameterError, match="holds what a run left there"):
        cs.Tissue(cs.meshes.disc(2), events=twin.events).run(0.1)
    assert twin.run(0.2).reason == "until"


class Bed(cs.Force):
    def bind_to(self, surface):
        self.area = surface.face_areas.sum()


class LateBed(cs.Force):
    def prepare(self, surface):
        if not hasattr(self, "area"):
            self.area = surface.face_areas.sum()


class Homeostat(cs.Process):
    def __init__(self):
        self.area = None

    def prepare(self, tissue):
        self.area = self.area or tissue.surface.face_areas.sum()

    def apply(self, tissue, dt):
        pass


@pytest.mark.parametrize("kind", [Bed, LateBed, Homeostat])
def test_a_users_part_that_has_measured_one_shape_serves_only_that_shape(kind):
    parts = {"processes" if kind is Homeostat else "forces": [part := kind()]}
    area = cs.Tissue(cs.meshes.disc(2), **parts).surface.face_areas.sum()
    cs.Tissue(cs.meshes.disc(2), **parts)
    with pytest.raises(ParameterError, match="'area' holds what it measured there"):
        cs.Tissue(cs.meshes.disc(3), **parts)
    assert part.area == area


class Switch(cs.TopologyEvent):
    def __init__(self, action):
        self.action, self.elapsed = action, 0.0

    def apply(self, tissue, dt):
        self.elapsed += dt
        self.action(tissue, self)


def test_parts_may_come_and_go_during_a_run():
    def hand_over(tissue, event):
        tissue.events.remove(event)
        tissue.events += [cs.events.Division(0.5)]
        tissue.processes.append(cs.processes.Diffusion("c", 0.1, source=1.0))

    clock = Switch(lambda tissue, event: None)
    tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), events=[Switch(hand_over), clock])
    tissue.run(0.5)
    assert tissue.n_cells == 32 and clock.elapsed == pytest.approx(0.5, abs=1e-12)
    assert tissue.surface.cell_data["c"].mean() == pytest.approx(0.5, rel=0.01)


def test_a_shallow_copy_is_a_tissue_of_its_own():
    tissue = cs.Tissue(cs.meshes.disc(1), forces=[cs.forces.EdgeElasticity(1.0, 1.2)])
    start = tissue.positions.copy()
    copy.copy(tissue).run(1.0)
    np.testing.assert_array_equal(tissue.positions, start)


class Clamp(cs.Force):
    def holds_cells(self, surface):
        return np.arange(surface.n_cells) < 3


def test_a_force_may_do_nothing_but_hold_cells():
    assert "saved and resumed" in cs.testing.check(Clamp)


def sheet_on(matrix, rings):
    return cs.Tissue(cs.meshes.disc(rings), forces=[matrix])


def test_a_sweep_gives_each_run_a_part_that_no_tissue_has_used():
    options = {"until": 0.0, "fixed": {"matrix": cs.forces.Foundation(1.0)}, "progress": False}
    table = cs.studies.sweep(sheet_on, {"rings": [1, 2]}, "a", workers=1, **options)
    assert table["status"].tolist() == ["finished"] * 2


class Twice(cs.Process):
    """It holds built-in parts, which are in no list of the tissue."""

    limits_own_step = True

    def __init__(self):
        self.inner = cs.processes.Noise(1e-3), cs.processes.Noise(2e-3)

    def prepare(self, tissue):
        self.inner[0].prepare(tissue)

    def max_step(self, tissue):
        return min(noise.max_step(tissue) for noise in self.inner)

    def apply(self, tissue, dt):
        for noise in self.inner:
            noise.apply(tissue, dt)


@pytest.mark.parametrize("origin", ORIGINS[1:])
def test_the_memory_of_a_part_within_a_part_is_copied_and_saved(origin):
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[cs.forces.Membrane(1.0)], processes=[Twice()])
    tissue.run(0.05)
    twin = origin(tissue)
    tissue.run(0.1), twin.run(0.1)
    assert_same_state(twin, tissue)


def test_a_part_that_holds_the_list_of_forces_still_holds_it_after_loading():
    tissue = cs.Tissue(cs.meshes.disc(1), events=[Once()])
    tissue.events[0].forces = tissue.forces
    for twin in (reloaded(tissue), copy.deepcopy(tissue)):
        assert twin.events[0].forces is twin.forces is not tissue.forces


def test_a_tissue_keeps_no_part_alive_and_no_part_its_tissue():
    event, ramp = Once(), cs.processes.Schedule("friction", lambda time: 1 + time)
    tissue = cs.Tissue(cs.meshes.disc(2), events=[event], processes=[ramp])
    tissue.run(0.1)
    tissue.processes.clear()
    tissue.save("state")  # The function of a schedule that has been taken out is not in it.
    gone = weakref.ref(ramp), weakref.ref(tissue)
    del ramp
    gc.collect()
    assert gone[0]() is None
    del tissue
    gc.collect()
    assert gone[1]() is None and event.is_done


@pytest.mark.parametrize(
    "read", ["energies", "forces_by_name", "stress", "support_forces", "modes"]
)
def test_a_look_does_not_fix_an_axis_that_has_just_been_changed(read):
    def run(look):
        solid = cs.forces.Membrane(1.0, fibre="x", fibre_stiffness=5.0)
        tissue = cs.Tissue(cs.meshes.disc(2), forces=[solid], rim="pinned")
        solid.fibre = "y"
        if look:
            getattr(tissue, read)()
        tissue.positions[:, 0] += 0.3 * tissue.positions[:, 1]
        return tissue.energies()

    assert run(look=True) == run(look=False)


def test_reading_the_progress_of_cells_draws_nothing():
    division = cs.events.Division(np.inf)
    tissue = cs.Tissue(cs.meshes.disc(2), events=[division])
    twin, division.cycle = copy.deepcopy(tissue), 5.0
    assert not division.progress(tissue).any()
    assert_same_state(tissue, twin)


class Anchors(cs.Force):
    calls = 0

    def bind_to(self, surface):
        self.calls += 1
        surface.cell_data["anchor"] = surface.positions.copy()

    def force(self, surface):
        return surface.cell_data["anchor"] - surface.positions


def test_a_users_force_is_bound_once():
    tissue = cs.Tissue(cs.meshes.disc(2))
    tissue.forces += [Anchors()]
    tissue.positions += 0.1
    tissue.run(0.01)
    for origin in ORIGINS:
        (twin := origin(tissue)).run(5.0)
        assert twin.forces[0].calls == 1 and abs(twin.positions[:, 2]).max() < 1e-3
