"""The JSON files in which a store keeps its scenario and its format version."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.scenario import limits
from sweep.scenario.formats.decoding import read_bytes

FORMAT_VERSION = 1
ROOT = "zarr.json"
# A Zarr group, so that other readers pass over it, under a name that no parameter can have.
RECORDS = "run-records"
PLAN = f"{RECORDS}/{ROOT}"


def read_header(path: Path) -> dict[str, Any] | None:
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


def read_attributes(path: Path) -> dict[str, Any]:
    attributes = (read_header(path) or {}).get("attributes")
    return attributes if isinstance(attributes, dict) else {}


def refuse_other_format(attributes: Mapping[Any, Any], origin: object) -> None:
    version = attributes.get("format_version", FORMAT_VERSION)
    if "scenario" in attributes and version != FORMAT_VERSION:
        raise InputError(
            f"{origin} has format version {excerpt(version)[1:-1]}, and this episweep reads only format "
            f"version {FORMAT_VERSION}. Upgrade episweep to use it."
        )
