"""Random parameters, checked by routes that the kernels do not take."""

import numpy as np
import pytest

from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.kernels.models import OPEN_MODELS, SEARCHED, at, equilibria_at, load, random_values
from tests.plain import PlainModel, same_state, spectral_distance


@pytest.mark.parametrize("name", OPEN_MODELS)
def test_equilibria_agree_with_newton_lapack_and_a_many_start_search(name):
    scenario = load(name)
    count, decades = (24, 1) if name in SEARCHED else (150, 2)
    values = random_values(scenario, count, decades)
    result, plain = Solver(scenario).solve(values, branches=12), PlainModel(scenario)
    vouched = np.flatnonzero(result.regime < Regime.MARGINAL)
    assert len(vouched) >= 0.95 * count
    rediscovered = 0
    for point in vouched:
        here, equilibria = at(values, point), equilibria_at(result, point)
        assert len(equilibria) == result.n_equilibria[point]
        for branch, state in equilibria:
            assert plain.newton_error(state, here) < 1e-8
            if np.isfinite(plain.jacobian(state, here)).all():
                expected = plain.eigenvalues(state, here)
                assert spectral_distance(result.eigenvalues[branch, :, point], expected) < 1e-7
                if abs(expected.real.max()) > 1e-10 * abs(expected).max():
                    assert result.stable[branch, point] == (expected.real.max() < 0)
        size = np.max([np.full(len(plain.infected), 1e-3), *(state for _, state in equilibria)], axis=0)
        for found in plain.search(here, plain.starts(8, size)):
            listed = any(same_state(found, state) for _, state in equilibria)
            assert listed or not plain.newton_error(found, here) < 1e-8
            rediscovered += listed
    assert rediscovered > count / 3


@pytest.mark.parametrize("name", [name for name in OPEN_MODELS if name not in SEARCHED])
def test_the_search_finds_what_the_algebra_finds(name):
    scenario = load(name)
    values = random_values(scenario, 400, seed=1)
    exact, searched = (
        Solver(scenario, method).solve(values, branches=12) for method in ("algebraic", "numerical")
    )
    vouched = searched.regime < Regime.MARGINAL
    assert vouched.mean() >= 0.99
    np.testing.assert_array_equal(searched.regime[vouched], exact.regime[vouched])
    np.testing.assert_allclose(searched.equilibrium[..., vouched], exact.equilibrium[..., vouched], rtol=1e-8)
    np.testing.assert_allclose(searched.r0[vouched], exact.r0[vouched], rtol=1e-10)


@pytest.mark.parametrize("name", OPEN_MODELS)
def test_r0_is_a_threshold_for_the_infected_block(name):
    scenario = load(name)
    values = random_values(scenario, 24, seed=2)
    result, plain = Solver(scenario).solve(values), PlainModel(scenario)
    for point in range(24):
        free = result.equilibrium[0, :, point]
        block = plain.jacobian(free, at(values, point))[np.ix_(plain.infected, plain.infected)]
        if np.isnan(free).any():
            assert np.isnan(result.r0[point])
        elif np.isfinite(block).all():
            assert (result.r0[point] > 1) == (np.linalg.eigvals(block).real.max() > 0)


@pytest.mark.parametrize("name", ["hiv", "tb-reinfection"])
def test_the_search_finds_a_population_that_only_the_disease_limits(name):
    scenario = load(name)
    values = random_values(scenario, 100) | {"mu": 0.0}
    exact, searched = (
        Solver(scenario, method).solve(values, branches=4) for method in ("algebraic", "numerical")
    )
    assert np.isnan(exact.r0).all()
    assert (exact.n_endemic > 0).mean() > 0.5
    np.testing.assert_array_equal(searched.n_endemic, exact.n_endemic)
    np.testing.assert_allclose(searched.prevalence, exact.prevalence, rtol=1e-8)


@pytest.mark.parametrize(
    "name, method",
    [
        ("seirs-saturated", None),
        ("tb-reinfection", None),
        ("sirs-sigmoid", None),
        ("two-strain", "numerical"),
    ],
)
def test_a_point_does_not_depend_on_its_neighbours_in_the_batch(name, method):
    solver = Solver(load(name), method)
    values = random_values(solver.scenario, 101)
    order = np.random.default_rng(0).permutation(101)[:70]
    whole, shuffled = solver.solve(values), solver.solve(at(values, order))
    for variable, array in shuffled.arrays().items():
        np.testing.assert_array_equal(array, whole.arrays()[variable][..., order], err_msg=variable)
