"""Checking a search against proofs, at a few seeded points of a sweep."""

from typing import NamedTuple

import numpy as np

from sweep.algebra.budget import SECOND, Budget
from sweep.kernels.solver import Solver
from sweep.scenario.space import ParameterSpace
from sweep.variables import Regime

PROVED = "Equilibria come from a search, and the list has been proved complete at these values."
_SAMPLE = 4
_MOST_FAILURES = 2
# The proofs come before the sweep, so they get this much work, or this share of the sweep's if that is more.
_LEAST_WORK = 0.17 * SECOND
_SHARE = 0.04


class SampleCheck(NamedTuple):
    guarantee: str
    warnings: tuple[str, ...] = ()


def check_sample(solver: Solver, space: ParameterSpace) -> SampleCheck:
    """Prove a few points, and say what that shows of the sweep's lists of equilibria."""
    if solver.complete or solver.system.closed or solver.periodic:
        return SampleCheck(solver.guarantee)
    shares = np.random.RandomState(0).random_sample(_SAMPLE)
    numbers = np.unique((shares * space.size).astype(np.intp))
    columns, n_proved, wrong = space.columns_at(numbers), 0, []
    budget = Budget(max(_LEAST_WORK, _SHARE * space.size * solver.least_work))
    for place in range(len(numbers)):
        if place - n_proved == _MOST_FAILURES or budget.left <= 0:
            break
        values = {name: float(column[place]) for name, column in columns.items()}
        if (proved := solver.proved(values, budget)) is None:
            continue
        n_proved += 1
        found = solver.solve(values, keep=("regime", "n_equilibria"))
        if found.regime[0] < Regime.MARGINAL and found.n_equilibria[0] != proved.n_equilibria[0]:
            place_text = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            wrong.append(
                f"At {place_text} the search finds {found.n_equilibria[0]} equilibria, but a proof finds "
                f"{proved.n_equilibria[0]}. Other points may be wrong too; `sweep point` proves one at a time."
            )
    if not n_proved:
        return SampleCheck(f"{solver.guarantee} No sampled point could be proved complete.")
    outcome = f"disagreed at {len(wrong)}" if wrong else "agreed at each"
    points = f"{n_proved} sampled point{'s' * (n_proved > 1)}"
    return SampleCheck(f"{solver.guarantee} Proofs at {points} {outcome}.", tuple(wrong))
