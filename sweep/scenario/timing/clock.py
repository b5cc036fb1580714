"""Giving a model its clock: the parameters that stand for time and series, and its events written out."""

import dataclasses
from collections.abc import Collection
from typing import TypeVar

from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario import limits
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.tree import Name, names_behind
from sweep.scenario.model import FORMULA_TABLES, Model, Parameter
from sweep.scenario.timing.timing import Event

M = TypeVar("M", bound=Model)


def without_clock(model: M) -> M:
    """Take out what `with_clock` has added."""
    timing = model.timing
    parameters = {name: each for name, each in model.parameters.items() if name not in timing.moving}
    definitions = {name: each for name, each in model.definitions.items() if name not in timing.series}
    return dataclasses.replace(model, parameters=parameters, definitions=definitions)


def with_clock(model: M, varied: Collection[str] = ()) -> M:
    """Add the clock and the series to a model that lacks them. The clock is frozen if it is among `varied`."""
    timing = model.timing
    events = _written_out(model)
    clock = timing.clock or _clock_name(model, events, varied)
    if not clock:
        return model
    frozen = timing.frozen or clock in model.parameters
    parameters = {name: each for name, each in model.parameters.items() if name not in timing.series}
    definitions = {name: each for name, each in model.definitions.items() if name not in timing.series}
    parameters.setdefault(clock, Parameter(0.0, model.time_unit, "time"))
    values = {name: each.value for name, each in parameters.items()}
    for name, series in timing.series.items():
        period = timing.period_of(series)
        if frozen:
            definitions[name] = series.formula(Name(clock), period)
            continue
        try:
            length = period and evaluate(period, values, definitions)
        except (KeyError, RecursionError):  # validation explains it
            length = None
        parameters[name] = Parameter(float(series.at(0.0, length)))
    timing = dataclasses.replace(timing, clock=clock, frozen=frozen, events=() if frozen else events)
    return dataclasses.replace(model, parameters=parameters, definitions=definitions, timing=timing)


def _clock_name(model: Model, events: Collection[Event], varied: Collection[str]) -> str:
    """Return t, or time if the scenario has its own t. It is empty for a model that has no use for a clock."""
    timing = model.timing
    taken = {*model.equations, *model.parameters, *model.definitions, *model.outputs, *timing.series}
    needed = bool(timing.series or events)
    if needed and "t" in varied and "t" in model.parameters and model.parameters["t"].assumed:
        return "t"
    formulas = [formula for table in FORMULA_TABLES for formula in (getattr(model, table) or {}).values()]
    used = names_behind([*formulas, *(formula for event in events for formula in event.formulas)], {})
    free = [name for name in ("t", "time", "clock time") if name not in taken]
    return next((name for name in free if name in used), free[0] * needed)


def _written_out(model: Model) -> tuple[Event, ...]:
    events: list[Event] = []
    for event in model.timing.written.values():
        with located(f"[events.{event.name}]"):
            if model.indexed is None:
                events.append(event)
            else:
                from sweep.scenario.groups.expand import events_written_out

                events += events_written_out(model.indexed, model.parameters, event)
    if sum(max(1, len(event.at)) for event in events) > limits.EVENTS:
        raise InputError(
            f"[events]: they pass the limit of {limits.EVENTS:,} events and times. Use every, or a series."
        )
    return tuple(events)
