"""Cells with a height: the measures of their rings, their energy, and the force."""
