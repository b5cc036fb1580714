"""Models that repeat in time, against closed forms and against SciPy."""

import tomllib
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve

import sweep
from sweep.scenario.catalogue import bundled_files
from sweep.variables import CycleStatus, Regime

MEASLES = sweep.load("seasonal-measles").along()
PULSES = {
    "infected": ["I"],
    "equations": {"S": "m - beta*S*I - m*S", "I": "beta*S*I - (m + g)*I", "R": "g*I - m*R"},
    "events": {"campaign": {"every": "T", "set": {"S": "(1 - p)*S", "R": "R + p*S"}}},
    "parameters": {"beta": 1800, "g": 100, "m": 0.02, "p": 0.5, "T": 2},
}
TREATMENT = {
    "infected": ["I"],
    "definitions": {"new": "8*(1 + 0.4*cos(2*pi*t))*S*I"},
    "equations": {"S": "0.5*(1 - p) - new - 0.5*S", "I": "new - 1.5*I - 4*I/(1 + 100*I)"},
    "outputs": {"incidence": "new"},
    "parameters": {"p": 0},
    "grid": {"p": [0, 0.99]},
}


def flow(rates, start, until, begin=0):
    return solve_ivp(rates, (begin, until), start, "DOP853", rtol=1e-11, atol=1e-300, dense_output=True)


def floquet_r0(new, moves, knots):
    """Find the divisor of F(t) at which the monodromy matrix of F - V has radius 1."""
    size = len(moves(0))

    def excess(log_r0):
        matrix = np.eye(size)
        for begin, end in pairwise(knots):

            def rates(t, w, begin=begin, end=end):
                t = np.clip(t, begin + 1e-10, end - 1e-10)
                return ((np.array(new(t)) / np.exp(log_r0) - moves(t)) @ w.reshape(size, size)).ravel()

            matrix = (
                solve_ivp(rates, (begin, end), matrix.ravel(), "DOP853", rtol=1e-11, atol=1e-40)
                .y[:, -1]
                .reshape(size, size)
            )
        return np.log(np.abs(np.linalg.eigvals(matrix)).max())

    return np.exp(brentq(excess, -1.5, 3.5, xtol=1e-11))


def pulse_r0(p, T):
    x = np.exp(0.02 * T) - 1
    return (1 - p * x / (0.02 * T * (x + p))) * 1800 / 100.02


def test_pulses_have_the_r0_of_their_formula_at_each_interval():
    found = sweep.run(sweep.load(PULSES).replace(p=[0.1, 0.5, 0.9], T=[0.02, 1, 3.7, 12]), keep="r0")
    assert_allclose(found.r0, pulse_r0(found.p, found["T"]), rtol=1e-8)


def seasonal_pulses(**more):
    equations = {name: text.replace("beta", "contact") for name, text in PULSES["equations"].items()}
    definitions = {"contact": "beta*(1 + 0.1*cos(2*pi*t))"}
    return sweep.load(PULSES | {"equations": equations, "definitions": definitions} | more)


def seasonal_pulse_r0(p, T):
    """With one infected compartment, r0 is the mean of the new infections over the rate of leaving."""
    before = (1 - np.exp(-0.02 * T)) / (1 - (1 - p) * np.exp(-0.02 * T))

    def new(t):
        return (
            1800 * (1 + 0.1 * np.cos(2 * np.pi * t)) * (1 - (1 - (1 - p) * before) * np.exp(-0.02 * (t % T)))
        )

    return sum(quad(new, k * T, (k + 1) * T)[0] for k in range(2)) / (2 * T) / 100.02


