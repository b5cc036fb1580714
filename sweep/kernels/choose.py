"""Choosing the solver that a scenario needs."""

from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats


def solver_for(scenario: Scenario, method: str | None = None) -> Solver:
    """Return the solver of cycles for a model that repeats in time, and that of equilibria for any other."""
    if not repeats(scenario):
        return Solver(scenario, method)
    from sweep.kernels.periodic.solver import PeriodicSolver  # other models should not wait for it

    return PeriodicSolver(scenario)
