"""Courses with a clock, against SciPy run piece by piece, and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import lambertw

import sweep
from tests.kernels.models import load

SIR = {"S": "-beta*S*I", "I": "beta*S*I - g*I", "R": "g*I"}


def model(equations=SIR, parameters=None, initial=None, **tables):
    return sweep.load(
        {
            "infected": ["I"] * ("I" in equations),
            "equations": equations,
            "parameters": {"beta": 0.3, "g": 0.1} if parameters is None else parameters,
            "initial": initial or {"S": 0.999, "I": 0.001},
            **tables,
        }
    )


def last(scenario, until, name):
    return sweep.simulate(scenario, until, points=2)[name].iloc[-1]


def counter(rate, **tables):
    return model({"X": rate}, tables.pop("parameters", {}), {"X": 0}, **tables)


def random_model(draw):
    knots = np.sort(draw.uniform(-5, 60, 6))
    return model(
        {
            "S": "w*R - force*S",
            "E": "force*S - s*E",
            "I": "s*E - g*I",
            "R": "g*I - w*R",
        },
        dict(
            zip(
                ["b", "s", "g", "w", "cut", "p", "high"],
                draw.uniform(0.2, 0.5, 7) * [3, draw.choice([1, 4000]), 0.5, 0.1, 1.5, 0.5, 0.15],
                strict=True,
            )
        )
        | dict(zip(["start", "length", "first", "gap", "day"], draw.uniform(3, 25, 5), strict=True))
        | {"alarm": 0},
        {"S": 0.99, "I": 0.01},
        infected=["E", "I"],
        definitions={
            "force": "b*rain*(1 + 0.3*sin(t/3))*if(start <= t < start + length, 1 - cut, 1)*I/(1 + alarm)"
        },
        series={
            "rain": {
                "times": knots,
                "values": draw.uniform(0.5, 1.5, 6),
                "between": draw.choice(["linear", "steps"]),
            }
        },
        events={
            "campaign": {"at": "first", "every": "gap", "set": {"S": "(1 - p)*S", "R": "R + p*S"}},
            "visitors": {"at": ["day", "2*day"], "set": {"E": "E + 0.001*t"}},
            "on": {"when": "I > high", "set": {"alarm": 3}},
            "off": {"when": "I < high/2", "set": {"alarm": 0}},
        },
    )


def by_pieces(scenario, times):
    v, series = scenario.values, scenario.timing.series["rain"]
    campaigns, visits = np.arange(v["first"], times[-1], v["gap"]), [v["day"], 2 * v["day"]]
    stops = sorted({*campaigns, *visits, v["start"], v["start"] + v["length"], *series.times, times[-1]})
    now, x, alarm, found = 0.0, np.array([0.99, 0, 0.01, 0]), 0, []
    for stop in (stop for stop in stops if 0 < stop <= times[-1]):
        middle = (now + stop) / 2
        spell = 1 - v["cut"] * (v["start"] <= middle < v["start"] + v["length"])
        level = series.values[max(np.searchsorted(series.times, middle) - 1, 0)]
        while now < stop:

            def rates(t, x, alarm=alarm, spell=spell, level=level):
                rain = level if series.steps else np.interp(t, series.times, series.values)
                new = v["b"] * rain * (1 + 0.3 * np.sin(t / 3)) * spell * x[2] / (1 + alarm) * x[0]
                return [
                    v["w"] * x[3] - new,
                    new - v["s"] * x[1],
                    v["s"] * x[1] - v["g"] * x[2],
                    v["g"] * x[2] - v["w"] * x[3],
                ]

            def switch(t, x, alarm=alarm):
                return x[2] - v["high"] / (2 if alarm else 1)

            switch.terminal, switch.direction = True, -1 if alarm else 1
            piece = solve_ivp(
                rates, (now, stop), x, "LSODA", rtol=1e-12, atol=1e-16, events=switch, dense_output=True
            )
            found += [piece.sol(t) for t in times if now < t <= piece.t[-1]]
            now, x, alarm = piece.t[-1], piece.y[:, -1], 3 - alarm if piece.status == 1 else alarm
        x = (
            x
            + (stop in campaigns) * v["p"] * x[0] * np.array([-1, 0, 0, 1])
            + (stop in visits) * np.array([0, 0.001 * stop, 0, 0])
        )
    return np.array(found)


@pytest.mark.parametrize("seed", range(12))
def test_random_models_with_random_events_agree_with_scipy(seed):
    scenario, times = random_model(np.random.default_rng(seed)), np.linspace(3.7, 80, 23)
    course = sweep.simulate(scenario, times=times)
    assert_allclose(course[["S", "E", "I", "R"]], by_pieces(scenario, times), rtol=2e-6)


def test_each_lane_has_its_own_times():
    scenario = random_model(np.random.default_rng(20))
    cases = {"gap": np.linspace(4, 30, 70), "start": np.linspace(40, 1, 70)}
    table = sweep.simulate(scenario, times=[55.5], cases=cases)
    for row in (0, 17, 69):
        expected = by_pieces(scenario.replace(gap=cases["gap"][row], start=cases["start"][row]), [55.5])
        assert_allclose(table[["S", "E", "I", "R"]].iloc[row], expected[0], rtol=2e-6)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("if(t >= 5e5 and t < 5e5 + 2^-10, 1024, 0)", 1),
        ("max(0, 1 - abs(t - 7e5))", 1),
        ("exp(-(t - 3e5)^2)", np.sqrt(np.pi)),
        ("if(mod(t, 1e5) < 2, 1, 0)", 20),
        ("if(not (t > 3 or t < 1), 1, 0)", 2),
        ("floor(t/2.5e5)", 1.5e6),
        ("floor(4 - t/2.5e5)", 1.5e6),
        ("if(cos(2*pi*t/1e5) > 0.999999, 1, 0)", 1e6 * np.arccos(0.999999) / np.pi),
        ("if(t^2 < 16, 1, 0)", 4),
    ],
)
def test_no_spell_is_too_short_to_be_seen(rate, integral):
    assert last(counter(rate), 1e6, "X") == pytest.approx(integral, rel=1e-5)


def test_a_short_spell_on_a_clock_compartment_is_seen():
    scenario = model({"X": "max(0, min(1, 1000*min(clock - 400, 414 - clock)))", "clock": "1"}, {}, {"X": 0})
    assert last(scenario, 1000, "X") == pytest.approx(13.999)


@pytest.mark.parametrize("between", ["linear", "steps"])
@pytest.mark.parametrize("period", [None, 7])
def test_a_series_is_the_same_in_a_course_in_an_output_and_frozen(between, period):
    series = {"rain": {"times": [1, 2.5, 6], "values": [3, 0.5, 2], "between": between, "period": period}}
    scenario = counter("rain", series=series, outputs={"shown": "rain"})

    def rain(t):
        t = (t - 1) % 7 + 1 if period else t
        if between == "steps":
            return 3 if t < 2.5 else 0.5 if t < 6 else 2
        return np.interp(t, [1, 2.5, 6, 8], [3, 0.5, 2, 3 if period else 2])

    with pytest.warns(sweep.SweepWarning, match="keeps its end values") if period is None else np.errstate():
        course = sweep.simulate(scenario, 20, points=18)
    knots = [knot + 7 * turn for turn in range(3) for knot in (1, 2.5, 6)]
    assert course.X.iloc[-1] == pytest.approx(quad(rain, 0, 20, points=knots)[0], rel=1e-10)
    assert_allclose(course.shown, list(map(rain, course.time)))
    for time in (0.5, 2.5, 4, 7.5, 17):
        assert last(scenario.replace(t=time), 1, "X") == pytest.approx(rain(time))


def test_events_of_one_instant_go_in_order_and_each_uses_the_values_before_it():
    events = {
        "swap": {"at": 0.3, "set": {"A": "B", "B": "A"}},
        "double": {"at": "3*0.1", "set": {"A": "2*A"}},
        "first": {"at": 0, "set": {"B": "B + 1"}},
        "last": {"at": 1, "set": {"B": "B + 10"}},
    }
    course = sweep.simulate(model({"A": 0, "B": 0}, {}, {"A": 1, "B": 4}, events=events), 1, points=3)
    assert course[["A", "B"]].to_numpy().tolist() == [[1, 5], [10, 1], [10, 11]]


def test_an_event_can_set_the_time_of_another():
    events = {"on": {"when": "X > 2.5", "set": {"end": "t + 4"}}, "off": {"at": "end", "set": {"v": 0}}}
    assert last(counter("v", parameters={"v": 1, "end": 1e9}, events=events), 50, "X") == pytest.approx(6.5)


def test_an_outbreak_waits_for_what_could_restart_it():
    plain = float(sweep.run(model(), keep="final_size").final_size)
    late = model(initial={"S": 1}, events={"visitor": {"at": 5000, "set": {"S": 0.999, "I": 0.001}}})
    assert float(sweep.run(late, keep="final_size").final_size) == pytest.approx(plain, rel=1e-6)
    # Infection falls by 900 e-folds, far below the smallest float, and comes back.
    paused = model(definitions={"beta": "if(t < 9000, 0, 0.3)"}, parameters={"g": 0.1})
    found = sweep.run(paused, keep="peak,peak_time")
    assert float(found.peak) == pytest.approx(0.999 - (1 + np.log(0.999 * 3)) / 3, rel=1e-6)
    assert float(found.peak_time) > 9000 + 900 / 0.1997


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"a": {"at": 3, "set": {"S": "S - 2"}}}, r"\[events.a\] at time 3: it makes a compartment negative"),
        ({"a": {"when": "g < 1", "set": {"g": 2}}, "b": {"when": "g > 1", "set": {"g": 0}}}, "without end"),
    ],
)
def test_a_faulty_event_is_named(events, message):
    for verb in (lambda each: sweep.simulate(each, 9), lambda each: sweep.run(each, keep="peak", until=9)):
        with pytest.raises(sweep.InputError, match=message):
            verb(model(events=events))


def test_measures_agree_with_a_fine_course():
    equations = {**SIR, "H": "0.1*g*I - 0.05*H", "D": "0.01*H"}
    outputs = {"load": "H*if(t > 30, 2, 1)", "bill": "3*total(load) + final(D) + final_size"}
    scenario = model(equations, outputs=outputs)
    names = [
        "peak(H)",
        "peak_time(H)",
        "peak(load)",
        "final(D)",
        "total(H)",
        "final_size(I)",
        "bill",
        "final(r_effective)",
        "total(r_effective)",
    ]
    found = sweep.run(scenario, keep=names, until=150)
    x = solve_ivp(
        lambda t, x: [-0.3 * x[0] * x[1], 0.3 * x[0] * x[1] - 0.1 * x[1], 0.01 * x[1] - 0.05 * x[2], x[2], 3 * x[0]],
        (0, 150), [0.999, 0.001, 0, 0, 0], "DOP853", np.linspace(0, 150, 150_001), rtol=1e-12, atol=1e-15,
    ).y  # fmt: skip
    size, bed_days = 0.999 - x[0, -1], x[3, -1]
    bill = 3 * (2 * bed_days - x[3, 30_000]) + 0.01 * bed_days + size
    expected = [
        x[2].max(),
        x[2].argmax() / 1000,
        2 * x[2].max(),
        0.01 * bed_days,
        bed_days,
        size,
        bill,
        3 * x[0, -1],
        x[4, -1],
    ]
    assert_allclose([float(found[name]) for name in names], expected, rtol=2e-5)
    whole = sweep.run(scenario, keep="final(D),final_size,total(R)")
    assert float(whole["final(D)"]) == pytest.approx(0.02 * (float(whole.final_size) + 0.001), rel=1e-6)
    assert np.isnan(whole["total(R)"])


@pytest.mark.parametrize("name", ["seirs-saturated", "vector-host", "age-contacts", "cholera"])
def test_r_effective_is_r0_without_infection_and_1_at_an_endemic_state(name):
    scenario = load(name).along()
    point = sweep.point(scenario)
    levels = []
    for equilibrium in point.equilibria:
        start = {name: np.nan_to_num(value) for name, value in equilibrium.state.items()}
        levels.append(sweep.simulate(scenario, times=[0], start=start, field="r_effective").r_effective[0])
    assert_allclose(levels, [point.r0] + [1] * (len(levels) - 1), rtol=1e-7)
    assert len(levels) > 1


def test_a_bed_that_empties_after_the_outbreak_does_not_keep_it_going():
    scenario = sweep.load("timed-distancing").replace(start=np.linspace(0, 100, 16), cut=0.35)
    found = sweep.run(scenario, keep="peak(H),final(D),final_size")
    assert_allclose(found["final(D)"], 0.03 * 0.15 * (found.final_size + 10), rtol=1e-6)
    assert_allclose(found["peak(H)"], sweep.run(scenario, keep="peak(H)", until=900)["peak(H)"], rtol=1e-6)
    assert_allclose(found["peak(H)"], sweep.run(scenario, keep="peak(H)")["peak(H)"], rtol=1e-6)


@pytest.mark.parametrize("r0", [12, 18, 30])
def test_the_final_size_never_passes_the_population(r0):
    found = sweep.run(
        model(parameters={"beta": r0, "g": 1}, initial={"S": 1 - 2e-8, "I": 2e-8}), keep="final_size"
    )
    escaped = -lambertw(-r0 * (1 - 2e-8) * np.exp(-r0)).real / r0
    assert float(found.final_size) == pytest.approx(1 - 2e-8 - escaped, rel=1e-9)
