"""Time series for ParaView."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cellsheet._formats import _export, _vtu
from cellsheet._support import PathLike, _checks, _files
from cellsheet.bending import curvature_fields
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.observers._base import TimeSeries
from cellsheet.observers._growing_file import GrowingFile
from cellsheet.observers._receipts import Claim, Entry, checksum, living_ids
from cellsheet.surface import column_corners

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_OPENING = f"""<?xml version="1.0"?>
<VTKFile type="Collection" version="1.0" cellsheet_format="{_export.FORMAT_VERSION}">
  <Collection>
""".encode()
_ENDING = b"  </Collection>\n</VTKFile>\n"
_CHECKSUM = re.compile(r"crc32 ([0-9a-f]+)")


class Frame(NamedTuple):
    time: float
    file: str
    checksum: int

    def line(self) -> bytes:
        item = ET.Element("DataSet", timestep=repr(float(self.time)), part="0", file=self.file)
        # In a comment, since ParaView takes each attribute for a way to group the files.
        return b"    %b <!-- crc32 %x -->\n" % (ET.tostring(item), self.checksum)


def read_index(path: PathLike) -> list[Frame]:
    """Give the frames, with their files relative to the index."""
    try:
        parser = ET.XMLParser(target=ET.TreeBuilder(insert_comments=True))
        root = ET.parse(_files.existing_file(path), parser).getroot()
        version = int(root.attrib["cellsheet_format"])
        # Earlier releases kept all the checksums in one attribute.
        words = root.get("cellsheet_checksums", "").split()
        words += _CHECKSUM.findall(" ".join(filter(None, (item.text for item in root.iter()))))
        sums = (int(word, 16) for word in words)
        frames = [
            Frame(float(item.attrib["timestep"]), item.attrib["file"], next(sums, 0))
            for item in root.iter("DataSet")
        ]
    except (ET.ParseError, KeyError, ValueError) as error:
        raise FileFormatError(
            f"{path} is damaged, or not a cellsheet trajectory: {error}"
        ) from error
    _files.check_format_version(path, version, _export.FORMAT_VERSION)
    return frames


def _own_frames(path: Path, claim: Claim, tissue: "Tissue") -> list[Frame]:
    """Give what this tissue has recorded up to now, and change nothing."""
    try:
        frames = read_index(path) if path.exists() else []
    except FileFormatError:
        claim.refuse_unless_overwriting()
        frames = []

    def fits(count: int) -> bool:
        if not count or not (file := path.parent / frames[count - 1].file).is_file():
            return False
        ids = _export.from_grid(_vtu.read(file), file)[3]["cell_id"]
        return set(ids.tolist()) in living_ids(tissue, frames[count - 1].time)

    return frames[: claim.count_own(tissue, _entries(frames), fits)]


def _entries(frames: list[Frame]) -> list[Entry]:
    return [(frame.time, frame.checksum) for frame in frames]


class Trajectory(TimeSeries):
    """Writes frames that ParaView opens as a time series, and `io.read_trajectory` reads back.

    A frame has cell and parent ids, curvatures, all cell data, and the shapes of thick cells. A
    run that goes on from an earlier save sets the later frames aside, in a subfolder.

    Args:
        path: The index, a `.pvd` file. Frames go to a folder beside it.
        every: The time between frames.
        cells: "triangles", "polygons" or, for a tissue with a thickness, "columns".
        overwrite: Replace a trajectory that another run wrote.

    Examples:
        >>> film = cs.observers.Trajectory("sheet.pvd", every=0.5)
        >>> result = cs.scenarios.wrinkling(size=(6, 6)).run(until=1.0, observers=[film])
        >>> frames = cs.io.read_trajectory("sheet.pvd")
        >>> frames.times.tolist(), frames[0].n_cells
        ([0.0, 0.5, 1.0], 36)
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
        self._path, self._claim = Path(path), Claim(Path(path), overwrite)
        if self._path.suffix.lower() != ".pvd":
            raise ParameterError(f"a trajectory's path must end in .pvd, not {self._path.name!r}")
        self._style = _checks.choice("kind of cells", cells, _export.STYLES)
        self._frames: list[Frame] = []
        self._index = GrowingFile(self._path, self._content, _ENDING)

    def _rewind(self, tissue: "Tissue") -> float | None:
        if self._style == "columns":
            column_corners(tissue.surface)  # Refuses a thin sheet, before any file is replaced.
        index = self._index.latest()
        files = _files.frames_in(self._path.with_name(f"{self._path.stem}_frames"))
        self._frames = _own_frames(index, self._claim, tissue)
        if index.exists():
            self._claim.keep_dropped(tissue, [index, *files])
        elif not self._claim.overwrite:
            _files.set_aside(files, index.parent)
        self._index.rewrite()
        self._claim.begin(tissue, _entries(self._frames))
        for file in files:
            if int(file.stem) >= len(self._frames):
                file.unlink(missing_ok=True)
        return self._frames[-1].time if self._frames else None

    def _record(self, tissue: "Tissue") -> None:
        name = f"{self._path.stem}_frames/{len(self._frames):06d}.vtu"
        file = self._path.parent / name
        fields = curvature_fields(tissue.bending, tissue.surface)
        _vtu.write(_export.to_grid(tissue.surface, self._style, fields, tissue.time), file)
        frame = Frame(tissue.time, name, checksum(file.read_bytes()))
        self._frames.append(frame)
        self._claim.note(frame.checksum)
        self._index.append(frame.line())

    def _close(self) -> None:
        self._index.close()
        self._claim.end()

    def _content(self) -> bytes:
        return b"".join([_OPENING, *map(Frame.line, self._frames), _ENDING])
