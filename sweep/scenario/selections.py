"""The scenario of a dataset that has been cut down with `.sel` or `.isel`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.grid import Axis, listed_axis
from sweep.scenario.scenario import Scenario

# Another machine may round the values of a log axis the other way.
_SAME_VALUE = 1e-14


def as_selected(scenario: Scenario, coordinates: Mapping[str, Any]) -> Scenario:
    """Each axis keeps the values that are left. One that is cut to a single value sets its parameter too."""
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


def without_selected_points(scenario: Scenario, source: object) -> Scenario:
    """The loaded scenario of `source`, without the axes that a selection has cut to a scalar."""
    coordinates = getattr(source, "coords", {})
    grid = {
        name: axis
        for name, axis in scenario.grid.items()
        if name not in coordinates or coordinates[name].ndim
    }
    return replace(scenario, grid=grid)
