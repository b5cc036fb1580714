"""The axes of a grid, and how they are built and checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.scenario import limits
from sweep.scenario.expressions.numbers import to_number

Scale = Literal["linear", "log"]


@dataclass(frozen=True)
class Axis:
    """The values that one parameter is swept over: one or more, strictly rising or falling."""

    values: tuple[float, ...]
    scale: Scale = "linear"

    @property
    def middle(self) -> float:
        return self.values[len(self.values) // 2]


Grid = Mapping[str, Axis]


def spaced_axis(start: object, stop: object, num: object, scale: Scale = "linear") -> Axis:
    with located("start"):
        first = to_number(start)
    with located("stop"):
        last = to_number(stop)
    count = axis_length(num)
    if count == 1 and first != last:
        raise InputError(f"one value cannot include both ends. Raise num, or write [{first!r}].")
    if count > 1 and first == last:
        raise InputError(f"start and stop are both {first!r}. Make them differ, or write [{first!r}].")
    _check_scale(np.array([first, last]), scale)
    return _checked(spaced_values(first, last, count, scale), scale)


def axis_length(num: object) -> int:
    with located("num"):
        count = to_number(num)
    if count < 1 or not count.is_integer():
        state = "the axis is empty: " if count < 1 else ""
        raise InputError(
            f"{state}num is {excerpt(num)}. Give the number of values, a whole number from 1 up."
        )
    _check_length(count)
    return int(count)


def spaced_values(start: float, stop: float, num: int, scale: Scale) -> FloatArray:
    with np.errstate(all="ignore"):
        if scale == "log":
            return np.geomspace(start, stop, num)
        values = np.linspace(start, stop, num)
    # An axis that passes through 0 should hold 0, not the 3e-21 that rounding leaves there.
    inner = values[1:-1]
    inner[np.abs(inner) < 1e-15 * max(abs(start), abs(stop))] = 0
    return values


def listed_axis(values: Iterable[object], scale: Scale | None = None) -> Axis:
    if isinstance(values, range):
        _check_length(len(values[: limits.AXIS_VALUES + 1]))
    if hasattr(values, "__array__") and np.asarray(values).ndim != 1:  # a DataFrame iterates over its labels
        raise InputError(
            f"an axis has one dimension, but these values have shape {np.asarray(values).shape}."
        )
    if hasattr(values, "dtype") and np.asarray(values).dtype.kind in "iuf":
        _check_length(np.asarray(values).size)
        numbers = np.asarray(values, dtype=np.float64)
    else:
        items = list(islice(values, limits.AXIS_VALUES + 1))
        _check_length(len(items))
        numbers = np.array([item if type(item) is float else to_number(item) for item in items])
    return _checked(numbers, scale or natural_scale(numbers))


def natural_scale(values: FloatArray) -> Scale:
    """Log for positive values in a constant ratio, such as those of numpy.geomspace."""
    if len(values) < 3 or not np.all((values > 0) & np.isfinite(values)):
        return "linear"
    steps = np.diff(np.log(values))
    geometric = np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    return "log" if geometric and abs(steps.sum()) > 0.01 else "linear"


def _check_length(count: float) -> None:
    if count > limits.AXIS_VALUES:
        raise InputError(f"the axis passes the limit of {limits.AXIS_VALUES:,} values. Use fewer.")


def _check_scale(values: FloatArray, scale: Scale) -> None:
    if scale == "log" and values.min() <= 0:
        raise InputError(
            f"a log axis cannot reach or cross 0, and this one runs from {values[0]:g} to {values[-1]:g}. "
            "Keep both ends positive, or use a linear scale."
        )


def _checked(values: FloatArray, scale: Scale) -> Axis:
    if not len(values):
        raise InputError("the axis is empty. Give at least one value.")
    if not np.isfinite(values).all():
        raise InputError("the axis holds NaN or an infinite value. Give finite numbers.")
    _check_scale(values, scale)
    rising = len(values) > 1 and values[1] > values[0]
    wrong = np.flatnonzero(values[1:] <= values[:-1] if rising else values[1:] >= values[:-1])
    if wrong.size:
        before, after = values[wrong[0] : wrong[0] + 2].tolist()
        raise InputError(
            f"the axis is not monotonic: {after!r} follows {before!r}. "
            "List strictly rising or strictly falling values, with decimal points."
        )
    return Axis(tuple(values.tolist()), scale)


def check_grid_size(lengths: Iterable[int]) -> None:
    points = 1
    for count, length in enumerate(lengths, 1):
        points *= length
        if count > limits.AXES:
            raise InputError(f"the grid passes the limit of {limits.AXES} axes. Fix some parameters.")
        if points > limits.GRID_POINTS:
            raise InputError(
                f"the grid passes the limit of {limits.GRID_POINTS:.0e} points. Use fewer values."
            )
