"""What a user tries first."""

import numpy as np

import cellsheet as cs


class Load(cs.Force):
    is_isotropic = is_gradient = False
    size = cs.Parameter()

    def __init__(self, size):
        self.size = size

    def force(self, surface):
        return np.outer(surface.barycentric_areas, [0, 0, -self.size])


def loaded(size, **parts):
    forces = [cs.forces.Membrane(2.0), Load(size)]
    model = cs.bending.Julicher(3.0)
    return cs.Tissue(cs.meshes.disc(5), bending=model, forces=forces, rim="pinned", **parts)


def test_an_exact_target_converges_and_a_schedule_on_the_value_is_noted():
    (truth := loaded(0.02)).relax()
    start = loaded(0.01, processes=[cs.processes.Schedule("load.size", [[0, 0.01]])])
    result = cs.fit(start, truth, ["load.size"])
    assert result.converged and len(result.history) < 12
    assert abs(result.values["load.size"] - 0.02) < 1e-6
    assert any("a Schedule sets load.size" in note for note in result.notes)
