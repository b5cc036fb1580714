"""The characteristic polynomial, the sensitivity indices and the direction of the bifurcation."""

import re

import numpy as np
import pytest
import sympy

import sweep
from tests.plain import PlainModel
from tests.support import model

b, g, m, s, r, k = sympy.symbols("b g m s r k")
SEIR = "S: m - b*S*I - m*S; E: b*S*I - (s + m)*E; I: s*E - (g + m)*I"
TREATED = "S: L - b*S*I - m*S; I: b*S*I - (g + m)*I - r*I/(1 + k*I)"


def at_values(formula, scenario):
    return float(formula.subs(scenario.values))


def test_the_factors_and_indices_of_seir():
    found = sweep.derive(model("E I", SEIR, "b: 2; g: 1; m: 0.1; s: 0.5"))
    healthy, infected = found.characteristic
    assert (healthy.compartments, healthy.coefficients) == (("S",), (m,))
    expected = (s + g + 2 * m, (s + m) * (g + m) - b * s)
    assert [sympy.simplify(x - y) for x, y in zip(infected.coefficients, expected, strict=True)] == [0, 0]
    assert (healthy.at_values.verdict, infected.at_values.verdict) == ("stable", "unstable")
    indices = {"b": 1, "g": -g / (g + m), "m": -m / (g + m) - m / (s + m), "s": m / (s + m)}
    assert {
        name: sympy.simplify(found.sensitivity[name] - each) for name, each in indices.items()
    } == dict.fromkeys(indices, 0)
    assert "A2 = (1 - R0)*(g + m)*(m + s) ~ -0.34" in repr(found)


@pytest.mark.parametrize("name", ["seir-masks", "seirs-saturated", "vector-host", "two-strain"])
def test_the_formulas_hold_at_other_values(name):
    scenario = sweep.load(name).along()
    found = sweep.derive(scenario)
    other = scenario.replace(
        **{p: v * (1 + 0.01 * n) or 0.01 for n, (p, v) in enumerate(scenario.values.items())}
    )
    state = np.array([at_values(each, other) for each in found.disease_free.values()])
    polynomial = np.ones(1)
    for factor in found.characteristic:
        polynomial = np.polymul(polynomial, [1, *(at_values(each, other) for each in factor.coefficients)])
    assert polynomial == pytest.approx(np.poly(PlainModel(other).jacobian(state, other.values)), rel=1e-7)
    formulas = {p: index for p, index in found.sensitivity.items() if not index.is_Float}
    assert formulas
    for p, index in formulas.items():
        up, down = (sweep.point(other.replace(**{p: other.values[p] * np.exp(h)})).r0 for h in (1e-5, -1e-5))
        assert at_values(index, other) == pytest.approx(np.log(up / down) / 2e-5, abs=1e-7)


def test_numbers_stand_in_for_formulas_that_are_too_long():
    scenario = sweep.load("two-patch")
    found = sweep.derive(scenario)
    state = np.array([at_values(each, scenario) for each in found.disease_free.values()])
    healthy, infected = ([1, *(at_values(c, scenario) for c in f.coefficients)] for f in found.characteristic)
    assert np.polymul(healthy, infected) == pytest.approx(np.poly(PlainModel(scenario).jacobian(state, {})))
    assert re.search(r"(?m)^  A2 ~ ", repr(found))


def test_pi_keeps_its_name():
    scenario = model(
        "I",
        "S: m - b*(2 + cos(2*pi*t/7))*S*I - m*S; I: b*(2 + cos(2*pi*t/7))*S*I - g*I",
        "b: 2; g: 1; m: 0.1",
    )
    assert sweep.derive(scenario.replace(t=1)).r0 == sympy.parse_expr("b*(2 + cos(2*pi*t/7))/g")


def test_the_determinants_of_a_cubic_are_stated():
    assert "D2 = A1*A2 - A3" in (text := repr(sweep.derive("seir-masks")))
    assert "Routh-Hurwitz: A1 > 0, D2 > 0, A3 > 0" in text


def test_an_index_follows_a_total_that_the_start_ties_to_a_parameter():
    scenario = model("I", "S: -b*S*I + g*I; I: b*S*I - g*I", "b: 0.02; g: 1; n: 100", initial="S: n")
    assert float(sweep.derive(scenario).sensitivity["n"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("saturation", "direction"), [(0.01, "forward"), (5, "backward"), (0.2, "degenerate")]
)
def test_a_and_b_derived_by_hand(saturation, direction):
    scenario = model("I", TREATED, f"L: 10; b: 0.1; m: 0.5; g: 0.5; r: 4; k: {saturation * 3.125}")
    found = sweep.derive(scenario, x="b").centre_manifold
    # S = 20, so r0 = 1 at b = 1/4, where w = (-10, 1) and v = (0, 1).
    assert (found.value, found.b, found.direction) == (pytest.approx(0.25), pytest.approx(20), direction)
    assert found.a == pytest.approx(-2 * 0.25 * 10 + 2 * 4 * saturation * 3.125)
    there = scenario.values | found.vectors | {"S": 20, "b": 0.25}
    assert float(found.a_formula.subs({sympy.Symbol(n): v for n, v in there.items()})) == pytest.approx(
        found.a, abs=1e-9
    )


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("seirs-saturated", "beta"),
        ("seir-vaccination", "p"),
        ("seir-head-counts", "beta"),
        ("tb-reinfection", "beta"),
        ("linked-regions", "p"),
    ],
)
def test_a_and_b_give_the_slope_of_the_endemic_branch(name, x):
    scenario = sweep.load(name)
    found = sweep.derive(scenario, x=x).centre_manifold
    step = 1e-6 * found.value * -np.sign(found.a * found.b)
    near = sweep.point(scenario.replace(**{x: found.value + step})).equilibria
    least = min(sum(each.state[n] for n in scenario.infected) for each in near if not each.disease_free)
    assert least == pytest.approx(-2 * found.b * step / found.a, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "x", "cause"),
    [
        ("sir-closed", "beta", "no endemic state"),
        ("seirs-saturated", "alpha", "r0 is not 1"),
        ("seir-masks", "bta", "no parameter"),
    ],
)
def test_a_parameter_without_a_bifurcation_is_refused(name, x, cause):
    with pytest.raises(sweep.InputError, match=cause):
        sweep.derive(name, x=x)
