"""Bytes on disk that several packages need: VTU grids, CSV tables, and state as JSON and arrays."""

from cellsheet._formats._arrays import header_of
from cellsheet._formats._csv import free_name, read_table, table_text, to_bytes, write_table
from cellsheet._formats._decoder import Decoder, generator_from
from cellsheet._formats._encoder import Encoder
from cellsheet._formats._export import (
    computed_columns,
    named_apart,
    shape_fields,
    use_stored_shapes,
)
from cellsheet._formats._text_codes import from_codes, to_codes
from cellsheet._formats._trust import NoTrust, Trust, Unbuilt
