"""Which cells are neighbours, and how that is laid out for kernels."""
