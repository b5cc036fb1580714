"""The points of a sweep, as the product of its dimensions."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sweep.arrays import FloatArray, IndexArray
from sweep.scenario.dimension import Dimension as Dimension
from sweep.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """Points are numbered through the dimensions, the last of which varies fastest."""

    dimensions: tuple[Dimension, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The cases come first and the samples last."""
        dimensions = [scenario.cases] if scenario.cases else []
        for name, axis in scenario.grid.items():
            parameter = scenario.parameters[name]
            # Not `units`: xarray would decode an axis in "days" as a time.
            texts = {"long_name": parameter.label, "unit": parameter.unit, "scale": axis.scale}
            dimensions.append(
                Dimension.of_values(name, axis.values, {key: text for key, text in texts.items() if text})
            )
        return cls((*dimensions, scenario.samples) if scenario.samples else tuple(dimensions))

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

    def columns(
        self, block: tuple[slice, ...] | None = None, out: FloatArray | None = None
    ) -> dict[str, FloatArray]:
        """Each parameter's value at every point of a block, or of the whole space. `out` has a row for each."""
        block = (slice(None),) * len(self.dimensions) if block is None else block
        shape = [len(range(length)[part]) for length, part in zip(self.shape, block, strict=True)]
        rows = np.empty((len(self.parameters), math.prod(shape))) if out is None else out
        columns = dict(zip(self.parameters, rows, strict=True))
        for position, (dimension, part) in enumerate(zip(self.dimensions, block, strict=True)):
            around = (math.prod(shape[:position]), shape[position], math.prod(shape[position + 1 :]))
            for name, values in dimension.columns.items():
                columns[name].reshape(around)[...] = values[part, None]
        return columns

    def columns_at(self, numbers: IndexArray) -> dict[str, FloatArray]:
        """Each parameter's value at the points with these numbers."""
        return {
            name: values[place]
            for dimension, place in zip(self.dimensions, self.places(numbers), strict=True)
            for name, values in dimension.columns.items()
        }

    def places(self, numbers: IndexArray) -> list[IndexArray]:
        """Where the points with these numbers lie along each dimension. NumPy's own takes only 64 of those."""
        places = []
        for length in reversed(self.shape):
            numbers, place = np.divmod(numbers, length)
            places.append(place)
        return places[::-1]
