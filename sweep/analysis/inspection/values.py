"""Formulas at a scenario's own values."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.graph import Node, substitute, symbol
from sweep.algebra.system import System
from sweep.algebra.translation import to_nodes
from sweep.errors import SweepWarning
from sweep.kernels.formula import Formula
from sweep.scenario.expression import ZERO, Name
from sweep.scenario.model import Scenario


def numbers(formulas: Sequence[Node], values: Mapping[str, float]) -> NDArray[np.float64]:
    inputs = np.array(list(values.values()), dtype=np.float64)
    return Formula(formulas, [symbol(name) for name in values])(inputs)


def matrix(rows: Sequence[Sequence[Node]], values: Mapping[str, float]) -> NDArray[np.float64]:
    entries = numbers([entry for row in rows for entry in row], values)
    return entries.reshape(len(rows), len(rows[0]) if rows else 0)


def stated_state(scenario: Scenario) -> list[Node]:
    """The state in [disease_free], as formulas in the parameters."""
    stated = scenario.disease_free or {}
    return to_nodes([stated.get(name, ZERO) for name in scenario.equations], scenario.definitions)


def with_totals(formulas: Sequence[Node], system: System, scenario: Scenario) -> list[Node]:
    """The formulas with each conserved total replaced by the formula that [initial] gives for it."""
    starting = {**dict.fromkeys(scenario.equations, ZERO), **(scenario.initial or {}), **scenario.definitions}
    start = to_nodes(map(Name, scenario.equations), starting) if system.laws else []
    return substitute(formulas, {law.total: law.weighted_sum(start) for law in system.laws})


def warn_of_assumed_values(scenario: Scenario) -> None:
    for name, parameter in scenario.parameters.items():
        if parameter.assumed:
            warnings.warn(
                f"{scenario.origin or scenario.name}: {name} has an axis but no value, so the middle of the axis, "
                f"{parameter.value:g}, is used. Choose a value in [parameters] or with --set {name}=VALUE.",
                SweepWarning,
                stacklevel=3,
            )
