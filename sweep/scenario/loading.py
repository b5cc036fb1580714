"""Finding a scenario by name, in a file or in a store."""

import dataclasses
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from sweep.errors import InputError, SweepWarning
from sweep.scenario import limits
from sweep.scenario.building import EMPTY, build
from sweep.scenario.catalogue import bundled_files
from sweep.scenario.decoding import decode, read_bytes, to_tables
from sweep.scenario.model import Scenario
from sweep.scenario.schema import to_document
from sweep.scenario.suggestions import excerpt, located, nearest
from sweep.scenario.validation import unused_parameters, validate

FORMAT_VERSION = 1


class HasAttributes(Protocol):
    @property
    def attrs(self) -> Mapping[Any, Any]: ...


Source = Scenario | str | os.PathLike[str] | HasAttributes


def load(source: Source) -> Scenario:
    """The scenario of a bundled name, a scenario file, a store, or a dataset from `run` or `open`."""
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        if not isinstance(getattr(source, "attrs", None), Mapping):
            raise InputError(
                f"{excerpt(source)} is not a scenario. Give a bundled name, a path or a dataset."
            )
        return _from_attributes(source.attrs, name="scenario", origin="the dataset")
    origin = os.fspath(source)
    path = _find(origin, Path())
    if path.is_dir():
        return _from_store(path)
    with located(origin):
        scenario = _checked(_from_file(path, ()), name=path.stem, origin=origin)
    for name in unused_parameters(scenario):
        message = (
            f"{origin}: [parameters] {name}: this parameter is unused. Remove it, or check the equations."
        )
        warnings.warn(message, SweepWarning, stacklevel=2)
    return scenario


def from_text(text: str, *, name: str = "scenario", origin: str = "") -> Scenario:
    """The scenario in a text, which may build on a bundled one but never reads another file."""
    with located(origin or name):
        return _checked(_resolve(text, ()), name=name, origin=origin or name)


def _checked(scenario: Scenario, *, name: str, origin: str) -> Scenario:
    validate(scenario)
    return dataclasses.replace(scenario, name=name, origin=origin)


def _find(reference: str, folder: Path) -> Path:
    """A file comes before the bundled scenario of the same name, and that before a folder."""
    path, bundled = folder / os.path.expanduser(reference), bundled_files()  # noqa: PTH111 (it never raises)
    if reference in bundled and not os.path.isfile(path):  # noqa: PTH113
        return bundled[reference]
    if reference and os.path.exists(path):  # noqa: PTH110
        return path
    neighbours = [str(Path(reference).parent / name) for name in _neighbours(path)]
    match = nearest(reference, [*bundled, *neighbours])
    raise InputError(
        f"there is no bundled scenario, file or store named {reference[:1000]!r}. "
        + (f"Did you mean '{match}'? " if match else "")
        + "'sweep list' names the bundled scenarios."
    )


def _neighbours(path: Path) -> list[str]:
    try:
        return [entry.name for entry in path.parent.iterdir() if entry.suffix in (".toml", ".zarr")]
    except (OSError, ValueError):
        return []


def _from_file(path: Path, including: tuple[Path, ...]) -> Scenario:
    chain = (*including, path.resolve())
    if chain[-1] in including:
        names = " -> ".join(link.name for link in chain)
        raise InputError(f"the includes are circular: {names}. Remove one 'model' line.")
    if len(including) > limits.INCLUDES:
        raise InputError(f"the includes pass the limit of {limits.INCLUDES} files. Merge some of them.")
    return _resolve(decode(read_bytes(path, limits.FILE_BYTES)), chain)


def _resolve(text: str, chain: tuple[Path, ...]) -> Scenario:
    document = to_document(to_tables(text))
    if document.model is None:
        return build(document, EMPTY)
    with located(f"model = {excerpt(document.model)}"):
        base = _from_file(_included(document.model.strip(), chain), chain)
    return build(document, base)


def _included(reference: str, chain: tuple[Path, ...]) -> Path:
    if not chain:
        if reference not in bundled_files():
            raise InputError("only a scenario file can build on another file. Name a bundled scenario.")
        return bundled_files()[reference]
    path = _find(reference.replace("\\", "/"), chain[-1].parent)
    if not path.is_file():
        raise InputError("this is not a regular file. Name a scenario file or a bundled scenario.")
    return path


def _from_store(path: Path) -> Scenario:
    with located(str(path)):
        if not (path / "zarr.json").is_file():
            raise InputError(
                "this folder is not a store. Name a scenario file, or a store made by 'sweep run'."
            )
        header = read_bytes(path / "zarr.json", limits.STORE_HEADER_BYTES)
        try:
            attributes = dict(json.loads(header).get("attributes", {}))
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise InputError("its zarr.json is damaged. Run the sweep again into a new store.") from None
    return _from_attributes(attributes, name=path.resolve().stem, origin=str(path))


def _from_attributes(attributes: Mapping[Any, Any], *, name: str, origin: str) -> Scenario:
    text, version = attributes.get("scenario"), attributes.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{origin} has format version {version}, and this release reads version {FORMAT_VERSION}. "
            "Upgrade episweep to open it."
        )
    if not isinstance(text, str):
        raise InputError(f"{origin} has no 'scenario' attribute. Use a store or dataset made by 'sweep run'.")
    return from_text(text, name=name, origin=origin)
