"""The derivative of any forces, by position and by parameter, and solving with it."""
