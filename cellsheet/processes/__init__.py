"""What changes with time without editing the mesh: signals, schedules, noise and motility."""

from cellsheet.processes._advance import AdvanceForces
from cellsheet.processes._base import Process
from cellsheet.processes._diffusion import Diffusion
from cellsheet.processes._material import Growth, Remodelling, check_rest_state_is_read
from cellsheet.processes._noise import Noise
from cellsheet.processes._propulsion import Propulsion
from cellsheet.processes._pump import Pump
from cellsheet.processes._reactions import Reactions
from cellsheet.processes._response import Response
from cellsheet.processes._schedule import Schedule
from cellsheet.processes._stress import Stress
from cellsheet.processes._volume_growth import VolumeGrowth

__all__ = [
    "Diffusion",
    "Growth",
    "Noise",
    "Process",
    "Propulsion",
    "Pump",
    "Reactions",
    "Remodelling",
    "Response",
    "Schedule",
    "Stress",
    "VolumeGrowth",
]
