"""Reading the controls, their cost and the budgets against a scenario."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

from sweep.analysis.threshold.threshold import checked_control
from sweep.engine.computation import declared_variables
from sweep.errors import InputError, SweepWarning
from sweep.messages import count, excerpt, listing, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.expressions.tree import Name, names_behind
from sweep.scenario.formats.toml_read import with_outputs
from sweep.scenario.grid import Axis, spaced_axis
from sweep.scenario.scenario import Scenario
from sweep.scenario.settings import parse_settings

ControlsGiven: TypeAlias = str | Sequence[str] | Mapping[str, Sequence[float] | None]
BudgetsGiven: TypeAlias = float | str | Iterable[float]

MOST_CONTROLS = 32
_MOST_WITH_INNER_VALUES = 8


def with_controls(scenario: Scenario, given: ControlsGiven) -> tuple[Scenario, list[str]]:
    """Give each control a short axis over its range, and return their names."""
    axes: dict[str, Axis] = {}
    for text, ends in _pairs(given):
        indexed = scenario.indexed
        names = list(indexed.members(text)) if indexed and text in indexed.arrays else [text]
        for name in map(scenario.spelled, names):
            with located(f"--control {excerpt(text)[1:-1]}"):
                if ends is None:
                    if "[" in name and scenario.declared(name) not in scenario.grid:
                        raise InputError(f"{name} has no range. Give one, as in --control '{text}=0:1'.")
                    axis = scenario.grid[checked_control(scenario, name)]
                elif len(ends) != 2 or to_number(ends[0]) >= to_number(ends[1]):
                    raise InputError("a range is LOW:HIGH, with LOW below HIGH, as in v=0:0.9.")
                else:
                    axis = spaced_axis(ends[0], ends[1], 2)
                if (name := scenario.declared(name)) in axes:
                    raise InputError(f"{name} is named twice. Keep one.")
                axes[name] = axis
    if not 0 < len(axes) <= MOST_CONTROLS:
        raise InputError(
            f"{count(len(axes), 'control')}: name from 1 to {MOST_CONTROLS}, each with --control."
        )
    # The axes only tell the solver where it will be asked, and their product must stay countable.
    length = 5 if len(axes) <= _MOST_WITH_INNER_VALUES else 2
    short = {name: spaced_axis(min(a.values), max(a.values), length, a.scale) for name, a in axes.items()}
    return scenario.replace(**short), list(axes)


def _pairs(given: ControlsGiven) -> list[tuple[str, Sequence[object] | None]]:
    if isinstance(given, Mapping):
        return [
            (str(name), ends if isinstance(ends, Sequence | None) else [ends]) for name, ends in given.items()
        ]
    pairs: list[tuple[str, Sequence[object] | None]] = []
    for text in [given] if isinstance(given, str) else given or ():
        # A member's label may hold an equals sign, as in v[>=75].
        ranged = re.fullmatch(r"(.*)=([^\]=]*)", str(text))
        pairs.append((ranged[1].strip(), ranged[2].split(":")) if ranged else (str(text).strip(), None))
    return pairs


def with_cost(scenario: Scenario, formula: str | None, controls: Sequence[str]) -> tuple[Scenario, str]:
    """Add the cost as an output, under a name that is free, and return that name."""
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(f"--cost is missing. Give a formula of the controls, such as '10*{controls[0]}^2'.")
    taken = [*declared_variables(scenario), *scenario.parameters, *scenario.definitions]
    taken += [*(scenario.indexed.shapes if scenario.indexed else ()), *re.findall(r"\w+", formula)]
    name = "cost"
    while name in taken:
        name += "_"
    try:
        priced = with_outputs(scenario, {name: formula})
    except InputError as error:
        raise InputError(
            f"--cost {excerpt(formula)}: {str(error).removeprefix(f'[outputs] {name}: ')}"
        ) from None
    if not names_in_cost(priced, name) & set(controls):
        raise InputError(
            f"--cost {excerpt(formula)} names none of the controls ({listing(controls)}), so they would be free. "
            "Add what they cost. To make a result as small as possible, use --budget B --of NAME."
        )
    return replace(priced, pinned=scenario.pinned), name


@contextmanager
def prices_in_use(formula: object) -> Iterator[None]:
    """Around loading a scenario: do not call a parameter unused that the cost names."""
    names = "|".join(re.findall(r"\w+", str(formula)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", rf".*\[parameters\] ({names}): this \w+ is unused", SweepWarning)
        yield


def names_in_cost(scenario: Scenario, name: str) -> set[str]:
    return names_behind([Name(name)], scenario.formulas)


def budgets_from(given: BudgetsGiven) -> list[float]:
    """Read one budget, START:STOP:NUM or a list, and return them rising."""
    with located("--budget"):
        if not isinstance(given, str):
            return sorted({to_number(each) for each in (given if isinstance(given, Iterable) else [given])})
        try:
            found = parse_settings([f"B={given}"])["B"]
        except InputError:
            raise InputError(
                f"{excerpt(given)} is neither a number, START:STOP:NUM nor a list [a, b]."
            ) from None
    return sorted(found.values) if isinstance(found, Axis) else [found]
