"""Obstacles: fixed walls that keep the cells on one side."""
