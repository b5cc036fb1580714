"""The `load` verb: a scenario from a name, a file, a store or a dataset."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

from sweep.errors import InputError, SweepWarning
from sweep.messages import excerpt, located
from sweep.objects import StorePath, object_path
from sweep.scenario.catalogue import SBML_SUFFIXES, find_source
from sweep.scenario.formats.store_header import (
    PLAN,
    ROOT,
    from_attributes,
    read_attributes,
    read_store,
)
from sweep.scenario.formats.toml_read import from_dict, read_toml
from sweep.scenario.samples.stored import with_dataset_tables
from sweep.scenario.scenario import Scenario
from sweep.scenario.selections import as_selected, check_dimensions, stored_coordinates
from sweep.scenario.validation import unused_parameters


class HasAttributes(Protocol):
    @property
    def attrs(self) -> Mapping[Any, Any]: ...


Source = Scenario | str | os.PathLike[str] | Mapping[str, Any] | HasAttributes


def _read_sbml(path: Path, origin: str) -> Scenario:
    from sweep.scenario.formats.sbml.read import read_sbml  # other sources should not wait for it

    return read_sbml(path, origin)


# By suffix. Each takes a path and the name to use for it in messages. Any other file is read as TOML.
FILE_READERS: dict[str, Callable[[Path, str], Scenario]] = {
    ".toml": read_toml,
    **dict.fromkeys(SBML_SUFFIXES, _read_sbml),
}


def load(source: Source) -> Scenario:
    """Read a scenario.

    Args:
        source: A bundled name, a scenario or SBML file, a store, a dict with the keys of a scenario file, or a
            dataset from `run` or `open`. The scenario of a dataset follows its coordinates.

    Returns:
        The scenario. Its `replace` makes a copy with other values or axes.

    Example:
        >>> sis = sweep.load({
        ...     "infected": ["I"],
        ...     "equations": {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
        ...     "parameters": {"beta": 0.3, "gamma": 0.1},
        ...     "initial": {"S": 0.99, "I": 0.01},
        ... })
        >>> sis.compartments
        ('S', 'I')
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping) and not hasattr(source, "attrs"):
        return _with_warnings(from_dict(source))
    if remote := object_path(source):
        return _from_store(remote)
    if not isinstance(source, str | os.PathLike):
        return _from_dataset(source)
    origin = os.fspath(source)
    path = find_source(origin, Path(), [*FILE_READERS, ".zarr"])
    if path.is_dir():
        return _from_store(path)
    return _with_warnings(FILE_READERS.get(path.suffix.lower(), read_toml)(path, origin))


def _with_warnings(scenario: Scenario) -> Scenario:
    for name in unused_parameters(scenario):
        message = f"[parameters] {name}: this parameter is unused. Remove it, or check the equations."
        warnings.warn(f"{scenario.origin}: {message}", SweepWarning, stacklevel=3)
    if scenario.indexed:
        from sweep.scenario.groups.reciprocity import transposed_matrices

        for message in transposed_matrices(scenario.indexed):
            warnings.warn(f"{scenario.origin}: {message}", SweepWarning, stacklevel=3)
    return scenario


def _from_dataset(dataset: Any) -> Scenario:
    if not isinstance(getattr(dataset, "attrs", None), Mapping):
        raise InputError(f"{excerpt(dataset)} is not a scenario. Give a bundled name, a path or a dataset.")
    whole = from_attributes(dataset.attrs, name="scenario", origin="the dataset")
    if not hasattr(dataset, "coords"):
        return whole
    scenario = as_selected(whole, dataset.coords, dataset.attrs)
    check_dimensions(dataset)
    return with_dataset_tables(scenario, dataset.attrs, dataset.coords)


def _from_store(path: StorePath) -> Scenario:
    """A store without the records of a run was written by another program, perhaps from a changed dataset."""
    scenario = read_store(path)
    if (path / PLAN).exists():
        return scenario
    with located(str(path)):
        coordinates = stored_coordinates(path)
        return as_selected(scenario, coordinates, read_attributes(path / ROOT)) if coordinates else scenario
