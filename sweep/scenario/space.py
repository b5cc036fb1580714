"""The points of a sweep, as the product of its dimensions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.scenario.scenario import Scenario

Column = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Dimension:
    """A list of settings, each of which gives a value to the same parameters. An axis sets just one."""

    name: str
    labels: NDArray[Any]  # one for each setting: the coordinate in a store
    columns: Mapping[str, Column]  # by parameter
    attributes: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_values(cls, name: str, values: ArrayLike, attributes: Mapping[str, str] | None = None) -> Self:
        column = np.asarray(values, "<f8")
        return cls(name, column, {name: column}, attributes or {})


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """Points are numbered through the dimensions, the last of which varies fastest."""

    dimensions: tuple[Dimension, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        dimensions = []
        for name, axis in scenario.grid.items():
            parameter = scenario.parameters[name]
            # Not `units`: xarray would decode an axis in "days" as a time.
            texts = {"long_name": parameter.label, "unit": parameter.unit, "scale": axis.scale}
            dimensions.append(
                Dimension.of_values(name, axis.values, {key: text for key, text in texts.items() if text})
            )
        return cls(tuple(dimensions))

    @property
    def lengths(self) -> dict[str, int]:
        return {dimension.name: len(dimension.labels) for dimension in self.dimensions}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.lengths.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for dimension in self.dimensions for name in dimension.columns)

    def without(self, name: str) -> Self:
        return type(self)(tuple(dimension for dimension in self.dimensions if dimension.name != name))

    def columns(self, block: tuple[slice, ...] | None = None, out: Column | None = None) -> dict[str, Column]:
        """Each parameter's value at every point of a block, or of the whole space. `out` has a row for each."""
        block = (slice(None),) * len(self.dimensions) if block is None else block
        shape = [len(range(length)[part]) for length, part in zip(self.shape, block, strict=True)]
        rows = np.empty((len(self.parameters), math.prod(shape))) if out is None else out
        columns = dict(zip(self.parameters, rows, strict=True))
        for position, (dimension, part) in enumerate(zip(self.dimensions, block, strict=True)):
            for name, values in dimension.columns.items():
                columns[name].reshape(shape)[...] = values[part].reshape(
                    -1, *[1] * (len(shape) - position - 1)
                )
        return columns

    def columns_at(self, numbers: NDArray[np.intp]) -> dict[str, Column]:
        """Each parameter's value at the points with these numbers."""
        places = np.unravel_index(numbers, self.shape) if self.dimensions else ()
        return {
            name: values[place]
            for dimension, place in zip(self.dimensions, places, strict=True)
            for name, values in dimension.columns.items()
        }
