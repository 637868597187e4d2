"""Hold clamps, clamped rims and mirror planes against theory, on irregular meshes.

python benchmarks/clamps.py
"""

import numpy as np
import trimesh
from scipy.spatial import ConvexHull, Delaunay

import cellsheet as cs


def flat(points: np.ndarray) -> trimesh.Trimesh:
    """Join points of the plane."""
    faces = Delaunay(points).simplices
    return trimesh.Trimesh(np.column_stack([points, np.zeros(len(points))]), faces, process=False)


def strip(width: int = 6, length: int = 12, seed: int = 0) -> trimesh.Trimesh:
    """Give an irregular rectangle with straight sides, and cells about 1 apart."""
    grid = np.mgrid[: width + 1, : length + 1].reshape(2, -1).T.astype(float)
    inside = ((grid > 0) & (grid < (width, length))).all(axis=1)
    grid[inside] += np.random.default_rng(seed).uniform(-0.25, 0.25, (inside.sum(), 2))
    return flat(grid)


def disc(rings: int, seed: int = 0) -> trimesh.Trimesh:
    """Give an irregular disc of radius 1."""
    points = np.array(cs.meshes.disc(rings).vertices[:, :2])
    points *= rings / points[:, 0].max()
    inside = np.linalg.norm(points, axis=1) < rings - 0.1
    points[inside] += np.random.default_rng(seed).uniform(-0.3, 0.3, (inside.sum(), 2))
    return flat(points / rings)


def half_spacing(count: int) -> float:
    """Give the spacing of some cells that cover half a sphere of radius 1."""
    return (2 * np.pi / count / 0.866) ** 0.5


def halves(count: int) -> tuple[trimesh.Trimesh, trimesh.Trimesh]:
    """Give a sphere that is its own mirror image in y = 0, and the half whose cells come first."""
    points = np.array(cs.meshes.sphere(2 * count).vertices)
    points /= np.linalg.norm(points, axis=1)[:, None]
    spacing = half_spacing(count)
    angles = np.linspace(0, 2 * np.pi, round(2 * np.pi / spacing), endpoint=False)
    ring = np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
    half = np.vstack([ring, points[points[:, 1] > 0.55 * spacing]])
    faces = ConvexHull(half).simplices
    faces = faces[(faces >= len(ring)).any(axis=1)]
    is_inward = np.linalg.det(half[faces]) < 0
    faces[is_inward] = faces[is_inward, ::-1]
    images = np.where(faces < len(ring), faces, faces + len(half) - len(ring))[:, ::-1]
    whole = np.vstack([half, half[len(ring) :] * (1, -1, 1)]), np.vstack([faces, images])
    return trimesh.Trimesh(*whole, process=False), trimesh.Trimesh(half, faces, process=False)


def strip_error(seed: int) -> float:
    """Stretch a strip by 0.1% in clamps that let it narrow. Its force is Y × width × strain."""
    mesh = strip(20, 40, seed)
    y = mesh.vertices[:, 1]
    grip = cs.forces.Clamp(y == 40, (0, 0.04, 0), along="y")
    base = cs.forces.Clamp(y == 0, along="y")
    tissue = cs.Tissue(mesh, forces=[cs.forces.Membrane(1.0, 0.4), grip, base])
    tissue.relax()
    return -tissue.support_forces()["clamp"][1] / (20 * 0.001) - 1


def disc_error(rings: int, seed: int) -> float:
    """Press a clamped disc. Its middle deflects by p a⁴ / 64 D."""
    forces = [cs.forces.Membrane(1.0), cs.forces.LumenPressure(1e-5)]
    bending = cs.bending.Plate(0.01)
    tissue = cs.Tissue(disc(rings, seed), bending=bending, forces=forces, rim="clamped")
    tissue.relax()
    return tissue.positions[:, 2].max() / (1e-5 / 0.64) - 1


def mirror_error(count: int, at_rest: bool = False, columns: bool = False) -> float:
    """Grow a belt across the mirror, and give the half shell's mean miss over the mean move.

    With `columns` the shell is an epithelium, two spacings tall, and the belt constricts.
    """
    meshes, shapes = halves(count), []
    for mesh in meshes:
        belt = np.exp(-8 * (mesh.vertices[:, 0] - 0.3) ** 2)
        if columns:
            mesh.vertex_attributes["apical"] = 1 + 0.3 * belt
            height = 2 * half_spacing(count)
            tissue = cs.scenarios.epithelium(mesh, height, "apical", 1.0, safeguards=False)
        else:
            tissue = cs.scenarios.layer(mesh, 1.0, 0.2, safeguards=False)
            tissue.surface.rest.grow(np.exp(0.2 * belt))
        if tissue.surface.has_rim:
            tissue.forces += [cs.forces.Clamp(tissue.surface.on_rim, mirror="y")]
        assert tissue.run(1.0) if at_rest else tissue.relax()
        moves = np.array(tissue.positions - mesh.vertices)[: len(meshes[1].vertices)]
        shapes.append(moves - moves.mean(axis=0) * (1, 0, 1))
    misses = np.linalg.norm(shapes[0] - shapes[1], axis=1)
    return misses.mean() / np.linalg.norm(shapes[0], axis=1).mean()


if __name__ == "__main__":
    print("strip:", *(f"{strip_error(seed):+.2%}" for seed in range(3)))
    for rings in (8, 24):
        errors = (f"{disc_error(rings, seed):+.2%}" for seed in range(3))
        print(f"clamped disc of {len(disc(rings).vertices)} cells:", *errors)
    for count in (150, 600, 2400):
        print(f"half shell of {count} cells: {mirror_error(count):.2%}")
    for count in (150, 600):
        print(f"half epithelium of {count} cells: {mirror_error(count, columns=True):.2%}")
