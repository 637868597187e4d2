"""Joining a cloud of cell centres into one surface, with every cell where it was measured."""
