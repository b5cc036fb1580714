"""Exports with a row for each point of the grid: CSV and Parquet."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep.engine.export.boxes import Box, boxes, grid_axes, grid_coordinates, is_text, name_taken, real_parts
from sweep.engine.export.spreadsheet import as_text
from sweep.messages import needing_extra
from sweep.scenario.samples.stored import ATTRIBUTES


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, box in enumerate(boxes(dataset)):
            frame = _frame(dataset, box)
            # R would read True and False as text.
            frame = frame.astype(dict.fromkeys(frame.select_dtypes(bool), "uint8"))
            as_text(frame).to_csv(file, index=False, header=index == 0, lineterminator="\n")


def write_parquet(dataset: xr.Dataset, path: Path) -> None:
    with needing_extra("export", "Writing Parquet"):
        import pyarrow
        import pyarrow.parquet

    sample = _frame(dataset, dict.fromkeys(grid_axes(dataset), slice(0, 1)))
    schema = pyarrow.Schema.from_pandas(sample, preserve_index=False)
    schema = schema.with_metadata({key: str(value) for key, value in dataset.attrs.items()})
    with path.open("wb") as file, pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for box in boxes(dataset):
            writer.write_table(pyarrow.Table.from_pandas(_frame(dataset, box), schema, preserve_index=False))


def _settings(dataset: xr.Dataset) -> dict[str, tuple[str, bool]]:
    """The coordinates that begin a row, each with its heading and whether that is a parameter's name.

    A store names a label column as a folder can be named. A table gives it the user's own header back.
    """
    found: dict[str, tuple[str, bool]] = {}
    for axis in grid_axes(dataset):
        if ATTRIBUTES.get(axis) not in dataset.attrs:
            found[axis] = axis, True
            continue
        table = json.loads(dataset.attrs[ATTRIBUTES[axis]])
        if axis not in table["labels"]:
            found[axis] = axis, False
        found |= {name: (header, False) for header, name in table["labels"].items()}
        found |= {name: (parameter, True) for parameter, name in table["parameters"].items()}
    return found | {
        name: (name, True) for name, labels in grid_coordinates(dataset).items() if not labels.ndim
    }


def _frame(dataset: xr.Dataset, box: Box) -> pd.DataFrame:
    settings, results = _settings(dataset), {}
    parameters = {heading for heading, is_parameter in settings.values() if is_parameter}
    for name in map(str, dataset.data_vars):
        for heading, column in _columns(dataset, name, box):
            if heading in results or heading in parameters:
                raise name_taken(heading, name)
            results[heading] = column
    sizes = {axis: part.stop - part.start for axis, part in box.items()}
    columns: dict[str, Any] = {}
    for name, (heading, is_parameter) in settings.items():
        while not is_parameter and (heading in columns or heading in results or heading in parameters):
            heading += "_"
        labels: Any = dataset.variables[name].isel(box, missing_dims="ignore")
        labels = labels.astype(object) if is_text(dataset[name]) else labels
        columns[heading] = labels.set_dims(sizes).values.ravel()
    return pd.DataFrame(columns | results, copy=False)


def _columns(dataset: xr.Dataset, name: str, box: Box) -> Iterator[tuple[str, NDArray[Any]]]:
    """One for each branch and state, as in equilibrium_1_S."""
    array = dataset[name]
    others = [dimension for dimension in array.dims if dimension not in box]
    labels = [dataset[dimension].values for dimension in others]
    parts = {
        part: values.transpose(array.get_axis_num([*others, *box]))
        for part, values in real_parts(dataset, name, box).items()
    }
    for place in np.ndindex(*map(len, labels)):
        ending = "".join(f"_{label[index]}" for label, index in zip(labels, place, strict=True))
        for part, values in parts.items():
            yield part + ending, values[place].ravel()
    if "flag_meanings" in array.attrs and not others:
        places = np.searchsorted(array.attrs["flag_values"], parts[name].ravel())
        yield f"{name}_name", pd.Categorical.from_codes(places, array.attrs["flag_meanings"].split())
