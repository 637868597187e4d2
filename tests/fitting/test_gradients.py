"""The linear model of a fit, against differences of whole relaxations."""

import numpy as np
import pytest
from fit_cases import bumps, disc, dome, relaxed, sheet, shell

import cellsheet as cs
from cellsheet.fitting._fit import target_of
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._unknowns._unknowns import Unknowns


def cloud(tissue):
    rng, faces = np.random.default_rng(0), tissue.surface.faces
    return tissue.positions[faces[::2, 0]] + rng.normal(0, 0.3, (len(faces[::2]), 3))


def tracked(tissue):
    return cs.fitting.Tracked(tissue.positions[::3] + 0.1, np.arange(tissue.n_cells)[::3])


def wider_dome(tissue):
    return cs.meshes.lift(cs.meshes.disc(5, 1.3), lambda x, y: 2 - (x**2 + 2 * y**2) / 25)


CASES = {
    "surface": (lambda: disc(0.2), wider_dome, ["h0", "modulus"]),
    "cloud, periodic": (lambda: sheet(0.2), cloud, ["h0"]),
    "tracked, lumen": (lambda: shell(0.2, [cs.forces.VolumeConstraint(5.0)]), tracked, ["h0"]),
    "no gradient": (lambda: disc(0.2, model="hamann"), cloud, ["h0", "stiffness"]),
    "few residuals": (
        lambda: disc(0.2),
        lambda _: lambda s: [s.face_areas.sum(), s.positions[0, 2]],
        ["h0"],
    ),
    "residuals by cell": (lambda: disc(0.2), lambda _: lambda s: s.cell_normals[:, :2], ["h0"]),
    "growth, rims": (lambda: dome(rim="free"), wider_dome, ["growth", "growth_axis"]),
}


@pytest.mark.parametrize("case", CASES)
def test_slopes_and_gradients_match_differences_of_relaxations(case):
    make, aim, vary = CASES[case]
    unknowns = Unknowns(relaxed(make()), vary, {}, {})
    tissue, rng = unknowns.tissue, np.random.default_rng(1)
    rest, target = tissue.positions.copy(), target_of(aim(tissue), tissue, unknowns.grows)
    target.select_points(tissue.surface)
    model, residuals = (
        Linearised(unknowns, unknowns.start, target, None),
        target.residuals(tissue.surface),
    )
    change = rng.normal(size=len(unknowns.start))
    change[: tissue.n_cells] += 3 * bumps(rest)
    ends = []
    for step in (1e-5, -1e-5):
        unknowns.put(unknowns.start + step * change)
        tissue.positions = rest
        assert tissue.relax(1e-12)
        # A relaxation may leave a free tissue anywhere.
        moves, rigid = (tissue.positions - rest).ravel(), model.stiffness.rigid_modes
        if len(rigid):
            tissue.positions -= (rigid.T @ (rigid @ moves)).reshape(-1, 3)
        ends.append(target.residuals(tissue.surface))
    slopes = (ends[0] - ends[1]) / 2e-5
    assert np.linalg.norm(model.effects(change[:, None])[:, 0] - slopes) < 1e-4 * np.linalg.norm(
        slopes
    )
    gradient = model.gradients(residuals[:, None])[:, 0]
    assert gradient @ change == pytest.approx(residuals @ slopes, rel=1e-3)
