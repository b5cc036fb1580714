"""A scenario with other values or axes."""

import dataclasses
from collections.abc import Iterable, Mapping, Set

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.formats.toml_read import to_formula
from sweep.scenario.grid import listed_axis
from sweep.scenario.model import Axis, Scenario
from sweep.scenario.names import folded, spellings
from sweep.scenario.validation import check_values


def with_changes(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    parameters, grid, initial = dict(scenario.parameters), dict(scenario.grid), dict(scenario.initial or {})
    for key, change in changes.items():
        name = _changeable(scenario, key)
        with located(name):
            value = _number_or_axis(change)
            if name in scenario.equations:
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
    changed = dataclasses.replace(scenario, parameters=parameters, grid=grid, initial=initial or None)
    check_values(changed)
    return changed


def _changeable(scenario: Scenario, key: str) -> str:
    choices = [*scenario.parameters, *scenario.equations]
    name = spellings([*choices, *scenario.definitions]).get(folded(key))
    if name in scenario.definitions:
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
