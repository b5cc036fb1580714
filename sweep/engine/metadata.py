"""The files that frame a store: Zarr's metadata, the coordinates and the plan."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import VLenUTF8

from sweep.engine import shards
from sweep.engine.layout import Layout, Shape
from sweep.engine.plan import Plan, coordinates
from sweep.engine.variables import Variable
from sweep.errors import InputError
from sweep.scenario.loading import FORMAT_VERSION
from sweep.scenario.model import Scenario

ROOT = "zarr.json"
# A Zarr group, so that other readers pass over it, under a name that no parameter can have.
RECORDS = "run-records"
PLAN = f"{RECORDS}/zarr.json"


def frame(plan: Plan, scenario: Scenario) -> dict[str, bytes]:
    """Every file that is not a result, in the order to write them: the plan first and the root last."""
    arrays = {variable.name: _describe(variable, plan.layout) for variable in plan.layout.variables}
    files = {PLAN: _encode(_group(asdict(plan)))}
    for name, (values, attributes) in coordinates(scenario, plan.layout).items():
        if values.dtype == object:
            dtype, fill, codec, data = (
                "string",
                "",
                {"name": "vlen-utf8", "configuration": {}},
                VLenUTF8().encode(values),
            )
        else:
            dtype, fill, codec, data = (
                values.dtype.name,
                _number_fill(values.dtype.name),
                shards.RAW,
                values.tobytes(),
            )
        arrays[name] = _array(
            (name,), values.shape, values.shape, dtype, fill, [codec, shards.CHECKSUM], attributes
        )
        files[f"{name}/{shards.chunk_key((0,))}"] = bytes(data) + shards.checksum(bytes(data))
    files |= {f"{name}/{ROOT}": _encode(array) for name, array in arrays.items()}
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    files[ROOT] = _encode(_group(plan.attributes) | {"consolidated_metadata": consolidated})
    return files


def faults_in_frame(store: Path, files: dict[str, bytes]) -> list[str]:
    """Files that are lost or damaged. Metadata that someone has added to is left alone."""

    def is_sound(name: str) -> bool:
        path = store / name
        if path.name == ROOT:
            return _read_json(path) is not None
        data = path.read_bytes() if path.is_file() else b""
        return len(data) == len(files[name]) and data.endswith(
            shards.checksum(data[: -shards.CHECKSUM_BYTES])
        )

    return [name for name in files if not is_sound(name)]


def check_format(store: Path) -> None:
    """Refuse whatever this version cannot read as a store."""
    if not store.exists():
        raise InputError(f"{store}: there is no such store. Make one with `sweep run SCENARIO -o {store}`.")
    attributes = _attributes(store / ROOT)
    if "format_version" not in attributes or not isinstance(attributes.get("scenario"), str):
        if (store / PLAN).exists():
            raise InputError(f"{store}: its {ROOT} is missing or damaged. Run the sweep again to restore it.")
        raise InputError(f"{store} is not a store: expected a folder written by `sweep run`.")
    refuse_other_format(store)


def refuse_other_format(store: Path) -> None:
    attributes = _attributes(store / ROOT)
    version = attributes.get("format_version", FORMAT_VERSION)
    if "scenario" in attributes and version != FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {version}, and this episweep reads only format version "
            f"{FORMAT_VERSION}. Upgrade episweep to use it."
        )


def read_plan(store: Path) -> Plan | None:
    """None unless a run of ours made the folder."""
    fields = _attributes(store / PLAN)
    try:
        layout = Layout.from_json(fields.pop("layout"))
        return Plan(**fields, layout=layout)
    except (KeyError, TypeError, AttributeError):
        return None


def _attributes(path: Path) -> dict[str, Any]:
    attributes = (_read_json(path) or {}).get("attributes")
    return attributes if isinstance(attributes, dict) else {}


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def _describe(variable: Variable, layout: Layout) -> dict[str, Any]:
    leading = layout.leading_shape(variable)
    return _array(
        variable.leading + layout.axes,
        leading + layout.shape,
        leading + layout.shard,
        variable.dtype,
        _number_fill(variable.dtype),
        shards.codecs(variable, layout),
        dict(variable.attributes),
    )


def _number_fill(dtype: str) -> Any:
    return {"f": "NaN", "c": ["NaN", "NaN"], "b": False}.get(np.dtype(dtype).kind, 0)


def _array(
    dimensions: tuple[str, ...],
    shape: Shape,
    file_shape: Shape,
    dtype: str,
    fill: Any,
    codecs: list[Any],
    attributes: dict[str, Any],
) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "dimension_names": dimensions,
        "shape": shape,
        "data_type": dtype,
        "fill_value": fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": file_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": codecs,
        "attributes": attributes,
    }


def _group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _encode(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=1).encode()
