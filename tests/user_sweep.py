"""A scenario that takes a part. `stored/v1/sweep_with_part` needs these names."""

import cellsheet as cs


def stretched(springs, size):
    tissue = cs.Tissue(cs.meshes.disc(1), forces=[springs])
    tissue.positions *= size
    return tissue


def energy(tissue, until):
    return {"energy": tissue.energies()["edge_elasticity"]}
