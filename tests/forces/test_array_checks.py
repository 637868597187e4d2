"""Kernels check no bounds, so whatever leads into one checks shapes."""

import dataclasses
import inspect

import numpy as np
import pytest
from support import MODELS, irregular, surface_of
from user_code import Spring, distance_from_slab

import cellsheet as cs

ARGUMENTS = {
    "Wall": {"distance": distance_from_slab},
    "MeshWall": {"mesh": cs.meshes.sphere(400)},
    "EllipsoidWall": {"radii": (9, 9, 9)},
}


def built_in(package, base):
    for name in package.__all__:
        kind = getattr(package, name)
        if inspect.isclass(kind) and issubclass(kind, base) and not inspect.isabstract(kind):
            needed = inspect.signature(kind).parameters.values()
            ones = {item.name: 1.0 for item in needed if item.default is item.empty}
            if "self" not in ones and "args" not in ones:
                yield kind(**ones | ARGUMENTS.get(name, {}))


FORCES = [*built_in(cs.forces, cs.Force), *(cs.bending.get(name)() for name in MODELS), Spring()]


@pytest.mark.parametrize("force", FORCES, ids=lambda force: force.name)
def test_a_force_refuses_arrays_of_the_wrong_shape(force):
    surface = surface_of(cs.meshes.sphere(20))
    memory, frozen = np.zeros(100), np.zeros((20, 3))
    frozen.setflags(write=False)
    shapes = [(19, 3), (21, 3), (20, 2), (3, 20), (60,), (1, 3), (20, 3, 1)]
    wrong = [memory[: np.prod(shape)].reshape(shape) for shape in shapes]
    for out in [*wrong, frozen, np.zeros((20, 3), int), [[0.0] * 3] * 20]:
        with pytest.raises(cs.errors.ParameterError, match=r"out must.*\(20, 3\)"):
            force.add_force(surface, out)
    assert not memory.any()
    if type(force).refuses_step is not cs.Force.refuses_step:
        with pytest.raises(cs.errors.ParameterError, match="end must have shape"):
            force.refuses_step(surface, surface.positions[:1])
    if type(force).refuses_edit is not cs.Force.refuses_edit:
        face, none = np.array([[0, 1, 2]]), np.empty((0, 3), int)
        edit = cs.surface.Proposal("flip", face[0], surface.positions[:3], none, face, none)
        for change in ({"cells": face[0] + 19}, {"added": face + 1}, {"points": np.eye(2)}):
            with pytest.raises(cs.errors.ParameterError, match="does not fit"):
                force.refuses_edit(surface, edit._replace(**change))


def test_any_array_of_floats_of_the_right_shape_is_added_to():
    surface, force = irregular("open"), cs.forces.EdgeElasticity(1.0)
    n = surface.n_cells
    for out in (np.ones((n, 6))[:, ::2], np.ones((3, n)).T, np.ones((n, 3), np.float32)):
        force.add_force(surface, out=out)
        np.testing.assert_allclose(out, 1 + force.force(surface), atol=1e-6)


@pytest.mark.parametrize("name", ["farutin", "goldfeather", "jet"])
def test_a_laplacian_refuses_another_surfaces_curvature(name):
    surface, short = irregular("open"), np.zeros(5)
    curvature = cs.bending.Curvature(short, short, np.ones((5, 3)))
    with pytest.raises(cs.errors.ParameterError, match="must have shape"):
        cs.bending.get(name)().laplacian(surface, np.zeros(surface.n_cells), curvature)


def test_the_tools_for_kernels_check_too():
    surface = irregular("open")
    gradient, out = np.zeros((len(surface.rings.neighbours), 3, 4)), np.zeros((surface.n_cells, 3))
    for arrays in ((gradient[1:], out), (gradient, out[1:])):
        with pytest.raises(cs.errors.ParameterError, match="must have shape"):
            cs.surface.add_spoke_forces(surface, *arrays)
    for distance in (0.0, -1.0, np.nan):
        with pytest.raises(cs.errors.ParameterError, match="distance must be"):
            cs.surface.close_pairs(surface, distance)
    assert len(np.unique(cs.surface.stencils(surface, 10**12)[1])) == surface.n_cells
    wall = cs.forces.MeshWall(1.0, 0.1, cs.meshes.sphere(900))
    wall.vertices = wall.vertices[:10]
    with pytest.raises(cs.errors.ParameterError, match="do not fit"):
        wall.prepare(surface)


def test_what_an_integrator_is_handed_checks_too():
    class Careless(cs.integrators.Integrator):
        def step(self, motion, limit):
            short = motion.positions[:3]
            broken = dataclasses.replace(motion, velocity=lambda positions: motion.rate[:1])
            for call in (motion.overturns, motion.refusal, motion.velocity):
                with pytest.raises(cs.errors.ParameterError, match="shape"):
                    call(short)
            with pytest.raises(cs.errors.ParameterError, match="shape"):
                dataclasses.replace(motion, rate=short)
            with pytest.raises(cs.errors.ParameterError, match="shape"):
                cs.integrators.Chebyshev().step(broken, limit)
            return motion.positions, limit

    tissue = cs.scenarios.wrinkling(size=(6, 6), safeguards=True)
    assert tissue.run(0.01, integrator=Careless()).steps


PARTS = [
    *FORCES[:-1],
    *built_in(cs.integrators, cs.integrators.Integrator),
    cs.events.Division(1.0),
    cs.events.Intercalation(),
    cs.events.Removal(0.1),
    cs.observers.Recorder(1.0),
    cs.observers.Trajectory("run.pvd", 1.0),
    cs.observers.Checkpoint("run", 1.0),
]


@pytest.mark.parametrize("part", PARTS, ids=lambda part: type(part).__name__)
def test_each_argument_is_an_attribute_or_cannot_be_set(part):
    for name in inspect.signature(type(part)).parameters:
        if not hasattr(part, name):
            with pytest.raises(cs.errors.ParameterError, match="would do nothing"):
                setattr(part, name, 1)
