import numpy as np
import pytest
from support import KINDS, assert_is_gradient, irregular, surface_of

import cellsheet as cs
from cellsheet import forces


def with_varied_data(surface):
    rng = np.random.default_rng(1)
    surface.cell_data["stiff"] = rng.uniform(1, 3, surface.n_cells)
    surface.cell_data["rest"] = rng.uniform(0.3, 1, surface.n_cells)
    return surface


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "force",
    [
        forces.EdgeElasticity(2.0, 0.9),
        forces.EdgeElasticity("stiff", "rest"),
        forces.AreaElasticity(10.0, 0.4),
        forces.AreaElasticity("stiff", "rest"),
        forces.ExcludedVolume(10.0, 1.3),
    ],
    ids=repr,
)
def test_forces_are_gradients(force, kind):
    assert_is_gradient(force, with_varied_data(irregular(kind)))


@pytest.mark.parametrize(
    "force", [forces.LumenPressure(0.7), forces.VolumeConstraint(3.0, 20.0)], ids=repr
)
def test_lumen_forces_are_gradients_and_need_a_shell(force):
    assert_is_gradient(force, irregular("closed"))
    with pytest.raises(cs.errors.MeshError, match="closed shell"):
        force.force(irregular("open"))


def test_energies_of_a_uniformly_stretched_lattice():
    surface = surface_of(cs.meshes.hexagonal_sheet(6, 6, 0.8))
    area = 0.64 * 3**0.5 / 4
    assert forces.EdgeElasticity(2.0).energy(surface) == pytest.approx(108 * 0.2**2)
    assert forces.AreaElasticity(10.0, 0.4).energy(surface) == pytest.approx(
        72 * 5 * (area - 0.4) ** 2
    )
    assert forces.ExcludedVolume(10.0).energy(surface) == pytest.approx(
        108 * 5 * (0.8 / 0.9 - 1) ** 2
    )
    surface.positions[:, 2] = 0.5
    substrate = forces.OutOfPlaneConstraint(3.0)
    assert substrate.energy(surface) == pytest.approx(1.5 * 72 * area * 0.25)
    np.testing.assert_allclose(substrate.force(surface), np.tile([0, 0, -3 * area], (36, 1)))


@pytest.mark.parametrize("kind", KINDS)
def test_centering_is_the_gradient_with_normals_held_fixed(kind):
    surface = with_varied_data(irregular(kind))
    normals, (cell, other) = surface.cell_normals, surface.directed_edges.T

    class Frozen(cs.Force):
        def energy(self, surface):
            sums = np.zeros((surface.n_cells, 3))
            np.add.at(
                sums,
                cell,
                surface.nearest_image(surface.positions[other] - surface.positions[cell]),
            )
            offsets = np.cross(sums / surface.neighbour_counts[:, None], normals)
            return 0.5 * np.sum(
                (surface.cell_data["stiff"] * (offsets**2).sum(axis=1))[~surface.on_rim]
            )

    centering = forces.CellCentering("stiff")
    assert centering.energy(surface) == pytest.approx(Frozen().energy(surface))
    np.testing.assert_allclose(centering.force(surface), Frozen().force(surface), atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_the_neighbour_list_matches_all_pairs_as_cells_move_divide_and_go(kind):
    surface, rng, repulsion = (
        irregular(kind),
        np.random.default_rng(0),
        forces.ExcludedVolume(2.0, 1.1),
    )
    for step in range(150):
        surface.positions += rng.normal(0, 0.03, surface.positions.shape)
        cell = int(rng.choice(np.flatnonzero(~surface.on_rim)))
        ring = surface.neighbours(cell)
        if step % 3 == 0:
            surface.split(
                cell, ring[0], ring[2], surface.positions[cell] + rng.normal(0, 0.1, (2, 3))
            )
        elif step % 10 == 0 and surface.can_collapse(cell, ring[0]):
            surface.collapse(cell, ring[0])
        offsets = surface.nearest_image(surface.positions[None] - surface.positions[:, None])
        distances = np.linalg.norm(offsets, axis=2) + 9 * np.eye(surface.n_cells)
        pushes = 2.0 / 1.1 * np.minimum(distances / 1.1 - 1, 0) / distances
        found = repulsion.force(surface)
        np.testing.assert_allclose(found, (offsets * pushes[..., None]).sum(axis=1), atol=1e-12)
    np.testing.assert_array_equal(found, repulsion.force(surface.copy()))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("elasticity", [forces.EdgeElasticity, forces.AreaElasticity])
def test_a_measured_mesh_starts_at_rest_and_stays_a_gradient_after_edits(elasticity, kind):
    tissue = cs.Tissue(
        irregular(kind),
        forces=[force := elasticity(3.0, from_mesh=True)],
        events=[cs.events.Division(1.0)],
    )
    surface = tissue.surface
    surface.reorder()
    assert np.abs(force.force(surface)).max() < 1e-12
    for cell in (3, 20, 30):
        tissue.events[0].divide(tissue, cell)
    assert_is_gradient(force, surface)
    assert np.mean(np.abs(force.force(surface)).max(axis=1) < 1e-12) > 0.5


def test_a_subclass_of_a_compiled_force_can_override_force():
    class Doubled(forces.EdgeElasticity):
        def force(self, surface):
            return 2 * super().force(surface)

    surface, total = irregular("open"), np.zeros((68, 3))
    Doubled(1.0).add_force(surface, total)
    np.testing.assert_allclose(total, forces.EdgeElasticity(2.0).force(surface))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: forces.EdgeElasticity(-1), "stiffness must be at least 0"),
        (lambda: forces.AreaElasticity(1, np.nan), "rest_area must be finite"),
        (lambda: forces.ExcludedVolume(1, 0), "cutoff must be greater than 0"),
        (lambda: forces.CellCentering(np.ones(4)), "cell_data"),
        (lambda: setattr(forces.LumenPressure(1), "pressure", "high"), "must be a number"),
        (
            lambda: forces.ExcludedVolume(1, 4).force(irregular("periodic")),
            "too small for the nearest-image",
        ),
        (lambda: forces.ExcludedVolume(1, 1e5).force(irregular("open")), "same unit"),
        (
            lambda: forces.EdgeElasticity("stif").force(with_varied_data(irregular("open"))),
            "Did you mean 'stiff'",
        ),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(cs.errors.ParameterError, match=message):
        make()


def test_bad_cell_data_names_the_cell():
    surface = with_varied_data(irregular("open"))
    surface.cell_data["stiff"][7] = np.nan
    with pytest.raises(ValueError, match="'stiff' of cell 7"):
        forces.EdgeElasticity("stiff").force(surface)
