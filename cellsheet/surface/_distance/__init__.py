"""The nearest point of a mesh, and a smooth signed distance from it."""
