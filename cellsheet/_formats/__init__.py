"""Bytes on disk that several packages need: VTU grids, CSV tables, and state as JSON and arrays."""