def test_with_seasons_the_interval_is_judged_at_its_listed_values():
    intervals, coverages = [1, 2**0.5, 1.5, 2, 3, 4], [0.1, 0.33, 0.6, 0.95]
    table = sweep.threshold(seasonal_pulses().replace(T=intervals, p=coverages), "T")
    longest = [
        max((T for T in intervals if T % 0.5 == 0 and seasonal_pulse_r0(p, T) < 1), default=np.nan)
        for p in coverages
    ]
    assert_allclose(table.required_max, longest)
    assert list(table.status) == ["unreachable", "ok", "ok", "not_needed"]
    assert table.max_limited_by[1] == "next_value" and table.required_min[1] == table.required_max[1]
    assert any("and at 1 of these" in note for note in table.attrs["notes"])
    with pytest.raises(sweep.InputError, match="fewer than two"):
        sweep.threshold(seasonal_pulses().replace(T=[2**0.5, 3]), "T")
    with pytest.raises(sweep.InputError, match="only at some values of T"):
        sweep.optimise(seasonal_pulses().replace(T=[1, 3], p=[0, 0.9]), ["T", "p"], "p/T")


def test_a_single_listed_interval_can_be_the_answer_at_a_probability():
    draws = pd.DataFrame({"p": [0.33, 0.6, 0.6, 0.95]})
    scenario = seasonal_pulses().replace(T=[1, 2, 3, 4])
    for probability, weakest in ((0.9, 0.33), (0.7, 0.6)):
        table = sweep.threshold(scenario, "T", draws=draws, probability=probability)
        assert list(table.required_max) == [max(T for T in range(1, 5) if seasonal_pulse_r0(weakest, T) < 1)]


def test_the_interval_is_a_control():
    table = sweep.threshold(sweep.load(PULSES).replace(T=[0.5, 4]), "T")
    assert table.required_max[0] == pytest.approx(brentq(lambda T: pulse_r0(0.5, T) - 1, 1, 3), rel=1e-7)
    assert table.max_limited_by[0] == "transcritical"


@pytest.mark.parametrize(("a", "period"), [(0.8, 1), (1, 0.25), (0.5, 0.01), (0.8, 5)])
def test_seasons_have_the_r0_of_floquet_theory(a, period):
    scenario = {
        "infected": ["E", "I"],
        "equations": {"S": "0.02 - beta*S*I - 0.02*S", "E": "beta*S*I - 12.02*E", "I": "12*E - 12.02*I"},
        "definitions": {"beta": f"36*(1 + {a}*cos(2*pi*t/{period}))"},
    }
    expected = floquet_r0(
        lambda t: [[0, 36 * (1 + a * np.cos(2 * np.pi * t / period))], [0, 0]],
        lambda t: np.array([[12.02, 0], [-12, 12.02]]),
        [0, period],
    )
    point = sweep.point(scenario)
    assert (point.r0, point.averaged_r0) == pytest.approx((expected, 36 * 12 / 12.02**2), rel=1e-8)


def test_seasonal_mosquitoes_as_in_bacaer_2007():
    """Ross's model with a vector population that follows the season: Bull. Math. Biol. 69, 1067-1091."""
    scenario = {
        "infected": ["H", "V"],
        "equations": {
            "H": "b*V*(1 - H) - r*H",
            "V": "c*(M - V)*H - d*V",
            "M": "d*(5*(1 + 0.9*sin(2*pi*t)) - M)",
        },
        "parameters": {"b": 6, "c": 5, "r": 4, "d": 12},
    }

    def mosquitoes(t):
        w = 2 * np.pi
        return 5 + 4.5 * 12 * (12 * np.sin(w * t) - w * np.cos(w * t)) / (144 + w * w)

    expected = floquet_r0(lambda t: [[0, 6], [5 * mosquitoes(t), 0]], lambda t: np.diag([4, 12]), [0, 1])
    point = sweep.point(scenario)
    assert point.r0 == pytest.approx(expected, rel=1e-8)

    def rates(t, x):
        return [6 * x[1] * (1 - x[0]) - 4 * x[0], 5 * (mosquitoes(t) - x[1]) * x[0] - 12 * x[1]]

    course = flow(rates, [0.1, 0.1], 30).sol
    assert point.prevalence == pytest.approx(quad(lambda t: course(t).sum(), 29, 30)[0], rel=1e-7)


