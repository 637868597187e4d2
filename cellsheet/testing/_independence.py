"""Checks that a result does not depend on how its run was called, watched, kept or scaled."""

import copy
import itertools
import math
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.observers import Observer
from cellsheet.surface import SurfaceValues
from cellsheet.testing._report import Problem, Report
from cellsheet.tissue import Tissue

_CALLS = 50
# Two accurate runs may differ by this share of the values, and of the way that cells have gone.
_VALUES, _WAY, _SPACING = 0.02, 0.05, 0.01
_DEVIATIONS, _MEANS = 4.0, 0.1  # Chaotic runs may differ by chance, and by this share.
_BY_DT = "Let what it does be proportional to dt, and keep its state in cell data or attributes"


class Rescaled(NamedTuple):
    """The same tissue in other units, with the factors on its lengths and its times."""

    tissue: Tissue
    length: float
    time: float = 1.0


class _Outcome:
    def __init__(self, tissue: Tissue, length: float = 1.0) -> None:
        surface = tissue.surface
        self.positions, self.ids = surface.positions / length, surface.cell_ids
        self.data = {name: values.copy() for name, values in surface.cell_data.items()}
        for key, values in SurfaceValues(surface).quantities.items():
            if key[1] == "rest":
                self.data[f"the rest {key[2]}"] = values.copy()
        self.box, self.random = surface.box, repr(tissue.rng.bit_generator.state)

    def is_identical(self, other: "_Outcome") -> bool:
        a, b = ({"": item.positions, **item.data} for item in (self, other))
        return (self.box, a.keys()) == (other.box, b.keys()) and all(
            np.array_equal(a[name], b[name], equal_nan=a[name].dtype.kind == "f") for name in a
        )


class _Watcher(Observer):
    read_only = True

    def __init__(self, every: float) -> None:
        super().__init__(every)
        self.seen: list[_Outcome] = []

    def observe(self, tissue: Tissue) -> None:
        tissue.energies()
        self.seen.append(_Outcome(tissue))


def are_identical(one: Tissue, two: Tissue) -> bool:
    return _Outcome(one).is_identical(_Outcome(two))


def after_steps(count: int) -> Callable[[Tissue], bool]:
    """Give a stop condition that ends a run after so many steps."""
    looks = itertools.count()
    return lambda tissue: next(looks) >= count


