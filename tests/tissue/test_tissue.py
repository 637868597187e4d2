import signal

import numpy as np
import pytest
from support import assert_same_state
from user_code import Spring, Umbrella

import cellsheet as cs


def small(**options):
    return cs.scenarios.wrinkling(size=(8, 8), cycle=10.0, **options)


class Call(cs.observers.Observer):
    def __init__(self, function, every=None):
        super().__init__(every)
        self.observe = function

    def observe(self, tissue): ...


def test_forces_and_energies_are_reported_by_name():
    tissue = small()
    tissue.forces += [Spring(), Spring()]
    names = [
        "bending",
        "edge_elasticity",
        "area_elasticity",
        "excluded_volume",
        "out_of_plane_constraint",
        "cell_centering",
        "spring",
        "spring_2",
    ]
    assert list(tissue.energies()) == list(tissue.forces_by_name()) == names
    assert "Hamann(modulus=8.66" in tissue._repr_html_()
    tissue.forces[-1].name = "anchor"
    assert list(tissue.terms)[-1] == "anchor"
    before, total = tissue.positions.copy(), sum(tissue.forces_by_name().values())
    tissue.run(1e-4, integrator=cs.integrators.Euler(1e-4))
    np.testing.assert_allclose(tissue.positions - before, 1e-4 * total / 0.25, atol=1e-14)


def test_a_run_says_why_it_ended():
    tissue = small()
    assert tissue.run(1.0, progress=True).reason == "until" and tissue.time == 1.0
    assert tissue.run(9.0, stop=lambda t: t.n_cells >= 80).reason == "stop"
    result = tissue.run(9.0, observers=[Call(lambda t: "enough" if t.time > 5 else None)])
    assert result.reason == "enough" and result.force_evaluations > result.steps > 0
    with pytest.raises(ValueError, match="absolute"):
        tissue.run(1.0)


def test_numpy_classes_run_beside_compiled_ones():
    tissue = small(model=Umbrella)
    tissue.forces.append(Spring(0.1))
    tissue.run(5.0)
    assert tissue.n_cells > 80 and 0 < cs.analysis.z_range(tissue.surface) < 0.02


@pytest.mark.parametrize("name", cs.bending.names())
def test_every_model_runs_in_a_growing_sheet(name):
    tissue = small(model=name)
    assert tissue.run(2.0).reason == "until"
    tissue.surface.validate()


def test_parameters_may_change_during_a_run():
    tissue = cs.Tissue(
        cs.meshes.sphere(40), forces=[edges := cs.forces.EdgeElasticity(2.0, from_mesh=True)]
    )
    lengths = tissue.surface.edge_lengths

    def grow(tissue):
        if 1 <= tissue.time < 2:
            tissue.surface.cell_data["rest_length"] *= 1.2
            edges.stiffness = 4.0

    class Tick(cs.TopologyEvent):
        def max_step(self, tissue):
            return 0.3

        def apply(self, tissue, dt): ...

    tissue.events.append(Tick())
    tissue.run(20.0, observers=[Call(grow, every=1.0)])
    np.testing.assert_allclose(tissue.surface.edge_lengths, 1.2 * lengths, rtol=1e-3)


@pytest.mark.parametrize(("rim", "rows"), [("free", 0), ("pinned", 1), ("clamped", 2)])
def test_rims_hold_their_cells(rim, rows):
    tissue = cs.Tissue(cs.meshes.disc(5), forces=[Spring()], rim=rim)
    tissue.positions[:, 2] = 1e-3
    tissue.run(1.0)
    np.testing.assert_array_equal(tissue.positions[:, 2] == 1e-3, tissue.held)
    assert tissue.held.sum() == [0, 30, 54][rows]


def test_ctrl_c_ends_a_whole_step_and_leaves_a_checkpoint():
    # A shell starts background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    tissue, unbroken = small(), small()
    press = Call(lambda t: signal.raise_signal(signal.SIGINT) if t.time > 2.5 else None)
    with pytest.raises(KeyboardInterrupt):
        tissue.run(5.0, observers=[press, cs.observers.Checkpoint("state", every=100.0)])
    resumed = cs.Tissue.load("state")
    assert 2.5 < resumed.time == tissue.time < 3
    resumed.run(5.0)
    unbroken.run(5.0)
    assert_same_state(resumed, unbroken)


def test_an_underflowing_height_warns_unless_an_imperfection_seeds_it():
    with pytest.warns(cs.CellsheetWarning, match="underflow will decide"):
        small(k_z=50.0).run(8.0)
    seeded = small(k_z=50.0, imperfection=1e-6)
    seeded.run(8.0)
    assert cs.analysis.z_range(seeded.surface) > 1e-100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"friction": 0}, "friction must be greater than 0"),
        ({"bending": cs.bending.Hamann}, r"write Hamann\(...\)"),
        ({"bending": "hamann"}, "instances of BendingModel"),
        ({"forces": Spring()}, "must be a list"),
        ({"rim": "pined"}, "Did you mean 'pinned'"),
        ({"seed": -1}, "seed"),
        ({"forces": [cs.forces.CellCentering("absent")]}, "unknown cell data 'absent'"),
        ({"forces": [cs.forces.LumenPressure(1.0)]}, "closed shell"),
    ],
)
def test_bad_arguments_are_refused_before_the_run(options, message):
    with pytest.raises(cs.CellsheetError, match=message):
        cs.Tissue(cs.meshes.disc(2), **options)
