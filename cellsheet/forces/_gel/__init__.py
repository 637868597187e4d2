"""A gel: its response to each wave, the grids that carry the waves, and the force."""
