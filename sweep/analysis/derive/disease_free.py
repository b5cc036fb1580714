"""The disease-free state as formulas in the parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sweep.algebra.graph import ZERO, Node, build, dependents, jacobian, substitute
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.reading.stated_state import disease_free_formulas
from sweep.algebra.reduction.reduce import ROOT, Component, Reduction, decompose
from sweep.algebra.system import System
from sweep.analysis.derive.linalg import solve
from sweep.analysis.derive.to_sympy import decided
from sweep.analysis.evaluate import numbers
from sweep.kernels.solver import Solver
from sweep.scenario.expressions import tree
from sweep.scenario.scenario import Scenario

MOST_UNKNOWNS = 40


def disease_free_states(
    system: System, scenario: Scenario, values: Mapping[str, float]
) -> list[list[Node]] | None:
    """Find every equilibrium without infection, for general values. Return None if they have no formulas."""
    if system.given:
        return [disease_free_formulas(scenario)]
    if state := _linear_solution(system):
        residuals = substitute(system.equilibrium_equations, dict(zip(system.states, state, strict=True)))
        return [decided(state, values)] if all(vanishing(decided(residuals, values))) else []
    reduction = decompose(system, disease_free_only=True)
    if reduction is None:
        return _states_of_the_uninfected(system, scenario, values)
    return _explicit_states(reduction)


def _states_of_the_uninfected(
    system: System, scenario: Scenario, values: Mapping[str, float]
) -> list[list[Node]] | None:
    """Solve the equations of the uninfected alone, which may be rational though the incidence holds exp(-I)."""
    leaks = system.without_infection([system.rates[index] for index in system.infected])
    if not all(vanishing(decided(leaks, values))):
        return None
    equations = {name: rate for name, rate in scenario.equations.items() if name not in scenario.infected}
    definitions = {**scenario.definitions, **dict.fromkeys(scenario.infected, tree.ZERO)}
    uninfected = System.of(
        replace(
            scenario.along(), equations=equations, definitions=definitions, infected=(), new_infections={}
        )
    )
    totals = _same_totals(uninfected, system)
    if totals is None:
        return None
    states = _explicit_states(decompose(uninfected, disease_free_only=True)) or []
    named = [dict(zip(equations, decided(substitute(s, totals), values), strict=True)) for s in states]
    return [[state.get(name, ZERO) for name in scenario.equations] for state in named] or None


def _same_totals(uninfected: System, whole: System) -> dict[Node, Node] | None:
    """Match each conserved total of the uninfected to the whole model's total that equals it without infection."""
    sums = whole.without_infection([law.weighted_sum(whole.states) for law in whole.laws])
    totals = {}
    for law in uninfected.laws:
        same = vanishing([other - law.weighted_sum(uninfected.states) for other in sums])
        if not any(same):
            return None
        totals[law.total] = whole.laws[same.index(True)].total
    return totals if len(totals) == len(whole.laws) else None


def _explicit_states(reduction: Reduction | None) -> list[list[Node]] | None:
    if reduction is None or any(len(part.polynomial) > 3 or part.family for part in reduction.components):
        return None
    return [state for component in reduction.components for state in _explicit(component)]


def state_of_r0(
    states: list[list[Node]], scenario: Scenario, values: Mapping[str, float]
) -> list[Node] | None:
    """Choose, of several disease-free states, the one at which the solver takes r0."""
    if len(states) == 1:
        return states[0]
    chosen = Solver(scenario.along()).solve({}).equilibrium[0, :, 0]
    close = 1e-9 * np.abs(chosen).max()
    return next((s for s in states if np.allclose(numbers(s, values), chosen, rtol=1e-6, atol=close)), None)


def _linear_solution(system: System) -> list[Node] | None:
    """Solve for the disease-free state if its equations are linear, as they are in most models."""
    healthy = [index for index in range(len(system.states)) if index not in system.infected]
    unknowns = [system.states[index] for index in healthy]
    equations = system.without_infection([system.equilibrium_equations[index] for index in healthy])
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
