"""What all parts of a simulation share: a name, parameters and state."""

from cellsheet._parts._component import Component, PartList, PartRecords, time_scale
from cellsheet._parts._names import Setting, by_name, find_setting, settings_of, volume_names
from cellsheet._parts._parameter import (
    Parameter,
    check_cell_parameters,
    check_default_scales,
    default_sizes,
    directions,
    names_taking_infinity,
    suits_defaults,
)
from cellsheet._parts._state import Key, Snapshot, as_attributes, attributes_of, checksums
