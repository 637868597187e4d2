"""The slowest modes, against plate theory, dense algebra and real runs."""

import numpy as np
import pytest
from support import irregular

import cellsheet as cs
from cellsheet.errors import CellsheetWarning, ParameterError


def squeezed(strain, substrate):
    tissue = cs.Tissue(
        cs.meshes.jittered_sheet(64, 6, seed=1),
        bending=cs.bending.Julicher(1.0),
        forces=[cs.forces.Membrane(500.0), cs.forces.OutOfPlaneConstraint(substrate)],
    )
    length, width = tissue.surface.box
    tissue.surface.box = (length * (1 - strain), width)
    return tissue


def test_a_sheet_on_a_substrate_buckles_at_the_load_and_wavelength_of_a_plate():
    wave = 2 * np.pi * 4 / 64
    sheets = [squeezed(strain, wave**4) for strain in (5e-4, 6e-4)]
    before, after = (sheet.modes(1) for sheet in sheets)
    assert before.rates[0] > 0 > after.rates[0]
    loads = [-sheet.box_stress()[0, 0] for sheet in sheets]
    critical = np.interp(0, [after.rates[0], before.rates[0]], loads[::-1])
    assert critical == pytest.approx(2 * wave**2, rel=0.02)
    x, heights = sheets[1].positions[:, 0], after.shapes[0, :, 2]
    waves = wave * np.linspace(0.5, 2, 601)
    strongest = waves[np.abs(np.exp(1j * np.outer(waves, x)) @ heights).argmax()]
    assert strongest == pytest.approx(wave, rel=0.02)


def dense_rates(tissue):
    free, columns = np.flatnonzero(np.repeat(~tissue.held, 3)), []
    for entry in free:
        ends = []
        for step in (1e-5, -1e-5):
            positions = tissue.positions.copy()
            positions.ravel()[entry] += step
            with tissue.surface.displaced(positions):
                ends.append(sum(tissue.forces_by_name().values()) * tissue.mobilities[:, None])
        columns.append((ends[1] - ends[0]).ravel()[free] / 2e-5)
    return np.sort(np.linalg.eigvals(np.array(columns)).real)


@pytest.mark.parametrize("model", ["julicher", "hamann"])
def test_the_fastest_growing_modes_come_first_far_past_the_threshold(model):
    mesh = cs.meshes.disc(6)
    mesh.vertex_attributes["drag"] = np.random.default_rng(0).uniform(0.2, 1, len(mesh.vertices))
    forces = [cs.forces.EdgeElasticity(5.0, rest_length=1.3)]
    bending = cs.bending.get(model)(0.2)
    tissue = cs.Tissue(mesh, bending=bending, forces=forces, rim="pinned", friction="drag")
    with pytest.warns(CellsheetWarning, match="not at rest"):
        modes = tissue.modes(5)
    assert modes.rates == pytest.approx(dense_rates(tissue)[:5], rel=1e-4)
    assert modes.rates[-1] < 0 and not modes.shapes[:, tissue.held].any()


def test_a_free_shell_has_no_rigid_modes_and_a_mode_fades_at_its_rate():
    forces = [cs.forces.Membrane(3.0), cs.forces.VolumeConstraint(5.0)]
    tissue = cs.Tissue(irregular("closed"), bending=cs.bending.Julicher(0.3), forces=forces)
    assert tissue.relax()
    rest, modes = tissue.positions.copy(), tissue.modes(3)
    assert np.array_equal(tissue.positions, rest)
    assert modes.rates == pytest.approx(dense_rates(tissue)[6:9], rel=1e-4)
    tissue.positions = rest + 1e-3 * modes.shapes[0]
    tissue.run(1 / modes.rates[0], integrator=cs.integrators.Euler(2e-3))
    assert np.allclose(tissue.positions - rest, 1e-3 * modes.shapes[0] / np.e, atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["plate", "hamann"])
def test_a_shell_that_has_not_yet_felt_its_load_warns(model):
    shell = cs.Tissue(irregular("closed"), bending=cs.bending.get(model)(0.3))
    shell.forces.append(cs.forces.Membrane(3.0))
    assert shell.relax()
    shell.forces.append(cs.forces.LumenPressure(-0.01))
    with pytest.warns(CellsheetWarning, match="not at rest"):
        shell.modes(1)
    assert shell.relax() and shell.modes(1).rates[0] > 0


def test_refusals():
    with pytest.raises(ParameterError, match="no force resists"):
        cs.Tissue(cs.meshes.disc(2), rim="pinned").modes(1)
    tissue = cs.Tissue(cs.meshes.disc(1), forces=[cs.forces.Membrane(1.0)], rim="pinned")
    with pytest.raises(ParameterError, match="at most 3"):
        tissue.modes(4)
    tissue.rim = "clamped"
    with pytest.raises(ParameterError, match="every cell is held"):
        tissue.modes(1)
