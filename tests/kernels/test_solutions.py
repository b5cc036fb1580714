"""Computing less changes none of what is computed."""

import numpy as np
import pytest

from sweep.kernels.solver import Solver
from tests.kernels.models import PATHS, load


def scattered(scenario, count):
    draw = np.random.default_rng(5)
    return {name: draw.choice(axis.values, count) for name, axis in scenario.grid.items()}


@pytest.mark.parametrize("name", sorted(PATHS))
def test_a_result_kept_alone_equals_the_same_result_among_all(name):
    scenario = load(name)
    solver, values = Solver(scenario), scattered(scenario, 150)
    everything = solver.solve(values)
    for keep in (
        ["r0"],
        ["regime"],
        ["prevalence", "n_equilibria"],
        ["max_real_eigenvalue"],
        ["disease_free_growth"],
    ):
        part = solver.solve(values, keep=keep)
        for variable in keep:
            np.testing.assert_allclose(getattr(part, variable), getattr(everything, variable), rtol=1e-9)


def test_the_settled_state_is_the_stable_one_with_most_infection():
    scenario = load("seirs-saturated")
    solver, values = Solver(scenario), scattered(scenario, 500)
    everything, settled = solver.solve(values), solver.solve(values, keep=["settled"]).settled
    infection = everything.equilibrium[:, list(solver.system.infected)].sum(axis=1)
    branch = np.where(everything.stable, infection, -1).argmax(axis=0)
    assert (everything.stable.sum(axis=0) == 2).any()
    np.testing.assert_array_equal(settled, everything.equilibrium[branch, :, np.arange(500)].T)
