"""A smooth signed distance from a mesh."""
