"""The rest state: the shape that each face would take, and how it would lean on its neighbours."""
