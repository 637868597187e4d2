"""Advancing a tissue in time."""
