"""The relative change in r0 for a relative change in each parameter, by exact differentiation.

The elasticity by p is (p / r0) dr0/dp. The derivative is that of a simple eigenvalue of F v = r0 V v.
"""

import math
from collections.abc import Mapping

import numpy as np

from sweep.algebra.graph import Node, jacobian, substitute, symbol, total
from sweep.algebra.system import System
from sweep.analysis.evaluate import matrix
from sweep.arrays import FloatArray
from sweep.scenario.scenario import Scenario

_TIE = 1e-9


def elasticities(
    system: System, scenario: Scenario, state: Mapping[str, float], r0: float
) -> dict[str, float]:
    """Return r0's elasticities at the disease-free `state`. NaN if r0 is 0, undefined, or at a corner, as in a tie."""
    undefined = dict.fromkeys(scenario.constants, math.nan)
    if not 0 < r0 < math.inf:
        return undefined
    if system.given:
        inputs = system.input_values(scenario, {})
        state = {name: inputs[given.name] for name, given in zip(state, system.given, strict=True)}
    values = {**scenario.values, **state}
    try:
        change = _first_order_change(system, values, r0)
        if change is None:
            return undefined
        with np.errstate(all="ignore"):
            slopes = total_derivatives(change, system, scenario, values)
    except np.linalg.LinAlgError:
        return undefined
    found = (
        value * slope / r0 if value else 0.0
        for value, slope in zip(scenario.values.values(), slopes, strict=True)
    )
    named = dict(zip(scenario.parameters, found, strict=True))
    return {name: float(named[name]) + 0.0 for name in undefined}


def _first_order_change(system: System, values: Mapping[str, float], r0: float) -> Node | None:
    """Build w (F - r0 V) v / (w V v), with r0 and its eigenvectors w, v fixed. Its derivatives are those of r0."""
    transitions = matrix(system.transitions, values)
    generation = np.linalg.solve(transitions, matrix(system.transmissions, values))
    eigenvalues, right = np.linalg.eig(generation)
    if np.count_nonzero(np.abs(eigenvalues - r0) <= _TIE * r0) != 1:
        return None
    transposed, left = np.linalg.eig(generation.T)
    v = right[:, np.abs(eigenvalues - r0).argmin()].real
    u = left[:, np.abs(transposed - r0).argmin()].real
    weights = np.outer(np.linalg.solve(transitions.T, u), v) / (u @ v)
    if not np.isfinite(weights).all():
        return None
    return total(
        float(weights[i, j]) * (system.transmissions[i][j] - r0 * system.transitions[i][j])
        for i, j in zip(*np.nonzero(weights), strict=True)
    )


def total_derivatives(
    formula: Node, system: System, scenario: Scenario, values: Mapping[str, float]
) -> FloatArray:
    """Differentiate a formula by each parameter, with the disease-free state moving as that parameter makes it."""
    parameters = [symbol(name) for name in scenario.parameters]
    inputs = system.input_formulas(scenario)
    if system.given:
        formulas = substitute(
            [formula],
            {state: inputs[given] for state, given in zip(system.states, system.given, strict=True)},
        )
        return matrix(jacobian(formulas, parameters), values).ravel()
    healthy = [index for index in range(len(system.states)) if index not in system.infected]
    formulas = [formula, *(system.equilibrium_equations[index] for index in healthy)]
    formulas = substitute(system.without_infection(formulas), inputs)
    direct = matrix(jacobian(formulas, parameters), values)
    by_state = matrix(jacobian(formulas, [system.states[index] for index in healthy]), values)
    derivatives: FloatArray = direct[0] - np.linalg.solve(by_state[1:].T, by_state[0]) @ direct[1:]
    return derivatives