def test_birth_pulses_as_in_roberts_and_kao_1998():
    """Wildlife that breeds once a year: Math. Biosci. 149, 23-36. Without its event, nobody would be born."""
    scenario = {
        "infected": ["I"],
        "equations": {"S": "-3*S*I - 0.3*S", "I": "3*S*I - 0.8*I"},
        "events": {"births": {"at": 0.25, "every": 1, "set": {"S": "S + 0.2"}}},
    }
    point = sweep.point(scenario)
    assert point.r0 == pytest.approx(3 * 0.2 / 0.3 / 0.8, rel=1e-8)
    state = np.array([0.3, 0.1])
    for _ in range(200):
        state = flow(
            lambda t, x: [-3 * x[0] * x[1] - 0.3 * x[0], 3 * x[0] * x[1] - 0.8 * x[1]],
            state + np.array([0.2, 0]),
            1,
        ).y[:, -1]
    assert (point.regime, point.equilibria[1].min) == ("endemic", pytest.approx(state[1], rel=0.02))
    before = flow(
        lambda t, x: [-3 * x[0] * x[1] - 0.3 * x[0], 3 * x[0] * x[1] - 0.8 * x[1]],
        list(point.equilibria[1].state.values()),
        0.25,
    )
    assert_allclose(before.y[:, -1], state, rtol=1e-7)


def test_school_terms_by_events_by_a_series_and_by_a_condition_as_in_keeling_2001():
    """Term-time forcing, with a conserved population: Physica D 148, 317-335."""
    base = {
        "infected": ["E", "I"],
        "equations": {
            "S": "0.001*(E + I + R) - beta*S*I",
            "E": "beta*S*I - 0.126*E",
            "I": "0.125*E - 0.201*I",
            "R": "0.2*I - 0.001*R",
        },
        "initial": {"S": 2},
    }
    events = {
        "open": {"at": [20, 200], "every": 365, "set": {"beta": 0.5}},
        "close": {"at": [150, 350], "every": 365, "set": {"beta": 0.1}},
    }
    forms = [
        {"events": events, "parameters": {"beta": 9}},
        {
            "series": {
                "beta": {"times": [20, 150, 200, 350], "values": [0.5, 0.1, 0.5, 0.1], "between": "steps"}
            },
            "period": 365,
        },
        {"definitions": {"beta": "if(20 <= day < 150 or 200 <= day < 350, 0.5, 0.1)", "day": "mod(t, 365)"}},
    ]
    expected = floquet_r0(
        lambda t: [[0, 1 if 20 <= t < 150 or 200 <= t < 350 else 0.2], [0, 0]],
        lambda t: np.array([[0.126, 0], [-0.125, 0.201]]),
        [0, 20, 150, 200, 350, 365],
    )
    assert [float(sweep.run(base | form, keep="r0").r0) for form in forms] == pytest.approx(
        [expected] * 3, rel=1e-8
    )


@pytest.mark.parametrize("term", ["/(1 + 3*I^n)", "*min(1, max(n - I, 0))"])
def test_terms_that_vanish_with_the_infection_leave_r0_alone(term):
    def r0(factor):
        new = f"36*(1 + 0.8*cos(2*pi*t))*(1 - E - I)*I{factor}"
        scenario = {"infected": ["E", "I"], "equations": {"E": f"{new} - 12*E", "I": "12*E - 12*I*n/1.5"}}
        return float(sweep.run(scenario | {"parameters": {"n": 1.5}}, keep="r0").r0)

    assert r0(term) == pytest.approx(r0(""), rel=1e-8)
    assert r0(term) < 2.8


