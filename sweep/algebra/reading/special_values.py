"""The points of a grid at which a model is read in another way, as where a death rate is 0."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from sweep.algebra.faces import coefficients_of
from sweep.algebra.graph import ZERO, Node, ordered, total
from sweep.algebra.numeric import arbitrary_values, evaluate
from sweep.algebra.rounding import rounding_errors
from sweep.algebra.system import System
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.scenario.model import Parameter
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import Dimension, ParameterSpace

_ROUNDING = 1e-14
_MOST_VALUES = 12
_MOST_POINTS = 4096
_MOST_ENTRIES = 2**22


def other_readings(
    scenario: Scenario, system: System, columns: Mapping[str, FloatArray]
) -> Iterator[tuple[Scenario, IndexArray]]:
    """Yield groups of the points that `system` does not describe, each with the scenario at one of its points."""
    if system.burns_out or not system.transmits or not columns:
        return
    count = len(next(iter(columns.values())))
    values = arbitrary_values((), system.states) | scenario.values | dict(columns)
    # A share of 1 leaves nothing for the other way out, which may be set aside and so show in no coefficient.
    shares = [column - 1 for column in columns.values()] if system.closed else []
    zeros = _table([*evaluate(_coefficients(system), values), *shares], count) == 0
    deficiency = _deficiency(system, values, count)
    suspect = zeros.any(axis=0) if system.closed else deficiency > 0
    absent = [
        column == 0 for name, column in columns.items() if not column.all() and zero_matters(scenario, name)
    ]
    suspects = np.flatnonzero(np.any([suspect, *absent], axis=0))
    patterns = np.vstack([zeros, deficiency, *absent])[:, suspects]
    while len(suspects):
        alike = (patterns == patterns[:, :1]).all(axis=0)
        group, suspects, patterns = suspects[alike], suspects[~alike], patterns[:, ~alike]
        first = {name: Parameter(float(column[group[0]])) for name, column in columns.items()}
        there = replace(scenario, parameters={**scenario.parameters, **first}, grid={})
        if (other := System.of(there)) is not system and other.reading.by_values:
            yield there, group[_laws_hold(other, values, count)[group]]


def zero_matters(scenario: Scenario, name: str) -> bool:
    """Tell whether the model is read in another way wherever this parameter is 0."""
    grid = {other: axis for other, axis in scenario.grid.items() if other != name}
    there = replace(scenario, parameters={**scenario.parameters, name: Parameter(0.0)}, grid=grid)
    return System.of(there) is not System.of(scenario)


def telling_points(scenario: Scenario, names: Collection[str]) -> dict[str, FloatArray]:
    """Choose a few points of the grid over these axes: its ends and middle, 0, and where parameters are equal."""
    axes = {name: np.array(axis.values) for name, axis in scenario.grid.items() if name in names}
    fixed = [0.0, *(value for name, value in scenario.values.items() if name not in scenario.grid)]
    chosen = []
    for name, values in axes.items():
        others = np.concatenate([fixed, *(axes[other] for other in axes if other != name)])
        equal = values[np.isin(values.astype(np.float32), others.astype(np.float32))]
        landmarks = values[[0, len(values) // 2, -1]]
        few = np.unique([*landmarks, *equal[np.argsort(np.abs(equal))][:_MOST_VALUES]])
        chosen.append(Dimension.of_values(name, few))
    space = ParameterSpace(tuple(chosen))
    if space.size <= _MOST_POINTS:
        return space.columns()
    return space.columns_at(np.random.default_rng(0).integers(space.size, size=_MOST_POINTS))


def symbols_in(formulas: Collection[Node]) -> set[str]:
    return {node.name for node in ordered(formulas) if node.op == "symbol"}


@lru_cache(maxsize=64)
def _coefficients(system: System) -> list[Node]:
    return coefficients_of(system)


def _table(rows: list[Any], count: int) -> FloatArray:
    table = np.empty((len(rows), count))
    for target, row in zip(table, rows, strict=True):
        target[:] = row
    return table


@lru_cache(maxsize=16)
def _slopes_at_rest(system: System) -> tuple[tuple[int, int], list[int], list[Node]]:
    """Return the disease-free Jacobian's shape, the places of its entries, and those, followed by their rounding."""
    rows = [row[:-1] for row in system.reading.disease_free_system]
    entries = {place: entry for place, entry in enumerate(chain(*rows)) if entry is not ZERO}
    formulas = [*entries.values(), total(rounding_errors(list(entries.values())))]
    return (len(rows), len(rows[0]) if rows else 0), list(entries), formulas


def _deficiency(system: System, values: Mapping[str, Any], count: int) -> IndexArray:
    """Count the directions that the equations of a disease-free equilibrium leave open, to within rounding."""
    shape, places, formulas = _slopes_at_rest(system)
    deficiency, size = np.zeros(count, np.intp), shape[0] * shape[1]
    if not size:
        return deficiency
    *slopes, noise = evaluate(formulas, values)
    noise = np.broadcast_to(noise, count)
    for part in np.array_split(np.arange(count), 1 + count * size // _MOST_ENTRIES):
        table = np.zeros((len(part), size))
        table[:, places] = _table([slope[part] if np.ndim(slope) else slope for slope in slopes], len(part)).T
        matrices = np.nan_to_num(table.reshape(len(part), *shape), posinf=0, neginf=0)
        deficiency[part] = (np.linalg.svd(matrices, compute_uv=False) <= _ROUNDING * noise[part, None]).sum(
            axis=1
        )
    return deficiency


def _laws_hold(system: System, values: Mapping[str, Any], count: int) -> BoolArray:
    rates = system.reading.equations.rates if system.reading.shares else system.rates
    changes = [law.weighted_sum(rates) for law in system.laws if law.default is None]
    sums, bounds = (_table(evaluate(part, values), count) for part in (changes, rounding_errors(changes)))
    return np.asarray((np.abs(sums) <= _ROUNDING * bounds).all(axis=0))
