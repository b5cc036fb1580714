"""What several verbs do at a scenario's own values: evaluate formulas, and warn."""

import warnings
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sweep.algebra.graph import Node, symbol
from sweep.arrays import FloatArray
from sweep.errors import SweepWarning
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario


def numbers(formulas: Sequence[Node], values: Mapping[str, float]) -> FloatArray:
    inputs = np.array(list(values.values()), dtype=np.float64)
    return ArrayFunction(formulas, [symbol(name) for name in values])(inputs)


def matrix(rows: Sequence[Sequence[Node]], values: Mapping[str, float]) -> FloatArray:
    entries = numbers([entry for row in rows for entry in row], values)
    return entries.reshape(len(rows), len(rows[0]) if rows else 0)


def warn_of_reading(solver: Solver) -> None:
    for message in solver.warnings:
        warnings.warn(message, SweepWarning, stacklevel=3)


def warn_of_assumed_values(scenario: Scenario, unless: Collection[str] = ()) -> None:
    for name, parameter in scenario.parameters.items():
        if parameter.assumed and name not in unless:
            warnings.warn(
                f"{scenario.origin or scenario.name}: {name} has an axis but no value, so the middle of the axis, "
                f"{parameter.value:g}, is used. Choose a value in [parameters] or with --set {name}=VALUE.",
                SweepWarning,
                stacklevel=3,
            )
