"""Exports with a row for each point of the grid: CSV and Parquet."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep.engine.export.boxes import Box, boxes, grid_axes, name_taken, real_parts
from sweep.engine.export.spreadsheet import as_text
from sweep.messages import needing_extra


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


def _frame(dataset: xr.Dataset, box: Box) -> pd.DataFrame:
    sizes = {axis: part.stop - part.start for axis, part in box.items()}
    columns: dict[str, Any] = {}
    for name in dict.fromkeys([*box, *map(str, dataset.coords)]):
        labels: Any = dataset[name].variable
        if set(labels.dims) <= set(box):
            columns[name] = labels.isel(box, missing_dims="ignore").set_dims(sizes).values.ravel()
    for name in map(str, dataset.data_vars):
        for heading, column in _columns(dataset, name, box):
            if heading in columns:
                raise name_taken(heading, name)
            columns[heading] = column
    return pd.DataFrame(columns, copy=False)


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
