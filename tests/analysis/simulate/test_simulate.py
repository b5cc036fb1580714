import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep import InputError
from sweep.scenario.formats.toml_read import from_text
from tests.support import ROOT, run_command


def one_equation(rate):
    return from_text(f'infected = ["I"]\n[equations]\nI = "{rate}"\n[initial]\nI = 1')


def jakarta(time, state):
    s, e, i, r = state
    mu, beta, sigma, gamma, p = 3.557e-5, 9.35e-3, 9.88e-4, 3.87e-3, 2.7e-5
    new = beta * s * i
    return (
        mu - (mu + p) * s - new,
        new - (mu + sigma) * e,
        sigma * e - (mu + gamma) * i,
        gamma * i + p * s - mu * r,
    )


def pekanbaru(time, state):
    s, v, e, i, r = state
    theta, gamma, sigma, delta, net = 0.103691511, 0.03110745, 0.07258406, 0.9791777, 0.3 - 0.45 - 0.0125
    new = 2e-6 * (1 - theta) * s * i
    return (
        0.0125 * 983356 + (net - theta) * s - new,
        theta * s + (net - sigma - gamma) * v,
        gamma * v + new + (net - 0.6) * e,
        0.6 * e + (net - 0.02399859 - delta) * i,
        delta * i + sigma * v + net * r,
    )


@pytest.mark.parametrize(
    ("name", "rates", "until"), [("seir-vaccination", jakarta, 1500), ("sveir-migration", pekanbaru, 50)]
)
def test_the_sources_courses_match_an_explicit_integrator(name, rates, until):
    scenario = sweep.load(name)
    frame = sweep.simulate(scenario, until=until)
    assert list(frame) == ["time", *scenario.compartments]
    start = list(scenario.start().values())
    expected = solve_ivp(rates, (0, until), start, "DOP853", frame["time"], rtol=1e-12, atol=1e-20)
    np.testing.assert_allclose(frame.iloc[:, 1:], expected.y.T, rtol=1e-7)


@pytest.mark.parametrize(("start", "end"), [((100, 1, 0.5, 0), 1.06968), ((50, 0.1, 0.2, 0), 0)])
def test_both_outcomes_of_the_bistable_model(start, end):
    frame = sweep.simulate("seirs-saturated", until=200, start=dict(zip("SEIR", start, strict=True)))
    assert frame["I"].iloc[-1] == pytest.approx(end, abs=5e-6)


def test_a_deep_trough_keeps_its_relative_accuracy():
    scenario = from_text('infected = ["I"]\n[equations]\nT = 1\nI = "(T - 15)*I"\n[initial]\nI = 1')
    frame = sweep.simulate(scenario, until=30)
    np.testing.assert_allclose(frame["I"], np.exp(frame["time"] ** 2 / 2 - 15 * frame["time"]), rtol=1e-6)


def test_a_stiff_model_reaches_its_equilibrium():
    end = sweep.simulate(sweep.load("seirs-saturated").replace(beta=0.12, delta=1e7), until=1e6).iloc[-1]
    stable = sweep.point(sweep.load("seirs-saturated").replace(beta=0.12, delta=1e7)).equilibria[1]
    assert end.drop("time").to_dict() == pytest.approx(stable.state, rel=1e-7)


def test_rates_that_lose_their_digits_near_zero_do_not_stall_it():
    frame = sweep.simulate(one_equation("exp(-I) - 1"), until=1e6, points=100_001)
    assert frame["I"][1] == pytest.approx(np.log1p(np.expm1(1) * np.exp(-10)), rel=1e-6)
    assert 0 <= frame["I"].iloc[-1] < 1e-12


def test_extinction_in_finite_time():
    frame = sweep.simulate(one_equation("-sqrt(I)"), until=4)
    np.testing.assert_allclose(frame["I"], np.maximum(1 - frame["time"] / 2, 0) ** 2, atol=1e-8)


def test_without_initial_it_starts_beside_the_disease_free_state_and_says_so(caplog):
    with caplog.at_level("INFO", "sweep"):
        frame = sweep.simulate("sir-closed", until=400)
    assert "beside the disease-free state" in caplog.text
    first, last = frame.iloc[0], frame.iloc[-1]
    assert (first["S"], first["I"], first["R"]) == pytest.approx((999.9, 0.1, 0))
    assert np.log(first["S"] / last["S"]) == pytest.approx(2 * last["R"] / 1000)  # the final-size relation


def test_a_negative_compartment_is_reported():
    with pytest.warns(sweep.SweepWarning) as caught:
        sweep.simulate(one_equation("-1"), until=2)
    assert "I is negative at time 1.002" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        ("sir-closed", {"until": 0}, "positive time"),
        ("sir-closed", {"until": np.inf}, "finite"),
        ("sir-closed", {"until": 1, "points": 1}, "points"),
        ("sir-closed", {"until": 1, "start": {"beta": 1}}, "not a compartment"),
        ("tb-reinfection", {"until": 1, "start": {"S": 0}}, "undefined at the starting state"),
        (one_equation("I^2"), {"until": 2}, "stops at time 1,"),
        (sweep.load("seirs-saturated").replace(migration=0.85), {"until": 1}, r"\[initial\] is missing"),
    ],
)
def test_what_cannot_be_simulated_is_refused(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep.simulate(scenario, **options)


def test_the_command_takes_starting_values_and_writes_a_table(tmp_path):
    arguments = "simulate sir-closed --until 8 --points 3 --set I=5 --set gamma=1/4 -o a.csv"
    assert run_command(*arguments.split(), cwd=tmp_path).returncode == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["I"], 5 * np.exp([0, -1, -2]), rtol=1e-8)


@pytest.mark.parametrize("portrait", [(), ("--x", "S", "--y", "I")])
def test_the_command_draws(tmp_path, portrait):
    done = run_command("simulate", "seirs-saturated", "--until", 30, *portrait, "-o", tmp_path / "a.png")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flags", ["-o a.docx", "--x S --y I -o a.csv"])
def test_the_command_writes_nothing_for_bad_flags(tmp_path, flags):
    assert run_command("simulate", "sir-closed", "--until", 1, *flags.split(), cwd=tmp_path).returncode == 2
    assert not list(tmp_path.iterdir())


def test_a_simulation_and_a_sweep_follow_the_same_outbreak():
    scenario = sweep.load(ROOT / "tests/models/asymptomatic.toml").along()
    course = sweep.simulate(scenario, 400, points=40_001)
    infection = course[list(scenario.infected)].sum(axis=1)
    swept = sweep.run(scenario, keep=["peak", "peak_time"], until=400)
    assert float(swept.peak) == pytest.approx(infection.max(), rel=1e-6)
    assert float(swept.peak_time) == pytest.approx(course.time[infection.idxmax()], abs=0.01)
