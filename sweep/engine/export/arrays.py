"""Exports that keep the grid's shape: netCDF and plain Zarr."""

import math
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr

from sweep.engine.export.boxes import box_edges, boxes, grid_axes, is_text, real_parts
from sweep.messages import needing_extra


@dataclass(frozen=True)
class _PlainArray:
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]

    @property
    def fill(self) -> float | None:
        """None for whole numbers, since readers would take that number for a missing one."""
        return math.nan if self.dtype.kind == "f" else None


def _plain_arrays(dataset: xr.Dataset) -> Iterator[_PlainArray]:
    """A chunk is one box of one branch and state, so each is written once."""
    edges, nowhere = box_edges(dataset), dict.fromkeys(grid_axes(dataset), slice(0, 1))
    for name, array in dataset.data_vars.items():
        dimensions = tuple(map(str, array.dims))
        chunks = tuple(edges.get(dimension, 1) for dimension in dimensions)
        for part, sample in real_parts(dataset, str(name), nowhere).items():
            attributes = dict(array.attrs)
            if part != name:
                kind = "real" if part.endswith("real") else "imaginary"
                attributes["long_name"] = f"{attributes.get('long_name', name)} ({kind} part)"
            # Spaces separate the names in this list, so one such as v[New York] stays an ordinary variable.
            if others := [
                str(other) for other in array.coords if other not in dimensions and " " not in str(other)
            ]:
                attributes["coordinates"] = " ".join(others)
            yield _PlainArray(part, dimensions, array.shape, chunks, sample.dtype, attributes)


def _copy_values(dataset: xr.Dataset, targets: Any) -> None:
    for box in boxes(dataset):
        for name, array in dataset.data_vars.items():
            place = tuple(box.get(str(dimension), slice(None)) for dimension in array.dims)
            for part, values in real_parts(dataset, str(name), box).items():
                targets[part][place or ...] = values


@contextmanager
def _nameable(path: Path) -> Iterator[Path]:
    """On Windows the netCDF library finds no folder with a name such as José, unless it is the current one."""
    if sys.platform == "win32" and not str(path).isascii():
        with chdir(path.parent):
            yield Path(path.name)
    else:
        yield path


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with needing_extra("export", "Writing netCDF"):
        import netCDF4

    try:
        with _nameable(path) as given:
            file = netCDF4.Dataset(given, "w")
        with file:
            file.setncatts(dataset.attrs)
            for dimension, length in dataset.sizes.items():
                file.createDimension(str(dimension), length)
            for name, labels in dataset.coords.items():
                _write_netcdf_labels(file, str(name), labels)
            for array in _plain_arrays(dataset):
                _declare_in_netcdf(file, array)
            _copy_values(dataset, file)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(f"{error}; the disk may be full") from error


def _write_netcdf_labels(file: Any, name: str, labels: xr.DataArray) -> None:
    # R and MATLAB have trouble with 64-bit whole numbers.
    dtype = str if is_text(labels) else "i4" if labels.dtype.kind == "i" else labels.dtype.name
    variable = file.createVariable(name, dtype, labels.dims)
    variable[...] = labels.values.astype(object) if is_text(labels) else labels.values
    variable.setncatts(labels.attrs)


def _declare_in_netcdf(file: Any, array: _PlainArray) -> None:
    is_flag = array.dtype.kind == "b"
    variable = file.createVariable(
        array.name,
        "i1" if is_flag else array.dtype.name,
        array.dimensions,
        compression="zlib",
        complevel=1,
        chunksizes=array.chunks or None,
        fill_value=array.fill,
        chunk_cache=1,  # whole chunks are written, so a cache would only hold memory
    )
    attributes = array.attributes | ({"dtype": "bool"} if is_flag else {})  # xarray restores the type
    if "flag_values" in attributes:
        attributes["flag_values"] = np.array(attributes["flag_values"], array.dtype)
    variable.setncatts(attributes)


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    """Format 2, without shards and with zlib, which the most readers know."""
    group = zarr.create_group(path, zarr_format=2, attributes=dict(dataset.attrs))
    options: dict[str, Any] = {"compressors": numcodecs.Zlib(1), "config": {"write_empty_chunks": True}}
    for name, labels in dataset.coords.items():
        values = np.array(labels.values.tolist()) if is_text(labels) else labels.values
        attributes = labels.attrs | {"_ARRAY_DIMENSIONS": list(labels.dims)}
        if is_text(labels):  # for readers that have no arrays of text
            attributes["labels"] = values.tolist()
        group.create_array(str(name), data=values, fill_value=None, attributes=attributes, **options)
    targets = {
        array.name: group.create_array(
            array.name,
            shape=array.shape,
            chunks=array.chunks,
            dtype=array.dtype,
            fill_value=array.fill,
            attributes=array.attributes | {"_ARRAY_DIMENSIONS": list(array.dimensions)},
            **options,
        )
        for array in _plain_arrays(dataset)
    }
    _copy_values(dataset, targets)
    zarr.consolidate_metadata(path, zarr_format=2)
