"""Events that change which cells there are and which are neighbours."""

from cellsheet.events._ablation import Ablation
from cellsheet.events._base import TopologyEvent
from cellsheet.events._division import Division
from cellsheet.events._fusion import Fusion
from cellsheet.events._intercalation import Intercalation
from cellsheet.events._removal import Removal
from cellsheet.events._rim_exchange import RimExchange
from cellsheet.events._rupture import Rupture

__all__ = [
    "Ablation",
    "Division",
    "Fusion",
    "Intercalation",
    "Removal",
    "RimExchange",
    "Rupture",
    "TopologyEvent",
]
