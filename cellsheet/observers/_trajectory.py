"""Time series for ParaView."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import TYPE_CHECKING

from cellsheet._formats import _export, _vtu
from cellsheet._support import _checks, _files
from cellsheet._support._types import PathLike
from cellsheet.bending._registry import curvature_fields
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.observers._series import TimeSeries, refuse_to_overwrite

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def read_index(path: PathLike) -> list[tuple[float, str]]:
    """Give each frame's time and its file, relative to the index."""
    try:
        root = ET.parse(_files.existing_file(path)).getroot()
        version = int(root.attrib["cellsheet_format"])
        frames = [
            (float(item.attrib["timestep"]), item.attrib["file"]) for item in root.iter("DataSet")
        ]
    except (ET.ParseError, KeyError, ValueError) as error:
        raise FileFormatError(
            f"{path} is damaged, or not a cellsheet trajectory: {error}"
        ) from error
    _files.check_format_version(path, version, _export.FORMAT_VERSION)
    return frames


class Trajectory(TimeSeries):
    """Writes frames that ParaView opens as a time series, and `io.read_trajectory` reads back.

    A frame has cell and parent ids, curvatures, and all numeric cell data. A resumed run drops
    the frames after its checkpoint and writes them again, so none is stored twice.

    Args:
        path: The index, a `.pvd` file. Frames go to a folder beside it.
        every: The time between frames.
        cells: "triangles" or "polygons".
        overwrite: Let a run from time 0 replace an existing trajectory.
    """

    def __init__(
        self,
        path: PathLike,
        every: float | None,
        *,
        cells: str = "triangles",
        overwrite: bool = False,
    ) -> None:
        super().__init__(every)
        self._path, self._overwrite = Path(path), overwrite
        if self._path.suffix.lower() != ".pvd":
            raise ParameterError(f"a trajectory's path must end in .pvd, not {self._path.name!r}")
        self._style = _checks.choice("kind of cells", cells, _export.STYLES)
        self._frames: list[tuple[float, str]] = []

    def _rewind(self, time: float) -> bool:
        stored = read_index(self._path) if self._path.exists() else []
        refuse_to_overwrite(self._path, time == 0 and len(stored) > 1 and not self._overwrite)
        self._frames = [frame for frame in stored if time > 0 and frame[0] <= time]
        self._write_index()
        for number in range(len(self._frames), len(stored)):
            (self._path.parent / self._frame_name(number)).unlink(missing_ok=True)
        return bool(self._frames)

    def _frame_name(self, number: int) -> str:
        return f"{self._path.stem}_frames/{number:06d}.vtu"

    def _last_time(self) -> float | None:
        return self._frames[-1][0] if self._frames else None

    def _record(self, tissue: "Tissue") -> None:
        name, fields = (
            self._frame_name(len(self._frames)),
            curvature_fields(tissue.bending, tissue.surface),
        )
        _vtu.write(
            _export.to_grid(tissue.surface, self._style, fields, tissue.time),
            self._path.parent / name,
        )
        self._frames.append((tissue.time, name))
        self._write_index()

    def _write_index(self) -> None:
        root = ET.Element(
            "VTKFile",
            type="Collection",
            version="1.0",
            cellsheet_format=str(_export.FORMAT_VERSION),
        )
        collection = ET.SubElement(root, "Collection")
        for time, name in self._frames:
            ET.SubElement(collection, "DataSet", timestep=repr(float(time)), part="0", file=name)
        ET.indent(root)
        _files.write_text(
            self._path, '<?xml version="1.0"?>\n' + ET.tostring(root, encoding="unicode") + "\n"
        )
