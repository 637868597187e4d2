"""Checks that apply to every force."""

import copy
import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cellsheet._parts import checksums
from cellsheet._support import Array
from cellsheet.errors import MeshError, NotDefinedError
from cellsheet.forces import Force, force_by_differences, unless_nested
from cellsheet.surface import Surface
from cellsheet.testing._report import Problem, Report, describe_ratio, differs, scaled
from cellsheet.tissue import bind_force

Result = tuple[Array, float]


def check_force(
    original: Force,
    surfaces: dict[str, Surface],
    reserves: dict[str, Surface],
    in_units: Callable[[float], Force] | None,
    report: Report,
) -> bool:
    """Tell whether the force gave usable results. `reserves` serve if it has been zero."""
    acted = False
    refusal = "it is zero on every test mesh, so nothing could be checked. Give mesh= or cell_data="
    for where, start in (surfaces | reserves).items():
        if acted and where in reserves:
            break
        force, surface = copy.deepcopy(original), start.copy()
        with report.checking("shapes and finiteness", where):
            try:
                _set_up(force, surface)
                # Away from a rest state that it may have measured.
                surface.positions += np.random.default_rng(1).normal(
                    0, 0.01 * surface.length_scale, surface.positions.shape
                )
                with suppress(NotDefinedError):  # Shapes come before an override is compared.
                    unless_nested(_sound_result, force, surface)
                result = _sound_result(force, surface)
            except MeshError as error:
                refusal = f"it refused the test meshes: {error}"
                continue
        if "shapes and finiteness" in report.problems:
            return False
        acted |= bool(result[0].any() or np.any(force.holds_cells(surface)))
        with report.checking("no memory between calls", where):
            _check_no_memory(force, surface)
        if "no memory between calls" in report.problems:
            return False
        if force.is_gradient and _has_energy(force, surface):
            with report.checking("force against energy", where):
                _check_gradient(force, surface, result[0])
            # Under a net load from outside, the energy's change with strain is not all stress.
            loaded = np.abs(result[0].sum(axis=0)).max() > 1e-6 * np.abs(result[0]).sum()
            if type(force).virial is not Force.virial and not loaded:
                with report.checking("stress against energy", where), suppress(NotDefinedError):
                    _check_virial(force, surface)
        elif force.is_gradient and unless_nested(_has_energy, force, surface):
            # A new force that is not the gradient of the energy that it inherits.
            with report.checking("force against energy", where):
                unless_nested(_check_gradient, force, surface, result[0])
        with report.checking("renumbering", where):
            order = np.random.default_rng(2).permutation(surface.n_cells)
            (shuffled := surface.copy()).reorder(order)
            _expect(force, shuffled, (result[0][order], result[1]), "when the cells are renumbered")
        if force.is_isotropic:
            with report.checking("rigid motion", where):
                _check_rigid_motion(force, surface, result)
        if type(force).refuses_step is not Force.refuses_step:
            with report.checking("short steps are allowed", where):
                nudge = np.random.default_rng(3).normal(size=surface.positions.shape)
                end = surface.positions + 1e-9 * surface.length_scale * nudge
                if reason := force.refuses_step(surface, end):
                    raise Problem(f"it refuses even a tiny step, so a run would stall: {reason}")
        if in_units is not None:
            with report.checking("unit of length", where):
                check_units(in_units(1.0), in_units, start)
    if not acted:
        report.problems["shapes and finiteness"] = refusal
    return acted


def _set_up(force: Force, surface: Surface) -> None:
    bind_force(force, surface)
    force.prepare(surface)


def _check_no_memory(force: Force, surface: Surface) -> None:
    """Evaluate it at trial positions, as an integrator does, and then again where it was."""
    force, rng = copy.deepcopy(force), np.random.default_rng(4)
    forces, before = np.array(force.force(surface)), checksums(force, {id(surface): surface})
    trial = surface.positions + rng.normal(0, 0.03 * surface.length_scale, forces.shape)
    with suppress(MeshError), surface.displaced(trial):
        force.force(surface)
    if differs(force.force(surface), forces, 1e-9):
        changed = dict(checksums(force, {id(surface): surface}).items() - before.items())
        what = f"the attribute {' and '.join(sorted(changed))}" if changed else "what it gives next"
        raise Problem(
            f"force() changed {what}; keep state in cell data and update it in a Process, since "
            "a force is also called at positions that are only tried out"
        )


def _has_energy(force: Force, surface: Surface) -> bool:
    try:
        force.energy(surface)
    except NotDefinedError:
        return False
    return True


