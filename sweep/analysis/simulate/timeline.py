"""When a course's events happen, and the spells in which its conditions hold."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.simulate.courses import Courses
from sweep.arrays import FloatArray
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import operations_in
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods

_TIMES = 4001


@dataclass(frozen=True)
class Happenings:
    spells: dict[str, FloatArray]  # by description: rows of a start and an end
    events: dict[str, FloatArray]  # by name: their times


def happenings(scenario: Scenario, until: float) -> Happenings:
    """Follow the scenario at its own values. The times are as fine as a chart needs."""
    periods, times = Periods(scenario), np.linspace(0, until, _TIMES)
    if not periods.has_time:
        return Happenings({}, {})
    known, _ = Courses(scenario.along(), times, few=True).values({})
    value_of = Evaluator(known, scenario.definitions)
    operations = operations_in([*scenario.equations.values(), *scenario.definitions.values()])
    choices = [each.operands for each in operations if each.operator == "if"]
    # A plan whose intervention has no strength has no spell.
    conditions = [condition for condition, yes, no in choices if np.any(value_of(yes) != value_of(no))]
    holds = {to_text(each): value_of(each) for each in conditions if periods.follows_clock(each)}
    for name in set(scenario.timing.switches) & set(scenario.parameters):
        holds[f"{name} changed"] = known[name] != scenario.values[name]
    spells = {}
    for words, flags in holds.items():
        edges = np.flatnonzero(np.diff(np.ravel(flags), prepend=False, append=False))
        spells[words] = times[np.minimum(edges, _TIMES - 1)].reshape(-1, 2)
    counts = {event.name: known[f"event {event.name}"].ravel() for event in scenario.timing.events}
    return Happenings(spells, {name: times[np.diff(count, prepend=0) > 0] for name, count in counts.items()})
