"""Whatever can be viewed, as a series of surfaces."""

import os
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cellsheet import io
from cellsheet._formats import computed_columns, named_apart, use_stored_shapes
from cellsheet.analysis import as_surface
from cellsheet.errors import CellsheetError, FileAccessError, ParameterError
from cellsheet.plot._fields import computed_fields
from cellsheet.plot._walls import cage, fixed_walls, walls_of
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue, open_to_view


@dataclass
class Film:
    """Frames that are read when asked for. A lone mesh has the time None."""

    title: str
    times: list[float | None]
    read: Callable[[int], Surface]
    walls: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def film_of(source: Any, **reading: Any) -> Film:
    """Open a source. `reading` is for `read_mesh`."""
    if isinstance(source, io.StoredTrajectory):
        return _of_trajectory("a trajectory", source, None)
    if not isinstance(source, str | os.PathLike):
        return _of_state("a tissue" if isinstance(source, Tissue) else "a mesh", source)
    path = Path(source)
    name, suffix = path.resolve().name, path.suffix.lower()
    if not path.exists():
        raise FileAccessError(f"there is no file or folder {path}")
    if not path.is_dir() and suffix not in (".pvd", ".cellsheet"):
        return _of_state(name, io.read_mesh(path, **reading))
    if reading:
        raise ParameterError(f"{', '.join(reading)}: only for a mesh file, which {path} is not")
    if path.is_dir():
        return _of_folder(name, path)
    if suffix == ".pvd":
        return _of_trajectory(name, io.read_trajectory(path), None)
    tissue, unbuilt = open_to_view(path)
    return _without(unbuilt, _of_state(name, tissue))


def _without(unbuilt: list[str], film: Film) -> Film:
    """Say which of a checkpoint's names were not built, and drop the obstacles that need them."""
    if unbuilt:
        walls, film.walls = film.walls, []
        for wall in walls:
            with suppress(ParameterError):
                cage([wall], film.read(0).positions, level_only=True)
                film.walls.append(wall)
        film.notes.append(
            f"Opening a file runs no code, so {', '.join(map(repr, unbuilt))} could not be used. "
            "An obstacle or a thickness that needs such code is not drawn, and a bending model "
            "gives way to Hamann's for curvatures that are not stored."
        )
    return film


def _of_state(title: str, source: Any) -> Film:
    surface, notes = (original := as_surface(source)).copy(), []
    computed, of_the_copy = computed_fields(source, original), computed_fields(surface, surface)
    if not (is_tissue := isinstance(source, Tissue)):
        computed_columns(surface).update(computed_columns(original))
        computed = {name: f for name, f in computed.items() if name not in of_the_copy}
    _make_way(surface, computed)
    for name, compute in computed.items():
        if name not in of_the_copy or name.endswith("_curvature"):
            try:
                surface.cell_data[name] = compute()
                computed_columns(surface).add(name)
            except CellsheetError as error:
                notes.append(f"{name} is left out: {error}")
    use_stored_shapes(surface)
    time = source.time if is_tissue else None
    return Film(title, [time], lambda index: surface, walls_of(source), notes)


def _make_way(surface: Surface, computed: Collection[str]) -> None:
    """Rename the cell data that would be taken for one of a tissue's computed fields."""
    data = named_apart(surface.cell_data, computed)
    surface.cell_data.clear()
    surface.cell_data.update(data)


def _of_trajectory(title: str, frames: io.StoredTrajectory, tissue: Tissue | None) -> Film:
    if not len(frames):
        raise ParameterError(f"{title} has no frames")
    founders = None if tissue is None else tissue.lineage().set_index("cell_id")["founder_id"]

    def read(index: int) -> Surface:
        surface = frames[index]
        if tissue is not None and founders is not None:
            # A process that stores the stress writes both. Alone, "pressure" is the user's data.
            has_stress = {"pressure", "tension_axis"} <= tissue.surface.cell_data.keys()
            _make_way(surface, ["founder_id"] if has_stress else ["founder_id", "pressure"])
            # Frames may go on after the checkpoint; a cell born since then has no known clone.
            found = founders.reindex(surface.cell_ids, fill_value=-1)
            surface.cell_data["founder_id"] = found.to_numpy()
        return surface

    film = Film(title, frames.times.tolist(), read, fixed_walls(tissue))
    if len(film.walls) < len(walls_of(tissue)):
        film.notes.append("An obstacle that moves is not drawn, since frames do not store it.")
    return film


def _of_folder(title: str, folder: Path) -> Film:
    index, checkpoint = _sole(folder, "trajectory.pvd"), _sole(folder, "checkpoint.cellsheet")
    mesh, tissue, unbuilt, notes = folder / "final.ply", None, list[str](), []
    try:
        if checkpoint:
            tissue, unbuilt = open_to_view(checkpoint)
    except CellsheetError as error:  # The other files may be sound.
        if not index and not mesh.exists():
            raise
        notes.append(f"Clones and obstacles are left out: {error}")
    if index:
        film = _of_trajectory(title, io.read_trajectory(index), tissue)
    elif tissue is not None or mesh.exists():
        film = _of_state(title, io.read_mesh(mesh) if tissue is None else tissue)
        notes.append("This is the last state only. A run with --trajectory can be played.")
    else:
        raise ParameterError(f"{folder} holds no run: name a trajectory, checkpoint or mesh in it")
    film.notes += notes
    return _without(unbuilt, film)


def _sole(folder: Path, name: str) -> Path | None:
    """Give the file of that name, or else the only one of its kind."""
    file = folder / name
    files = [file] if file.exists() else list(folder.glob(f"*{file.suffix}"))
    return files[0] if len(files) == 1 else None
