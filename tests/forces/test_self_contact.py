import contextlib
import itertools

import ipctk
import numpy as np
import pytest
from support import KINDS, assert_is_gradient, assert_same_state, irregular, joined, two_layers
from user_code import Press

import cellsheet as cs
from cellsheet.forces import SelfContact

ipctk.set_num_threads(1)


def crumpled(kind, seed, size=0.2):
    surface = irregular(kind, seed)
    surface.positions += np.random.default_rng(seed).normal(0, size, (surface.n_cells, 3))
    return surface


def oracle_mesh(surface):
    return ipctk.CollisionMesh(surface.positions, surface.edges, surface.faces)


def energy_of_all_pairs(surface, thickness):
    points, total = surface.positions, 0.0
    with_faces = itertools.product(np.arange(surface.n_cells)[:, None], surface.faces)
    for one, two in itertools.chain(with_faces, itertools.combinations(surface.edges, 2)):
        a = points[one[0]] + surface.nearest_image(points[one] - points[one[0]])
        b = points[two[0]] + surface.nearest_image(points[two] - points[two[0]])
        apart = b.mean(axis=0) - a.mean(axis=0)
        b += surface.nearest_image(apart) - apart
        if set(one) & set(two):
            continue
        is_near = any(set(surface.neighbours(cell)) & set(two) for cell in one)
        reach, weight = thickness * (0.1 if is_near else 1), 1.0
        if len(one) == 1:
            gap = ipctk.point_triangle_distance(*a, *b) ** 0.5
        else:
            gap, u, v = ipctk.edge_edge_distance(*a, *b) ** 0.5, a[1] - a[0], b[1] - b[0]
            weight = 1 - (u @ v) ** 2 / (u @ u) / (v @ v)
        total += weight * (reach / thickness * max(reach / gap - 1, 0)) ** 2
    return total


@pytest.mark.parametrize("kind", ["open", "periodic"])
def test_the_energy_is_that_of_all_pairs_by_the_ipc_toolkits_distances(kind):
    surface = two_layers(0.5, kind)
    surface.positions += np.random.default_rng(0).normal(0, 0.17, (surface.n_cells, 3))
    expected = energy_of_all_pairs(surface, 0.9)
    contact = SelfContact(3.0, 0.9, spacing=2.0)  # It is all core.
    assert contact.energy(surface) == pytest.approx(3 * expected, rel=1e-9)


@pytest.mark.parametrize("kind", ["open", "periodic"])
@pytest.mark.parametrize("seed", range(2))
def test_the_force_is_the_gradient(kind, seed):
    assert_is_gradient(SelfContact(1.0, 0.5), two_layers(0.3, kind, seed))


def test_it_passes_the_check_and_is_zero_on_a_lone_sheet():
    cs.testing.check(SelfContact(1.0, 0.4), in_units=lambda scale: SelfContact(1.0, 0.4 * scale))
    cs.testing.check(SelfContact(1.0, 0.4), mesh=two_layers(0.3, "periodic"))
    assert SelfContact(1.0, 1.0).energy(cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(6, 6))) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_an_old_list_gives_the_bits_of_a_new_one_through_moves_and_edits(kind):
    tissue, contact = cs.Tissue(crumpled(kind, 1, 0.1)), SelfContact(1.0, 1.2, spacing=3.0)
    events = [cs.events.Division(15.0), cs.events.Removal(0.05), cs.events.Intercalation(0.4)]
    events.append(cs.events.RimExchange(140, 141))
    for event in events:
        event.prepare(tissue)
    for step in range(20):
        tissue.positions += tissue.rng.normal(0, 0.02, (tissue.n_cells, 3))
        events[step % 4].apply(tissue, 1.0)
        if step == 10:
            tissue.surface.reorder(tissue.rng.permutation(tissue.n_cells))
        fresh = contact.force(tissue.surface.copy())
        assert fresh.any()
        np.testing.assert_array_equal(contact.force(tissue.surface), fresh)


def test_steps_are_refused_when_the_ipc_toolkit_finds_a_collision():
    contact, rng, verdicts = SelfContact(1.0, 1e-3), np.random.default_rng(0), []
    for seed in range(40):
        surface = two_layers(0.45, seed=seed)
        end = surface.positions + rng.normal(0, 0.15, (surface.n_cells, 3))
        free = ipctk.is_step_collision_free(oracle_mesh(surface), surface.positions, end)
        assert (contact.refuses_step(surface, end) is None) == free
        verdicts.append(free)
    assert 5 < sum(verdicts) < 35


