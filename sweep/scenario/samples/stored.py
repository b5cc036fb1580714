"""Cases and samples in a result: as coordinates along their dimension, with an attribute that lists them."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.objects import StorePath
from sweep.scenario.dimension import CASE, SAMPLE, Dimension
from sweep.scenario.scenario import Scenario

# Each dimension's attribute, which is also its field of a scenario.
ATTRIBUTES = {CASE: "cases", SAMPLE: "samples"}
_CHECKSUM_BYTES = 4

Reader = Callable[[str, str], NDArray[Any]]  # a coordinate, from its name and its type


def description(table: Dimension, coordinates: Mapping[str, str]) -> str:
    """The attribute's text. `coordinates` names the coordinate that holds each column."""
    fields = {
        "heading": table.heading,
        "parameters": {name: coordinates[name] for name in table.columns},
        "labels": {header: coordinates[header] for header in table.texts},
        "notes": table.notes,
        "digest": table.digest,
    }
    return json.dumps(fields, ensure_ascii=False)


def digest_in(text: str) -> str:
    return str(json.loads(text)["digest"])


def coordinates_in(attributes: Mapping[Any, Any]) -> dict[str, str]:
    """Return the dimension of each coordinate that holds a column of the cases or samples."""
    try:
        tables = {name: json.loads(attributes[key]) for name, key in ATTRIBUTES.items() if key in attributes}
        return {
            coordinate: name
            for name, fields in tables.items()
            for coordinate in (*fields["parameters"].values(), *fields["labels"].values())
        }
    except (AttributeError, KeyError, TypeError, ValueError):
        return {}  # reading the tables says so


def with_dataset_tables(scenario: Scenario, attributes: Mapping[Any, Any], coordinates: Any) -> Scenario:
    """Only the rows that a selection has left. A single one sets its parameters too."""
    if not attributes.keys() & ATTRIBUTES.values():
        return scenario
    try:
        tables = _tables(
            attributes, lambda name, dtype: np.atleast_1d(coordinates[name].values).astype(dtype)
        )
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "The dataset has lost the coordinates of its cases or samples. Select with `.sel` or `.isel`, "
            "without `drop=True`."
        ) from None
    if not all(map(len, tables.values())):
        raise InputError("The dataset's selection has no case or no sample left. Keep at least one.")
    single = {
        name: column[0]
        for table in tables.values()
        if len(table) == 1
        for name, column in table.columns.items()
    }
    return replace(scenario.replace(**single), uncertainty=scenario.uncertainty, **tables)


def with_store_tables(scenario: Scenario, attributes: Mapping[Any, Any], store: StorePath) -> Scenario:
    def read(name: str, dtype: str) -> NDArray[Any]:
        from numcodecs import VLenUTF8

        data = (store / Path(name).name / "c.0").read_bytes()[:-_CHECKSUM_BYTES]
        if dtype == "O" and int.from_bytes(data[:4], "little") > len(data):
            raise ValueError("the number of texts is not plausible")
        return np.asarray(VLenUTF8().decode(data)) if dtype == "O" else np.frombuffer(data, dtype)

    try:
        tables = _tables(attributes, read)
        if all(table.digest == digest_in(attributes[key]) for key, table in tables.items()):
            return replace(scenario, **tables)
    except (OSError, KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{store}: its cases or samples cannot be read. If the store is damaged, the command that made it "
        "restores them. If another program wrote it, pass sweep.open(STORE) in Python."
    )


def _tables(attributes: Mapping[Any, Any], read: Reader) -> dict[str, Any]:
    tables = {}
    for name, key in ATTRIBUTES.items():
        if key in attributes:
            fields = json.loads(attributes[key])
            tables[key] = Dimension(
                name,
                read(name, "O" if name == CASE else "<i8"),
                {parameter: read(where, "<f8") for parameter, where in dict(fields["parameters"]).items()},
                {"long_name": fields["heading"]},
                {header: read(where, "O") for header, where in dict(fields["labels"]).items()},
                tuple(fields["notes"]),
            )
    return tables