class Independence:
    """One tissue, run in several ways for about a `duration`, or for `most_steps`.

    Making it raises whatever the first run does.
    """

    def __init__(self, make: Callable[[], Tissue], duration: float, most_steps: int) -> None:
        self._make, far, is_long = make, make(), after_steps(most_steps)
        self._start, self._spacing = _Outcome(far), far.surface.length_scale
        self._edits = 0

        def has_ended(tissue: Tissue) -> bool:
            self._edits += len(tissue.last_edits)
            return is_long(tissue) or tissue.time >= duration

        with warnings.catch_warnings(action="ignore", category=CellsheetWarning):
            self._steps = far.run(1000 * duration, stop=has_ended).steps
        self._end, self._far = far.time, _Outcome(far)

    def check(self, report: Report, where: str = "", rescaled: Rescaled | None = None) -> None:
        with warnings.catch_warnings(action="ignore", category=CellsheetWarning):
            with report.checking("a later until", where):
                self._plain = self._finished(self._make())
                self._compare(self._far, self._plain, "a run that could go on far longer")
            if "a later until" in report.problems:
                return
            with report.checking("recorders", where):
                self._check_watching()
            with report.checking("fifty calls in place of one", where):
                self._check_splitting()
            with report.checking("saved and resumed", where):
                self._check_keeping()
            if rescaled is not None:
                with report.checking("other units", where):
                    rescaled.tissue.run(self._end * rescaled.time)
                    found = _Outcome(rescaled.tissue, rescaled.length)
                    advice = "Look for a hidden length or time, or an absolute tolerance"
                    self._compare(found, self._plain, "a run in other units", advice, scaled=True)

    def _finished(self, tissue: Tissue, *observers: Observer) -> _Outcome:
        tissue.run(self._end, observers=observers)
        return _Outcome(tissue)

    def _check_watching(self) -> None:
        self._watcher = _Watcher(self._end / _CALLS)
        if not self._finished(self._make(), self._watcher).is_identical(self._plain):
            raise Problem(
                "a run that is recorded differs from one that is not. Forces and instant "
                "processes are also called for recorders, so they must keep no state"
            )

    def _check_splitting(self) -> None:
        tissue = self._make()
        for call in range(1, _CALLS):
            tissue.run(self._end * call / _CALLS)
            if call == _CALLS // 2 and len(self._watcher.seen) > call:
                self._compare(self._watcher.seen[call], _Outcome(tissue), "what a recorder saw")
        self._compare(self._finished(tissue), self._plain, f"a run in {_CALLS} calls")

    def _check_keeping(self) -> None:
        half = self._make()
        half.run(self._end, stop=after_steps(self._steps // 2))
        for how, twin in {**_twins(half), "stops": half}.items():
            if not self._finished(twin).is_identical(self._plain):
                raise Problem(
                    f"a run that {how} half way goes on differently. `prepare` is called before "
                    "every run, so it must set up only what is missing; and all state must be in "
                    "cell data or attributes"
                )

    def _compare(
        self,
        found: _Outcome,
        usual: _Outcome,
        what: str,
        advice: str = _BY_DT,
        scaled: bool = False,
    ) -> None:
        is_chaotic = bool(self._edits) or self._far.random != self._start.random
        if difference := self._difference(found, usual, is_chaotic, scaled):
            raise Problem(f"{what} differs from a plain one in {difference}. {advice}")

    def _difference(
        self, found: _Outcome, usual: _Outcome, is_chaotic: bool, scaled: bool
    ) -> str | None:
        counts = len(found.ids), len(usual.ids)
        if abs(counts[0] - counts[1]) > _DEVIATIONS * math.sqrt(self._edits):
            return f"its number of cells, {counts[0]} against {counts[1]}"
        if not is_chaotic:
            apart = _rms(found.positions - usual.positions) / self._spacing
            way = _rms(usual.positions - self._start.positions) / self._spacing
            if not apart <= _WAY * way + _SPACING:
                return f"where its cells are, by {apart:.2g} spacings"
        for name, values in usual.data.items():
            if values.dtype.kind == "f" and name in found.data:
                ours, theirs = (
                    np.nan_to_num(v, posinf=0, neginf=0) for v in (found.data[name], values)
                )
                if scaled and ours.any():  # Its unit is not known.
                    ours = ours * (_rms(theirs) / _rms(ours))
                if not _agree(ours, theirs, is_chaotic):
                    return repr(name)
        return None


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _agree(ours: Array, theirs: Array, is_chaotic: bool) -> bool:
    size = max(_rms(ours), _rms(theirs))
    if not is_chaotic:
        return _rms(ours - theirs) <= _VALUES * size
    chance = math.hypot(*(np.std(values) / math.sqrt(len(values)) for values in (ours, theirs)))
    return bool(abs(ours.mean() - theirs.mean()) <= _DEVIATIONS * chance + _MEANS * size)


def _twins(tissue: Tissue) -> dict[str, Tissue]:
    """Copy a tissue in each way that it allows. Local classes and lambdas cannot be stored."""
    twins = {"is copied": copy.deepcopy(tissue)}
    try:
        pickled = pickle.dumps(tissue)
    except (pickle.PicklingError, AttributeError, TypeError):
        return twins
    twins["is pickled"] = pickle.loads(pickled)
    with tempfile.TemporaryDirectory() as folder:
        try:
            tissue.save(path := Path(folder, "half"))
        except ParameterError:
            return twins
        # The file is our own, and names only code that is running already.
        return twins | {"is saved and loaded": Tissue.load(path, trust=list(sys.modules))}
