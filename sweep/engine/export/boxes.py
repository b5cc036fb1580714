"""Reading a dataset a box of the grid at a time, as real numbers."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.engine.progress import showing_progress
from sweep.errors import InputError, SweepError
from sweep.messages import command

BOX_BYTES = 32_000_000
_LABEL_BYTES = 64
_OFF_GRID = ("branch", "state", "mode")

Box = dict[str, slice]


def grid_axes(dataset: xr.Dataset) -> list[str]:
    axes = (str(axis) for array in dataset.data_vars.values() for axis in array.dims)
    return [axis for axis in dict.fromkeys(axes) if axis not in _OFF_GRID]


def grid_coordinates(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """The axes, the columns of the cases and samples, and the axes that a selection has fixed."""
    axes = set(grid_axes(dataset))
    return {str(name): labels for name, labels in dataset.coords.items() if set(labels.dims) <= axes}


def is_text(array: xr.DataArray) -> bool:
    return array.dtype.kind in "OUT"


def box_edges(dataset: xr.Dataset) -> dict[str, int]:
    """Whole chunks of the store, so that none is read twice, and as many along the last axes as fit."""
    axes = grid_axes(dataset)
    chunk = next(iter(dataset.data_vars.values())).encoding.get("preferred_chunks", {})
    edges = {axis: min(dataset.sizes[axis], chunk.get(axis, 1)) for axis in axes}
    points = math.prod(dataset.sizes[axis] for axis in axes)
    point_bytes = sum(array.nbytes for array in dataset.data_vars.values()) / points
    # A table also gives each row its labels and parameters.
    point_bytes += sum(
        _LABEL_BYTES if is_text(labels) else 8 for labels in grid_coordinates(dataset).values()
    )
    for axis in reversed(axes):
        room = max(1, int(BOX_BYTES / point_bytes / math.prod(edges.values())))
        edges[axis] = min(dataset.sizes[axis], edges[axis] * room)
    return edges


def boxes(dataset: xr.Dataset) -> Iterator[Box]:
    edges = box_edges(dataset)
    starts = [range(0, dataset.sizes[axis], edges[axis]) for axis in edges]
    with showing_progress(0, math.prod(map(len, starts)), "Exporting") as advance:
        for corner in itertools.product(*starts):
            yield {
                axis: slice(start, min(start + edges[axis], dataset.sizes[axis]))
                for axis, start in zip(edges, corner, strict=True)
            }
            advance(1)


def values_in(dataset: xr.Dataset, name: str, box: Box) -> NDArray[Any]:
    try:
        return dataset.variables[name].isel(box, missing_dims="ignore").values
    except (ValueError, RuntimeError, OSError) as error:
        store = dataset.encoding["source"]
        raise SweepError(
            f"{store}: {name} cannot be read ({error}). `{command('info', store, '--verify')}` finds the damage."
        ) from None


def real_parts(dataset: xr.Dataset, name: str, box: Box) -> dict[str, NDArray[Any]]:
    """A variable within the box, under its name or, if it is complex, as NAME_real and NAME_imag."""
    values = values_in(dataset, name, box)
    if not np.iscomplexobj(values):
        return {name: values}
    parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
    for part in parts:
        if part in dataset.variables:
            raise name_taken(part, name)
    return parts


def name_taken(name: str, variable: str) -> InputError:
    return InputError(f"The export needs the name '{name}' twice. Leave out {variable} with --keep.")