@pytest.mark.parametrize("kind", ["open", "closed"])
def test_a_lone_sheet_that_crumples_step_by_step_is_judged_as_the_ipc_toolkit_does(kind):
    surface, contact = irregular(kind), SelfContact(1.0, 1e-3)
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(80):
        end = surface.positions.copy()
        end[rng.choice(surface.n_cells, 4)] += rng.normal(0, 0.4, (4, 3))
        free = ipctk.is_step_collision_free(oracle_mesh(surface), surface.positions, end)
        assert (contact.refuses_step(surface, end) is None) == free
        verdicts.append(free)
        if free:
            surface.positions = end
    assert 10 < sum(verdicts) < 70


@pytest.mark.parametrize("kind", ["open", "periodic"])
@pytest.mark.parametrize("throw", [2.0, 60.0])
def test_a_sheet_thrown_right_through_another_is_refused(kind, throw):
    surface, contact = two_layers(1.0, kind), SelfContact(1.0, 0.1)
    moves = np.outer(surface.cell_data["side"] > 0, [0.0, 0.0, throw])
    assert "would pass through" in contact.refuses_step(surface, surface.positions - moves)
    for harmless in (moves, moves[:, ::-1], np.full_like(moves, 1e6)):
        assert contact.refuses_step(surface, surface.positions + harmless) is None


def pressed(kind, load, gap=1.0, events=()):
    forces = [
        cs.forces.EdgeElasticity(2.0, from_mesh=True),
        cs.forces.AreaElasticity(10.0, from_mesh=True),
        cs.forces.CellCentering(10.0),
        Press(load),
    ]
    tissue = cs.Tissue(
        two_layers(gap, kind), bending=cs.bending.Julicher(1.0), forces=forces, events=events
    )
    cs.scenarios.add_safeguards(tissue)
    return tissue


def separation(tissue):
    side, heights = tissue.surface.cell_data["side"], tissue.positions[:, 2]
    return heights[side > 0].mean() - heights[side < 0].mean()


@pytest.mark.parametrize(("load", "gap"), [(1.0, 1.0), (10.0, 30.0)])
def test_sheets_pressed_together_stop_within_the_thickness(load, gap):
    tissue = pressed("periodic", load, gap)
    assert tissue.run(0.5, stop=lambda t: cs.analysis.crossings(t.surface)).reason == "until"
    assert 0.03 < separation(tissue) < 0.26


def test_under_euler_a_crossing_is_an_error_and_the_state_is_kept():
    tissue = pressed("open", 10.0, 0.5)
    before = tissue.positions.copy()
    with pytest.raises(cs.errors.SimulationError, match=r"layers would cross.*face \d+"):
        tissue.run(1.0, integrator=cs.integrators.Euler(0.008))
    np.testing.assert_array_equal(tissue.positions, before)


def test_events_in_contact_never_cross_and_the_run_resumes_bit_for_bit():
    events = [cs.events.Division(3.0, imperfection=0.4), cs.events.Intercalation(0.3)]
    tissue = pressed("periodic", 2.0, 0.4, [*events, cs.events.Removal(0.3)])
    assert tissue.run(0.7, stop=lambda t: cs.analysis.crossings(t.surface)).reason == "until"
    tissue.save("half.cellsheet")
    resumed = cs.Tissue.load("half.cellsheet")
    assert resumed.energies()["self_contact"] > 0
    assert tissue.run(1.4, stop=lambda t: cs.analysis.crossings(t.surface)).reason == "until"
    resumed.run(1.4)
    assert_same_state(tissue, resumed)
    assert tissue.lineage()["fate"].value_counts()[["divided", "removed"]].min() > 10


@pytest.mark.parametrize("kind", ["open", "periodic"])
def test_a_division_is_refused_if_it_would_cross_and_not_if_it_is_clear(kind):
    rng, outcomes = np.random.default_rng(0), []
    for cell in range(72):
        free, guarded = two_layers(0.3, kind), cs.Tissue(two_layers(0.3, kind))
        guarded.forces = [SelfContact(1.0, 1e-4)]
        ring = free.neighbours(cell)
        first, last = (ring[1], None) if free.is_on_rim(cell) else (ring[0], ring[2])
        centres = free.positions[cell] + rng.normal(0, 0.25, (2, 3))
        free.split(cell, first, last, centres)
        try:
            guarded.surface.split(cell, first, last, centres)
        except cs.errors.EditRefusedError:
            assert guarded.n_cells == 72
        outcomes.append(guarded.n_cells == 72)
        assert outcomes[-1] == (cs.analysis.crossings(free) > 0)
    assert 10 < sum(outcomes) < 62


