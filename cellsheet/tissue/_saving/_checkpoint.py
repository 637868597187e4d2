"""The checkpoint file: a ZIP of `state.json` and NumPy arrays."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellsheet._formats import Decoder, Encoder, Trust, Unbuilt, _arrays, generator_from
from cellsheet._parts import attributes_of
from cellsheet._support import Array, PathLike, _files, _lookup
from cellsheet.errors import FileFormatError, MeshError, ParameterError
from cellsheet.surface import Edit, restore_surface, surface_state
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._lineage import Lineage
from cellsheet.tissue._run._loop import events_digest
from cellsheet.tissue._run._step_control import StepControl
from cellsheet.tissue._saving import _migrations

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


def _describe(tissue: "Tissue", internals: Internals) -> tuple[dict[str, Any], dict[str, Array]]:
    document: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
    document |= {"cellsheet": _files.VERSION, "class": _lookup.path_of(type(tissue))}
    arrays: dict[str, Array] = {}
    attributes = {
        name: value
        for name, value in attributes_of(tissue).items()
        if name not in _STORED_APART and value is not internals
    }
    encoder = Encoder(arrays, _own_objects(tissue))
    document["attributes"] = encoder.encode(attributes, "attributes")
    document["postponed"] = encoder.postponed()
    memories = [(part, memory) for part in encoder.parts if (memory := tissue.memory_of(part))]
    document["memories"] = encoder.encode(memories, "memory")
    document["postponed_memories"] = encoder.postponed()
    held = dict(arrays)
    state = {
        "surface": surface_state(tissue.surface),
        "lineage": internals.lineage.state(),
        "random": tissue.rng.bit_generator.state,
        "integrator_memory": internals.integrator_memory,
        "step_control": vars(internals.step_control),
        "unshown_edits": [tuple(edit) for edit in internals.unshown],
    }
    document |= {key: Encoder(arrays, exact=False).encode(part, key) for key, part in state.items()}
    others = {name: array for name, array in arrays.items() if name not in held}
    document["views"] = _arrays.take_views(held, _own_arrays(tissue))
    return document, held | others


def save(tissue: "Tissue", internals: Internals, path: PathLike) -> None:
    document, arrays = _describe(tissue, internals)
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


def load_into(tissue: "Tissue", path: PathLike, trust: Iterable[str] = ()) -> Internals:
    """Fill a blank tissue, and give its internals. It is built whole, or refused."""
    allowed = Trust(trust)
    try:
        return read_into(tissue, path, allowed)[0]
    finally:
        allowed.check(path)  # Also after an error, which a stand-in may have caused.


def read_into(tissue: "Tissue", path: PathLike, trust: Trust) -> tuple[Internals, type | Unbuilt]:
    """Fill a blank tissue, with stand-ins for untrusted code. Give its internals and its class."""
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
        if document["format_version"] < FORMAT_VERSION:
            document = _migrations.upgraded_document(document)
        kind = _take_class(tissue, document["class"], trust)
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
) -> Internals:
    def part(key: str) -> Any:
        return Decoder(arrays, trust).decode(document[key])

    tissue.surface = restore_surface(**part("surface"))
    tissue.rng = generator_from(part("random"))
    views = _arrays.restore_views(document["views"], arrays | _own_arrays(tissue))
    decoder = Decoder(arrays | views, trust, _own_objects(tissue))
    attributes = decoder.decode(document["attributes"])
    decoder.complete(document["postponed"])
    for name, value in attributes.items():
        object.__setattr__(tissue, name, value)  # Whatever could be set when it was saved.
    internals = Internals(Lineage(**part("lineage")), part("integrator_memory"))
    memories = decoder.decode(document["memories"])
    decoder.complete(document["postponed_memories"])
    for owner, memory in memories:
        internals.memories[owner].update(memory)
    control = part("step_control")
    if (version := document["format_version"]) < FORMAT_VERSION:
        control = _migrations.upgraded_step_control(control)
        is_as_run_left_it = control.get("digest") == events_digest(tissue)
        _migrations.upgrade_parts(version, tissue, decoder.parts, internals.memories)
        if is_as_run_left_it:  # Attributes have moved, and that is no change by hand.
            control["digest"] = events_digest(tissue)
    internals.step_control = StepControl(**control)
    internals.publish_edits(tissue)
    internals.unshown = [Edit(kind, tuple(a), tuple(b)) for kind, a, b in part("unshown_edits")]
    return internals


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
