"""Jacobians by finite differences, and linear solvers. SciPy makes these slow to import."""
