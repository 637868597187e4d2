"""Obstacles: walls that keep the cells on one side."""
