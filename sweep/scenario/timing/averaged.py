"""The model with constant rates that a periodic one is read by, and that its cycles are first sought from.

Each coefficient that follows the clock becomes a parameter for its mean. A campaign becomes a steady flow: its
change, divided by its interval. So a total is conserved in this model only if the events conserve it too.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import (
    ONE,
    ZERO,
    Expression,
    Name,
    Operation,
    combine,
    names_behind,
    negate,
)
from sweep.scenario.grid import Axis
from sweep.scenario.model import Parameter
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods
from sweep.scenario.timing.timing import Timing

_SAMPLES = 128


def without_switches(scenario: Scenario) -> Scenario:
    """Make each parameter that recurring events set a formula of time: the value that the latest one gave."""
    timing, parameters, definitions = scenario.timing, dict(scenario.parameters), dict(scenario.definitions)
    for name in set(timing.switches) & set(parameters):
        settings = [
            (
                Operation("mod", (combine("+", [Name(timing.clock), negate(at)]), event.every)),
                dict(event.changes)[name],
            )
            for event in timing.events
            if event.every and name in dict(event.changes)
            for at in event.at or (ZERO,)
        ]
        _, definitions[name] = reduce(
            lambda a, b: (
                Operation("min", (a[0], b[0])),
                Operation("if", (Operation("<", (a[0], b[0])), a[1], b[1])),
            ),
            settings,
        )
        del parameters[name]
    events = tuple(
        replace(event, changes=tuple(change for change in event.changes if change[0] in scenario.equations))
        for event in timing.events
    )
    return replace(
        scenario, parameters=parameters, definitions=definitions, timing=replace(timing, events=events)
    )


class Averaged:
    def __init__(self, scenario: Scenario, new_infections: Mapping[str, Expression]) -> None:
        """The scenario repeats, and its events set compartments only."""
        self._original, self._periods = scenario, Periods(scenario)
        self._means: dict[str, Expression] = {}
        equations = {name: self._mean(rate) for name, rate in scenario.equations.items()}
        for event in scenario.timing.events:
            for name, new in event.changes * max(1, len(event.at)):
                flow = [
                    combine("+", [self._mean(new), negate(Name(name))]),
                    Operation("inv", (event.every or ONE,)),
                ]
                equations[name] = combine("+", [equations[name], combine("*", flow)])
        split = {name: self._mean(formula) for name, formula in new_infections.items()}
        used = names_behind([*scenario.equations.values(), *equations.values()], scenario.definitions)
        definitions = {
            name: self._mean(body) if name in used and self._periods.holds_compartments(body) else body
            for name, body in scenario.definitions.items()
        }
        means = {name: float(np.nan_to_num(value)) for name, value in self.means({}).items()}
        self.scenario = replace(
            scenario,
            equations=equations,
            definitions=definitions,
            new_infections=split or None,
            parameters={**scenario.parameters, **{name: Parameter(value) for name, value in means.items()}},
            grid={**scenario.grid, **{name: Axis((value,)) for name, value in means.items()}},
            outputs={},
            timing=Timing(),
        )

    def means(self, values: Mapping[str, Any], samples: int = _SAMPLES) -> dict[str, Any]:
        """Return the mean of each coefficient over a period, by the midpoint rule."""
        period = self._periods.period(values)
        shape = np.broadcast_shapes(np.shape(period), *map(np.shape, values.values()))
        times = ((np.arange(samples) + 0.5) / samples).reshape(-1, *[1] * len(shape)) * period
        value_of = Evaluator(self._periods.values_at(values, times), self._original.definitions)
        # Summing row by row keeps the order, and so the last digit, whatever the number of points.
        return {
            name: np.broadcast_to(np.add.accumulate(value_of(each))[-1] / samples, shape)
            for name, each in self._means.items()
        }

    def _mean(self, formula: Expression) -> Expression:
        periods = self._periods
        if not periods.follows_clock(formula):
            return formula
        if not periods.holds_compartments(formula):
            self._means[name := f"mean of {to_text(formula)}"] = formula
            return Name(name)
        if not isinstance(formula, Operation):
            return formula
        operands = formula.operands
        if formula.operator == "if":
            shares = (Operation("if", (operands[0], *pair)) for pair in ((ONE, ZERO), (ZERO, ONE)))
            pairs = zip(shares, operands[1:], strict=True)
            return combine("+", [self._mean(Operation("*", pair)) for pair in pairs if pair[1] != ZERO])
        if formula.operator == "*":
            timed = [
                each
                for each in operands
                if periods.follows_clock(each) and not periods.holds_compartments(each)
            ]
            operands = (combine("*", timed), *(each for each in operands if each not in timed))
        return Operation(formula.operator, tuple(map(self._mean, operands)))
