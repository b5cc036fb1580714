"""The files that frame a store: Zarr's metadata, the coordinates and the plan."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import VLenUTF8
from numpy.typing import NDArray

from sweep.engine import shards
from sweep.engine.layout import Layout, Shape
from sweep.engine.plan import Plan, coordinates
from sweep.engine.variables import Variable
from sweep.errors import InputError
from sweep.scenario.headers import PLAN, ROOT, read_attributes, read_header, refuse_other_format
from sweep.scenario.model import Scenario


def frame(plan: Plan, scenario: Scenario) -> dict[str, bytes]:
    """Every file that is not a result, in the order to write them: the plan first and the root last."""
    arrays = {variable.name: _describe(variable, plan.layout) for variable in plan.layout.variables}
    files = {PLAN: _encode(_group(asdict(plan)))}
    for name, (values, attributes) in coordinates(scenario, plan.layout).items():
        arrays[name], files[_coordinate_file(name)] = _coordinate(name, values, attributes)
    files |= {f"{name}/{ROOT}": _encode(array) for name, array in arrays.items()}
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    files[ROOT] = _encode(_group(plan.attributes) | {"consolidated_metadata": consolidated})
    return files


def faults_in_frame(store: Path, files: dict[str, bytes]) -> list[str]:
    """Files that are lost or damaged. Metadata that someone has added to is left alone."""
    return [name for name, data in files.items() if not _is_sound(store / name, len(data))]


def _is_sound(path: Path, size: int) -> bool:
    if path.name == ROOT:
        return read_header(path) is not None
    data = path.read_bytes() if path.is_file() else b""
    return len(data) == size and data.endswith(shards.checksum(data[: -shards.CHECKSUM_BYTES]))


def lost_coordinates(store: Path, layout: Layout) -> dict[str, str]:
    """Files that are "missing", which Zarr reads as NaN without a word, or "empty"."""
    dimensions = dict.fromkeys(name for each in layout.variables for name in layout.axes + each.leading)
    lost = {}
    for file in map(_coordinate_file, dimensions):
        try:
            if not (store / file).stat().st_size:
                lost[file] = "empty"
        except FileNotFoundError:
            lost[file] = "missing"
    return lost


def check_format(store: Path) -> None:
    """Refuse whatever this version cannot read as a store."""
    if not store.exists():
        raise InputError(f"{store}: there is no such store. Make one with `sweep run SCENARIO -o {store}`.")
    attributes = read_attributes(store / ROOT)
    if "format_version" not in attributes or not isinstance(attributes.get("scenario"), str):
        if (store / PLAN).exists():
            raise InputError(f"{store}: its {ROOT} is missing or damaged. `sweep run {store}` restores it.")
        raise InputError(f"{store} is not a store: expected a folder written by `sweep run`.")
    refuse_other_format(attributes, store)


def read_plan(store: Path) -> Plan | None:
    """None unless a run of ours made the folder."""
    fields = read_attributes(store / PLAN)
    try:
        layout = Layout.from_json(fields.pop("layout"))
        return Plan(**fields, layout=layout)
    except (KeyError, TypeError, AttributeError):
        return None


def _coordinate_file(name: str) -> str:
    return f"{name}/{shards.chunk_key((0,))}"


def _coordinate(name: str, values: NDArray[Any], attributes: dict[str, str]) -> tuple[dict[str, Any], bytes]:
    """Its metadata and its one chunk."""
    if values.dtype == object:
        dtype, fill, codec = "string", "", {"name": "vlen-utf8", "configuration": {}}
        data = bytes(VLenUTF8().encode(values))
    else:
        dtype, fill, codec = values.dtype.name, _number_fill(values.dtype.name), shards.RAW
        data = values.tobytes()
    metadata = _array((name,), values.shape, values.shape, dtype, fill, [codec, shards.CHECKSUM], attributes)
    return metadata, data + shards.checksum(data)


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
