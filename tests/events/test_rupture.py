import numpy as np
import pytest
from support import KINDS, assert_same_state, face_set, irregular
from tears import bursts, cut_dome, cyst, first_break, strip

import cellsheet as cs
from cellsheet.analysis import topology
from cellsheet.errors import MeshError
from cellsheet.events import Fusion, RimExchange, Rupture
from cellsheet.integrators import Chebyshev, QuasiStatic


def edits(tissue, until, **options):
    log = cs.observers.EventLog()
    tissue.run(until, observers=[log], **options)
    tissue.surface.validate()
    return log.table


def held_sheet(strain, *events, seed=0, at_rest=True):
    mesh = cs.meshes.jittered_sheet(10, 12, periodic=False, seed=seed)
    tissue = cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0)], events=events, rim="pinned")
    tissue.surface.rest.grow(1 / (1 + strain))
    tissue.integrator = QuasiStatic() if at_rest else Chebyshev()
    return tissue


@pytest.mark.parametrize(
    ("along", "options"),
    [(0, {}), (1, {}), (1, {"jitter": 0.0}), (0, {"scale": 3e-6}), (1, {"at_rest": False})],
)
def test_a_strip_tears_in_two_at_its_strength_and_loses_no_cell(along, options):
    tissue = strip(along, along, **options)
    assert first_break(tissue, along) == pytest.approx(1, abs=0.005)
    tissue.run(tissue.time + 20)
    surface = tissue.surface
    assert topology(surface) == (1, 1, 0) and surface.n_cells == 96
    assert surface.cell_data["free_rim"].any() and surface.on_rim[surface.cell_data["torn"]].all()


def test_a_strip_with_a_hole_tears_there_first():
    tissue = strip(0, size=(30, 30), hole=3.0)
    assert 1 / 3 < first_break(tissue) < 0.45
    ends = [tissue.surface.index_of(cell) for cell in tissue.last_edits[0].before]
    x, y, _ = np.abs(tissue.positions[ends].mean(axis=0))
    assert x < 1.5 and y < 4


@pytest.mark.parametrize("integrator", [QuasiStatic, Chebyshev])
def test_a_sudden_ramp_of_pressure_bursts_a_shell_on_time(integrator):
    times = []
    for calls, tolerance in ((1, 1.0), (7, 0.1)):
        shell = cs.Tissue(
            cs.meshes.sphere(50, 2.0),
            bending=cs.bending.Plate(1e-3, from_mesh=True),
            forces=[cs.forces.Membrane(1.0), cs.forces.LumenPressure(0.0)],
            events=[Rupture(0.002)],
            processes=[cs.processes.Schedule("pressure", [[1, 0.0], [1.1, 0.02]])],
            friction=1e-4,
        )
        shell.integrator = integrator(tolerance * integrator().tolerance)
        shell.time = 0.95
        for until in np.linspace(1, 1.1, calls + 1)[1:]:
            shell.run(until, stop=lambda tissue: tissue.surface.has_rim)
        times.append(shell.time - 1)
    assert times[0] == pytest.approx(times[1], rel=0.005)
    assert times[0] == pytest.approx(0.01, rel=0.15)  # Laplace's law, on a coarse shell.


def test_a_junction_has_the_strength_of_its_weaker_cell_and_a_crack_arrests():
    tissue = held_sheet(0.02)
    tissue.surface.cell_data["strength"] = np.where(np.arange(120) == 65, 0.02, np.inf)
    tissue.events.append(Rupture("strength"))
    table = edits(tissue, 10.0)
    assert len(table) and (table[["before_1", "before_2"]] == 65).any(axis=1).all()
    assert not len(edits(held_sheet(0.02, Rupture(0.031)), 10.0))  # Its tension is 0.029.


@pytest.mark.parametrize("at_rest", [True, False])
@pytest.mark.parametrize("healing", [lambda: Fusion(0.6), lambda: Fusion(1.5), RimExchange])
def test_an_overloaded_sheet_tears_once_and_stays_torn(healing, at_rest):
    tissue = held_sheet(0.04, Rupture(0.05), healing(), seed=3, at_rest=at_rest)
    assert (edits(tissue, 50.0).kind == "rupture").sum() > 5
    assert not len(edits(tissue, 500.0))


@pytest.mark.parametrize("seed", range(3))
def test_a_crack_that_runs_into_a_pinned_rim_loses_no_cell_and_frees_none(seed):
    tissue = held_sheet(0.033, Rupture(0.05), seed=seed)
    tissue.ablate(65)
    held = tissue.surface.cell_ids[tissue.held]
    tissue.run(1.0)
    assert tissue.surface.cell_data["torn"][tissue.held].any() and tissue.n_cells == 119
    np.testing.assert_array_equal(tissue.surface.cell_ids[tissue.held], held)


