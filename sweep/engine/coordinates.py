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


def state_labels(scenario: Scenario, layout: Layout) -> dict[str, NDArray[Any]]:
    """With groups, further labels along `state`: each one's compartment, and its member of each group."""
    indexed = scenario.indexed
    if indexed is None or not layout.branches:
        return {}
    stems = [stem for stem, members in indexed.compartments.items() for _ in members]
    wanted = [
        ("compartment", stems),
        *((name, [*indexed.labels_in(name).values()]) for name in indexed.groups),
    ]
    # Each is a folder, on a disk that may ignore case. It yields to an axis or a variable of its name.
    names = (*coordinates(scenario, layout), *(variable.name for variable in layout.variables))
    taken, found = {name.casefold() for name in names}, {}
    for name, labels in wanted:
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        found[name] = np.array(labels, object)
    return found
