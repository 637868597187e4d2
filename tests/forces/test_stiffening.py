"""A membrane that stiffens, by Fung's form."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import irregular, slope_along

import cellsheet as cs
from cellsheet.errors import SimulationError
from cellsheet.forces import Membrane


def strip_tension(stretch, poisson, stiffening):
    """The force for each first width of a strip with free sides, at Y = 1."""

    def energy(along, across):
        area = along * across
        shear = (along - across) ** 2 / (4 * area * (1 + poisson))
        plain = shear + (area - 1 / area) ** 2 / (16 * (1 - poisson))
        return np.expm1(2 * stiffening * plain) / (2 * stiffening) if stiffening else plain

    across = minimize_scalar(lambda x: energy(stretch, x), bounds=(0.3, 1.1), method="bounded").x
    return (energy(stretch + 1e-6, across) - energy(stretch - 1e-6, across)) / 2e-6


@pytest.mark.parametrize("stiffening", [0.0, 3.0])
@pytest.mark.parametrize("stretch", [1.01, 1.8])
def test_the_force_of_a_strip(stretch, stiffening):
    mesh = cs.meshes.jittered_sheet(5, 60, periodic=False, seed=1)
    y = mesh.vertices[:, 1].copy()
    top, bottom = y > y.max() - 0.6, y < y.min() + 0.6
    mesh.vertex_attributes["free_rim"] = ~(top | bottom)
    tissue = cs.Tissue(mesh, forces=[Membrane(1.0, 0.3, stiffening)], rim="pinned")
    width = tissue.surface.face_areas.sum() / (y[top].mean() - y[bottom].mean())
    tissue.positions[:, 1] *= stretch
    assert tissue.relax(1e-6).converged
    pull = -tissue.forces_by_name()["membrane"][top, 1].sum()
    assert pull / width == pytest.approx(strip_tension(stretch, 0.3, stiffening), rel=0.03)


def test_the_slope_of_the_tension_rises():
    tissue = cs.Tissue(cs.meshes.jittered_sheet(6, 6), forces=[Membrane(1.0, stiffening=2.0)])
    box, tensions = np.array(tissue.surface.box), []
    for stretch in np.linspace(1, 2, 6):
        tissue.surface.box = box * stretch
        tensions.append(tissue.box_stress()[0, 0])
    assert (np.diff(tensions, 2) > 0).all()


@pytest.mark.parametrize("most", [1e-9, 1e-2, 4.0])
def test_force_and_stress_are_the_derivatives_of_the_energy(most):
    surface, rng = irregular("open"), np.random.default_rng(0)
    surface.cell_data["b"], surface.cell_data["Y"] = rng.random((2, surface.n_cells)) * [
        [most],
        [2],
    ]
    surface.cell_data["Y"][surface.faces[0]] = 0
    membrane = Membrane("Y", 0.2, "b", fibre="x", fibre_stiffness=0.5)
    membrane.bind_to(surface)
    surface.positions *= [1.3, 0.9, 1]
    move, strain = rng.normal(size=(surface.n_cells, 3)), rng.normal(size=(3, 3))
    work = -(membrane.force(surface) * move).sum()
    assert work == pytest.approx(slope_along(membrane, surface, move), rel=1e-6)
    work = (membrane.virial(surface).sum(axis=0) * strain).sum()
    assert work == pytest.approx(slope_along(membrane, surface, surface.positions @ strain), 1e-6)


def test_an_overflow_is_an_error():
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[membrane := Membrane(1.0, stiffening=1e4)])
    tissue.positions *= 2
    assert membrane.energy(tissue.surface) == np.inf
    with pytest.raises(SimulationError, match="membrane"):
        tissue.run(1.0)


def test_it_is_fitted_from_zero():
    def inflated(stiffening):
        loads = [Membrane(1.0, stiffening=stiffening), cs.forces.LumenPressure(0.12)]
        tissue = cs.Tissue(cs.meshes.sphere(60, 3.0), bending=cs.bending.Plate(0.01), forces=loads)
        assert tissue.relax(1e-8).converged
        return tissue

    tissue = inflated(0.0)
    result = cs.fit(tissue, inflated(3.0).positions, vary=["membrane.stiffening"])
    assert result.values["membrane.stiffening"] == pytest.approx(3.0, rel=0.01)
