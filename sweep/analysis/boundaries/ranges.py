"""The range of a free parameter, and where it is sampled."""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.scenario.scenario import Scenario

_INSET = 1e-7  # models are often degenerate at the very end of a range
_NEAREST_TO_ZERO = 1e-9
_IRRATIONAL = 0.381966011  # keeps samples off the round numbers at which bifurcations like to lie


@dataclass(frozen=True)
class Range:
    name: str
    low: float
    high: float
    log: bool

    @property
    def span(self) -> float:
        return float(np.log(self.high / self.low)) if self.log else self.high - self.low

    def to_unit(self, values: FloatArray) -> FloatArray:
        """Map values to their positions on a plot's axis, from 0 to 1."""
        return (np.log(values / self.low) if self.log else values - self.low) / self.span

    def from_unit(self, positions: FloatArray) -> FloatArray:
        return self.low * np.exp(positions * self.span) if self.log else self.low + positions * self.span

    def unit_length(self, values: FloatArray) -> FloatArray:
        """Return the derivative of `from_unit`, at these values."""
        return self.span * (values if self.log else np.ones_like(values))

    def magnitude(self, values: FloatArray) -> FloatArray:
        """Return the scale against which an error in these values is measured."""
        return np.abs(values) + (0 if self.log else 1e-6 * self.span)

    def holds(self, values: FloatArray) -> FloatArray:
        """Clip values that rounding has put outside the range, and make those further out NaN."""
        inside = np.clip(values, self.low, self.high)
        return np.where(np.abs(values - inside) <= 1e-12 * self.magnitude(inside), inside, np.nan)

    def samples(self, count: int, ratio: float, also: tuple[float, ...] = ()) -> FloatArray:
        """Sample the range evenly, then geometrically by `ratio` near 0, and at `also` wherever that is denser."""
        nearest = _NEAREST_TO_ZERO * self.span
        first = self.low + min(_INSET * abs(self.low) or nearest, (self.high - self.low) / (8 * count))
        last = self.high - min(_INSET * abs(self.high) or nearest, (self.high - self.low) / (8 * count))
        values = self.from_unit((np.arange(count) + _IRRATIONAL) / count)
        if not self.log:
            handover = self.span / count / (ratio - 1)
            ladder = handover / ratio ** np.arange(np.log(handover / nearest) / np.log(ratio) - 0.5)
            values = np.concatenate([values[np.abs(values) > handover * (1 + ratio) / 2], ladder, -ladder])
        values = np.sort(values)
        if len(also) > 1:
            given = np.sort(also)
            values = np.union1d(
                values, given[np.gradient(given) < np.interp(given, values, np.gradient(values))]
            )
        return np.concatenate([[first], values[(values > first) & (values < last)], [last]])


def range_of(scenario: Scenario, text: str) -> Range:
    name = scenario.parameter_named(text)
    ranged = [key for key, axis in scenario.grid.items() if len(axis.values) > 1]
    if name not in ranged:
        choices = f"Choose one that has ({', '.join(ranged)}), or give" if ranged else "Give"
        raise InputError(
            f"{scenario.origin or scenario.name}: {name} has no range to search. {choices} it one in [grid], "
            f"with --set {name}=START:STOP:NUM or, in Python, with scenario.replace({name}=[start, stop])."
        )
    axis = scenario.grid[name]
    return Range(name, min(axis.values), max(axis.values), axis.scale == "log")
