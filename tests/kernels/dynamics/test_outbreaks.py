import numpy as np
import pytest
from scipy.special import lambertw

import sweep
from sweep.algebra.infections.split import new_infections
from sweep.kernels.dynamics.outbreaks import Outbreaks
from tests.kernels.dynamics.outside import Outside, load
from tests.support import model, reference_rows

SIR = "S: -b*S*I; I: b*S*I - g*I; R: g*I"
START = "S: 1 - I; I: 1e-6"


def fields(found, point=0):
    return np.array([found.peak[point], found.peak_time[point], found.final_size[point]])


@pytest.mark.parametrize("row", reference_rows("outbreaks"), ids=lambda row: str(row["at"]))
def test_reference_outbreaks(row):
    found = Outbreaks(load(row["model"])).solve(row["at"])
    assert fields(found) == pytest.approx([row["peak"], row["peak_time"], row["final_size"]], rel=1e-7)


def test_sir_has_its_closed_forms_from_just_above_threshold_to_an_r0_of_500():
    r0, seed = np.geomspace(1.01, 500, 101), 1e-6
    found = Outbreaks(model("I", SIR, "b: 2; g: 1", initial=START)).solve({"b": r0})
    assert found.peak == pytest.approx(1 - (1 + np.log(r0 * (1 - seed))) / r0, rel=1e-7)
    left = -lambertw(-r0 * (1 - seed) * np.exp(-r0)).real / r0
    assert found.final_size == pytest.approx(1 - seed - left, rel=1e-7)


