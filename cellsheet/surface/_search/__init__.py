"""Which cells and faces are near each other in space."""