def test_an_event_that_cures_is_a_factor_of_the_monodromy():
    scenario = {
        "infected": ["I"],
        "equations": {"I": "2*I*(1 - I) - I"},
        "events": {"drugs": {"every": 1.5, "set": {"I": "0.4*I"}}},
    }
    point, gain = sweep.point(scenario), np.exp(1.5)
    assert point.r0 == pytest.approx(3 / (1.5 - np.log(0.4)), rel=1e-8)
    assert point.equilibria[1].max == pytest.approx(0.5 * (0.4 * gain - 1) / (0.4 * (gain - 1)), rel=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
@pytest.mark.parametrize("name", sorted(bundled_files().keys() - {"seasonal-measles", "timed-distancing"}))
def test_with_no_forcing_the_constant_model_is_found(name):
    constant = sweep.load(name)
    axis = next(iter(constant.grid))
    constant = constant.along(axis).replace(
        **{axis: np.quantile(constant.grid[axis].values, [0.11, 0.52, 0.93])}
    )
    tables = tomllib.loads(constant.to_toml())
    rate = next(
        key
        for key, entry in tables["parameters"].items()
        if "over" not in str(entry) and key.startswith(("b", "k", "q"))
    )
    entry = tables["parameters"].pop(rate)
    tables["parameters"] |= {"unforced": entry, "amplitude": 0}
    tables.setdefault("definitions", {})[rate] = "unforced*(1 + amplitude*cos(2*pi*t/3))"
    for table in ("grid", "uncertainty"):
        tables[table] = {
            "unforced" if key == rate else key: each for key, each in tables.get(table, {}).items()
        }
    forced, expected = (sweep.run(each, keep="r0,regime,prevalence") for each in (tables, constant))
    assert (forced.method, forced.regime.values.tolist()) == ("periodic", expected.regime.values.tolist())
    assert_allclose(forced.r0.values, expected.r0.values, rtol=1e-7)
    assert_allclose(forced.prevalence.values, expected.prevalence.values, rtol=1e-6)


def measles_rates(t, x, a):
    s, e, i = x[0], *np.exp(x[1:])
    new = 1800 * (1 + a * np.cos(2 * np.pi * t)) * s * i
    return [0.02 - new - 0.02 * s, new / e - 35.86, 35.84 * e / i - 100.02]


def years_of_measles(state, a, years):
    start = [state[0], *np.log(state[1:])]
    return solve_ivp(
        measles_rates, (0, years), start, "DOP853", rtol=1e-12, atol=1e-12, args=(a,), dense_output=True
    ).sol


def test_measles_has_several_cycles_at_once():
    table = sweep.cycles(MEASLES.replace(a=0.2))
    assert sorted(table.period[table.stable]) == [2, 4]
    for _, row in table.iterrows():
        course = years_of_measles(row[["S", "E", "I"]].to_numpy(float), 0.2, row.period)
        infection = np.exp(course(np.linspace(0, row.period, 40_001))[1:]).sum(axis=0)
        assert_allclose(course(row.period), course(0), atol=1e-6)
        assert_allclose(
            row[["min", "max", "mean"]].astype(float),
            [infection.min(), infection.max(), infection[1:].mean()],
            rtol=1e-5,
        )


@pytest.mark.filterwarnings("ignore:At 1 point")
def test_a_map_has_the_periods_of_measles_and_its_chaos():
    found = sweep.run(MEASLES.replace(a=[0.03, 0.07, 0.28]))
    assert found.cycle_period[:2].values.tolist() == [1, 2]
    assert found.cycle_status.values.tolist() == [CycleStatus.ALONE, CycleStatus.ALONE, CycleStatus.IRREGULAR]
    assert_allclose(found.prevalence, found.cycle_mean)
    alone = sweep.run(MEASLES.replace(a=[0.07]))
    assert (alone.r0[0], alone.cycle_max[0]) == (found.r0[1], found.cycle_max[1])


@pytest.mark.slow
def test_a_doubling_has_a_multiplier_of_minus_one_and_a_fold_of_one():
    table = sweep.boundaries(MEASLES.replace(a=[0.02, 0.12]), "a", cycles=True)
    rows = table[table.period <= 3]
    assert list(zip(rows.kind, rows.period, strict=True))[:2] == [
        ("period_doubling", 1),
        ("fold_of_cycles", 3),
    ]
    for _, row in rows.iloc[:2].iterrows():
        state = row[["S", "E", "I"]].to_numpy(float)
        ends = [
            [
                years_of_measles(state * (1 + side * 1e-6 * unit), row.a, row.period)(row.period)
                for side in (1, -1)
            ]
            for unit in np.eye(3)
        ]
        slopes = np.subtract(*np.swapaxes(ends, 0, 1)) / 2e-6 / [state[0], 1, 1]
        assert np.abs(np.linalg.eigvals(slopes) - (1 if row.period == 3 else -1)).min() < 1e-3


def treatment_cycle(z, p):
    def rates(t, x):
        new = 8 * (1 + 0.4 * np.cos(2 * np.pi * t)) * x[0] * x[1]
        return [0.5 * (1 - p) - new - 0.5 * x[0], new - 1.5 * x[1] - 4 * x[1] / (1 + 100 * x[1])]

    return flow(rates, z, 1).sol


def test_elimination_respects_a_cycle_below_r0_one():
    """The fold is the greatest p along the branch, which is followed here by its infection."""
    guess, reached = [0.3, 0.5], []
    for level in np.linspace(0.03, 0.015, 31):
        guess = fsolve(lambda y, level=level: treatment_cycle([y[0], level], y[1])(1) - [y[0], level], guess)
        reached.append(guess[1])
    top = int(np.argmax(reached))
    a, b, c = reached[top - 1 : top + 2]
    fold = b - (a - c) ** 2 / (8 * (a - 2 * b + c))
    row = sweep.threshold(TREATMENT, "p").iloc[0]
    assert (row.r0_threshold, row.required_min) == pytest.approx((1 - 5.5 / 8, fold), rel=2e-6)
    assert row.min_limited_by == "fold_of_cycles"
    table = sweep.boundaries(TREATMENT, "p", cycles=True)
    assert dict(zip(table.kind, table.p, strict=True)) == pytest.approx(
        {"transcritical": 1 - 5.5 / 8, "fold_of_cycles": fold}, rel=2e-6
    )
    assert sweep.run(sweep.load(TREATMENT).replace(p=[0.2, 0.45, 0.6])).regime.values.tolist() == [
        Regime.ENDEMIC,
        Regime.BISTABLE,
        Regime.DISEASE_FREE,
    ]


@pytest.mark.filterwarnings("ignore:The target speaks")
def test_a_limit_holds_all_along_the_cycle_and_an_output_is_its_mean():
    p = sweep.threshold(TREATMENT, "p", max={"I": 0.15}).required_min[0]
    point = sweep.point(sweep.load(TREATMENT).replace(p=p))
    course, times = treatment_cycle(list(point.equilibria[1].state.values()), p), np.linspace(0, 1, 20_001)
    s, i = course(times)
    assert i.max() == pytest.approx(0.15, rel=1e-6)
    assert point.outputs["incidence"] == pytest.approx(
        (8 * (1 + 0.4 * np.cos(2 * np.pi * times)) * s * i)[1:].mean(), rel=1e-6
    )


def test_sensitivities_are_those_of_the_periodic_r0():
    expected = (np.log(pulse_r0(0.5, 2.0002)) - np.log(pulse_r0(0.5, 1.9998))) / 2e-4
    assert sweep.sensitivity(PULSES).set_index("parameter").elasticity["T"] == pytest.approx(
        expected, rel=1e-4
    )
    assert sweep.point(PULSES).elasticities["T"] == pytest.approx(expected, rel=1e-5)


def test_the_curve_of_r0_one_crosses_a_plane():
    table = sweep.boundaries(sweep.load(PULSES).replace(p=[0.1, 0.9], T=[0.5, 5]), "p", "T")
    assert len(table) > 40
    assert_allclose(pulse_r0(table.p, table["T"]), 1, rtol=1e-7)


def test_periods_with_no_common_multiple_and_imported_cases_are_explained():
    with pytest.raises(sweep.InputError, match="no common multiple"):
        sweep.point(MEASLES.replace(interval=2**0.5))
    for verb in (sweep.boundaries, sweep.cycles):
        with pytest.raises(sweep.InputError, match="only at some values of interval"):
            verb(MEASLES.replace(interval=[1, 4]), "interval")
    with pytest.warns(sweep.SweepWarning):
        assert sweep.run(
            MEASLES.replace(a=0.01, interval=[2**0.5, 1.5]), keep="regime"
        ).regime.values.tolist() == [Regime.FAILED, Regime.ENDEMIC]
    with pytest.warns(sweep.SweepWarning, match="no disease-free cycle"):
        point = sweep.point({"infected": ["I"], "equations": {"I": "0.1 + (1 + cos(t))*I*(1 - I) - 2*I"}})
    assert (np.isnan(point.r0), point.regime) == (True, "endemic")


def test_a_model_without_infection_has_its_cycle():
    point = sweep.point({"equations": {"x": "1 + cos(t) - x"}})
    assert (point.regime, point.equilibria[0].state["x"]) == ("disease_free", pytest.approx(1.5))


def test_the_cheapest_campaigns_lie_on_r0_one():
    row = sweep.optimise(
        sweep.load(PULSES).replace(p=[0, 0.95], T=[0.5, 4]), ["p", "T"], "(p^2 + 0.1)/T"
    ).iloc[0]
    intervals = np.linspace(1, 2, 201)
    costs = [(brentq(lambda p, T=T: pulse_r0(p, T) - 1, 0.01, 1) ** 2 + 0.1) / T for T in intervals]
    assert pulse_r0(row.p, row["T"]) < 1
    assert row.cost == pytest.approx(min(costs), rel=1e-5)


@pytest.mark.slow
def test_a_fold_of_cycles_is_followed_across_a_plane():
    definitions = {"new": "8*(1 + a*cos(2*pi*t))*S*I"}
    scenario = sweep.load(TREATMENT | {"definitions": definitions, "grid": {"p": [0, 0.8], "a": [0, 0.8]}})
    fold = (
        sweep.boundaries(scenario, "a", "p", cycles=True).query("kind == 'fold_of_cycles'").sort_values("a")
    )
    unforced = sweep.boundaries(TREATMENT | {"definitions": {"new": "8*S*I"}}, "p").query("kind == 'fold'")
    assert (fold.a.iloc[0], fold.p.iloc[0]) == pytest.approx((0, unforced.p.iloc[0]), abs=1e-6)
    assert np.interp(0.4, fold.a, fold.p) == pytest.approx(
        sweep.threshold(TREATMENT, "p").required_min[0], rel=1e-5
    )


def test_the_integrators_error_makes_no_fold_or_second_cycle_at_r0_one():
    """The Ross-Macdonald model is monotone, so it has one endemic cycle where r0 > 1 and none elsewhere."""
    scenario = sweep.load(
        {
            "infected": ["x", "y"],
            "equations": {
                "x": "0.0105*(1 + 0.8*cos(2*pi*t/365))*y*(1 - x) - 0.01*x",
                "y": "0.15*x*(1 - y) - 0.1*y",
            },
            "events": {"treatment": {"at": "day", "every": 365, "set": {"x": "(1 - p)*x"}}},
            "parameters": {"p": 0.5, "day": 270},
        }
    )
    table = sweep.threshold(scenario.replace(p=[0, 0.99], day=[90, 255, 270, 285]), "p")
    assert set(table.min_limited_by) == {"transcritical"}
    assert not any("not enough" in note for note in table.attrs["notes"])
    near = sweep.run(scenario.replace(p=table.required_min[2] - np.geomspace(3e-8, 1e-5, 12)), keep="summary")
    assert (near.regime == Regime.ENDEMIC).all() and (near.n_equilibria == 2).all()
