"""Fields that are sums of compartments or outputs: one of them, all of S[i], or the part in one member."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.simulate.simulate import member_labels
from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.scenario.scenario import Scenario

MOST_CHARTS = 60


@dataclass(frozen=True)
class Share:
    """The compartments or outputs whose sum one chart shows."""

    compartments: tuple[str, ...]
    heading: str = ""


def stems(scenario: Scenario) -> dict[str, tuple[str, ...]]:
    """The compartments and outputs as they were written, each with its members."""
    found: dict[str, tuple[str, ...]] = {}
    for name in dict.fromkeys([*scenario.equations, *scenario.state_outputs]):
        stem = name.partition("[")[0]
        found[stem] = (*found.get(stem, ()), name)
    return found


def state_fields(scenario: Scenario) -> list[str]:
    """What has a value at an equilibrium: each name as it was written, and then the members. No counter has."""
    counters = {scenario.compartments[index] for index in System.of(scenario).counters}
    resting = {stem: members for stem, members in stems(scenario).items() if not counters & set(members)}
    return list(dict.fromkeys([*resting, *(name for members in resting.values() for name in members)]))


def summed_in(scenario: Scenario, field: str) -> tuple[str, ...]:
    """The compartments or outputs that a field adds up. A field of another kind has none."""
    if field in scenario.equations or field in scenario.outputs:
        return (field,)
    return stems(scenario).get(field) or (scenario.infected if field == "prevalence" else ())


def total_of(scenario: Scenario, names: Sequence[str], values: Mapping[str, Any]) -> FloatArray:
    """`values` has the compartments, and the parameters that vary, as arrays that broadcast."""
    state = values[scenario.compartments[0]]
    with np.errstate(all="ignore"):
        outputs = scenario.output_values(values, [name for name in names if name not in scenario.equations])
    terms = (outputs[name] if name in outputs else values[name] for name in names)
    return np.asarray(sum(terms, np.zeros(np.shape(state))), dtype=float)


def shares_of(scenario: Scenario, field: str, group: str | None) -> list[Share]:
    return _by_member(scenario, field, group) if group else [Share(summed_in(scenario, field))]


def _by_member(scenario: Scenario, field: str, group: str) -> list[Share]:
    assert scenario.indexed is not None
    names = [] if field in (*scenario.equations, *scenario.outputs) else summed_in(scenario, field)
    labels = member_labels(scenario, group)
    shares = [
        Share(inside, f"{group}: {label}")
        for label in scenario.indexed.groups[group].labels
        if (inside := tuple(name for name in names if labels.get(name) == label))
    ]
    if not shares:
        choices = [each for each in state_fields(scenario) if group in scenario.indexed.shapes.get(each, ())]
        raise InputError(
            f"--by {group}: {field} has no value for each member. "
            f"Choose --field from {', '.join(['prevalence'] * bool(scenario.infected) + choices)}."
        )
    if len(shares) > MOST_CHARTS:
        raise InputError(
            f"--by {group}: {len(shares)} charts pass the limit of {MOST_CHARTS}. "
            f"Draw one member, as in --field '{shares[0].compartments[0]}'."
        )
    return shares
