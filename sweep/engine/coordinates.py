"""The labels of a result's dimensions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.engine.chunking import Layout
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace


def coordinates(scenario: Scenario, layout: Layout) -> dict[str, tuple[NDArray[Any], dict[str, str]]]:
    """The labels and attributes of each dimension."""
    found: dict[str, tuple[NDArray[Any], dict[str, str]]] = {}
    for dimension in ParameterSpace.of(scenario).dimensions:
        found[dimension.name] = dimension.labels, dict(dimension.attributes)
    if layout.branches:
        found["branch"] = np.arange(layout.branches, dtype="<i8"), {}
        found["state"] = np.array(scenario.compartments, object), {}
        found["mode"] = np.arange(layout.modes, dtype="<i8"), {}
    return found
