"""From an energy written with symbols to compiled kernels. Importing this loads SymPy."""
