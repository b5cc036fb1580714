"""Fields that are sums of compartments: one compartment, all of S[i], or the part of either in one member."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.evaluate import all_equilibria
from sweep.errors import InputError
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.views.drawing.figure import Floats

MOST_MEMBERS = 60  # one chart each
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True)
class Share:
    """The compartments whose sum one chart shows."""

    compartments: tuple[str, ...]
    heading: str = ""


def indexed_fields(scenario: Scenario) -> list[str]:
    """The compartments as they were written, without the counters, which have no equilibrium."""
    if scenario.indexed is None:
        return []
    counters = {scenario.compartments[index] for index in System.of(scenario).counters}
    return [stem for stem, members in scenario.indexed.compartments.items() if not counters & set(members)]


def summed_in(scenario: Scenario, field: str) -> tuple[str, ...]:
    """The compartments that a field adds up. A field of another kind has none."""
    if field == "prevalence":
        return scenario.infected
    if field in scenario.equations:
        return (field,)
    return tuple(scenario.indexed.compartments.get(field, ())) if scenario.indexed else ()


def by_member(scenario: Scenario, field: str, group: str) -> list[Share]:
    assert scenario.indexed is not None
    labels = scenario.indexed.labels_in(group)
    names = [] if field in scenario.equations else summed_in(scenario, field)
    shares = [
        Share(inside, f"{group}: {label}")
        for label in scenario.indexed.groups[group].labels
        if (inside := tuple(name for name in names if labels[name] == label))
    ]
    if not shares:
        choices = [each for each in indexed_fields(scenario) if group in scenario.indexed.shapes[each]]
        raise InputError(
            f"--by {group}: {field} has no value for each member. "
            f"Choose --field from {', '.join(['prevalence'] * bool(scenario.infected) + choices)}."
        )
    if len(shares) > MOST_MEMBERS:
        raise InputError(
            f"--by {group}: {len(shares)} charts pass the limit of {MOST_MEMBERS}. "
            f"Draw one member, as in --field '{shares[0].compartments[0]}'."
        )
    return shares


def at_stable_equilibrium(scenario: Scenario, shares: Sequence[Share], x: str, y: str) -> Floats:
    """An array (y, x) for each share, at the stable equilibrium with the most infection, as prevalence is."""
    space, solver = ParameterSpace.of(scenario.along(y, x)), Solver(scenario)
    infected = np.isin(scenario.compartments, scenario.infected)
    members = [np.isin(scenario.compartments, share.compartments) for share in shares]
    sums = np.full((len(shares), space.size), np.nan)
    for first in range(0, space.size, _POINTS_AT_ONCE):
        points = np.arange(first, min(first + _POINTS_AT_ONCE, space.size))
        found = all_equilibria(solver, space.columns_at(points))
        infection = np.where(found.stable, found.equilibrium[:, infected].sum(axis=1), -np.inf)
        state = found.equilibrium[infection.argmax(axis=0), :, np.arange(len(points))]
        for row, inside in zip(sums, members, strict=True):
            row[points] = np.where(found.stable.any(axis=0), state[:, inside].sum(axis=1), np.nan)
    return sums.reshape(len(shares), *space.shape)
