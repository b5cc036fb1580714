"""Whether a model's dependence on time repeats, and after how long."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import (
    ONE,
    PI,
    ZERO,
    Expression,
    Name,
    Operation,
    combine,
    names_behind,
    negate,
)
from sweep.scenario.model import Model

MOST_MULTIPLES = 24  # of the longest period, among which a common one is sought
_WHOLE = 1e-9
_TURNS: dict[str, Expression] = {"sin": Operation("+", (PI, PI)), "cos": Operation("+", (PI, PI)), "tan": PI}
# Shares of a period, and whole periods, at which a stated period is tried. None is likely to fall on a switch.
_TRIED = np.arange(1, 65) * (math.sqrt(5) - 1) / 2 % 1 + np.arange(64) ** 2 // 64


class Periods:
    """The parts of a model's rates and events that follow the clock."""

    def __init__(self, model: Model) -> None:
        self._model, self._timing = model, model.timing
        self._uses: dict[Expression, set[str]] = {}
        self._formulas = [*model.equations.values()]
        self._formulas += [formula for event in self._timing.events for _, formula in event.changes]

    def follows_clock(self, formula: Expression) -> bool:
        return not self._names(formula).isdisjoint(self._timing.moving)

    def holds_compartments(self, formula: Expression) -> bool:
        return not self._names(formula).isdisjoint(self._model.equations)

    def _names(self, formula: Expression) -> set[str]:
        if formula not in self._uses:
            self._uses[formula] = names_behind([formula], self._model.definitions)
        return self._uses[formula]

    @cached_property
    def coefficients(self) -> list[Expression]:
        """The largest parts of the formulas that follow the clock and hold no compartment."""
        found, seen, pending = [], set(), list(self._formulas) if self._timing.moving else []
        while pending:
            if (formula := pending.pop()) not in seen and self.follows_clock(formula):
                seen.add(formula)
                if self.holds_compartments(formula):
                    pending += self._parts(formula)
                else:
                    found.append(formula)
        return found

    def _parts(self, formula: Expression) -> tuple[Expression, ...]:
        if isinstance(formula, Name) and formula.name in self._model.definitions:
            return (self._model.definitions[formula.name],)
        return formula.operands if isinstance(formula, Operation) else ()

    @property
    def has_time(self) -> bool:
        return bool(self._timing.events or self.coefficients)

    @cached_property
    def _cycles(self) -> list[Expression | None]:
        """The period of each part that follows the clock, or None for one whose form shows none."""
        found = [event.every for event in self._timing.events]
        found += [period for formula in self.coefficients for period in self._periods_in(formula)]
        return list(dict.fromkeys(found))

    def _periods_in(self, formula: Expression) -> Iterator[Expression | None]:
        if not self.follows_clock(formula):
            return
        if isinstance(formula, Name) and formula.name in self._timing.moving:
            series = self._timing.series.get(formula.name)
            yield self._timing.period_of(series) if series else None
        elif isinstance(formula, Operation) and (turn := self._turn(formula)):
            slope = self._slope(formula.operands[0])
            if slope is None or slope == ZERO:
                yield from self._periods_in(formula.operands[0])
            else:
                yield Operation("*", (turn, Operation("inv", (slope,))))
        else:
            for part in self._parts(formula):
                yield from self._periods_in(part)

    def _turn(self, formula: Operation) -> Expression | None:
        """Return the change in a function's argument after which it repeats."""
        if formula.operator == "mod" and not self.follows_clock(formula.operands[1]):
            return formula.operands[1]
        return _TURNS.get(formula.operator)

    def _slope(self, formula: Expression) -> Expression | None:
        """Return its derivative by time if it is linear in time, and otherwise None."""
        if not self.follows_clock(formula):
            return ZERO
        if isinstance(formula, Name):
            parts = self._parts(formula)
            return self._slope(parts[0]) if parts else ONE if formula.name == self._timing.clock else None
        assert isinstance(formula, Operation)
        moving = [each for each in formula.operands if self.follows_clock(each)]
        slopes = [slope for each in moving if (slope := self._slope(each))]
        if len(slopes) < len(moving):
            return None
        if formula.operator == "*" and len(moving) == 1:
            return combine("*", [slopes[0] if each is moving[0] else each for each in formula.operands])
        return {"+": combine("+", slopes), "neg": negate(slopes[0])}.get(formula.operator)

    @cached_property
    def repeats(self) -> bool:
        events = self._timing.events
        if not self.has_time or any(event.every is None for event in events):
            return False
        # A parameter that events set must follow from the time alone.
        own = [formula for event in events for formula in event.triggers]
        own += [new for event in events for name, new in event.changes if name not in self._model.equations]
        changing = {*self._timing.switches, *self._timing.moving, *self._model.equations}
        if any(self._names(formula) & changing for formula in own):
            return False
        return self._timing.period is not None or None not in self._cycles

    @property
    def never_rests(self) -> bool:
        """Whether some part goes on changing for ever."""
        return self.repeats or any(self._cycles)

    def values_at(self, values: Mapping[str, Any], time: Any) -> dict[str, Any]:
        """Return the parameters' values, with the clock and each series as they are at that time."""
        known = self._model.values | dict(values)
        if not self._timing.moving:
            return known
        value_of = Evaluator(known, self._model.definitions)
        periods = {name: self._timing.period_of(each) for name, each in self._timing.series.items()}
        data = {
            name: self._timing.series[name].at(time, period and value_of(period))
            for name, period in periods.items()
        }
        return known | data | {self._timing.clock: time}

    def period(self, values: Mapping[str, Any], *, strict: bool = False) -> Any:
        """Return the period at each point, or NaN. If `strict`, a stated one that does not hold is an error."""
        value_of = Evaluator(self._model.values | dict(values), self._model.definitions)
        if (stated := self._timing.period) is not None:
            return self._checked(value_of(stated), values, strict)
        lengths = np.abs(np.broadcast_arrays(*(value_of(each) for each in self._cycles if each)))
        longest = np.where(np.isinf(lengths), 0, lengths).max(axis=0)  # a frequency of 0 has any period
        longest = np.where(np.isinf(lengths).all(axis=0), 1.0, longest)
        found = np.full(longest.shape, np.nan)
        for multiple in range(MOST_MULTIPLES if len(lengths) > 1 else 1, 0, -1):
            found = np.where(_divides(lengths, multiple * longest).all(axis=0), multiple * longest, found)
        return found

    def no_common_period(self) -> str:
        value_of = Evaluator(self._model.values, self._model.definitions)
        lengths = " and ".join(dict.fromkeys(f"{abs(value_of(each)):.9g}" for each in self._cycles if each))
        return (
            f"The periods {lengths} have no common multiple within {MOST_MULTIPLES} times the longest, so the model "
            "has no cycle to take r0 along. Make one a simple fraction of the other, or state a longer 'period'."
        )

    def _checked(self, period: Any, values: Mapping[str, Any], strict: bool) -> Any:
        """Return the stated period, once the intervals of the events and each coefficient are seen to keep it."""
        definitions = self._model.definitions
        value_of = Evaluator(self._model.values | dict(values), definitions)
        faults = {
            f"the event '{event.name}'": ~_divides(value_of(event.every), period)
            for event in self._timing.events
            if event.every
        }
        doubtful = [
            formula
            for formula in self.coefficients
            if not all(
                each and np.all(_divides(value_of(each), period)) for each in self._periods_in(formula)
            )
        ]
        if doubtful:
            times = _TRIED[:, None] * period
            now, later = (
                Evaluator(self.values_at(values, times + shift * period), definitions) for shift in (0, 1)
            )
            far = Evaluator(self.values_at(values, times + 4096 * period), definitions)
        for formula in doubtful:
            first = now(formula)
            change = np.maximum(abs(later(formula) - first), abs(far(formula) - first))
            faults[excerpt(to_text(formula))] = (change > 1e-7 * abs(first).max(axis=0)).any(
                axis=0
            ) | self._is_one_off(formula)
        for part, wrong in faults.items():
            if strict and np.any(wrong):
                shown = np.broadcast_arrays(period, wrong)[0].ravel()[np.argmax(wrong)]
                raise InputError(
                    f"period: {part} does not repeat after {shown:.9g}. Correct the period, or remove it."
                )
            period = np.where(wrong, np.nan, period)
        return period

    def _is_one_off(self, formula: Expression) -> bool:
        """Whether it compares the time itself with something, which may be true for too short a spell to be seen."""
        if isinstance(formula, Operation) and formula.operator in ("<", "<=", ">", ">="):
            slopes = list(map(self._slope, formula.operands))
            if None not in slopes and slopes[0] != slopes[1]:
                return True
        return any(self._is_one_off(part) for part in self._parts(formula) if self.follows_clock(part))


def repeats(model: Model) -> bool:
    return bool(model.timing.moving) and Periods(model).repeats


def can_vary(model: Model, name: str, low: float, high: float) -> bool:
    """Tell whether a parameter may take any value in a range. An interval must share a period with the seasons."""
    return (
        not repeats(model)
        or not np.isnan(Periods(model).period({name: low + _TRIED % 1 * (high - low)})).any()
    )


def check_can_vary(model: Model, name: str, low: float, high: float) -> None:
    if not can_vary(model, name, low, high):
        raise InputError(
            f"{model.origin or model.name}: the model's periods have a common multiple only at some values of {name}, "
            f"so its range cannot be searched. Give {name} a list of values, and vary another parameter."
        )


def _divides(part: Any, whole: Any) -> Any:
    with np.errstate(all="ignore"):
        times = whole / np.abs(part)
        return np.abs(times - np.rint(times)) <= _WHOLE * times
