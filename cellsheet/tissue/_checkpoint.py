"""The checkpoint file: a ZIP of `state.json` and NumPy arrays."""

import json
import zipfile
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._formats import _codec
from cellsheet._support import _files
from cellsheet._support._types import Array, PathLike
from cellsheet.errors import FileFormatError, MeshError, ParameterError
from cellsheet.surface import Surface
from cellsheet.tissue._lineage import Lineage

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

FORMAT, FORMAT_VERSION = "cellsheet checkpoint", 1
_STORED_APART = {"surface", "rng", "last_edits", "_lineage", "_integrator_memory"}


def describe(tissue: "Tissue") -> tuple[dict[str, Any], dict[str, Array]]:
    surface, lineage = tissue.surface, tissue._lineage
    state = {
        "surface": {
            "positions": surface.positions,
            "faces": surface.faces,
            "box": surface.box,
            "cell_ids": surface.cell_ids,
            "parent_ids": surface.parent_ids,
            "next_id": surface._next_id,
            "cell_data": dict(surface.cell_data),
        },
        "lineage": {
            "founders": lineage.founders,
            "times": np.array(lineage.times),
            "endings": np.array(lineage.endings, np.int64),
        },
        "random": tissue.rng.bit_generator.state,
        "integrator_memory": tissue._integrator_memory,
        "attributes": {
            name: value for name, value in vars(tissue).items() if name not in _STORED_APART
        },
    }
    arrays: dict[str, Array] = {}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "cellsheet": _files.VERSION}
    return header | {key: _codec.encode(part, arrays, key) for key, part in state.items()}, arrays


def save(tissue: "Tissue", path: PathLike) -> None:
    document, arrays = describe(tissue)
    with (
        _files.atomic(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr("state.json", json.dumps(document, allow_nan=False))
        for name, array in arrays.items():
            with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load(kind: type["Tissue"], path: PathLike) -> "Tissue":
    _files.existing_file(path)
    try:
        with zipfile.ZipFile(path) as file:
            document = json.loads(file.read("state.json"))
            if document["format"] != FORMAT:
                raise KeyError("format")
            _files.check_format_version(path, document["format_version"], FORMAT_VERSION)
            if member := file.testzip():
                raise zipfile.BadZipFile(f"{member} fails its checksum")
            members = [name for name in file.namelist() if name.endswith(".npy")]
            arrays = {name[:-4]: np.load(file.open(name), allow_pickle=False) for name in members}
        return _restore(kind, {key: _codec.decode(part, arrays) for key, part in document.items()})
    except FileFormatError:
        raise
    except ParameterError as error:
        raise FileFormatError(f"{path} cannot be loaded: {error}") from error
    except (zipfile.BadZipFile, zlib.error, MeshError, *_SIGNS_OF_DAMAGE) as error:
        raise FileFormatError(
            f"{path} is damaged, or not a cellsheet checkpoint: {error}"
        ) from error


_SIGNS_OF_DAMAGE = (LookupError, ValueError, TypeError, EOFError, OSError, RuntimeError)


def _restore(kind: type["Tissue"], state: dict[str, Any]) -> "Tissue":
    tissue = object.__new__(kind)
    tissue.surface = Surface._restored(**state["surface"])
    tissue._lineage = lineage = Lineage(tissue.surface)
    lineage.founders, lineage.times = (
        state["lineage"]["founders"],
        state["lineage"]["times"].tolist(),
    )
    lineage.endings = list(map(tuple, state["lineage"]["endings"].tolist()))
    generator = getattr(np.random, state["random"]["bit_generator"])
    if not issubclass(generator, np.random.BitGenerator):
        raise TypeError("unknown random generator")
    tissue.rng = np.random.Generator(generator())
    tissue.rng.bit_generator.state = state["random"]
    tissue._integrator_memory = state["integrator_memory"]
    for name, value in state["attributes"].items():
        setattr(tissue, name, value)
    tissue._note_edits()
    return tissue
