"""Tables of cell centres."""
