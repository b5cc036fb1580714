"""The JSON files in which a store keeps its scenario and its format version."""

import json
from collections.abc import Mapping
from typing import Any

from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.objects import StorePath
from sweep.scenario import limits
from sweep.scenario.formats.decoding import read_bytes
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.samples.stored import with_store_tables
from sweep.scenario.scenario import Scenario

# A store has the lowest version that can describe it.
FORMAT_VERSIONS = (1, 2, 3)
ROOT = "zarr.json"
# A Zarr group, so that other readers pass over it, under a name that no parameter can have.
RECORDS = "run-records"
PLAN = f"{RECORDS}/{ROOT}"


def read_header(path: StorePath) -> dict[str, Any] | None:
    """None where the file is missing or damaged."""
    if not path.is_file():
        return None
    with located(str(path)):
        data = read_bytes(path, limits.STORE_HEADER_BYTES)
    try:
        header = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return header if isinstance(header, dict) else None


def read_attributes(path: StorePath) -> dict[str, Any]:
    attributes = (read_header(path) or {}).get("attributes")
    return attributes if isinstance(attributes, dict) else {}


def refuse_other_format(attributes: Mapping[Any, Any], origin: object) -> None:
    version = attributes.get("format_version", 1)
    if "scenario" in attributes and version not in FORMAT_VERSIONS:
        raise InputError(
            f"{origin} has format version {excerpt(version)[1:-1]}, and this episweep reads only format "
            f"versions {FORMAT_VERSIONS[0]} to {FORMAT_VERSIONS[-1]}. Upgrade episweep to use it."
        )


def read_store(path: StorePath) -> Scenario:
    # The plan outlives the root, which --overwrite deletes first and a run can restore.
    attributes = read_attributes(path / ROOT) or read_attributes(path / PLAN)
    if not attributes and not path.exists():
        raise InputError(f"{path}: there is no such store.")
    if not attributes and not (path / ROOT).is_file():
        raise InputError(
            f"{path}: this folder is not a store. Name a scenario file, or a store made by 'sweep run'."
        )
    scenario = from_attributes(attributes, name=path.resolve().stem, origin=str(path))
    return with_store_tables(scenario, attributes | attributes.get("tables", {}), path)


def from_attributes(attributes: Mapping[Any, Any], *, name: str, origin: str) -> Scenario:
    refuse_other_format(attributes, origin)
    if not isinstance(text := attributes.get("scenario"), str):
        raise InputError(
            f"{origin} has no 'scenario' attribute, so it is damaged or was not made by 'sweep run'."
        )
    return from_text(text, name=name, origin=origin)
