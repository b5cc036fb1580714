"""The first columns of a table: which case, point of the grid and sample each row is for."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import IndexArray
from sweep.messages import printable
from sweep.scenario.space import ParameterSpace


def settings_at(space: ParameterSpace, points: IndexArray, taken: Collection[str]) -> dict[str, NDArray[Any]]:
    """Return the label and parameter columns at these points. A header that is already `taken` gains an underscore."""
    columns: dict[str, NDArray[Any]] = {}
    for dimension, place in zip(space.dimensions, space.places(points), strict=True):
        is_axis = dimension.labels.dtype.kind == "f"
        numbered = (
            not is_axis and dimension.heading == dimension.name and dimension.name not in dimension.texts
        )
        labels = {dimension.name: dimension.labels} if numbered else {}
        for header, column in (*labels.items(), *dimension.texts.items(), *dimension.columns.items()):
            others = () if header in dimension.columns else space.parameters
            while header in columns or header in taken or header in others:
                header += "_"
            columns[header] = column[place]
    return columns


def label_columns(space: ParameterSpace, settings: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in settings if name not in space.parameters)


def point_name(space: ParameterSpace, point: int) -> str:
    """Name a point of the space, such as "District 4, beta = 0.1"."""
    parts = []
    for dimension, (place,) in zip(space.dimensions, space.places(np.array([point])), strict=True):
        label = dimension.labels[place]
        if dimension.labels.dtype.kind == "f":
            parts.append(f"{dimension.name} = {label:.6g}")
        else:
            parts.append(f"{dimension.heading} {label}" if str(label).isdecimal() else label)
    return printable(", ".join(parts))
