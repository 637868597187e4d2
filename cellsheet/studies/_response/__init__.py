"""Shapes under loads against known answers."""
