"""Whether the values of cases and samples are ones at which the model makes sense."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sweep.algebra.infections.split import new_infections
from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.messages import count, excerpt, printable, share
from sweep.scenario.dimension import Dimension
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.tree import Expression, operands_of
from sweep.scenario.scenario import Scenario

_ROWS = 128
_STATES = 48
_ROUNDING = 1e-9


def check_distributions(scenario: Scenario, columns: Mapping[str, FloatArray]) -> None:
    """Refuses samples that make no sense. A low bound below 0 shows that a negative value is meant."""
    origin = scenario.origin or scenario.name
    for name in _turned_negative(scenario, columns):
        distribution = scenario.uncertainty[name]
        if distribution.arguments.get("low", 0) >= 0:
            negative = share(int((columns[name] < 0).sum()), len(columns[name]))
            raise InputError(
                f"{origin}: [uncertainty] {name}: {distribution} is negative in {negative} of the samples. Add "
                "the bound low = 0, or a negative one if that is meant, or choose lognormal or gamma."
            )
    if fault := _first_fault(scenario, columns):
        raise InputError(
            f"{origin}: [uncertainty] reaches values at which the model makes no sense: {fault[1]}. Bound the "
            "distribution with low and high. If such values are meant, give the parameter an axis that spans them."
        )


def doubts_about(scenario: Scenario, table: Dimension) -> list[str]:
    """Sentences on the rows of a table that make no sense."""

    def named(row: int) -> str:
        return f"{printable(table.heading)} {excerpt(table.labels[row])}"

    sentences = []
    for name in _turned_negative(scenario, table.columns):
        rows = np.flatnonzero(table.columns[name] < 0)
        sentences.append(f"{name} is negative in {count(len(rows), 'row')}, first for {named(rows[0])}.")
    if fault := _first_fault(scenario, table.columns):
        sentences.append(f"For {named(fault[0])} the model makes no sense: {fault[1]}. Check the unit.")
    return sentences


def _known_range(scenario: Scenario, name: str) -> tuple[float, float]:
    """What the scenario itself shows to make sense."""
    values = [scenario.values.get(name, 0.0), *(scenario.grid[name].values if name in scenario.grid else ())]
    return min(values), max(values)


def _turned_negative(scenario: Scenario, columns: Mapping[str, FloatArray]) -> list[str]:
    return [name for name, column in columns.items() if column.min() < 0 <= _known_range(scenario, name)[0]]


def _first_fault(scenario: Scenario, columns: Mapping[str, FloatArray]) -> tuple[int, str] | None:
    """A row that breaks what holds at the scenario's own values, among the extreme rows and a spread of others."""
    columns = {name: column for name, column in columns.items() if name in scenario.parameters}
    if not columns:
        return None
    length = len(next(iter(columns.values())))
    extremes = [place for column in columns.values() for place in (column.argmin(), column.argmax())]
    rows = np.unique([*extremes, *np.linspace(0, length - 1, _ROWS).astype(int)])
    tried = {name: column[rows] for name, column in columns.items()}
    # The same rows, held within what the scenario shows. What is broken there is the model's own affair.
    usual = {name: column.clip(*_known_range(scenario, name)) for name, column in tried.items()}
    for (what, broken), (_, excused) in zip(_faults(scenario, tried), _faults(scenario, usual), strict=True):
        if broken.any() and not excused.any():
            place = int(broken.argmax())
            moved = [name for name in tried if tried[name][place] != usual[name][place]]
            # Row i has only the ith of those parameters moved, which shows whether one is to blame alone.
            alone = {
                name: np.where(np.array(moved) == name, tried[name][place], usual[name][place])
                for name in tried
            }
            blamed = [
                name for name, bad in zip(moved, dict(_faults(scenario, alone))[what], strict=True) if bad
            ]
            where = ", ".join(f"{name} = {tried[name][place]:.6g}" for name in blamed or moved)
            return int(rows[place]), f"at {where}, {what}"
    return None


def _faults(scenario: Scenario, columns: Mapping[str, FloatArray]) -> Iterator[tuple[str, Any]]:
    """Each thing that can go wrong, and the rows in which it does at some state."""
    length = len(next(iter(columns.values())))
    random = np.random.default_rng(0)
    shape = (len(scenario.equations), _STATES)
    sizes = 10 ** (random.uniform(-9, 9, _STATES) + random.uniform(-3, 3, shape))
    sizes *= random.random(shape) < random.random(_STATES)
    values = scenario.values | {name: column[:, None] for name, column in columns.items()}
    values |= dict(zip(scenario.equations, sizes, strict=True))

    def negative(formula: Expression, empty: Mapping[str, float]) -> Any:
        value_of = Evaluator(values | dict(empty), scenario.definitions)
        terms = [value_of(term) for term in operands_of(formula, "+") or (formula,)]
        with np.errstate(all="ignore"):
            below = sum(terms) < -_ROUNDING * sum(map(abs, terms))
        return np.broadcast_to(below, (length, _STATES)).any(axis=1)

    for name, start in scenario.start(columns).items():
        yield f"the starting value of {name} is negative", np.broadcast_to(start < 0, length)
    for name, formula in new_infections(scenario).items():
        yield f"the new infections into {name} are negative", negative(formula, {})
    for name, formula in scenario.equations.items():
        yield f"the equations drive {name} below 0", negative(formula, {name: 0.0})
