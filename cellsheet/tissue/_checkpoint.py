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
from cellsheet.surface._surface import restore_surface, surface_state
from cellsheet.tissue._ledger import Ledger
from cellsheet.tissue._lineage import Lineage

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

FORMAT, FORMAT_VERSION = "cellsheet checkpoint", 1
_STORED_APART = {"surface", "rng", "last_edits"}


def _describe(tissue: "Tissue", ledger: Ledger) -> tuple[dict[str, Any], dict[str, Array]]:
    state = {
        "surface": surface_state(tissue.surface),
        "lineage": ledger.lineage.state(),
        "random": tissue.rng.bit_generator.state,
        "integrator_memory": ledger.integrator_memory,
        "attributes": {
            name: value
            for name, value in vars(tissue).items()
            if name not in _STORED_APART and value is not ledger
        },
    }
    arrays: dict[str, Array] = {}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "cellsheet": _files.VERSION}
    return header | {key: _codec.encode(part, arrays, key) for key, part in state.items()}, arrays


def save(tissue: "Tissue", ledger: Ledger, path: PathLike) -> None:
    document, arrays = _describe(tissue, ledger)
    with (
        _files.atomic(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr("state.json", json.dumps(document, allow_nan=False))
        for name, array in arrays.items():
            with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load_into(tissue: "Tissue", path: PathLike) -> Ledger:
    """Set the attributes of a blank tissue, and give its ledger."""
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
        state = {key: _codec.decode(part, arrays) for key, part in document.items()}
        return _restore(tissue, state)
    except FileFormatError:
        raise
    except ParameterError as error:
        raise FileFormatError(f"{path} cannot be loaded: {error}") from error
    except (zipfile.BadZipFile, zlib.error, MeshError, *_SIGNS_OF_DAMAGE) as error:
        raise FileFormatError(
            f"{path} is damaged, or not a cellsheet checkpoint: {error}"
        ) from error


_SIGNS_OF_DAMAGE = (LookupError, ValueError, TypeError, EOFError, OSError, RuntimeError)


def _restore(tissue: "Tissue", state: dict[str, Any]) -> Ledger:
    tissue.surface = restore_surface(**state["surface"])
    generator = getattr(np.random, state["random"]["bit_generator"])
    if not issubclass(generator, np.random.BitGenerator):
        raise TypeError("unknown random generator")
    tissue.rng = np.random.Generator(generator())
    tissue.rng.bit_generator.state = state["random"]
    for name, value in state["attributes"].items():
        setattr(tissue, name, value)
    ledger = Ledger(Lineage(**state["lineage"]), state["integrator_memory"])
    ledger.note_edits(tissue)
    return ledger
