"""Points at which a search or a formula is likely to go wrong."""

import numpy as np
import pytest
from scipy.optimize import brentq

from sweep.kernels.solutions import Regime
from sweep.kernels.solver import Solver
from tests.kernels.models import PATHS, SEARCHED, load
from tests.plain import PlainModel


def solved(name, **values):
    return Solver(load(name)).solve(values, branches=6)


def test_three_endemic_states_with_a_sigmoid_treatment():
    infected = solved("sirs-sigmoid", beta=4.14).equilibrium[1:4, 0, 0]
    np.testing.assert_allclose(infected, [0.0501482834358, 0.0320734052258, 0.018444837828], rtol=1e-9)


@pytest.mark.parametrize("name, r0", [("hospital-capacity", 3.1286618233), ("sir-closed", 2)])
def test_r0_with_a_kink_and_in_a_closed_population(name, r0):
    assert solved(name).r0[0] == pytest.approx(r0, rel=1e-10)


@pytest.mark.parametrize("g", np.linspace(0.014, 0.018, 9))
def test_a_dip_across_the_threshold_is_not_stepped_over(g):
    given, beta, infected = (
        load("sirs-sigmoid").values,
        np.linspace(2.9, 3.6, 301),
        np.geomspace(1e-9, 1, 20000),
    )
    treated = given["eta"] * g * np.tanh(infected / g)
    recovered = (given["mu"] * infected + treated) / (given["nu"] + given["sigma"])
    growth = np.outer(beta, 1 - infected - recovered) - given["mu"] - given["sigma"] - treated / infected
    result = solved("sirs-sigmoid", beta=beta, g=g)
    np.testing.assert_array_equal(result.n_endemic, np.count_nonzero(np.diff(np.sign(growth)), axis=1))
    assert (result.regime < Regime.MARGINAL).all()


@pytest.mark.parametrize("q, beta, branch", [(1.05, 4, 2), (1.02, 4, 2), (0.5, 1e-8, 1), (0.99, 0.1, 1)])
def test_an_equilibrium_with_almost_no_infection_is_found(q, beta, branch):
    def growth(logarithm):
        return beta * (1 - 5 * np.exp(logarithm)) * np.exp((q - 1) * logarithm) - 0.25

    found = solved("power-incidence", q=q, beta=beta).equilibrium[branch, 1, 0]
    assert found == pytest.approx(np.exp(brentq(growth, -300, -10, xtol=1e-13)), rel=1e-8, abs=0)


def test_an_equilibrium_too_small_for_floating_point_is_flagged():
    assert solved("power-incidence", q=1.001).regime[0] == Regime.FAILED


@pytest.mark.parametrize(
    "name", ["malaria", "asymptomatic", "seirs-saturated", "tb-reinfection", "two-strain"]
)
def test_each_parameter_at_zero_gives_true_equilibria_or_a_flag(name):
    scenario = load(name)
    plain, vouched = PlainModel(scenario), 0
    for parameter in scenario.parameters:
        result = solved(name, **{parameter: 0.0})
        if result.regime[0] < Regime.MARGINAL:
            vouched += 1
            states = [state for state in result.equilibrium[..., 0] if state[0] >= 0]
            assert all(plain.newton_error(state, {parameter: 0.0}) < 1e-8 for state in states), parameter
    assert vouched >= len(scenario.parameters) - 4


def test_a_parameter_that_was_grouped_with_others_needs_no_exact_arithmetic_at_zero():
    result = Solver(load("malaria")).solve({"d": 0.0, "bh": np.linspace(0.1, 0.5, 20)}, careful=False)
    assert (result.regime == Regime.ENDEMIC).all()


def test_a_compartment_that_nothing_fills_stays_exactly_empty():
    result = solved("asymptomatic", v=0.0)
    assert result.regime[0] == Regime.ENDEMIC
    assert (result.equilibrium[:2, 1, 0] == 0).all()


def test_nine_equilibria_overflow_the_branches_with_the_stable_ones_kept():
    solver = Solver(load("bistable-patches"))
    everything, few = solver.solve({}, branches=9), solver.solve({}, branches=4)
    assert (everything.n_equilibria[0], everything.n_stable[0], everything.n_overflowing) == (9, 4, 0)
    assert (few.n_equilibria[0], few.n_overflowing, few.stable.all()) == (9, 1, True)


@pytest.mark.parametrize(
    "name", sorted(name for name, path in PATHS.items() if path.parent.name == "scenarios")
)
def test_no_bundled_grid_has_a_failed_point(name):
    scenario = load(name)
    stride = 3 if name in SEARCHED else 1
    axes = np.meshgrid(*(axis.values[::stride] for axis in scenario.grid.values()))
    result = Solver(scenario).solve(
        {key: axis.ravel() for key, axis in zip(scenario.grid, axes, strict=True)}, branches=0
    )
    assert not (result.regime == Regime.FAILED).any()
    assert (result.regime == Regime.MARGINAL).mean() < 0.05


@pytest.mark.parametrize("name", ["sirs-sigmoid", "ten-age-groups"])
def test_an_equilibrium_that_rounding_blurs_is_counted_once(name):
    solver = Solver(load(name))
    given = {"g": 0.04} if name == "sirs-sigmoid" else {}
    threshold = solver.scenario.values["beta"] / solver.solve(given).r0[0]
    result = solver.solve(given | {"beta": threshold * (1 + np.geomspace(1e-12, 1e-4, 32))})
    assert (result.n_endemic <= 1).all()
    assert (result.n_endemic[result.regime < Regime.MARGINAL] == 1).all()
    assert result.regime[-1] == Regime.ENDEMIC