CHAIN = "; ".join(f"E{k}: 9*s*(E{k - 1} - E{k})" for k in range(2, 10))
# The model, the parameter to draw, `until`, and a time by which the outbreak is over.
KINDS = {
    "stiff": (
        ("E I", "S: -b*S*I; E: b*S*I - s*E; I: s*E - g*I", "b: 2; s: 1e6; g: 1", START),
        ("b", None, 200),
    ),
    "kinked": (
        (
            "I",
            "S: -b*S*I; I: b*S*I - g*I - min(r*I, c); R: g*I + min(r*I, c)",
            "b: 3; g: 1; r: 0.5; c: 0.01",
            START,
        ),
        ("c", None, 200),
    ),
    "nine stages": (
        (
            " ".join(f"E{k}" for k in range(1, 10)) + " I",
            f"S: -b*S*I; E1: b*S*I - 9*s*E1; {CHAIN}; I: 9*s*E9 - I",
            "b: 3; s: 0.5",
            START,
        ),
        ("b", None, 300),
    ),
    "a later wave in a second town": (
        (
            "I J",
            "S: -5*S*I; I: 5*S*I - I; T: -T*(b*J + c*I); J: T*(b*J + c*I) - J",
            "b: 0.02; c: 1e-18",
            "S: 1; I: 1e-3; T: 100",
        ),
        ("b", None, 400),
    ),
    "a wave after the shielded come out": (
        ("I", "Q: -w*Q; S: w*Q - b*S*I; I: b*S*I - I", "b: 3; w: 0.004", "Q: 1; S: 0.01; I: 1e-3"),
        ("b", None, 6000),
    ),
    "a dose response that cancels": (
        ("I", "S: -b*S*(1 - exp(-I/k)); I: b*S*(1 - exp(-I/k)) - I", "b: 3; k: 1", "S: 1; I: 1e-9"),
        ("b", None, 100),
    ),
    "counters and births, in shares": (
        (
            "I",
            "S: n*(S+I+R) - b*S*I/(S+I+R) - m*S; I: b*S*I/(S+I+R) - (1+m+d)*I; R: I - m*R; D: d*I",
            "b: 3; n: 0.05; m: 0.02; d: 0.1",
            "S: 1e6; I: 3",
        ),
        ("b", 150, 150),
    ),
    "imports into nobody infected": (
        ("I", "S: m - m*S - b*S*I; I: c + b*S*I - (1+m)*I", "b: 2; m: 0.01; c: 1e-7", "S: 1"),
        ("b", 100, 100),
    ),
    "a power of infection": (
        ("I", "S: -b*S*I^q; I: b*S*I^q - I", "b: 6; q: 1.1", "S: 1; I: 0.01"),
        ("b", None, 100),
    ),
    "still rising at the end": (("I", SIR, "b: 2; g: 1", START), ("b", 3, 3)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_outbreaks_agree_with_scipy(kind):
    (*parts, initial), (name, until, long_enough) = KINDS[kind]
    scenario = model(*parts, initial=initial)
    drawn = scenario.values[name] * np.random.default_rng(0).uniform(0.8, 1.5, 2)
    found = Outbreaks(scenario, until).solve({name: drawn})
    outside = Outside(scenario, new_infections(scenario))
    options = {"method": "LSODA", "atol": 1e-18} if kind == "stiff" else {"atol": 1e-60}
    options |= {"atol": 1e-17} if "cancels" in kind else {}
    for point, value in enumerate(drawn):
        expected = outside.outbreak({name: value}, long_enough, **options)
        assert fields(found, point) == pytest.approx(expected, rel=1e-6)


def test_infection_returns_from_far_below_the_smallest_float():
    # While I is negligible, S = 1 - exp(-m t) and log I follows from it: the trough is near exp(-3070).
    scenario = model("I", "S: m - m*S - b*S*I; I: b*S*I - I", "b: 2; m: 1e-4", initial="S: 0; I: 1e-12")
    time = (2 + lambertw(-2 * np.exp(-2)).real) / 1e-4  # at which I is back where it began
    found = Outbreaks(scenario, time + 10).solve({})
    growth = time + 10 - 2 * (1 - np.exp(-1e-4 * (time + 10))) / 1e-4
    assert found.peak[0] == pytest.approx(1e-12 * np.exp(growth), rel=1e-6, abs=0)


def test_a_point_does_not_depend_on_its_neighbours():
    (*parts, initial), _ = KINDS["stiff"]
    outbreaks = Outbreaks(model(*parts, initial=initial))
    draw = np.random.default_rng(0)
    values = {"b": draw.uniform(0.5, 5, 37), "s": 10 ** draw.uniform(-1, 6, 37)}
    together = outbreaks.solve(values)
    for point in range(37):
        alone = outbreaks.solve({name: column[point] for name, column in values.items()})
        assert fields(alone).tolist() == fields(together, point).tolist()


def test_an_outbreak_without_an_end_or_a_start_is_flagged():
    outbreaks = Outbreaks(model("I", SIR, "b: 2; g: 1; v: 0", initial="S: 1 - v - I; I: 1e-6"))
    found = outbreaks.solve({"g": [1, 0, 1, np.nan], "v": [0, 0, 1, 0]})
    assert found.unfinished.tolist() == [False, True, True, True]
    # If nobody recovers, everyone is infected in the end, but at no finite time.
    assert fields(found, 1) == pytest.approx([1, np.nan, 1 - 1e-6], nan_ok=True)


def test_treatment_by_a_square_root_ends_the_infection():
    scenario = model("I", "S: -b*S*I; I: b*S*I - I - r*sqrt(I)", "b: 3; r: 0.05", initial="S: 1; I: 0.01")
    found = Outbreaks(scenario).solve({})
    outside = Outside(scenario.replace(), new_infections(scenario))
    assert fields(found)[:2] == pytest.approx(outside.outbreak({}, 5)[:2], rel=1e-6)
    assert not found.unfinished.any()


def test_without_a_start_it_begins_where_simulate_does():
    scenario = sweep.load("sir-closed")
    course = sweep.simulate(scenario, 200, points=20001)
    outbreaks = Outbreaks(scenario)
    assert "disease-free state" in outbreaks.notes[0]
    expected = [course.I.max(), course.time[course.I.idxmax()], course.S[0] - course.S.iloc[-1]]
    assert fields(outbreaks.solve({})) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("scenario", "until", "remedy"),
    [
        (lambda: sweep.load("seir-open"), None, "--until"),
        (lambda: sweep.load("sir-closed"), -1, "positive"),
        (lambda: model("I", SIR, "b: 2; g: 1", initial="S: 1"), None, "nobody is infected"),
        (lambda: load("no-infection"), 10, "needs new infections"),
    ],
)
def test_what_has_no_outbreak_is_refused(scenario, until, remedy):
    with pytest.raises(sweep.InputError, match=remedy):
        Outbreaks(scenario(), until)
