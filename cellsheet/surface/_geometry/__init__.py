"""What follows from the positions: lengths, areas, normals and their derivatives."""
