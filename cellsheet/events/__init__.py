"""Events that change which cells there are and which are neighbours."""

from cellsheet.events._base import TopologyEvent
from cellsheet.events._division import Division
from cellsheet.events._intercalation import Intercalation
from cellsheet.events._removal import Removal

__all__ = ["Division", "Intercalation", "Removal", "TopologyEvent"]
