"""The balance of forces on a surface, as solvers and integrators see it."""

from cellsheet._problem._descent import MOST_CELLS_FACTORISED, Descent, NoRest
from cellsheet._problem._guides import NO_GUIDES, Guides
from cellsheet._problem._linear._modes import Modes, rounding_of_rates, slowest_modes
from cellsheet._problem._net_force import NetForce, to_velocity
from cellsheet._problem._problem import Problem, is_wall
from cellsheet._problem._rigid import rigid_basis
from cellsheet._problem._steps import overturns, refusal_of
from cellsheet._problem._vectors import RigidMotions, add_scaled, unevenness
