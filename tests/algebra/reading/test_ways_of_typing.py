"""Ordinary models typed in less ordinary ways. The expected values are closed forms."""

import math

import numpy as np
import pytest

import sweep
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.support import model

START = "S: 990; I: 10"
FATAL = "L: 10; m: 0.01; be: 0.5; g: 0.1; a: 0.02"
# With standard incidence S = N/r0 at rest, and N = (L - a I)/m.
FATAL_PREVALENCE = 10 * (1 - 0.26) / (0.13 - 0.02 * 0.26)


@pytest.mark.parametrize(
    ("living", "more"), [("S + I + R + D - D", ""), ("S + I + R", "; P: L - m*(P - D)")], ids=["less", "used"]
)
def test_a_counter_that_is_only_mentioned_is_set_aside(living, more):
    rates = f"S: L - be*S*I/N - m*S; I: be*S*I/N - (g + m + a)*I; R: g*I - m*R; D: a*I{more}"
    found = sweep.point(model("I", rates, FATAL, definitions=f"N: {living}"))
    assert (found.r0, found.prevalence) == pytest.approx((0.5 / 0.13, FATAL_PREVALENCE))


def test_the_size_of_a_model_typed_in_shares_is_set_aside():
    rates = "s: b - b*s - be*s*i + a*s*i; i: be*s*i - (g + a + b)*i + a*i^2; N: (b - m - a*i)*N"
    found = sweep.point(model("i", rates, "b: 0.03; m: 0.01; be: 0.5; g: 0.1; a: 0.02"))
    # From b = s (b + (be - a) i) with be s = g + a + b - a i.
    share = np.roots(np.polysub(np.polymul([-0.02, 0.15], [0.48, 0.03]), [0.03 * 0.5])).min()
    assert (found.r0, found.prevalence) == pytest.approx((0.5 / 0.15, share))


def test_a_closed_population_beside_an_open_reservoir_is_not_solved_in_shares():
    rates = "Sa: L - b*Sa*Ia - m*Sa; Ia: b*Sa*Ia - g*Ia; S: -c*S*Ia; I: c*S*Ia - g*I; R: g*I"
    values = "L: 10; m: 0.01; b: 5e-4; c: 1e-5; g: 0.1"
    found = sweep.point(model("Ia I", rates, values, initial="Sa: 1000; Ia: 1; S: 10000"))
    assert (found.r0, found.prevalence) == pytest.approx((5, 80))


@pytest.mark.parametrize(
    ("infected", "rates", "r0"),
    [
        ("I", "I: (b - g - c)*I - b*I*(I + R); R: g*I - c*R", 0.5 / 0.3),
        ("I", "I: (b - g)*I - b*I^2/c", 5),
        ("I J", "I: (b - g)*I + c*J - I*(b*I + c*J); J: (b - g)*J + c*I - J*(c*I + b*J)", 7),
    ],
)
def test_transmission_inside_a_net_growth_rate_counts(infected, rates, r0):
    assert sweep.point(model(infected, rates, "b: 0.5; g: 0.1; c: 0.2")).r0 == pytest.approx(r0)


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize(
    ("rates", "values", "name", "special", "r0", "prevalence"),
    [
        ("S: w*R - b*S*I; I: b*S*I - (g + a)*I; R: g*I - w*R; D: a*I", "w: 0.01", "a", 0, 5, 800 / 11),
        ("S: f*g*I - b*S*I; I: b*S*I - g*I; R: (1 - f)*g*I", "", "f", 1, 5, 800),
        ("S: m*N - b*S*I - m*S; I: b*S*I - (g + m + a)*I; R: g*I - m*R", "m: 0.025", "a", 0, 4, 150),
        (
            "S: (2*m - k*N)*N - 1000*b*S*I/N - m*S; I: 1000*b*S*I/N - (g + m)*I; R: g*I - m*R",
            "m: 0.0125",
            "k",
            0,
            4,
            150,
        ),
        (
            "S: n*N - b*S*I - m*S; I: b*S*I - (g + m)*I; R: g*I - m*R",
            "m: 0.025",
            "n",
            math.nextafter(0.025, 0),
            4,
            150,
        ),
    ],
)
def test_a_special_value_is_read_anew(rates, values, name, special, r0, prevalence, swept):
    values = "; ".join(filter(None, ["b: 5e-4; g: 0.1", values, f"{name}: {special!r}"]))
    grid = {name: {"values": [special, special + 1e-5]}} if swept else {}
    scenario = model("I", rates, values, definitions="N: S + I + R", initial=START, grid=grid)
    found = Solver(scenario).solve({name: [special]} if swept else {})
    assert found.regime[0] == Regime.ENDEMIC
    assert (found.r0[0], found.prevalence[0]) == pytest.approx((r0, prevalence))


def test_no_births_close_a_population_that_still_dies():
    rates = "S: L - b*S*I/N - m*S; I: b*S*I/N - (m + g)*I; R: g*I - m*R"
    scenario = model("I", rates, "L: 0; m: 1e-4; b: 0.5; g: 0.1", definitions="N: S + I + R", initial=START)
    with pytest.warns(sweep.SweepWarning, match="not at rest"):
        assert sweep.point(scenario).r0 == pytest.approx(0.5 / 0.1001)


def test_a_capacity_shared_by_two_strains_has_a_limit_at_zero_infection():
    treated = "T*{0}/(I + J)*min(I + J, K)"
    rates = (
        f"S: L - S*(b*I + c*J) - m*S; I: b*S*I - g*I - {treated.format('I')}; "
        f"J: c*S*J - g*J - {treated.format('J')}"
    )
    values = "L: 10; m: 0.01; b: 5e-4; c: 3e-4; g: 0.1; T: 0.1; K: 10"
    assert Solver(model("I J", rates, values)).solve({}).r0[0] == pytest.approx(2.5)


def test_an_infection_that_always_relapses_does_not_burn_out():
    rates = "S: -b*S*I; I: b*S*I - g*I + r*R; R: g*I - r*R"
    found = Solver(model("I R", rates, "b: 0.5; g: 0.1; r: 0.01", initial="S: 0.99; I: 0.01")).solve({})
    assert (found.r0[0], found.prevalence[0]) == pytest.approx((math.inf, 1))
