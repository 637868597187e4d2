"""The paper's growing sheet, and when a periodic sheet counts as wrinkled."""

import math
from typing import Any

from cellsheet import events, forces, meshes
from cellsheet._parts import suits_defaults
from cellsheet._support import DivisionAxis, _checks
from cellsheet.bending import as_in_paper
from cellsheet.errors import ParameterError
from cellsheet.scenarios._safeguards import finished
from cellsheet.tissue import Tissue, roughen

PAPER_MODULUS = 5 * math.sqrt(3)
PUBLISHED_U_PER_WAVE = 4 / 3


def wrinkling(
    model: Any = "hamann",
    k_z: float = 0.2,
    axis: DivisionAxis = "x",
    seed: int = 0,
    size: tuple[int, int] = (40, 40),
    *,
    imperfection: float = 0.0,
    modulus: float = PAPER_MODULUS,
    spontaneous_curvature: float = 0.0,
    friction: float = 0.25,
    edge_stiffness: float = 2.0,
    area_stiffness: float = 10.0,
    repulsion: float = 10.0,
    centering: float = 10.0,
    rest_length: float = 1.0,
    rest_area: float = 0.433,
    cutoff: float = 0.9,
    flip_threshold: float = 0.25,
    flip_cooldown: float = 0.001,
    cycle: float = 100.0,
    roughness: float = 0.01,
    safeguards: bool = False,
) -> Tissue:
    """Set up a periodic sheet on a substrate, which grows by division until it wrinkles.

    The defaults are Table 1 of Mimura and Inoue. As in their runs, the tissue `may_cross` itself.

    Args:
        model: The bending model: a name, a class, or an instance that is used as it is.
        k_z: The stiffness of the substrate, K_Z.
        axis: The division axis, as `events.Division` takes it. The paper has "x" and "random".
        seed: Seeds the ages, the roughness and the random axes.
        size: Cells along x and along y; the second must be even.
        imperfection: The largest random offset of each daughter along the normal.
        modulus: K_B. The table's dihedral constant of 10 makes it 8.66.
        spontaneous_curvature: H₀.
        friction: η.
        edge_stiffness: K_L.
        area_stiffness: K_S.
        repulsion: K_Rep.
        centering: K_Center.
        rest_length: L_eq, which is also the initial spacing.
        rest_area: S_eq.
        cutoff: r_c.
        flip_threshold: l_th.
        flip_cooldown: τ_ct.
        cycle: The cell cycle time.
        roughness: Initial heights are uniform within ± this many rest lengths.
        safeguards: Whether to `add_safeguards`, which the paper does not have.

    Examples:
        Cells start at random ages, and divide at the age of 100:

        >>> tissue = cs.scenarios.wrinkling(size=(10, 10), imperfection=0.01)
        >>> print(tissue.n_cells, (tissue.surface.cell_data["age"] > 95).sum())
        100 8
        >>> result = tissue.run(until=5.0)
        >>> tissue.n_cells
        108
    """
    spacing = _checks.number("rest_length", rest_length, above=0)
    if not suits_defaults(spacing) and (
        rest_area == 0.433 or cutoff == 0.9 or flip_threshold == 0.25
    ):
        raise ParameterError(
            "the default rest_area, cutoff and flip_threshold suit cells that are 1 apart. With a "
            f"rest_length of {spacing:g}, give all three"
        )
    tissue = Tissue(
        meshes.hexagonal_sheet(*checked_size(size), spacing),
        bending=as_in_paper(
            model,
            modulus,
            rest_length=rest_length,
            growing=True,
            spontaneous_curvature=spontaneous_curvature,
        ),
        forces=[
            forces.EdgeElasticity(edge_stiffness, rest_length),
            forces.AreaElasticity(area_stiffness, rest_area),
            forces.ExcludedVolume(repulsion, cutoff),
            forces.OutOfPlaneConstraint(_checks.number("k_z", k_z, at_least=0)),
            forces.CellCentering(centering),
        ],
        events=[
            events.Division(cycle, axis, imperfection),
            events.Intercalation(flip_threshold, flip_cooldown),
        ],
        friction=friction,
        seed=seed,
        may_cross=True,
    )
    roughen(tissue, _checks.number("roughness", roughness, at_least=0) * rest_length)
    return finished(tissue, spacing, safeguards)


def checked_size(size: Any) -> tuple[int, int]:
    if not hasattr(size, "__len__") or len(size) != 2:
        raise ParameterError(f"size must be two numbers of cells, (nx, ny), not {size!r}")
    return size[0], size[1]


def can_wrinkle(tissue: Tissue) -> bool:
    return tissue.surface.box is not None and math.isfinite(sum(tissue.surface.box))


def onset_height(tissue: Tissue) -> float:
    return math.sqrt(2) * tissue.metadata.get("spacing", 1.0)


def is_crumpled(tissue: Tissue) -> bool:
    """Say whether faces point both up and down, so that the sheet is no height field."""
    upward = tissue.surface.face_normals[:, 2] > 0
    return bool(upward.any() and not upward.all())
