"""A user's classes that use the springs. The checkpoints in `stored/v3/springs` name them."""

import cellsheet as cs


class OwnSprings(cs.forces.EdgeElasticity):
    def __init__(self, stiffness):
        super().__init__(stiffness, from_mesh=True)


class Wrapper(cs.Force):
    def __init__(self, inner):
        self.parts = {"inner": [inner]}

    def energy(self, surface):
        return self.parts["inner"][0].energy(surface)

    def force(self, surface):
        return self.parts["inner"][0].force(surface)
