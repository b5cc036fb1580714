"""Series and events, as a model holds them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from sweep.scenario.expressions.tree import Expression, Number, Operation, negate


@dataclass(frozen=True)
class Series:
    """Data that a name follows. Between two times it is linear, or with `steps` keeps the earlier value."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    steps: bool = False
    period: Expression | None = None

    def at(self, time: Any, period: Any = None) -> Any:
        """Return its values. With no `period` it keeps its end values; with one, its last value joins its first."""
        times, values = np.array(self.times), np.array(self.values)
        local = time if period is None else times[0] + np.mod(time - times[0], period)
        if self.steps:
            return values[np.maximum(np.searchsorted(times, local, side="right") - 1, 0)]
        inside = np.interp(local, times, values)
        if period is None:
            return inside
        with np.errstate(all="ignore"):
            share = (local - times[-1]) / (times[0] + period - times[-1])
            return np.where(local > times[-1], values[-1] + share * (values[0] - values[-1]), inside)

    def formula(self, time: Expression, period: Expression | None) -> Expression:
        """Write it as conditions on `time`, for a model that is frozen and so has no integrator to follow it."""
        times, values = [*map(_number, self.times)], [*map(_number, self.values)]
        if period is not None:
            time = Operation("+", (times[0], Operation("mod", (_minus(time, times[0]), period))))
            times, values = [*times, Operation("+", (times[0], period))], [*values, values[0]]

        def piece(first: int, last: int) -> Expression:
            """The formula after `times[first - 1]` and before `times[last]`."""
            if first < last:
                middle = (first + last) // 2
                before = Operation("<", (time, times[middle]))
                return Operation("if", (before, piece(first, middle), piece(middle + 1, last)))
            if self.steps or first in (0, len(times)):
                return values[max(first - 1, 0)]
            start, low = times[first - 1], values[first - 1]
            width = Operation("inv", (_minus(times[first], start),))
            return Operation(
                "+", (low, Operation("*", (_minus(values[first], low), _minus(time, start), width)))
            )

        return piece(0, len(times) - (period is not None))


def _number(value: float) -> Expression:
    return Number(Fraction(repr(value)))


def _minus(first: Expression, second: Expression) -> Expression:
    return Operation("+", (first, negate(second)))


@dataclass(frozen=True)
class Event:
    """New values of compartments or parameters: `at` some times, `every` so long after those, or `when` a condition
    becomes true.
    """

    name: str
    changes: tuple[tuple[str, Expression], ...]
    at: tuple[Expression, ...] = ()
    every: Expression | None = None
    when: Expression | None = None
    at_start: bool = True  # whether a condition that is true at the start counts as becoming true

    @property
    def triggers(self) -> list[Expression]:
        return [*self.at, *filter(None, (self.every, self.when))]

    @property
    def formulas(self) -> list[Expression]:
        return [*self.triggers, *(formula for _, formula in self.changes)]

    def with_triggers(self, change: Callable[[Expression], Expression]) -> Self:
        return replace(
            self,
            at=tuple(map(change, self.at)),
            every=self.every and change(self.every),
            when=self.when and change(self.when),
        )


@dataclass(frozen=True)
class Timing:
    """The clock and each series are also parameters of the model, with their values at the start.

    So all that knows nothing of time sees the model frozen at t = 0.
    """

    clock: str = ""  # the name of time, if the model uses it: t, unless the scenario has its own t
    series: Mapping[str, Series] = field(default_factory=dict)
    written: Mapping[str, Event] = field(default_factory=dict)  # the events as typed, with any indices
    events: tuple[Event, ...] = ()  # written out; none if it is frozen
    period: Expression | None = None  # as stated
    frozen: bool = False  # the clock was given a value or an axis, and stands still

    @property
    def moving(self) -> tuple[str, ...]:
        """The parameters that stand for the clock and the series."""
        return (self.clock, *self.series) if self.clock and not self.frozen else ()

    @property
    def switches(self) -> tuple[str, ...]:
        """The names that events set."""
        return tuple(dict.fromkeys(name for event in self.events for name, _ in event.changes))

    def period_of(self, series: Series) -> Expression | None:
        return series.period or self.period
