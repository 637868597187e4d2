"""The wavenumber of a growing sheet against the stiffness of its substrate."""
