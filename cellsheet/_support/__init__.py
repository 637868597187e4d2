"""Argument checks, atomic files, lookup by name and type aliases, for every other package."""
