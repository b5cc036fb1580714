"""The scenario of a dataset that has been cut down or joined. What its coordinates say wins over its attributes."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import InputError, SweepWarning
from sweep.messages import excerpt, located
from sweep.objects import StorePath
from sweep.scenario.dimension import CASE, SAMPLE
from sweep.scenario.formats.store_header import ROOT, read_header
from sweep.scenario.grid import Axis, listed_axis
from sweep.scenario.samples.stored import coordinates_in
from sweep.scenario.scenario import Scenario
from sweep.variables import STORED_NAMES

# Another machine may round the values of a log axis the other way.
_SAME_VALUE = 1e-14


class StoredCoordinate(NamedTuple):
    dims: tuple[str, ...]
    values: Any


def as_selected(
    scenario: Scenario, coordinates: Mapping[str, Any], attributes: Mapping[Any, Any]
) -> Scenario:
    """Give each axis the values that the dataset has. One that is cut to a single value sets its parameter too."""
    scenario = scenario.replace(**added) if (added := _added(scenario, coordinates, attributes)) else scenario
    points: dict[str, float] = {}
    axes: dict[str, Axis] = {}
    for name, axis in scenario.grid.items():
        if name not in coordinates or coordinates[name].dims not in ((), (name,)):
            raise InputError(
                f"The dataset has lost {name} as an axis. Select with `.sel` or `.isel`, by numbers, lists or "
                "slices, and without `drop=True`."
            )
        values = coordinates[name].values
        if values.shape == (len(axis.values),) and np.allclose(values, axis.values, _SAME_VALUE, atol=0):
            continue
        with located(f"the dataset: {name}"):
            axes[name] = listed_axis(np.atleast_1d(values), axis.scale)
        if values.size == 1:
            points[name] = values.item()
    return replace(scenario.replace(**points), grid={**scenario.grid, **axes}) if axes else scenario


def _added(
    scenario: Scenario, coordinates: Mapping[str, Any], attributes: Mapping[Any, Any]
) -> dict[str, Any]:
    """Return the values of the parameters that have become coordinates, as when runs are joined along one."""
    of_tables, added = coordinates_in(attributes), {}
    for name, coordinate in coordinates.items():
        if name in of_tables and coordinate.dims not in ((), (of_tables[name],)):
            raise InputError(
                f"The dataset was joined from runs whose {of_tables[name]}s differ. Use each by itself."
            )
        if name in (*scenario.grid, *of_tables, *STORED_NAMES, CASE, SAMPLE):
            continue
        declared, values = scenario.declared(str(name)), coordinate.values
        is_element = scenario.indexed is not None and scenario.indexed.find(declared) is not None
        if values.dtype.kind in "iuf" and (
            is_element or declared in (*scenario.parameters, *scenario.equations)
        ):
            if coordinate.dims not in ((), (name,)):
                raise InputError(
                    f"The dataset's {name} differs along {coordinate.dims[0]}. Select one of those."
                )
            added[declared] = values
        elif coordinate.dims == (name,):
            raise InputError(_no_parameter(name))
        elif not coordinate.dims and name.rstrip("_") not in (
            "compartment",
            *getattr(scenario.indexed, "groups", ()),
        ):
            warnings.warn(
                f"The dataset's coordinate {excerpt(name)} is no parameter. If it was joined from runs whose "
                "values differ, whatever is solved again has those of the first.",
                SweepWarning,
                stacklevel=2,
            )
    return added


def _no_parameter(name: object) -> str:
    return (
        f"The dataset was joined along {excerpt(name)}, which has no values of a parameter, so what differs along "
        'it is unknown. Join along the parameter, as in xr.concat(runs, pd.Index([0.1, 0.3], name="beta")).'
    )


def check_dimensions(dataset: Any) -> None:
    for name in getattr(dataset, "dims", ()):
        if name not in dataset.coords and name not in (*STORED_NAMES, CASE, SAMPLE):
            raise InputError(_no_parameter(name))


def stored_coordinates(store: StorePath) -> dict[str, StoredCoordinate]:
    """Read the coordinates of a store that xarray wrote, without the cost of importing it. Texts read as None."""
    arrays = [
        name for name in sorted(each.name for each in store.iterdir()) if (store / name / ROOT).is_file()
    ]
    headers = {name: read_header(store / name / ROOT) or {} for name in arrays}
    dimensions = {name: tuple(header.get("dimension_names") or ()) for name, header in headers.items()}
    listed = {
        name
        for header in headers.values()
        for name in str(header.get("attributes", {}).get("coordinates", "")).split()
    }
    for name in {name for each in dimensions.values() for name in each} - {*headers, *STORED_NAMES}:
        raise InputError(_no_parameter(name))
    return {
        name: StoredCoordinate(dimensions[name], _stored_values(store / name, header))
        for name, header in headers.items()
        if name in listed or dimensions[name] == (name,)
    }


def _stored_values(folder: StorePath, header: Mapping[str, Any]) -> Any:
    import numcodecs

    if not str(header.get("data_type")).startswith(("float", "int", "uint")) or len(header["shape"]) > 1:
        return np.array(None)
    try:
        _, *compressors = header["codecs"]
        size, (edge,) = (
            int(np.prod(header["shape"])),
            header["chunk_grid"]["configuration"]["chunk_shape"] or [1],
        )
        separator = header["chunk_key_encoding"]["configuration"]["separator"]
        parts = []
        for number in range(-(-size // edge)):
            path = folder / (f"c{separator}{number}" if header["shape"] else "c")
            if not path.exists():  # it would hold only the fill value
                parts.append(np.full(edge, float(header["fill_value"])))
                continue
            data = path.read_bytes()
            for codec in reversed(compressors):
                data = (
                    data[:-4]
                    if codec["name"] == "crc32c"
                    else numcodecs.get_codec({"id": codec["name"]}).decode(data)
                )
            parts.append(np.frombuffer(data, header["data_type"]))
        return np.concatenate(parts)[:size].reshape(header["shape"])
    except (OSError, LookupError, TypeError, ValueError, RuntimeError):
        raise InputError(f"{folder} cannot be read. Pass sweep.open(STORE) in Python.") from None


def without_selected_points(scenario: Scenario, source: object) -> Scenario:
    """The loaded scenario of `source`, without the axes that a selection has cut to a scalar."""
    coordinates = getattr(source, "coords", {})
    grid = {
        name: axis
        for name, axis in scenario.grid.items()
        if name not in coordinates or coordinates[name].ndim
    }
    return replace(scenario, grid=grid)
