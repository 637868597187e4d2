"""Divisions, flips and the other edits of connectivity."""
