"""The JSON documents in which Zarr 3 describes a group or an array."""

import json
from typing import Any

import numpy as np
from numcodecs import VLenUTF8
from numpy.typing import NDArray

from sweep.engine.chunking import Layout, Shape
from sweep.engine.store import shards
from sweep.variables import Variable


def coordinate(
    dimension: str, values: NDArray[Any], attributes: dict[str, str]
) -> tuple[dict[str, Any], bytes]:
    """Its metadata and its one chunk."""
    if values.dtype == object:
        dtype, fill, codec = "string", "", {"name": "vlen-utf8", "configuration": {}}
        data = bytes(VLenUTF8().encode(values))
    else:
        dtype, fill, codec = values.dtype.name, _number_fill(values.dtype.name), shards.RAW
        data = values.tobytes()
    metadata = _array(
        (dimension,), values.shape, values.shape, dtype, fill, [codec, shards.CHECKSUM], attributes
    )
    return metadata, data + shards.checksum(data)


def variable_array(variable: Variable, layout: Layout) -> dict[str, Any]:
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


def group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def encode(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=1).encode()
