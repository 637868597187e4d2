"""Finding the coordinates among a table's column names."""

import re

from cellsheet.errors import FileFormatError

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


def axis_of(name: str) -> str | None:
    plain = _UNITS.sub("", re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", name.lstrip("# ")).lower())
    words = [
        word for word in re.split(r"[\s_.\-:]+", plain) if word and word not in _POSITION_WORDS
    ]
    return words[0] if words in (["x"], ["y"], ["z"]) else None


def coordinate_columns(names: list[str], repairs: list[str]) -> list[str]:
    found = {axis: [name for name in names if axis_of(name) == axis] for axis in "xyz"}
    for axis, candidates in found.items():
        if len(candidates) > 1:
            raise FileFormatError(
                f"both {candidates[0]!r} and {candidates[1]!r} could be {axis}: rename one"
            )
    if found["x"] and found["y"]:
        axes = [name for candidates in found.values() for name in candidates]
    elif len(names) <= 3 or all(name.startswith("column_") for name in names):
        axes = names[:3]
        if len(names) > 3 or not names[0].startswith("column_"):
            repairs.append(f"took the first {len(axes)} columns as the coordinates")
    else:
        raise FileFormatError(
            f"name the coordinate columns x, y and z: the header has {', '.join(names)}"
        )
    if len(axes) == 2:
        repairs.append("found no z column, and set z = 0")
    return axes
