"""The checkpoint file: a ZIP of `state.json` and NumPy arrays."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellsheet._formats import _arrays
from cellsheet._formats._decoder import Decoder, generator_from
from cellsheet._formats._encoder import Encoder
from cellsheet._formats._trust import Trust, Unbuilt
from cellsheet._support import _files, _lookup
from cellsheet._support._types import Array, PathLike
from cellsheet.errors import FileFormatError, MeshError, ParameterError
from cellsheet.observers._receipts import trust_without_receipts
from cellsheet.surface import Edit
from cellsheet.surface._surface import restore_surface, surface_state
from cellsheet.tissue._ledger import Ledger
from cellsheet.tissue._lineage import Lineage
from cellsheet.tissue._run._step_control import StepControl
from cellsheet.tissue._saving._old_springs import move_rest_state

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

FORMAT, FORMAT_VERSION = "cellsheet checkpoint", 4
_STORED_APART = {"surface", "rng", "last_edits"}
_BASE_CLASS = "cellsheet.tissue:Tissue"
_MOST_BYTES, _MOST_JSON_BYTES = 64 * 2**30, 2**30
_BEST_COMPRESSION = 1040  # Deflate cannot do better.
_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, MeshError, LookupError, ValueError),
    *(TypeError, AttributeError, ArithmeticError, EOFError, OSError, RuntimeError),
)


def _own_objects(tissue: "Tissue") -> dict[str, Any]:
    """Name what is stored apart, but which a force or an event may hold."""
    surface = tissue.surface
    return {"tissue": tissue, "surface": surface, "cell_data": surface.cell_data, "rng": tissue.rng}


def _own_arrays(tissue: "Tissue") -> dict[str, Array]:
    data = {f"cell_data.{name}": values for name, values in tissue.surface.cell_data.items()}
    return data | {"positions": tissue.surface.positions}


def _describe(tissue: "Tissue", ledger: Ledger) -> tuple[dict[str, Any], dict[str, Array]]:
    document: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
    document |= {"cellsheet": _files.VERSION, "class": _lookup.path_of(type(tissue))}
    arrays: dict[str, Array] = {}
    attributes = {
        name: value
        for name, value in vars(tissue).items()
        if name not in _STORED_APART and value is not ledger
    }
    encoder = Encoder(arrays, _own_objects(tissue))
    document["attributes"] = encoder.encode(attributes, "attributes")
    document["postponed"] = encoder.postponed()
    held = dict(arrays)
    state = {
        "surface": surface_state(tissue.surface),
        "lineage": ledger.lineage.state(),
        "random": tissue.rng.bit_generator.state,
        "integrator_memory": ledger.integrator_memory,
        "step_control": vars(ledger.step_control),
        "unshown_edits": [tuple(edit) for edit in ledger.unshown],
    }
    document |= {key: Encoder(arrays, exact=False).encode(part, key) for key, part in state.items()}
    others = {name: array for name, array in arrays.items() if name not in held}
    document["views"] = _arrays.take_views(held, _own_arrays(tissue))
    return document, held | others


def save(tissue: "Tissue", ledger: Ledger, path: PathLike) -> None:
    document, arrays = _describe(tissue, ledger)
    with (
        _files.atomic(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr("state.json", json.dumps(document, allow_nan=False))
        _arrays.write_arrays(file, arrays)
        _check_sizes(file, path)  # What could not be loaded must not replace what can.


def _check_sizes(file: zipfile.ZipFile, path: PathLike) -> None:
    total, text = sum(item.file_size for item in file.infolist()), file.getinfo("state.json")
    if total > _MOST_BYTES or text.file_size > _MOST_JSON_BYTES:
        raise FileFormatError(
            f"{path} comes to {total / 2**30:.1f} GiB. A checkpoint may hold "
            f"{_MOST_BYTES // 2**30} GiB, of which {_MOST_JSON_BYTES // 2**30} outside arrays"
        )


def load_into(tissue: "Tissue", path: PathLike, trust: Iterable[str] = ()) -> Ledger:
    """Set the attributes of a blank tissue, and give its ledger. It is built whole, or refused."""
    allowed = Trust(trust)
    try:
        return read_into(tissue, path, allowed)[0]
    finally:
        allowed.check(path)  # Also after an error, which a stand-in may have caused.


def read_into(tissue: "Tissue", path: PathLike, trust: Trust) -> tuple[Ledger, type | Unbuilt]:
    """Fill a blank tissue, with stand-ins for what is not trusted. Give its ledger and class."""
    size = Path(_files.existing_file(path)).stat().st_size
    try:
        with zipfile.ZipFile(path) as file:
            _check_sizes(file, path)
            if sum(item.file_size for item in file.infolist()) > _BEST_COMPRESSION * size:
                raise ValueError(f"it claims more than its {size:,} bytes can hold")
            document = json.loads(file.read("state.json"))
            if document["format"] != FORMAT:
                raise KeyError("format")
            _files.check_format_version(path, document["format_version"], FORMAT_VERSION)
            arrays = _arrays.read_arrays(file)
        kind = _take_class(tissue, document.get("class", _BASE_CLASS), trust)
        return _restore(tissue, document, arrays, trust), kind
    except FileFormatError:
        raise
    except ParameterError as error:
        raise FileFormatError(f"{path} cannot be loaded: {error}") from error
    except MemoryError as error:
        raise FileFormatError(f"{path} does not fit in the memory that is free") from error
    except _SIGNS_OF_DAMAGE as error:
        raise FileFormatError(
            f"{path} is damaged, or not a cellsheet checkpoint: {error}"
        ) from error


def _restore(
    tissue: "Tissue", document: dict[str, Any], arrays: dict[str, Array], trust: Trust
) -> Ledger:
    def part(key: str) -> Any:
        return Decoder(arrays, trust).decode(document[key])

    tissue.surface = restore_surface(**part("surface"))
    tissue.rng = generator_from(part("random"))
    views = _arrays.restore_views(document.get("views", {}), arrays | _own_arrays(tissue))
    decoder = Decoder(arrays | views, trust, _own_objects(tissue))
    attributes = decoder.decode(document["attributes"])
    decoder.complete(document.get("postponed", []))
    for name, value in attributes.items():
        object.__setattr__(tissue, name, value)  # Whatever could be set when it was saved.
    if document["format_version"] == 1:
        trust_without_receipts(tissue)
    if document["format_version"] < 4:
        move_rest_state(tissue)
    ledger = Ledger(Lineage(**part("lineage")), part("integrator_memory"))
    if "step_control" in document:  # From version 3 on.
        ledger.step_control = StepControl(**part("step_control"))
    ledger.note_edits(tissue)
    if "unshown_edits" in document:
        ledger.unshown = [Edit(kind, tuple(a), tuple(b)) for kind, a, b in part("unshown_edits")]
    return ledger


def _take_class(tissue: "Tissue", path: str, trust: Trust) -> type | Unbuilt:
    """Make the tissue the subclass that was saved, unless the caller chose one."""
    if path == _BASE_CLASS or _lookup.path_of(type(tissue)) != _BASE_CLASS:
        return type(tissue)
    try:
        kind = trust.find(path, type(tissue))
    except ParameterError as error:
        raise ParameterError(f"{error}. Or call load on that subclass of Tissue") from error
    if not isinstance(kind, Unbuilt):
        if not issubclass(kind, type(tissue)):
            raise TypeError(f"{path} is not a Tissue")
        tissue.__class__ = kind
    return kind