def test_pieces_far_apart_still_feel_their_own_contacts():
    near, contact = two_layers(0.3), SelfContact(1.0, 0.5)
    both = joined((near.positions, near.faces), (near.positions + 1e5, near.faces))
    assert contact.energy(both) == pytest.approx(2 * contact.energy(near))


def test_a_mesh_that_starts_crossed_or_touching_is_refused_by_its_faces():
    with pytest.raises(cs.errors.MeshError, match=r"face \d+ \(cells .* crosses face \d+"):
        cs.Tissue(two_layers(0.0), forces=[SelfContact(1.0, 0.2)])
    flat = two_layers(0.0)
    flat.positions[:, 2] = 0
    with pytest.raises(cs.errors.MeshError, match=r"touches itself.*face \d+"):
        cs.Tissue(flat, forces=[SelfContact(1.0, 0.2)])
    with pytest.raises(cs.errors.ParameterError, match="same unit"):
        cs.Tissue(two_layers(1.0), forces=[SelfContact(1.0, 1e3)])


def test_a_face_may_not_grow_until_its_nearest_image_is_in_doubt():
    surface = two_layers(5.0, "periodic")
    end = surface.positions.copy()
    end[0, 0] += 1.5
    assert "of the box" in SelfContact(1.0, 0.1).refuses_step(surface, end)


@pytest.mark.parametrize("kind", KINDS)
def test_an_old_list_judges_edits_as_a_new_one_and_as_no_list_does(kind):
    tissue, contact = cs.Tissue(crumpled(kind, 1, 0.25)), SelfContact(1.0, 1.2, spacing=3.0)
    surface, rng, verdicts = tissue.surface, tissue.rng, []

    class Compare(cs.Force):
        def force(self, surface):
            return np.zeros((surface.n_cells, 3))

        def refuses_edit(self, surface, edit):
            listed = surface.copy()
            contact.force(listed)
            verdicts.append(
                [contact.refuses_edit(s, edit) for s in (surface, listed, surface.copy())]
            )

    tissue.forces = [Compare()]
    for step in range(90):
        if step % 15 == 0:
            contact.force(surface)
        surface.positions[rng.integers(surface.n_cells)] += rng.normal(0, 0.5, 3)
        cell = int(rng.choice(np.flatnonzero(~surface.on_rim)))
        ring = surface.neighbours(cell)
        with contextlib.suppress(cs.errors.EditRefusedError):  # An edge may span half the box.
            if step % 3:
                centres = surface.positions[cell] + rng.normal(0, 0.3, (2, 3))
                surface.split(cell, ring[0], ring[2], centres)
            elif surface.can_collapse(cell, ring[0]):
                surface.collapse(cell, ring[0])
    assert all(len(set(verdict)) == 1 for verdict in verdicts)
    assert 5 < sum(verdict[0] is None for verdict in verdicts) < len(verdicts) - 5


def test_a_list_recovers_from_positions_that_are_not_finite():
    surface, contact = crumpled("closed", 1, 0.1), SelfContact(1.0, 1.2, spacing=3.0)
    before, unsound = contact.force(surface), surface.positions + 0.5
    unsound[7] = np.nan
    with surface.displaced(unsound), pytest.raises(cs.errors.MeshError, match="7"):
        contact.force(surface)
    np.testing.assert_array_equal(contact.force(surface), before)


def test_contact_is_found_among_faces_of_very_different_sizes():
    fine, contact = cs.meshes.jittered_sheet(12, 12, periodic=False), SelfContact(1.0, 0.3)
    roof = np.array([[-40.0, -20, 2], [40, -20, 2], [0, 50, 2]]), [[0, 1, 2]]
    surface = joined((fine.vertices, fine.faces), roof)
    assert contact.energy(surface) == 0
    surface.positions[-3:, 2] = 0.2
    assert contact.energy(surface) == pytest.approx(144 * (0.3 / 0.2 - 1) ** 2)


def test_a_list_follows_a_sheet_that_shrinks_many_times_over():
    surface, contact = cs.Surface.from_mesh(cs.meshes.sphere(3000)), SelfContact(1.0, 1e-3)
    assert contact.energy(surface) == 0
    surface.positions *= 0.01
    assert contact.energy(surface) == 0
