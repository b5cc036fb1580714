"""The labels of a result's dimensions."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.engine.chunking import Layout
from sweep.scenario.samples.stored import ATTRIBUTES, description
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace

_LONGEST_NAME = 60
WINDOWS_DEVICE = re.compile("con|prn|aux|nul|(com|lpt)[1-9]", re.IGNORECASE)


class Coordinate(NamedTuple):
    dimension: str
    values: NDArray[Any]
    attributes: dict[str, str]


def coordinates(scenario: Scenario, layout: Layout) -> dict[str, Coordinate]:
    """Those of the dimensions, and then the further labels along them."""
    found = _of_dimensions(scenario, layout)
    return found | {name: coordinate for name, _, coordinate in _labels(scenario, layout)}


def table_attributes(scenario: Scenario, layout: Layout) -> dict[str, str]:
    """Which coordinates hold the cases and the samples."""
    labels = _labels(scenario, layout)
    return {
        ATTRIBUTES[table.name]: description(
            table, {header: name for name, header, each in labels if each.dimension == table.name}
        )
        for table in scenario.tables
    }


def _of_dimensions(scenario: Scenario, layout: Layout) -> dict[str, Coordinate]:
    found = {
        each.name: Coordinate(each.name, each.labels, dict(each.attributes))
        for each in ParameterSpace.of(scenario).dimensions
    }
    leading = {name for variable in layout.variables for name in variable.leading}
    for name, values in (
        ("branch", np.arange(layout.branches, dtype="<i8")),
        ("state", np.array(scenario.compartments, object)),
        ("mode", np.arange(layout.modes, dtype="<i8")),
    ):
        if name in leading:
            found[name] = Coordinate(name, values, {})
    return found


def _labels(scenario: Scenario, layout: Layout) -> list[tuple[str, str, Coordinate]]:
    """The columns of the cases and samples, and each state's compartment and groups: name, header and values."""
    dimensions = _of_dimensions(scenario, layout)
    wanted = []
    for table in scenario.tables:
        for name, column in table.columns.items():
            caption = scenario.caption(name)
            texts = {
                key: text for key, text in (("long_name", caption.label), ("unit", caption.unit)) if text
            }
            wanted.append((name, Coordinate(table.name, column, texts)))
        wanted += [(header, Coordinate(table.name, column, {})) for header, column in table.texts.items()]
    if (indexed := scenario.indexed) and "state" in dimensions:
        stems = [stem for stem, members in indexed.compartments.items() for _ in members]
        groups = [(name, [*indexed.labels_in(name).values()]) for name in indexed.groups]
        wanted += [
            (name, Coordinate("state", np.array(labels, object), {}))
            for name, labels in (("compartment", stems), *groups)
        ]
    # Each is a folder, on a disk that may ignore case. It yields to an axis or a variable of its name.
    taken = {name.casefold() for name in (*dimensions, *(variable.name for variable in layout.variables))}
    found = []
    for header, coordinate in wanted:
        name = re.sub(r"[^\w\[\],]+", "_", header).strip("_")[:_LONGEST_NAME] or "label"
        while name.casefold() in taken or WINDOWS_DEVICE.fullmatch(name):
            name += "_"
        taken.add(name.casefold())
        found.append((name, header, coordinate))
    return found
