"""The response study: the shapes that models give under loads, against known answers."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cellsheet._support import _checks
from cellsheet.bending import BendingModel
from cellsheet.errors import ParameterError
from cellsheet.forces import Force
from cellsheet.observers import progress_bar
from cellsheet.studies._accuracy._study import fitted_order, labelled_models, listed
from cellsheet.studies._response import _meshes as families
from cellsheet.studies._response import _plates as plates
from cellsheet.studies._response._plates import PeriodicPlate, Row
from cellsheet.studies._response._vesicle import Vesicle
from cellsheet.surface import Surface

_WITH_ERRORS = ("load_x", "load_y", "buckling", "disc", "vesicle", "vesicle_energy")
_MODULI = ("modulus_x", "modulus_y")
CASES = (*_WITH_ERRORS, "free_disc", "cantilever", *_MODULI, "stiffness", "stiffest_mode")
_VESICLES = ("vesicle", "vesicle_energy")
_SURFACES: dict[str, Any] = {
    "disc": families.disc,
    "free_disc": families.disc,
    "cantilever": families.strip,
    **dict.fromkeys(_VESICLES, families.vesicle),
}
_COLUMNS = ["case", "mesh", "size", "seed", "model", "n_cells", "wavelength"]
_RESULTS = ["value", "exact", "error", "order", "status"]


def response(
    models: Iterable[Any] | None = None,
    cases: Iterable[str] | None = None,
    meshes: Iterable[str] | Mapping[str, Any] | None = None,
    sizes: Iterable[int] = (100, 400, 1600),
    seeds: Iterable[int] | int = 3,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure the shapes that bending models give, with a row for each case, mesh and model.

    | case | `value` | `error` |
    | --- | --- | --- |
    | load_x, load_y | deflection under a sinusoidal load, over the exact one | relative rms |
    | buckling | the load along x at which the sheet buckles, over the exact one | relative |
    | disc | deflection of a clamped disc under pressure, over the exact one | relative rms |
    | vesicle | rms distance from the prolate of reduced volume 0.8, in radii | the same |
    | vesicle_energy | its energy at rest, over a sphere's | relative |
    | free_disc | the worst of its four lowest frequencies, over the exact one | relative |
    | cantilever | deflection of a strip with three free edges, over the exact one | relative rms |
    | modulus_x, modulus_y | Young's modulus in the plane, over the stated one | relative |
    | stiffness | pressure per height of a wave along x, for each `wavelength` | none |
    | stiffest_mode | the same for the mode that limits the time step | none |

    The last two are in units of the modulus and the cell spacing. "stiffness" is taken at the
    middle size and the first seed. `order` is that of the error in the spacing, fitted over all
    sizes and seeds. `status` is "ok", or says why the model failed there.

    The free edges are judged against a plate of the model's `poisson`, or else of 1/3. The moduli
    are not those of the bending models, but of the two models "membrane" and "springs".

    Args:
        models: As for `accuracy`. Each is copied, and given modulus 1 and no spontaneous curvature.
        cases: Names from the table. By default all, but the moduli only if `models` is None.
        meshes: Any of "lattice", "squeezed" (cells three times as long as wide), "jittered",
            "grown_x" and "grown_random" (by division, as in the wrinkling run); all by default.
            A dictionary gives labels to such names, or to families of your own. A family is a
            function of (size, seed) that gives a flat sheet of about `size` cells, periodic in x
            and y. The study scales it to cells 1 apart. It has no vesicle.
        sizes: Rough numbers of cells. The disc is cut from a sheet of that size.
        seeds: The seeds of the irregular meshes, or how many to use.
        progress: Show a progress bar.

    Examples:
        A sheet of about 100 cells buckles under 5% less load than an ideal plate.

        >>> table = cs.studies.response(["julicher"], ["buckling"], ["lattice"], sizes=[100])
        >>> print(f"{table['value'][0] / table['exact'][0]:.2f}")
        0.95
    """
    built = {label: _plain(model) for label, model in labelled_models(models).items()}
    kinds = _families(meshes)
    own = [label for label, kind in kinds.items() if callable(kind)]
    usual = [case for case in CASES if models is None or case not in _MODULI]
    is_chosen = cases is not None
    cases = _unique(_checks.choice("case", name, CASES) for name in listed(cases, usual))
    if own and own == list(kinds) and is_chosen and set(cases) & set(_VESICLES):
        raise ParameterError(f"the mesh {own[0]!r} is a flat sheet, so it has no vesicle cases")
    sizes = sorted({_checks.integer("size", size, at_least=80) for size in listed(sizes, [])})
    if not isinstance(seeds, Iterable):
        seeds = range(_checks.integer("seeds", seeds, at_least=1))
    seeds = _unique(_checks.integer("seed", seed, at_least=0) for seed in seeds)
    if not (built and cases and kinds and sizes and seeds):
        raise ParameterError("the study needs at least one model, case, mesh, size and seed")
    # A user's meshes are made first, so that a bad one is refused before the long work.
    specimens = [
        (label, size, seed, families.own_sheet(label, kind, size, seed) if label in own else kind)
        for label, kind in kinds.items()
        for size in sizes
        for seed in (seeds[:1] if kind in families.REGULAR else seeds)
    ]
    rows = []
    with progress_bar(progress, total=len(specimens), unit="mesh") as bar:
        for label, size, seed, source in specimens:
            has_waves = (size, seed) == (sizes[len(sizes) // 2], seeds[0])
            wanted = [case for case in cases if has_waves or case != "stiffness"]
            wanted = [case for case in wanted if label not in own or case not in _VESICLES]
            where = {"mesh": label, "size": size, "seed": seed}
            rows += [where | row for row in _on_mesh(built, wanted, source, size, seed)]
            bar.update()
    rows.sort(key=lambda row: cases.index(row["case"]))
    table = pd.DataFrame(rows, columns=_COLUMNS + _RESULTS).assign(order=math.nan)
    for _, group in table.groupby(["case", "mesh", "model"]):
        if (measured := group.dropna(subset="error"))["size"].nunique() > 1:
            fineness = np.sqrt(measured["n_cells"])
            table.loc[group.index, "order"] = fitted_order(fineness, measured["error"])
    return table


def _unique(items: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(items))


def _families(meshes: Any) -> dict[str, Any]:
    """Give each label's function, or the name of its built-in family."""
    if not isinstance(meshes, Mapping):
        names = listed(meshes, list(families.MESHES))
        if any(map(callable, names)):
            raise ParameterError('give a family of your own a label: meshes={"mine": function}')
        meshes = {_checks.choice("mesh", name, families.MESHES): name for name in names}
    return {
        label: kind if callable(kind) else _checks.choice("mesh", kind, families.MESHES)
        for label, kind in meshes.items()
    }


def _plain(original: BendingModel) -> BendingModel:
    model = copy.deepcopy(original)
    model.modulus, model.spontaneous_curvature = 1.0, 0.0
    if hasattr(model, "from_mesh"):  # It can have a curved rest shape, as a plate can.
        for name, flat in {"from_mesh": False, "axis": None, "across": None}.items():
            if hasattr(model, name):
                setattr(model, name, flat)
    return model


def _on_mesh(
    models: dict[str, BendingModel], cases: list[str], kind: str | Surface, size: int, seed: int
) -> Iterator[Row]:
    made = cache(lambda make: make(kind, size, seed).copy())
    measurers = [(label, _measurer(copy.deepcopy(model)), False) for label, model in models.items()]
    measurers += [(label, _moduli(make()), True) for label, make in plates.IN_PLANE.items()]
    for label, measure, is_in_plane in measurers:
        for case in (case for case in cases if (case in _MODULI) == is_in_plane):
            row: Row = {"case": case, "model": label, "status": "ok"}
            try:
                surface = made(_SURFACES.get(case, families.sheet))
                row["n_cells"] = surface.n_cells
                yield from [row | found for found in measure(case, surface)]
            except Exception as error:  # A slip in one model must not end the study.
                yield row | {"status": f"{type(error).__name__}: {error}"}


def _moduli(force: Force) -> Callable[[str, Any], list[Row]]:
    both = cache(lambda surface: plates.young_moduli(force, surface))

    def measure(case: str, surface: Any) -> list[Row]:
        found = both(surface)[_MODULI.index(case)]
        return [{"value": found, "exact": 1.0, "error": abs(found - 1)}]

    return measure


def _measurer(model: BendingModel) -> Callable[[str, Any], list[Row]]:
    """Give the function that runs a case. Cases on one surface share their work."""
    plate = cache(lambda surface: PeriodicPlate(model, surface))
    vesicle = cache(lambda surface: Vesicle(model, surface))
    ways: dict[str, Callable[[Any], list[Row]]] = {
        "load_x": lambda surface: plate(surface).load(0),
        "load_y": lambda surface: plate(surface).load(1),
        "buckling": lambda surface: plate(surface).buckling(),
        "disc": lambda surface: plates.clamped_disc(model, surface),
        "free_disc": lambda surface: plates.free_disc(model, surface),
        "cantilever": lambda surface: plates.cantilever(model, surface),
        "vesicle": lambda surface: vesicle(surface).shape(),
        "vesicle_energy": lambda surface: vesicle(surface).energy(),
        "stiffness": lambda surface: plate(surface).stiffness(),
        "stiffest_mode": lambda surface: plate(surface).stiffest_mode(),
    }
    return lambda case, surface: ways[case](surface)
