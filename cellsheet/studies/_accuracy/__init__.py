"""Energies and forces against exact values."""