def _result(force: Force, surface: Surface) -> Result:
    return force.force(surface), force.energy(surface) if _has_energy(force, surface) else 0.0


def _sound_result(force: Force, surface: Surface) -> Result:
    before = surface.positions.copy()
    forces, energy = _result(force, surface)
    if not isinstance(forces, np.ndarray) or forces.shape != before.shape:
        raise Problem(
            f"force must return an array of shape {before.shape}, not {type(forces).__name__} "
            f"{np.shape(forces)}"
        )
    if energy is None or np.ndim(energy):
        raise Problem(
            f"energy must return one number, not {type(energy).__name__} {np.shape(energy)}"
        )
    if not np.isfinite(forces).all():
        raise Problem(
            f"the force on cell {np.isfinite(forces).all(axis=1).argmin()} is NaN or infinite"
        )
    if not np.isfinite(energy):
        raise Problem(f"the energy is {energy}")
    if not np.array_equal(surface.positions, before):
        raise Problem("it moves the cells; work on a copy of surface.positions")
    total = np.full_like(before, size := np.abs(forces).max())
    force.add_force(surface, total)
    if differs(total, forces + size, 1e-9):
        raise Problem(
            "a second call gives another force, or add_force overwrites `out` instead of adding"
        )
    return forces, energy


def _check_gradient(force: Force, surface: Surface, forces: Array) -> None:
    strongest = np.argsort(-np.abs(forces).sum(axis=1))[:8]
    cells = np.union1d(strongest, np.linspace(0, surface.n_cells - 1, 24).astype(int))
    expected = force_by_differences(force, surface, cells)
    if differs(forces[cells], expected, 1e-5):
        raise Problem(
            "compared with minus the gradient of the energy, the force "
            f"{describe_ratio(forces[cells], expected)}. "
            "If it is not meant to be a gradient, set is_gradient = False"
        )


def _check_virial(force: Force, surface: Surface) -> None:
    virial = np.asarray(force.virial(surface))
    if virial.shape != (surface.n_cells, 3, 3):
        raise Problem(f"virial must return shape ({surface.n_cells}, 3, 3), not {virial.shape}")
    slopes, step = np.zeros(3), 1e-6
    for axis, sign in itertools.product(range(3), (1, -1)):
        stretched, factors = surface.copy(), 1 + sign * step * np.eye(3)[axis]
        stretched.box = surface.box and surface.box * factors[:2]
        stretched.positions = surface.positions * factors
        slopes[axis] += sign * force.energy(stretched) / (2 * step)
    found, size = np.einsum("nii->i", virial), np.abs(virial).sum() + abs(force.energy(surface))
    if virial.any() and not np.abs(found - slopes).max() <= 1e-5 * size:
        raise Problem(
            f"compared with the energy's derivative by strain, the sum of the virial "
            f"{describe_ratio(found, slopes)}"
        )


def _expect(force: Force, surface: Surface, expected: Result, when: str, hint: str = "") -> None:
    for name, found, wanted in zip(
        ("force", "energy"), _result(force, surface), expected, strict=True
    ):
        if differs(found, wanted, 1e-5):
            raise Problem(f"{when}, the {name} {describe_ratio(found, wanted)}{hint}")


def _check_rigid_motion(force: Force, surface: Surface, result: Result) -> None:
    from scipy.spatial.transform import Rotation

    hint, moved = ". If it acts from outside the tissue, set is_isotropic = False", surface.copy()
    moved.positions += np.array([0.7, -1.3, 2.1]) * surface.length_scale
    if surface.box is not None and np.isfinite(surface.box[0]):
        moved.positions[::3, 0] += surface.box[0]
        hint = ". Wrap differences of positions with surface.nearest_image" + hint
    _expect(force, moved, result, "when the tissue is shifted", hint)
    turn = Rotation.from_rotvec(
        [0.4, -1.1, 0.8] if surface.box is None else [0, 0, np.pi]
    ).as_matrix()
    moved.positions = surface.positions @ turn.T
    _expect(force, moved, (result[0] @ turn.T, result[1]), "when the tissue is turned", hint)


def check_units(force: Force, in_units: Callable[[float], Force], surface: Surface) -> None:
    _set_up(force, surface := surface.copy())
    forces, energy = _result(force, surface)
    for scale in (1e-6, 1e3):
        _set_up(converted := in_units(scale), resized := scaled(surface, scale))
        hint = ". Look for a hidden length, an absolute tolerance, or a missing division by area"
        _expect(
            converted,
            resized,
            (forces / scale, energy),
            f"when lengths are multiplied by {scale:g}",
            hint,
        )
