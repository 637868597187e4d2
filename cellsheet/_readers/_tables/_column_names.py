"""Finding the coordinates among a table's columns."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np

from cellsheet._readers._tables._values import as_floats
from cellsheet._support import _checks
from cellsheet.errors import FileFormatError

Columns = Mapping[str, Sequence[str]]

_POSITION_WORDS = {
    "pos",
    "position",
    "centroid",
    "center",
    "centre",
    "coord",
    "coordinate",
    "location",
    "nucleus",
    "cell",
}
_UNITS = re.compile(r"\s*[(\[].*[)\]]$|[_ ](?:[nuµμmc]?m|px|pixels?|microns?)$")
_JOINED = re.compile(
    r"([xyz])(m|c|coords?|pos|position|loc|cent(?:er|re|roid))|(c|pos|position|loc|coords?|cent(?:er|re|roid))([xyz])"
)
_NUMBERED = re.compile(r"(axis|dim|centroid|weighted centroid|centroid weighted|coords?) ?(\d)")
_ID = re.compile(
    r"(.* )?(id|label|index|idx|row number|number|no|nr)|(cell|track|spot)id|unnamed.*"
)
_MEASURE = re.compile(r"(.* )?(area|volume|perimeter|intensity|radius|diameter|size)( .*)?")
# The axes of an image, as x, y and z.
_IMAGE_AXES = ({"col", "cols", "column", "c"}, {"row", "rows", "r"}, {"z", "plane", "pln", "depth"})
_ASK = "Name those of x, y and z with columns= or --columns"


def words_of(name: str) -> list[str]:
    """Split a heading, less its unit, into lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", normalize("NFKC", name[:200]).lstrip("# "))
    return [word for word in re.split(r"[\s_.\-:]+", _UNITS.sub("", spaced.lower())) if word]


def is_position_word(word: str) -> bool:
    return " ".join(words_of(word)) in _POSITION_WORDS


def _axis_and_family(name: str) -> tuple[str, str] | None:
    """Give the axis that a heading names, and what it shares with those of the other axes."""
    words = words_of(name)
    others = [word for word in words if word not in _POSITION_WORDS]
    if others in (["x"], ["y"], ["z"]):
        return others[0], ""
    if len(words) == 1 and (match := _JOINED.fullmatch(words[0])):
        return match[1] or match[4], match[2] or match[3]
    axes = [word for word in words if word in ("x", "y", "z")]
    if len(axes) == 1 and (set(words) & _POSITION_WORDS - {"cell", "nucleus"} or "mass" in words):
        return axes[0], " ".join(word for word in words if word != axes[0])
    return None


def numbered_axes(names: Sequence[str]) -> list[str]:
    """Give headings such as axis-0 and centroid-1 in the order x, y, z, and then any others."""
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        if match := _NUMBERED.fullmatch(" ".join(words_of(name))):
            families[match[1]][int(match[2])] = name
    for _, found in sorted(families.items()):
        if len(found) > 1:
            # NumPy counts axes from 0 and ends with x. MATLAB counts from 1 and starts with x.
            is_numpy = 0 in found or "-" in next(iter(found.values()))
            return [found[number] for number in sorted(found, reverse=is_numpy)]
    return []


def names_coordinates(names: Sequence[str]) -> bool:
    axes = {found[0] for found in map(_axis_and_family, names) if found}
    return {"x", "y"} <= axes or bool(numbered_axes(names))


def chosen_columns(names: list[str], wanted: list[str | int]) -> list[str]:
    """Look up the columns that the user gave, by heading or by place from 1."""
    axes = []
    for name in wanted:
        is_place = re.fullmatch(r"[0-9]{1,6}", str(name)) and 1 <= int(name) <= len(names)
        if is_place and name not in names:
            name = names[int(name) - 1]
        if name not in names:
            raise FileFormatError(_checks.unknown("column", name, names))
        if name in axes:
            raise FileFormatError(f"columns names {name!r} twice")
        axes.append(str(name))
    return axes


def coordinate_columns(columns: Columns, frames: list[str]) -> tuple[list[str], bool]:
    """Give the columns of x, y and perhaps z, and whether their headings say just that."""
    families: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in columns:
        if found := _axis_and_family(name):
            families[found[1]][found[0]].append(name)
    whole = [family for family, axes in families.items() if axes["x"] and axes["y"]]
    if "" not in whole and (numbered := numbered_axes(list(columns))):
        return numbered[:3], False
    if not whole:
        return _image_axes(columns) or _unnamed(columns, frames), False
    # CellProfiler gives each object's own centre beside those of its intensity.
    centres = [family for family in whole if re.search(r"(location|areashape) center$", family)]
    best = [""] if "" in whole else centres or whole
    axes = families[best[0]]
    rivals = [axes[axis] for axis in "xyz" if len(axes[axis]) > 1]
    if len(best) > 1 or rivals:
        one, two = (rivals[0] if rivals else [families[family]["x"][0] for family in best])[:2]
        axis = (_axis_and_family(one) or "x")[0]
        raise FileFormatError(f"both {one!r} and {two!r} could be {axis}. {_ASK}")
    # A z may be spelt unlike the others, as in x, y, zpos. One with its own x is not ours.
    lone = [name for family in families.values() if not family["x"] for name in family["z"]]
    z = axes["z"] or families[""]["z"][:1] or lone[: len(lone) == 1]
    return axes["x"] + axes["y"] + z, best == [""] and z == axes["z"]


def _image_axes(columns: Columns) -> list[str]:
    """Give the columns called col, row and perhaps plane, unless they name a plate's wells."""
    plain = {n: " ".join(w for w in words_of(n) if w not in _POSITION_WORDS) for n in columns}
    x, y, z = ([name for name in columns if plain[name] in words] for words in _IMAGE_AXES)
    if len(x) != 1 or len(y) != 1 or len(z) > 1:
        return []
    places = np.column_stack([as_floats(columns[name], True) for name in x + y])
    is_spread = np.isfinite(places).mean() > 0.5 and len(np.unique(places, axis=0)) > 3
    return x + y + z if is_spread else []


def _unnamed(columns: Columns, frames: list[str]) -> list[str]:
    numbers = {name: as_floats(cells, True) for name, cells in columns.items()}
    numbers = {name: values for name, values in numbers.items() if np.isfinite(values).mean() > 0.1}
    has_fractions = any(
        (values % 1 > 0).any() for values in numbers.values() if np.isfinite(values).all()
    )
    axes = [
        name
        for name, values in numbers.items()
        if name not in frames
        and not _ID.fullmatch(" ".join(words_of(name)))
        and not _counts(values, has_fractions)
    ]
    has_header = not all(name.startswith("column_") for name in columns)
    is_crowded = has_header and len(axes) > 3
    axes = [name for name in axes if not _MEASURE.fullmatch(" ".join(words_of(name)))]
    if len(axes) < 2 or is_crowded:
        raise FileFormatError(
            "name the coordinate columns x, y and z, or choose them with columns= or --columns: "
            f"the header has {', '.join(columns)}"
        )
    return axes[:3]


def _counts(values: np.ndarray, others_have_fractions: bool) -> bool:
    """Tell a column of ids, all whole and all different, from positions in whole pixels."""
    if len(values) < 5 or (values != np.rint(values)).any() or len(np.unique(values)) < len(values):
        return False
    is_ordered = len(values) > 50 and (np.diff(values) > 0).all()
    return bool(others_have_fractions or is_ordered or np.ptp(values) < 1.5 * len(values))
