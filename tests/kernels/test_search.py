"""What the search must find or flag, on models that have misled it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import sweep
from sweep.algebra.budget import SECOND, Budget
from sweep.algebra.force_map import force_map
from sweep.algebra.system import System
from sweep.kernels.sample_check import check_sample
from sweep.kernels.solver import Solver
from sweep.scenario.expressions.parser import parse
from sweep.scenario.space import ParameterSpace
from sweep.variables import Regime
from tests.kernels.models import at, random_values
from tests.kernels.test_published_models import load
from tests.support import model

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")

AMPLIFYING = {
    "bistable patches": (
        "I1 I2",
        "S1: m - b*S1*I1^2 - m*S1 + k*(S2 - S1); I1: b*S1*I1^2 - (g + m)*I1 + k*(I2 - I1);"
        "S2: m - c*S2*I2^2 - m*S2 + k*(S1 - S2); I2: c*S2*I2^2 - (g + m)*I2 + k*(I1 - I2)",
        "m: 0.3; b: 20; c: 25; g: 0.3; k: 0.01",
    ),
    "co-infection": (
        "A B C",
        "S: m - b*(A + C)*S - c*(B + C)*S - m*S + g*A + g*B;"
        "A: b*(A + C)*S - k*c*(B + C)*A - (g + m)*A + g*C; B: c*(B + C)*S - k*b*(A + C)*B - (g + m)*B + g*C;"
        "C: k*c*(B + C)*A + k*b*(A + C)*B - (2*g + m)*C",
        "m: 0.1; b: 1; c: 0.9; g: 1; k: 6",
    ),
}


@pytest.mark.parametrize("name", AMPLIFYING)
def test_the_search_finds_what_a_proof_finds(name):
    scenario = model(*AMPLIFYING[name])
    solver, values = Solver(scenario, "numerical"), random_values(scenario, 12, decades=0.3)
    found = solver.solve(values, branches=0)
    proved = [solver.proved({k: float(x) for k, x in at(values, point).items()}) for point in range(12)]
    counts = [(each.n_equilibria[0], found.n_equilibria[point]) for point, each in enumerate(proved) if each]
    assert len(counts) > 8 and max(counts)[0] > 3
    assert all(exact == searched for exact, searched in counts)


def test_two_immune_responses_that_can_each_be_absent():
    scenario = model(
        "y v",
        "x: l - d*x - b*x*v; y: b*x*v - a*y - y*z; v: y - v - v*w; z: c*y^n*z - e*z; w: g*v^n*w - h*w",
        "l: 10; d: 0.1; b: 0.01; a: 0.2; c: 0.1; e: 0.2; g: 0.5; h: 0.3; n: 1.2",
    )
    y, v = (0.2 / 0.1) ** (1 / 1.2), (0.3 / 0.5) ** (1 / 1.2)
    x = 10 / (0.1 + 0.01 * v)
    result = sweep.point(scenario)
    [stable] = [each.state for each in result.equilibria if each.stable]
    assert result.n_equilibria == 5
    assert stable == pytest.approx({"x": x, "y": y, "v": v, "z": 0.01 * x * v / y - 0.2, "w": y / v - 1})


def test_a_dose_response_too_steep_for_floats_is_right_or_flagged():
    k = np.geomspace(15, 2000, 40)
    found = Solver(load("steep-dose-response")).solve({"k": k}, branches=0)
    for point in np.flatnonzero(found.regime < Regime.MARGINAL):
        dose = 0.2 * k[point]
        share = brentq(lambda i, dose=dose: np.expm1(dose * i) * (1 - i) - 2 * i, 1e-9, 1, xtol=1e-15)
        assert found.n_equilibria[point] == 2
        assert found.most_infection[point] == pytest.approx(share * (1 + dose), rel=1e-7)
    assert (found.regime[k < 100] < Regime.MARGINAL).all()


@pytest.mark.parametrize("rate", [1e7, 1e9, 1e12, 1e15])
def test_stages_of_any_speed_leave_the_regime_alone(rate):
    scenario = model(
        "E F I",
        "S: m - b*S*I - (m + v)*S + w*R; V: v*S - 0.3*b*V*I - m*V; E: b*(S + 0.3*V)*I - (s + m)*E;"
        "F: s*E - (s + m)*F; I: s*F - (0.101 + m)*I; R: 0.1*I - (m + w)*R",
        f"m: 4e-5; b: 0.5; v: 1e-5; w: 1e-4; s: {rate}",
    )
    found = Solver(scenario).solve({"b": [0.05, 0.5]}, branches=0)
    assert found.regime.tolist() == [Regime.DISEASE_FREE, Regime.ENDEMIC]


def test_a_table_of_new_infections_changes_no_equilibrium():
    scenario = load("immune-response")
    values = random_values(scenario, 24, decades=0.3)
    stated = replace(scenario, new_infections={"v": parse("k*y")})
    plain, other = (Solver(each).solve(values, branches=4) for each in (scenario, stated))
    np.testing.assert_array_equal(plain.equilibrium, other.equilibrium)
    assert plain.n_equilibria.max() == 3


def test_regions_with_no_migration_are_solved_apart():
    count = 12
    rates = np.linspace(0.5, 3, count)
    equations = ";".join(
        f"S{k}: 0.1 - {rates[k]}*b*S{k}*I{k} - 0.1*S{k} + m*(S{(k + 1) % count} - S{k});"
        f"I{k}: {rates[k]}*b*S{k}*I{k} - I{k} + m*(I{(k + 1) % count} - I{k})"
        for k in range(count)
    )
    scenario = model(" ".join(f"I{k}" for k in range(count)), equations, "b: 1; m: 0.1")
    b = np.array([0.2, 0.6, 1.0, 2.5])
    found = Solver(scenario).solve({"b": b, "m": 0.0})
    r0 = np.outer(b, rates)
    np.testing.assert_allclose(found.r0, r0.max(axis=1), rtol=1e-12)
    np.testing.assert_allclose(found.prevalence, 0.1 * np.maximum(1 - 1 / r0, 0).sum(axis=1), rtol=1e-9)
    assert found.regime.tolist() == [Regime.DISEASE_FREE, *[Regime.ENDEMIC] * 3]
    assert found.n_equilibria.tolist() == (2 ** (r0 > 1).sum(axis=1)).tolist()


def test_a_sweep_reports_what_proofs_of_a_sample_found(monkeypatch):
    scenario = load("huo2018-media")
    solver, space = Solver(scenario), ParameterSpace.of(scenario)
    assert check_sample(solver, space) == (
        f"{solver.guarantee} Proofs at 4 sampled points agreed at each.",
        (),
    )
    solve = solver.solve
    monkeypatch.setattr(solver, "solve", lambda values, keep: solve({**values, "beta": 0.0}, keep=keep))
    guarantee, warnings = check_sample(solver, space)
    assert f"disagreed at {len(warnings)}" in guarantee
    assert "the search finds 1 equilibria, but a proof finds 2" in warnings[0]


def test_every_combination_of_hosts_that_can_die_out_is_listed():
    found = sweep.point(load("plague").replace(betar=1))
    states = sorted((each.state["N"], each.state["Sh"]) for each in found.equilibria)
    people = 5000 * (1 - 0.04 / 0.045)
    np.testing.assert_allclose(
        sorted(np.round(states, 9).tolist()), [(0, 0), (0, people), (6.57, 0), (6.57, people)]
    )


def test_plague_can_stay_in_the_rats_of_a_town_that_it_has_emptied():
    [stable] = [each.state for each in sweep.point(load("plague").replace(p=0.6)).equilibria if each.stable]
    # From a long integration, finished by Newton's method.
    expected = [
        470.0776433970775,
        127.58864935864236,
        832.9683986828496,
        6.627817695075794,
        1674.3559296618607,
    ]
    assert list(stable.values()) == pytest.approx([*expected, 0, 0, 0], rel=1e-9)


def test_people_are_left_where_the_mosquitoes_die_out():
    found = sweep.point(load("chitnis2008-malaria").replace(Psi_v=0.02))
    people = max(np.roots([-2e-7, 5.5e-5 - 8.8e-6, 0.041]))
    [only] = found.equilibria
    assert (found.regime, found.r0) == ("disease_free", 0)
    assert list(only.state.values()) == pytest.approx([people, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize("incidence", ["I^n", "I^n/(1 + I^n)", "sqrt(I)"])
def test_incidence_that_is_steep_at_zero_beside_an_empty_compartment(incidence):
    scenario = model(
        "I",
        f"S: m - b*{incidence}*S - (m + v)*S; V: v*S - e*b*{incidence}*V - m*V;"
        f"I: b*{incidence}*(S + e*V) - (g + m)*I",
        "m: 0.1; b: 0.8; v: 0; e: 0.3; g: 1; n: 0.5",
    )

    def gain(i):
        force = 0.8 * i**0.5 / (1 + i**0.5 * ("/" in incidence))
        return force * 0.1 / (force + 0.1) - 1.1 * i

    found = Solver(scenario).solve({"v": [0.0, 0.0]})
    assert (found.regime[0], found.n_equilibria[0]) == (Regime.ENDEMIC, 2)
    assert found.prevalence[0] == pytest.approx(brentq(gain, 1e-9, 1, xtol=1e-15), rel=1e-9)


def test_a_value_too_large_to_compute_with_is_flagged():
    assert Solver(load("arino2007-resistant-vectors")).solve({"Pi": 1e150}).regime[0] == Regime.FAILED
    assert sweep.point(sweep.load("seirs-saturated").replace(Lambda=1e300)).regime in ("failed", "endemic")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("leung2016-boosting", {"beta": 47.042857142857144, "v": 0.7124285714285714}),
        ("hiv-tb", {"Pi": 1e300}),
    ],
)
def test_a_proof_stops_at_its_budget(name, values):
    budget = Budget(0.05 * SECOND)
    assert Solver(load(name)).proved(values, budget) is None
    assert budget.left == 0


@pytest.mark.parametrize(
    ("name", "count"),
    [("hiv-tb", 2), ("three-strains", 3), ("gavish-two-strain", 2), ("coelho2015-dengue-four", 4)],
)
def test_a_model_has_one_force_for_each_infection_however_it_is_typed(name, count):
    assert len(force_map(System.of(load(name))).forces) == count


@pytest.mark.parametrize("name", ["hiv-tb", "mukandavire2009-hiv-malaria", "gavish-two-strain"])
def test_the_two_searches_agree(name, monkeypatch):
    solver = Solver(load(name), "numerical")
    values = random_values(solver.scenario, 32, decades=0.3)
    by_forces = solver.solve(values, branches=8)
    assert by_forces.n_slow < 4
    monkeypatch.setattr(solver._method, "_constants", None)
    by_compartments = solver.solve(values, branches=8)
    np.testing.assert_allclose(by_forces.equilibrium, by_compartments.equilibrium, rtol=1e-7)
    np.testing.assert_array_equal(by_forces.stable, by_compartments.stable)


@pytest.mark.parametrize("name", ["plague", "west-nile", "three-strains", "leung2016-boosting"])
def test_a_point_is_the_same_alone_as_in_a_summary_of_its_grid(name):
    scenario = load(name)
    solver, names = Solver(scenario), ["regime", "n_equilibria", "prevalence", "max_real_eigenvalue"]
    columns = np.meshgrid(*(axis.values[::6] for axis in scenario.grid.values()))
    values = dict(zip(scenario.grid, map(np.ravel, columns), strict=True))
    together = solver.solve(values, keep=names)
    assert together.regime.max() < Regime.MARGINAL
    for point in range(36):
        alone = solver.solve(at(values, point))
        np.testing.assert_array_equal(
            [getattr(alone, each)[0] for each in names], [getattr(together, each)[point] for each in names]
        )


def test_a_predator_that_lives_on_healthy_prey_is_found_as_the_algebra_finds_it():
    scenario = model(
        "I",
        "S: r*S*(1 - (S + I)/K) - b*S*I^2 - a*S*P; I: b*S*I^2 - g*I - c*I*P; P: e*(a*S + c*I)*P - d*P",
        "r: 1; K: 10; b: 0.5; a: 0.05; g: 0.5; c: 0.2; e: 0.5; d: 0.25",
    )
    values = random_values(scenario, 200, decades=0.4)
    exact, found = (
        Solver(scenario, method).solve(values, branches=0) for method in ("algebraic", "numerical")
    )
    sure = found.regime < Regime.MARGINAL
    assert sure.mean() >= 0.99
    np.testing.assert_array_equal(found.regime[sure], exact.regime[sure])
    np.testing.assert_array_equal(
        (found.n_equilibria - found.n_endemic)[sure], (exact.n_equilibria - exact.n_endemic)[sure]
    )
