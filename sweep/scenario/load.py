"""Finding a scenario by name, in a file or in a store."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from sweep.errors import InputError, SweepWarning
from sweep.messages import excerpt, located, nearest
from sweep.scenario import limits
from sweep.scenario.catalogue import bundled_files
from sweep.scenario.formats.decoding import decode, read_bytes
from sweep.scenario.formats.store_header import PLAN, ROOT, read_attributes, refuse_other_format
from sweep.scenario.formats.toml_read import EMPTY, build
from sweep.scenario.formats.toml_schema import to_document
from sweep.scenario.formats.toml_text import to_tables
from sweep.scenario.model import Scenario
from sweep.scenario.selections import as_selected
from sweep.scenario.validation import unused_parameters, validate


class HasAttributes(Protocol):
    @property
    def attrs(self) -> Mapping[Any, Any]: ...


Source = Scenario | str | os.PathLike[str] | HasAttributes


def load(source: Source) -> Scenario:
    """The scenario of a bundled name, a scenario file, a store, or a dataset from `run` or `open`.

    That of a dataset follows any selection made from it.
    """
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        return _from_dataset(source)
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
    completed = [name for name in sorted(neighbours) if Path(name).stem == path.name]
    match = completed[0] if completed else nearest(reference, [*bundled, *neighbours])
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
    # The plan outlives the root, which --overwrite deletes first and a run can restore.
    attributes = read_attributes(path / ROOT) or read_attributes(path / PLAN)
    if not attributes and not (path / ROOT).is_file():
        raise InputError(
            f"{path}: this folder is not a store. Name a scenario file, or a store made by 'sweep run'."
        )
    return _from_attributes(attributes, name=path.resolve().stem, origin=str(path))


def _from_dataset(dataset: HasAttributes) -> Scenario:
    if not isinstance(getattr(dataset, "attrs", None), Mapping):
        raise InputError(f"{excerpt(dataset)} is not a scenario. Give a bundled name, a path or a dataset.")
    whole = _from_attributes(dataset.attrs, name="scenario", origin="the dataset")
    return as_selected(whole, dataset.coords) if hasattr(dataset, "coords") else whole


def _from_attributes(attributes: Mapping[Any, Any], *, name: str, origin: str) -> Scenario:
    refuse_other_format(attributes, origin)
    if not isinstance(text := attributes.get("scenario"), str):
        raise InputError(
            f"{origin} has no 'scenario' attribute, so it is damaged or was not made by 'sweep run'."
        )
    return from_text(text, name=name, origin=origin)
