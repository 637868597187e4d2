import numpy as np
import pytest
from support import KINDS, assert_is_gradient, irregular

import cellsheet as cs
from cellsheet.forces import AreaElasticity, EdgeElasticity, Membrane
from cellsheet.surface._surface import surface_state


def springs():
    return [EdgeElasticity(2.0, from_mesh=True), AreaElasticity(3.0, from_mesh=True)]


def total(tissue):
    return sum(tissue.energies().values())


def test_one_force_serves_two_tissues():
    forces = springs()
    one, two = (cs.Tissue(irregular(kind), forces=forces) for kind in ("open", "closed"))
    assert total(one) < 1e-25 and total(two) < 1e-25
    one.surface.cell_data["rest_length"] *= 1.1
    assert total(one) > 0.1 and total(two) < 1e-25


def test_a_surface_keeps_its_sizes_until_new_springs_measure_it():
    old = cs.Tissue(irregular("periodic"), forces=springs())
    old.surface.box = np.multiply(old.surface.box, 1.1)
    for box in (None, old.surface.box):
        assert total(cs.Tissue(old.surface, forces=old.forces, box=box)) == total(old) > 0.1
    assert total(cs.Tissue(old.surface, forces=springs())) < 1e-25
    assert total(cs.Tissue(old.mesh, forces=old.forces)) < 1e-25


def sizes_by_ids(surface, cells, sizes):
    return dict(zip(map(frozenset, surface.cell_ids[cells].tolist()), sizes, strict=True))


@pytest.mark.parametrize("with_solid", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_what_stays_keeps_its_size_and_what_is_new_takes_that_of_its_cells(kind, with_solid):
    tissue = cs.Tissue(irregular(kind), forces=springs() + [Membrane(1.0)] * with_solid)
    surface, rng, division = tissue.surface, tissue.rng, cs.events.Division(1.0)
    division.prepare(tissue)
    lengths = sizes_by_ids(surface, surface.edges, surface.edge_lengths)
    areas = sizes_by_ids(surface, surface.faces, surface.face_areas)

    def inner():
        cell = int(rng.choice(np.flatnonzero(~surface.on_rim)))
        return cell, int(rng.choice(surface.neighbours(cell)))

    def rim():
        return int(rng.choice(np.flatnonzero(surface.on_rim)))

    edits = {
        "division": lambda: division.divide(tissue, int(rng.integers(surface.n_cells))),
        "flip": lambda: surface.flip(*inner()),
        "removal": lambda: surface.collapse(*inner()),
        "reorder": lambda: surface.reorder(rng.permutation(surface.n_cells)),
        "ablation": lambda: surface.ablate([inner()[0]]),
        "meeting": lambda: surface.close_rim(rim()),
        "parting": lambda: surface.open_rim(cell := rim(), surface.neighbours(cell)[0]),
        "fusion": lambda: surface.join_rims(rim(), rim()),
    }
    for name, edit in [*edits.items()] * 2:
        for _ in range(200):
            try:
                edit()
                break
            except cs.errors.MeshError:
                continue
        else:
            pytest.fail(f"no {name} was possible")
        for force, known, cells, sizes, data in (
            (tissue.forces[0], lengths, surface.edges, surface.edge_lengths, "rest_length"),
            (tissue.forces[1], areas, surface.faces, surface.face_areas, "rest_area"),
        ):
            means = sizes_by_ids(surface, cells, surface.cell_data[data][cells].mean(axis=1))
            rest = {key: known.get(key, mean) for key, mean in means.items()}
            known.clear()
            known.update(rest)
            wanted = force.stiffness / 2 * np.sum((sizes - [*rest.values()]) ** 2)
            assert force.energy(surface) == pytest.approx(wanted, rel=1e-10, abs=1e-25), name
    for force in tissue.forces[:2]:
        assert_is_gradient(force, surface)


def test_springs_fix_no_rest_lengths_for_a_membrane_that_comes_later():
    tissue = cs.Tissue(irregular("open"), forces=springs(), events=[cs.events.Division(1.0)])
    tissue.events[0].divide(tissue, 20)
    tissue.positions *= 1.1
    before = tissue.energies()
    tissue.forces.append(Membrane(1.0))
    assert tissue.energies() == before | {"membrane": pytest.approx(0, abs=1e-12)}


def test_the_papers_model_has_no_rest_state():
    tissue = cs.scenarios.wrinkling(size=(6, 6))
    tissue.run(10.0)
    assert tissue.n_cells > 36 and "rest" not in surface_state(tissue.surface)


MEASURING = [
    lambda: EdgeElasticity("later", from_mesh=True),
    lambda: AreaElasticity("later", from_mesh=True),
    lambda: Membrane("later", fibre="x", fibre_stiffness=2.0),
    lambda: cs.bending.Plate("later", "later", from_mesh=True, axis="x"),
]


@pytest.mark.parametrize("make", MEASURING)
def test_a_force_measures_when_it_is_added_as_it_does_at_first_use(make):
    tissue, bare, energies = cs.Tissue(irregular("open")), irregular("open"), []
    tissue.forces.append(added := make())
    bare.cell_data["later"] = 0.3
    (used := make()).energy(bare)
    for force, surface in ((added, tissue.surface), (used, bare)):
        surface.cell_data["later"] = 0.3
        surface.positions = surface.positions @ [[1.0, 0.4, 0.0], [-0.3, 1.0, 0.0], [0, 0, 2.0]]
        energies.append(force.energy(surface))
    assert energies[0] == energies[1] > 1e-3


@pytest.mark.parametrize("kind", [Membrane, cs.bending.Plate])
def test_an_axis_may_name_cell_data_that_is_still_to_come(kind):
    tissue = cs.Tissue(irregular("open"))
    tissue.forces.append(kind(1.0, **{"fibre" if kind is Membrane else "axis": "later"}))
    with pytest.raises(cs.errors.ParameterError, match="later"):
        tissue.run(0.01)
    tissue.surface.cell_data["later"] = np.tile([1.0, 0, 0], (tissue.n_cells, 1))
    assert tissue.run(0.01).reason == "until"
