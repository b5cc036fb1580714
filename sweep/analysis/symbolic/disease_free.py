"""The disease-free state as formulas in the parameters."""

from collections.abc import Iterator, Mapping

import numpy as np

from sweep.algebra.elimination import ROOT, Component, decompose
from sweep.algebra.graph import ZERO, Node, build, dependents, jacobian, substitute
from sweep.algebra.system import System
from sweep.analysis.inspection.values import numbers, stated_state
from sweep.analysis.symbolic.formulas import decided
from sweep.analysis.symbolic.linear import solve, vanishing
from sweep.kernels.solver import Solver
from sweep.scenario.model import Scenario

MOST_UNKNOWNS = 40


def disease_free_states(
    system: System, scenario: Scenario, values: Mapping[str, float]
) -> list[list[Node]] | None:
    """Every equilibrium without infection, for general values. None if they cannot be written down."""
    if system.closed:
        return [stated_state(scenario)]
    if state := _linear_solution(system):
        residuals = substitute(system.rates, dict(zip(system.states, state, strict=True)))
        return [decided(state, values)] if all(vanishing(decided(residuals, values))) else []
    reduction = decompose(system, disease_free_only=True)
    if reduction is None or any(len(part.polynomial) > 3 or part.family for part in reduction.components):
        return None
    return [state for component in reduction.components for state in _explicit(component)]


def state_of_r0(
    states: list[list[Node]], scenario: Scenario, values: Mapping[str, float]
) -> list[Node] | None:
    """Of several disease-free states, the one that the solver takes r0 at."""
    if len(states) == 1:
        return states[0]
    chosen = Solver(scenario).solve({}).equilibrium[0, :, 0]
    close = 1e-9 * np.abs(chosen).max()
    return next((s for s in states if np.allclose(numbers(s, values), chosen, rtol=1e-6, atol=close)), None)


def _linear_solution(system: System) -> list[Node] | None:
    """Without infection most models are linear, whatever their incidence and treatment look like."""
    healthy = [index for index in range(len(system.states)) if index not in system.infected]
    unknowns = [system.states[index] for index in healthy]
    equations = system.without_infection([system.steady[index] for index in healthy])
    slopes = jacobian(equations, unknowns)
    entries = [entry for row in slopes for entry in row]
    if len(healthy) > MOST_UNKNOWNS or dependents(entries, unknowns).intersection(entries):
        return None
    solved = solve(slopes, [[-value] for value in substitute(equations, dict.fromkeys(unknowns, ZERO))])
    if solved is None:
        return None
    found = {index: row[0] for index, row in zip(healthy, solved, strict=True)}
    return [found.get(index, ZERO) for index in range(len(system.states))]


def _explicit(component: Component) -> Iterator[list[Node]]:
    if len(component.polynomial) < 3:
        yield list(component.states)
        return
    c, b, a = component.polynomial
    for sign in (1, -1):
        yield substitute(component.states, {ROOT: (sign * build("sqrt", b * b - 4 * a * c) - b) / (2 * a)})