@pytest.mark.parametrize("relaxation_time", [None, 0.1])
def test_a_junction_that_its_own_cells_overload_does_not_break_and_heal_for_ever(relaxation_time):
    mesh = cs.meshes.jittered_sheet(8, 8, jitter=0.1)
    tissue = cs.scenarios.epithelium(mesh, 1.0, 0.5, 0.5, relaxation_time=relaxation_time)
    tissue.events.append(division := cs.events.Division(1e9))
    tissue.relax()
    division.divide(tissue, 20)
    tissue.relax()
    tissue.events += [Rupture(0.18), Fusion(0.6)]
    steps = iter(range(100))
    table = edits(tissue, 2.0, stop=lambda tissue: next(steps, None) is None)
    assert tissue.time == 2.0 and table.time.max() < 1.5 and "meeting" in set(table.kind)


def test_a_strip_that_has_parted_heals_when_it_is_let_go():
    tissue = strip(1)
    tissue.events, tissue.processes = [*tissue.events, Fusion(0.6)], []
    box, area = np.array(tissue.surface.box), tissue.surface.rest.face_areas.sum()
    for start in (0.0, 0.2):
        tissue.surface.box = tuple(box * 1.03)
        assert set(edits(tissue, start + 0.1).kind) == {"rupture"}
        assert topology(tissue.surface).rims == 1
        tissue.surface.box = tuple(box)
        assert "rupture" not in set(edits(tissue, start + 0.2).kind)
        assert topology(tissue.surface) == (1, 2, 0)
    whole = tissue.surface.rest.face_areas.sum() + tissue.surface.cell_data["torn_area"].sum()
    assert whole == pytest.approx(area, rel=1e-12)


@pytest.mark.parametrize("scenario", ["layer", "epithelium"])
@pytest.mark.parametrize("at_rest", [True, False])
def test_a_cyst_bursts_heals_and_refills(scenario, at_rest):
    tissue = cyst(0, scenario, at_rest, n_cells=40, speed=10.0)
    area = tissue.surface.rest.face_areas.sum() if scenario == "layer" else None
    first, second = bursts(tissue, 2)
    assert second - first > first / 2 and tissue.n_cells == 40
    assert area is None or tissue.surface.rest.face_areas.sum() == pytest.approx(area, rel=1e-12)


class Split(cs.TopologyEvent):
    """Divides one cell, and leaves a daughter far from her rest."""

    def apply(self, tissue, dt):
        if tissue.n_cells == 120:
            surface = tissue.surface
            ring, centre = surface.neighbours(65), surface.positions[65]
            way = 0.3 * (surface.positions[ring[1:3]].mean(axis=0) - centre)
            surface.split(65, ring[0], ring[3], [centre - way, centre + way])
            surface.positions[-1] += way
            assert np.linalg.eigvalsh(tissue.stress()).max() > 0.15


@pytest.mark.parametrize("at_rest", [True, False])
def test_the_jolt_of_a_division_is_no_load(at_rest):
    tissue = held_sheet(0.02, Split(), Rupture(0.05), at_rest=at_rest)
    assert list(edits(tissue, 2.0).kind) == ["division"]


@pytest.mark.parametrize("at_rest", [True, False])
def test_a_tear_goes_on_bit_for_bit_from_a_checkpoint(at_rest):
    whole, cut = (held_sheet(0.04, Rupture(0.05), Fusion(0.6), at_rest=at_rest) for _ in range(2))
    whole.run(20.0)
    cut.run(20.0, stop=lambda tissue: tissue.surface.cell_data["torn"].sum() > 8)
    cut.save("half.zip")
    cut = cs.Tissue.load("half.zip")
    assert cut.run(20.0).steps > 1
    assert_same_state(whole, cut)


