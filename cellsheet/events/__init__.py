"""Events that change which cells there are and which are neighbours."""

from cellsheet.events._ablation import Ablation
from cellsheet.events._base import TopologyEvent
from cellsheet.events._division import Division
from cellsheet.events._fusion import Fusion
from cellsheet.events._intercalation import Intercalation
from cellsheet.events._removal import Removal
from cellsheet.events._rim_exchange import RimExchange

__all__ = [
    "Ablation",
    "Division",
    "Fusion",
    "Intercalation",
    "Removal",
    "RimExchange",
    "TopologyEvent",
]
