"""A user's class with a built-in part's public members is drawn as that part is."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from user_code import Spring

import cellsheet as cs
from cellsheet.plot._viewer._sources import film_of
from cellsheet.plot._walls import fixed_walls


class MyWall(cs.Force):
    is_isotropic = False

    def __init__(self, wall):
        names = [name for name in ("keep", "distance", "vertices", "faces") if hasattr(wall, name)]
        vars(self).update({name: getattr(wall, name) for name in names})

    def force(self, surface):
        return np.zeros((surface.n_cells, 3))


class MyDivision(cs.TopologyEvent):
    def apply(self, tissue, dt):
        pass

    def axes(self, tissue):
        return np.tile([1.0, 0.0, 0.0], (tissue.n_cells, 1))


class MySchedule(cs.Process):
    def __init__(self, target):
        self.target = target

    def apply(self, tissue, dt):
        pass


class MyStress(cs.Process):
    is_instant = True

    def prepare(self, tissue):
        self.apply(tissue, 0.0)

    def apply(self, tissue, dt):
        data = tissue.surface.cell_data
        data["pressure"], data["tension_axis"] = tissue.pressure(), tissue.tension_axes()


def drawn(draw, tissue, **options):
    ax = draw(tissue, ax=Figure().add_subplot(), **options)
    return np.concatenate([path.vertices for part in ax.collections for path in part.get_paths()])


@pytest.mark.parametrize(
    "wall",
    [cs.forces.SphereWall(1.0, 0.1, 5.0), cs.forces.MeshWall(1.0, 0.1, cs.meshes.sphere(40, 5.0))],
)
def test_a_wall(wall):
    ball = cs.meshes.sphere(60, radius=4.0)
    mine, theirs = (cs.Tissue(ball, forces=[force]) for force in (MyWall(wall), wall))
    np.testing.assert_array_equal(drawn(cs.plot.section, mine), drawn(cs.plot.section, theirs))
    assert len(drawn(cs.plot.section, mine)) > len(drawn(cs.plot.section, mine, walls=False))


def test_the_axes_of_a_division():
    mine, theirs = (
        drawn(cs.plot.cells, cs.Tissue(cs.meshes.disc(2), events=[event]), strokes="division_axis")
        for event in (MyDivision(), cs.events.Division(10.0, axis="x"))
    )
    np.testing.assert_array_equal(mine, theirs)


def test_a_wall_that_is_the_target_of_a_process_is_not_fixed():
    wall = cs.forces.SphereWall(1.0, 0.1, 5.0)
    for target, count in [("sphere_wall.radius", 0), ((wall, "radius"), 0), (1.5, 1)]:
        tissue = cs.Tissue(cs.meshes.disc(2), forces=[wall], processes=[MySchedule(target)])
        assert len(fixed_walls(tissue)) == count


def test_nor_is_one_whose_parameter_a_schedule_names_without_the_wall():
    wall = cs.forces.SphereWall(1.0, 0.1, 5.0)
    wall.friction = 1.0
    for target, count in [("radius", 0), ("friction", 1), ("cell_data.radius", 1)]:
        ramp = cs.processes.Schedule(target, [[0, 5.0], [1, 4.0]])
        tissue = cs.Tissue(cs.meshes.disc(2), forces=[wall], processes=[ramp])
        assert len(fixed_walls(tissue)) == count


def test_a_run_with_a_users_force_and_a_moving_wall_can_be_viewed():
    forces = [Spring(), cs.forces.SphereWall(1.0, 0.1, 5.0), cs.forces.SphereWall(1.0, 0.1, 6.0)]
    ramp = cs.processes.Schedule("sphere_wall_2.radius", [[0, 6.0], [1, 5.5]])
    tissue = cs.Tissue(cs.meshes.disc(2), forces=forces, processes=[ramp])
    tissue.run(0.01, observers=[cs.observers.Trajectory("run/trajectory.pvd", 0.01)])
    tissue.save("run/checkpoint.cellsheet")
    assert [wall.radius for wall in film_of("run").walls] == [5.0]


def test_a_recorded_pressure_keeps_its_name():
    springs = cs.forces.EdgeElasticity(1.0, rest_length=0.8)
    tissue = cs.Tissue(cs.meshes.disc(2), forces=[springs], processes=[MyStress()])
    tissue.run(0.1, observers=[cs.observers.Trajectory("run/trajectory.pvd", 0.1)])
    tissue.save("run/checkpoint.cellsheet")
    np.testing.assert_allclose(film_of("run").read(1).cell_data["pressure"], tissue.pressure())
