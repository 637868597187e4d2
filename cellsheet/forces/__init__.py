"""Forces on the cells, other than bending."""

from cellsheet.forces._base import Force
from cellsheet.forces._centering import CellCentering
from cellsheet.forces._clamp import Clamp
from cellsheet.forces._columns._force import TALLEST, Columns, volumes_for
from cellsheet.forces._columns._measures import measures
from cellsheet.forces._contact._edit_check import least_gap
from cellsheet.forces._contact._self_contact import SelfContact
from cellsheet.forces._contact._watch_list import WatchList, first_meeting
from cellsheet.forces._differences import force_by_differences
from cellsheet.forces._edge_tension import EdgeTension
from cellsheet.forces._elasticity import AreaElasticity, EdgeElasticity
from cellsheet.forces._energy import EnergyForce
from cellsheet.forces._excluded_volume import ExcludedVolume
from cellsheet.forces._foundation import Foundation
from cellsheet.forces._gel._force import Gel
from cellsheet.forces._junction_tension import JunctionTension
from cellsheet.forces._lumen import LumenPressure, VolumeConstraint, lumen_volume, pressure_of
from cellsheet.forces._membrane import Membrane
from cellsheet.forces._out_of_plane import OutOfPlaneConstraint
from cellsheet.forces._overrides import refuse_overrides, unless_nested
from cellsheet.forces._rim_moment import RimMoment, forget_slopes
from cellsheet.forces._rim_tension import RimTension
from cellsheet.forces._shape_barrier import ShapeBarrier
from cellsheet.forces._shells import APICAL_INSIDE, enclosed
from cellsheet.forces._surface_tension import SurfaceTension
from cellsheet.forces._walls._anchoring import Anchoring
from cellsheet.forces._walls._base import Wall
from cellsheet.forces._walls._mesh import MeshWall
from cellsheet.forces._walls._shapes import CylinderWall, EllipsoidWall, PlaneWall, SphereWall

__all__ = [
    "Anchoring",
    "AreaElasticity",
    "CellCentering",
    "Clamp",
    "Columns",
    "CylinderWall",
    "EdgeElasticity",
    "EdgeTension",
    "EllipsoidWall",
    "EnergyForce",
    "ExcludedVolume",
    "Force",
    "Foundation",
    "Gel",
    "JunctionTension",
    "LumenPressure",
    "Membrane",
    "MeshWall",
    "OutOfPlaneConstraint",
    "PlaneWall",
    "RimTension",
    "SelfContact",
    "ShapeBarrier",
    "SphereWall",
    "SurfaceTension",
    "VolumeConstraint",
    "Wall",
]
