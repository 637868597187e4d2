"""Mesh formats, and turning their polygons into a sound mesh of triangles."""
