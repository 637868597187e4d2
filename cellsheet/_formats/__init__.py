"""Bytes on disk that several packages need: VTU grids, and parts and state as JSON."""
