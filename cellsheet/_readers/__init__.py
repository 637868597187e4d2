"""From a mesh file, a table of cell centres or a label image to a sound mesh."""
