"""Finding where the forces balance."""
