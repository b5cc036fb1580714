"""Where a simulation starts when the scenario does not say."""

import numpy as np

from sweep.algebra.infections.split import new_infections
from sweep.algebra.reading.stated_state import disease_free_formulas
from sweep.analysis.evaluate import numbers, warn_of_reading
from sweep.errors import InputError
from sweep.kernels.solver import Solver
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.tree import Expression
from sweep.scenario.scenario import Scenario

_INFECTED_SHARE = 1e-4


def beside_disease_free(scenario: Scenario) -> dict[str, float]:
    """The disease-free state, with a few of the susceptible moved into each compartment that they can enter."""
    state = dict(zip(scenario.compartments, _disease_free(scenario), strict=True))
    for name, incidence in new_infections(scenario).items():
        donor = _donor(scenario, incidence, state)
        if donor is None:
            state[name] = _INFECTED_SHARE * (max(state.values()) or 1.0)
        else:
            state[name] = _INFECTED_SHARE * state[donor]
            state[donor] -= state[name]
    return state


def _disease_free(scenario: Scenario) -> list[float]:
    solver = Solver(scenario.along())
    warn_of_reading(solver)
    if solver.system.given:
        state = numbers(disease_free_formulas(scenario), scenario.values)
    else:
        state = solver.solve({}).equilibrium[0, :, 0]
    if np.isnan(state).any():
        raise InputError(
            f"{scenario.origin or scenario.name}: [initial] is missing, and at these values there is no "
            f"disease-free state to start beside. Add the table, with values for {', '.join(scenario.equations)}."
        )
    return [float(value) for value in state]


def _donor(scenario: Scenario, incidence: Expression, state: dict[str, float]) -> str | None:
    """The uninfected compartment that the incidence rises with most, which may be an empty one."""
    size = max(state.values()) or 1.0
    probe = {name: value or 1e-9 * size for name, value in state.items()}

    def incidence_at(changes: dict[str, float]) -> float:
        return float(evaluate(incidence, {**scenario.values, **probe, **changes}, scenario.definitions))

    healthy = [name for name in state if name not in scenario.infected]
    gains = {name: incidence_at({name: 2 * probe[name]}) - incidence_at({}) for name in healthy}
    return max((name for name in healthy if gains[name] > 0), key=gains.__getitem__, default=None)
