"""From a mesh file, a table of cell centres or a label image to a sound mesh."""

from cellsheet._readers._meshes._ply import INDEX_LISTS, LAST_BITS, NOT_CELL_DATA
from cellsheet._readers._options import OPTIONS, SHAPES, STRAYS, Options
from cellsheet._readers._raw import CloudError, stamp
from cellsheet._readers._read import read_mesh
from cellsheet._readers._tables._column_names import words_of
from cellsheet._readers._tables._frames import frame_columns
from cellsheet._readers._tables._table import read_table
from cellsheet._readers._text import decode, plainly
