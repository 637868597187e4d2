import numpy as np
import pytest
from support import surface_of

import cellsheet as cs


@pytest.mark.parametrize(
    ("mesh", "topology"),
    [
        (cs.meshes.sphere(30), (1, 0, 0)),
        (cs.meshes.disc(3), (1, 1, 0)),
        (cs.meshes.torus(3, 1, 16, 8), (1, 0, 1)),
        (cs.meshes.cylinder(2, 8, 8, 12, periodic=False), (1, 2, 0)),
        (cs.meshes.cylinder(2, 8, 8, 12), (1, 0, 1)),
        (cs.meshes.jittered_sheet(5, 6), (1, 0, 1)),
    ],
)
def test_generated_meshes(mesh, topology):
    surface = surface_of(mesh)
    assert cs.analysis.topology(surface) == topology
    assert cs.analysis.triangle_quality(surface).min() > 0.5


def test_remeshing_repeats_itself_and_survives_a_damaged_cache(remesher, tmp_path, monkeypatch):
    monkeypatch.setenv("CELLSHEET_CACHE", str(tmp_path))
    first, cached = cs.meshes.remeshed_plane(0.6), cs.meshes.remeshed_plane(0.6)
    (file,) = tmp_path.glob("*.npz")
    file.write_bytes(file.read_bytes()[:100])
    for other in (cached, cs.meshes.remeshed_plane(0.6)):
        np.testing.assert_array_equal(other.vertices, first.vertices)
    surface = surface_of(first)
    assert surface.face_areas.sum() == pytest.approx(np.prod(surface.box))
    assert (surface.face_normals[:, 2] > 0).all()


def test_remeshed_spheres(remesher):
    radii = np.linalg.norm(cs.meshes.remeshed_sphere(0.5, project=False).vertices, axis=1) / 14.3
    assert 0.99 < radii.min() < 0.999 < radii.max() < 1 + 1e-6
    surface = surface_of(cs.meshes.remeshed_sphere(2, anisotropic=True))
    np.testing.assert_allclose(np.linalg.norm(surface.positions, axis=1), 14.3)
    x, y, _ = np.abs(surface.edge_vectors).mean(axis=0)
    assert x < 0.8 * y


def test_a_missing_remesher_names_what_to_install(remesher, tmp_path, monkeypatch):
    import pymeshlab

    monkeypatch.setenv("CELLSHEET_CACHE", str(tmp_path))
    monkeypatch.delattr(pymeshlab.MeshSet, "meshing_isotropic_explicit_remeshing")
    with pytest.raises(ImportError, match="libopengl0"):
        cs.meshes.remeshed_sphere()
