import numpy as np
import pytest

import cellsheet as cs
from cellsheet.testing import CheckError, check


class Rusinkiewicz(cs.BendingModel):
    """Each face's tensor from the normals at its corners, averaged round the cell."""

    def curvature(self, surface):
        (b, c), normals = surface.face_sides.swapaxes(0, 1), surface.cell_normals[surface.faces]
        inward = np.cross(surface.face_normals[:, None], np.stack([c - b, -c, b], axis=1))
        totals = -np.einsum("fcx,fcx->f", normals, inward) / 12
        mean = np.bincount(surface.faces.ravel(), totals.repeat(3)) / surface.barycentric_areas
        return cs.bending.Curvature(mean, cs.bending.angle_deficit_curvature(surface))


class RunnableBelkin(cs.bending.Belkin):
    is_smoothing = False


@pytest.mark.parametrize(("model", "share"), [(Rusinkiewicz, r"0\.0%"), (RunnableBelkin, r"3\.7%")])
def test_a_model_that_will_crumple_fails_that_check_alone(model, share):
    with pytest.raises(CheckError, match=f"failed 1 of .*\n.*cell scale: a ripple .* has {share}"):
        check(model)


def test_only_a_model_that_says_that_it_smooths_is_excused():
    assert "stiffness at the cell scale" in check(cs.bending.Jet)
    assert "stiffness at the cell scale" not in check(cs.bending.Belkin)
