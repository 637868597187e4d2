from cellsheet import bending, meshes, forces, events
from cellsheet.surface import Surface
from cellsheet import scenarios, analysis, integrators, observers
from cellsheet.tissue import Tissue