@pytest.mark.parametrize("kind", KINDS)
def test_random_tears_keep_a_manifold_with_its_amounts_and_rest_area(kind):
    start, rng = irregular(kind), np.random.default_rng(0)
    start.cell_data["c"] = rng.random(start.n_cells)
    start.rest.remodel()
    tissue = cs.Tissue(start, processes=[cs.processes.Diffusion("c", 0.0)])
    surface, lost = tissue.surface, []
    amount, area = start.cell_data["c"] @ start.barycentric_areas, start.rest.face_areas.sum()
    while len(surface.faces) > 25:
        (i, j), faces = rng.choice(surface.edges), face_set(surface.faces)
        try:
            surface.tear(i, j, may_lose_cells=False)
        except MeshError:
            assert face_set(surface.faces) == faces
            if len(surface.neighbours(i)) + len(surface.neighbours(j)) > 4:
                lost += surface.tear(i, j).tolist()
        surface.validate()
        if not lost:
            whole = surface.rest.face_areas.sum() + surface.cell_data["torn_area"].sum()
            assert whole == pytest.approx(area)
            assert surface.cell_data["c"] @ surface.barycentric_areas == pytest.approx(amount)
    assert lost and sorted(tissue.lineage().query("fate == 'removed'").cell_id) == sorted(lost)


class NoTears(cs.Force):
    def force(self, surface):
        return np.zeros((surface.n_cells, 3))

    def refuses_edit(self, surface, edit):
        return "it is glued" if edit.kind == "rupture" else None


def test_a_force_may_refuse_a_tear_without_stalling_the_run():
    tissue = held_sheet(0.04, Rupture(0.05), at_rest=False)
    tissue.forces.append(NoTears())
    assert tissue.run(0.1).steps < 20 and topology(tissue.surface) == (1, 1, 0)


def test_a_run_file_names_it_and_a_schedule_weakens_it(tmp_path):
    cs.io.write_mesh(cs.meshes.hexagonal_sheet(6, 6), tmp_path / "sheet.vtu")
    (path := tmp_path / "run.toml").write_text(
        'until = 1.0\n[mesh]\nfile = "sheet.vtu"\n'
        '[[forces]]\ntype = "edge_elasticity"\nstiffness = 1.0\nrest_length = 0.9\n'
        '[[events]]\ntype = "rupture"\ntension = 1.0\n'
    )
    tissue, _ = cs.io.read_run_file(path)
    tension = tissue.box_stress()[0, 0]
    rows = [[0, 2 * tension], [1.5, tension / 2]]
    tissue.processes.append(cs.processes.Schedule("rupture.tension", rows))
    tissue.run(2.0, stop=lambda tissue: tissue.last_edits)
    assert tissue.time == pytest.approx(1.0, rel=0.003)


def test_a_dome_that_is_cut_near_its_rim_gains_no_handle():
    handles = cut_dome(9, cuts=6)
    assert handles and not any(handles)


def cut_ring():
    """Give a torus with a narrow gap right round its tube, and the cells on one side of that."""
    ring = cs.meshes.torus(3.0, 1.5, 48, 12)
    tissue = cs.Tissue(ring, events=[Fusion(0.8)], rim="pinned")
    angles = np.arctan2(ring.vertices[:, 1], ring.vertices[:, 0])
    tissue.ablate(np.abs(angles - 0.03) < 0.06)
    assert topology(tissue.surface) == (1, 2, 0)
    return tissue, cs.analysis.rims(tissue.surface)


@pytest.mark.parametrize(("held", "handles"), [(0, 1), (1, 0), (2, 1)])
def test_a_wound_fuses_to_a_wound_and_a_held_rim_to_a_held_rim(held, handles):
    tissue, rims = cut_ring()
    for rim in rims[:held]:
        tissue.surface.cell_data["free_rim"][rim] = False
    tissue.run(0.01)
    assert topology(tissue.surface).genus == handles


def test_two_wounds_make_no_handle_that_the_sheet_never_had():
    tissue = cs.Tissue(cut_ring()[0].surface, events=[Fusion(0.8)])
    tissue.run(0.01)
    assert topology(tissue.surface) == (1, 2, 0)


def test_rim_exchange_needs_a_rest_only_while_there_is_a_wound():
    tissue = cs.Tissue(cs.meshes.disc(4), events=[exchange := RimExchange()])
    assert not exchange.needs_rest
    tissue.ablate(np.linalg.norm(tissue.positions, axis=1) < 1.5)
    tissue.run(0.01)
    assert exchange.needs_rest


def test_rupture_passes_the_check():
    assert cs.testing.check(Rupture(1e-3), in_units=lambda scale: Rupture(1e-3 / scale**2))


def test_a_fixed_pressure_that_bursts_a_healing_cyst_is_named():
    cyst = cs.scenarios.layer(cs.meshes.sphere(40, 20.0), 2.0, 2.0)
    cyst.forces += [cs.forces.LumenPressure(0.05)]
    cyst.events += [cs.events.Rupture(0.3), cs.events.Fusion(6.0)]
    with pytest.raises(cs.errors.SimulationError, match="use a Pump"):
        cyst.run(1.0)
