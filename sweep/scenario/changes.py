"""A model and its grid, with other values or axes."""

import dataclasses
from collections.abc import Iterable, Mapping, Set
from typing import TypeVar

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.expressions.numbers import to_formula, to_number
from sweep.scenario.grid import Axis, Grid, listed_axis
from sweep.scenario.model import Model
from sweep.scenario.names import folded, spellings
from sweep.scenario.timing.clock import with_clock, without_clock
from sweep.scenario.validation import check_values, validate

M = TypeVar("M", bound=Model)


def with_changes(model: M, axes: Grid, changes: Mapping[str, object]) -> tuple[M, Grid]:
    parameters, grid, initial = dict(model.parameters), dict(axes), {}
    uncertainty, names = dict(model.uncertainty), set()
    for key, change in changes.items():
        name = _changeable(model, key)
        uncertainty.pop(name, None)
        names.add(name)
        with located(name):
            if model.indexed and name not in parameters and name not in model.equations:
                from sweep.scenario.groups.elements import element_parameter

                parameters[name] = element_parameter(model.indexed, name)
            value = _number_or_axis(change)
            if name in model.equations:
                if isinstance(value, Axis):
                    raise InputError(
                        "a compartment cannot be swept. Use a parameter in [initial], and sweep that."
                    )
                initial[name] = to_formula(value, {})
            elif isinstance(value, Axis):
                grid[name] = value
                if parameters[name].assumed:
                    parameters[name] = dataclasses.replace(parameters[name], value=value.middle)
            else:
                grid.pop(name, None)
                parameters[name] = dataclasses.replace(parameters[name], value=value, assumed=False)
    changed = dataclasses.replace(
        model,
        parameters=parameters,
        initial={**(model.initial or {}), **initial} or None,
        uncertainty=uncertainty,
    )
    if model.indexed and (initial or len(parameters) > len(model.parameters)):
        from sweep.scenario.groups.elements import with_starting_values
        from sweep.scenario.groups.expand import written_out

        changed = dataclasses.replace(
            changed, **written_out(with_starting_values(model.indexed, initial), parameters)
        )
        changed = _with_time_set(changed, names)
        validate(changed, grid)
    else:
        changed = _with_time_set(changed, names)
        check_values(changed, grid)
    return changed, grid


def _with_time_set(model: M, names: Set[str]) -> M:
    """A value for the clock freezes the model, and a value for a series makes a plain parameter of it."""
    timing = model.timing
    if not timing.clock:
        return model
    series = {name: each for name, each in timing.series.items() if name not in names}
    timing = dataclasses.replace(timing, series=series, frozen=timing.frozen or timing.clock in names)
    return with_clock(without_clock(dataclasses.replace(model, timing=timing)))


def _changeable(model: Model, key: str) -> str:
    choices = [*model.parameters, *model.equations]
    name = spellings([*choices, *model.definitions]).get(folded(model.spelled(key)))
    if name is None and model.indexed:
        from sweep.scenario.groups.elements import element_name

        with located(f"cannot set {excerpt(key)}"):
            name = element_name(model.indexed, key)
    if name in model.definitions:
        raise InputError(
            f"cannot set '{name}': it is a formula in [definitions]. Set the parameters it uses."
        )
    if name is None:
        raise InputError(
            f"cannot set {excerpt(key)}: there is no such parameter. {did_you_mean(key, choices)}"
        )
    return name


def _number_or_axis(change: object) -> float | Axis:
    if isinstance(change, Axis):
        return change
    no_sequence = isinstance(change, str | bytes | Mapping | Set)
    if isinstance(change, Iterable) and not no_sequence and getattr(change, "ndim", None) != 0:
        return listed_axis(change)
    return to_number(change)
