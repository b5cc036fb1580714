"""Points at which a search or a formula is likely to go wrong."""

import numpy as np
import pytest
from scipy.optimize import brentq

import sweep
from sweep.kernels.algebraic import method
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.kernels.models import PATHS, SEARCHED, load
from tests.plain import PlainModel


def solved(name, method=None, **values):
    return Solver(load(name), method).solve(values, branches=6)


def test_three_endemic_states_with_a_sigmoid_treatment():
    infected = solved("sirs-sigmoid", beta=4.14).equilibrium[1:4, 0, 0]
    np.testing.assert_allclose(infected, [0.0501482834358, 0.0320734052258, 0.018444837828], rtol=1e-9)


@pytest.mark.parametrize("name, r0", [("hospital-capacity", 3.1286618233), ("sir-closed", 2)])
def test_r0_with_a_kink_and_in_a_closed_population(name, r0):
    assert solved(name).r0[0] == pytest.approx(r0, rel=1e-10)


@pytest.mark.parametrize("g", [*np.linspace(0.014, 0.018, 9), 0.014635])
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
    "name, method",
    [
        *((name, "algebraic") for name in ("malaria", "seirs-saturated", "tb-reinfection", "two-strain")),
        *((name, "numerical") for name in ("asymptomatic", "two-strain")),
    ],
)
def test_each_parameter_at_zero_gives_true_equilibria_or_a_flag(name, method):
    scenario = load(name)
    plain, vouched = PlainModel(scenario), 0
    for parameter in scenario.parameters:
        result = solved(name, method, **{parameter: 0.0})
        if result.regime[0] < Regime.MARGINAL:
            vouched += 1
            states = [state for state in result.equilibrium[..., 0] if state[0] >= 0]
            assert all(plain.newton_error(state, {parameter: 0.0}) < 1e-8 for state in states), parameter
    assert vouched >= len(scenario.parameters) - 4


def test_a_parameter_that_was_grouped_with_others_needs_no_exact_arithmetic_at_zero():
    result = Solver(load("malaria")).solve({"d": 0.0, "bh": np.linspace(0.1, 0.5, 20)}, exact_fallback=False)
    assert (result.regime == Regime.ENDEMIC).all()


@pytest.mark.parametrize("recruitment", [3.0, 1e6 / 365.25])
def test_round_values_that_spoil_the_general_formulas_need_no_exact_arithmetic(recruitment, monkeypatch):
    # With t1 = 0, the formulas for strain 1 alone divide by 1 + t2 - 2*t2*e2, which the scenario makes 0.
    values = {"t1": 0.0, "Lam": recruitment, "b1": np.linspace(0.11, 1.43, 20)}
    assert (Solver(load("two-strain")).solve(values, exact_fallback=False).regime == Regime.MARGINAL).all()
    monkeypatch.delattr("sweep.kernels.algebraic.method.exact_equilibria")
    result, searched = solved("two-strain", **values), solved("two-strain", "numerical", **values)
    assert (result.regime == Regime.ENDEMIC).all()
    np.testing.assert_allclose(result.equilibrium, searched.equilibrium, rtol=1e-8)


def test_two_strains_persist_together_where_neither_could_alone():
    values = {
        "Lam": 0.914,
        "mu": 0.198,
        "b1": 0.476,
        "b2": 0.965,
        "g1": 4.71,
        "g2": 6.78,
        "e1": 15.8,
        "e2": 5.06,
    }
    values |= {"t1": 2.16, "t2": 0.56, "t3": 0.388, "s1": 0.788, "s2": 4.71}
    result, plain = solved("two-strain", **values), PlainModel(load("two-strain"))
    assert result.r0[0] == pytest.approx(0.965 * 0.914 / 0.198 / (6.78 + 0.198))
    assert result.n_endemic[0] == 2
    for state in result.equilibrium[1:3, :, 0]:
        assert (state > 0).all()
        assert plain.newton_error(state, values) < 1e-8


@pytest.mark.parametrize("method", ["algebraic", "numerical"])
def test_a_compartment_that_nothing_fills_stays_exactly_empty(method):
    result = solved("asymptomatic", method, v=0.0)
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


@pytest.mark.parametrize("healthy_births", [0.03, 0.0], ids=["growing", "draining"])
@pytest.mark.parametrize("infected_births", [0.0, 0.2])
def test_the_search_reaches_a_large_population_from_an_empty_one(tmp_path, healthy_births, infected_births):
    path = tmp_path / "births.toml"
    path.write_text(
        'infected = ["I"]\n'
        '[equations]\nS = "b*S + c*I - beta*S*I - 0.01*S"\nI = "beta*S*I - 0.1*I"\n'
        '[new_infections]\nI = "beta*S*I"\n'
        f"[parameters]\nbeta = 1\nb = {healthy_births}\nc = {infected_births}\n"
    )
    beta = np.geomspace(1e-10, 1, 21)
    result = Solver(sweep.load(path), "numerical").solve({"beta": beta}, branches=3)
    susceptible = 0.1 / beta
    infected = susceptible * (healthy_births - 0.01) / (0.1 - infected_births)
    np.testing.assert_array_equal(result.n_endemic, infected > 0)
    np.testing.assert_allclose(
        result.equilibrium[1], np.where(infected > 0, [susceptible, infected], np.nan), rtol=1e-9
    )
    assert (result.regime != Regime.FAILED).all()


def test_corners_of_several_coverages_share_their_formulas(monkeypatch):
    planes, planned = [], method._planned
    monkeypatch.setattr(method, "_planned", lambda *given: planes.append(given[2]) or planned(*given))
    sizes, risks = np.array([100, 113, 126]), np.array([1, 1.1, 1.2])
    scenario = sweep.load(
        {
            "infected": ["I"],
            "groups": {"age": {"indices": ["i", "j"], "labels": ["a", "b", "c"]}},
            "definitions": {"force[i]": "0.0013*risk[i]*sum(j, I[j])"},
            "equations": {
                "S[i]": "0.01*(1 - v[i])*N[i] - force[i]*S[i] - 0.01*S[i]",
                "I[i]": "force[i]*S[i] - 0.25*I[i]",
            },
            "parameters": {
                name: {"over": "age", "values": values}
                for name, values in {"N": sizes.tolist(), "risk": risks.tolist(), "v": 0}.items()
            },
        }
    )
    coverages = [0, 0.5, 1]
    found = sweep.run(scenario.replace(**{f"v[{band}]": coverages for band in "abc"}), keep="summary")
    r0 = (
        0.0013
        / 0.25
        * (1 - np.stack(np.meshgrid(*[coverages] * 3, indexing="ij"), axis=-1))
        @ (sizes * risks)
    )
    np.testing.assert_allclose(found.r0, r0, rtol=1e-12)
    np.testing.assert_array_equal(found.regime, np.where(r0 > 1, Regime.ENDEMIC, Regime.DISEASE_FREE))
    assert 0 < len(planes) <= 2**3  # of the 19 points with a band wholly immune
