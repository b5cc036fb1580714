import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

import sweep
from sweep.analysis.optimise.problem import Problem
from sweep.analysis.threshold.evaluator import DOUBTFUL
from tests.analysis.optimise.models import CONTROLS, QUADRATIC, bands, prevalence, r0, three_controls
from tests.release.invoking import invoke
from tests.support import model, run_command

NAMES = ("p", "tau", "m")
FLAGS = [word for control in CONTROLS for word in ("--control", control)]


def best(cost=QUADRATIC, **options):
    return sweep.optimise(three_controls(), CONTROLS, cost, **options).iloc[0]


def quadratic(mix):
    return 10 * mix["p"] ** 2 + 25 * mix["tau"] ** 2 + 8 * mix["m"] ** 2


def on_closed_forms(objective, margin):
    def named(function):
        return lambda values: function(dict(zip(NAMES, values, strict=True)))

    bounds, constraint = [(0, 0.95), (0, 1), (0, 0.6)], {"type": "ineq", "fun": named(margin)}
    return minimize(named(objective), [0.2, 0.1, 0.1], bounds=bounds, constraints=constraint, tol=1e-13).fun


def random_cost(seed):
    """Concave and convex terms, and by turns an interaction, kinks or a narrow well."""
    random = np.random.default_rng(seed)
    terms = [f"{random.uniform(1, 20):.2f}*{name}^{random.choice([0.3, 0.5, 1, 2, 3])}" for name in NAMES]
    a, b, c = random.uniform(0.1, 0.6, 3).round(2)
    extras = ["0", f"{20 * a - 6}*p*m", f"{30 * a}*max(p, tau) + {5 * b}*min(1, 20*m)"]
    extras.append(f"-{5 * a}*exp(-200*((m - {b})^2 + (p - {c})^2))")
    return " + ".join([*terms, f"({extras[seed % 4]})"])


@pytest.mark.parametrize("seed", range(24))
def test_no_point_of_a_dense_grid_that_meets_the_goal_is_cheaper(seed):
    p, m = np.meshgrid(np.linspace(0, 0.95, 300), np.linspace(0, 0.6, 300))
    least = np.maximum(0, 1.2 * (1 - m) * (1 - p) - 0.3 + 1e-12)
    grid = {"p": p, "m": m, "tau": least + np.array([0, 0.01, 0.1])[:, None, None] * (1 - least)}
    formula = random_cost(seed)

    def cost(mix):
        return eval(formula.replace("^", "**"), {"max": np.maximum, "min": np.minimum, "exp": np.exp, **mix})

    found = best(formula)
    assert r0(found) < 1
    assert found.cost == pytest.approx(cost(found[list(NAMES)]), rel=1e-12)
    assert found.cost <= cost(grid).min() + 3e-6 * abs(found.cost)


def test_a_smooth_optimum_is_exact_repeatable_and_on_the_safe_side():
    found = best(of="r0")
    assert found.cost == pytest.approx(on_closed_forms(quadratic, lambda mix: 1 - r0(mix)), rel=3e-6)
    assert (found.limited_by, found.status) == ("transcritical", "ok")
    assert found.r0 == pytest.approx(r0(found)) and r0(found) < 1
    assert found.equals(best(of="r0", workers=1))


def test_a_prevalence_target():
    found = best(max_prevalence=0.01)
    assert found.cost == pytest.approx(
        on_closed_forms(quadratic, lambda mix: 1 - 100 * prevalence(mix)), rel=3e-6
    )
    assert prevalence(found) <= 0.01
    assert found.limited_by == "target"


def test_a_cost_may_depend_on_the_state():
    found = best("10*p^2*S + 25*tau^2 + 8*m^2 + 100*I")

    def cost(mix):
        return 10 * mix["p"] ** 2 * (1 - mix["p"]) + 25 * mix["tau"] ** 2 + 8 * mix["m"] ** 2

    assert found.cost <= on_closed_forms(cost, lambda mix: 1 - r0(mix)) * (1 + 3e-6)
    assert found.cost == pytest.approx(cost(found))


def test_a_fold_limits_the_mix_where_r0_would_mislead():
    scenario = sweep.load("seirs-saturated").along().replace(beta=0.12)
    found = sweep.optimize(scenario, {"p": (0, 2), "phi": (0, 20)}, "10*p^2 + 0.2*phi^2").iloc[0]
    # From SLSQP on the discriminant of the model's quadratic.
    assert found.cost == pytest.approx(9.914624684, rel=3e-6)
    assert found.limited_by == "fold"
    there = sweep.point(scenario.replace(p=found.p, phi=found.phi))
    assert there.regime == "disease_free" and there.r0 < 0.9


def test_many_controls_fill_the_most_active_bands_first():
    weights = np.linspace(0.2, 1.6, 20)
    found = sweep.optimise(bands(weights), "v=0:1", "sum(i, v[i])").iloc[0]
    left = np.cumsum(weights)  # what the unvaccinated contribute, which may be 5 in all
    whole = np.searchsorted(left, 5)
    assert found.cost == pytest.approx(20 - whole - (5 - left[whole - 1]) / weights[whole], rel=3e-6)
    assert (found.iloc[:whole] == 0).all() and (found.iloc[whole + 1 : 20] == 1).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Cycles were not considered")
def test_many_controls_at_a_fold():
    weights = np.linspace(0.6, 1.4, 6)

    def needed(force):
        """Return the mean of 1 - v at which this force is at rest."""
        return (1 + force / 0.02) * (0.5 + 0.5 / (1 + 3000 * force / 2)) / 2

    scenario = bands([1] * 6, treatment=0.5)
    cost = " + ".join(f"{1 / each}*v[{number}]^2" for number, each in enumerate(weights, 1))
    found = sweep.optimise(scenario, "v=0:1", cost).iloc[0]
    mean = 1 - minimize_scalar(needed, bounds=(0, 0.1), options={"xatol": 1e-12}).fun
    assert (6 * mean * weights / weights.sum()).max() < 1
    assert found.cost == pytest.approx((6 * mean) ** 2 / weights.sum(), rel=1e-5)
    assert found.limited_by == "fold"


def test_a_limit_on_the_peak_of_an_outbreak():
    scenario = model(
        "I",
        "S: -0.6*(1 - a)*(1 - b)*S*I; I: 0.6*(1 - a)*(1 - b)*S*I - 0.2*I; R: 0.2*I",
        "a: 0; b: 0",
        initial="S: 0.999; I: 0.001",
    )
    found = sweep.optimise(scenario, ["a=0:0.5", "b=0:0.5"], "a^2 + b^2", max={"peak": 0.1}).iloc[0]
    number = brentq(lambda each: 0.9 - (1 + np.log(0.999 * each)) / each, 1.1, 3, xtol=1e-14)
    assert found.cost == pytest.approx(2 * (1 - np.sqrt(number / 3)) ** 2, rel=1e-5)
    assert found.limited_by == "target"


def test_a_cost_of_measures_in_a_model_with_time():
    """X = exp(-k*t), and its total is (1 - exp(-k*t))/k. A second control speeds the decay from time 1 on."""
    scenario = model("X", "X: -(a + if(t >= 1, b, 0))*X", "a: 1; b: 0", initial="X: 1")
    found = sweep.optimise(
        scenario, ["a=0.1:3", "b=0:3"], "a^2 + 0.2*b^2 + total(X)", max={"final(X)": 0.01}, until=3
    ).iloc[0]

    def cost(a):
        b = (np.log(100) - 3 * a) / 2
        return a**2 + 0.2 * b**2 + (1 - np.exp(-a)) / a + (np.exp(-a) - 0.01) / (a + b)

    assert found.cost == pytest.approx(minimize_scalar(cost, bounds=(0.1, 1.5)).fun, rel=1e-5)
    assert np.exp(-3 * found.a - 2 * found.b) <= 0.01 * (1 + 1e-7)
    assert found.limited_by == "target"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The target speaks")
def test_a_limit_holds_on_cycles():
    """A normal form, whose equilibrium at X = 2 is circled at the radius sqrt(1 - a - b)."""
    growth = "(1 - a - b - (X - 2)^2 - (Y - 2)^2)"
    scenario = model("X", f"X: {growth}*(X - 2) - (Y - 2); Y: {growth}*(Y - 2) + (X - 2)", "a: 0; b: 0")
    found = sweep.optimise(scenario, ["a=0:0.45", "b=0:0.45"], "a^2 + b^2", max={"X": 2.5}, cycles=True).iloc[
        0
    ]
    assert found.cost == pytest.approx(2 * 0.375**2, rel=1e-5)
    assert found.limited_by == "target"


def test_a_probability_is_that_of_the_deciding_draw():
    draws = {"beta": np.random.default_rng(0).permutation(np.linspace(0.8, 1.79, 100))}
    found = best(draws=draws, probability=0.9)
    assert (r0(found, draws["beta"]) < 1).sum() == 90
    assert found.cost == pytest.approx(on_closed_forms(quadratic, lambda mix: 1 - r0(mix, 1.69)), rel=3e-6)
    assert found.limited_by == "transcritical"


def test_a_frontier_falls_and_leaves_money_that_buys_nothing():
    table = sweep.optimise(three_controls(), CONTROLS, f"1 + {QUADRATIC}", budget="0:6:7", of="prevalence")
    assert list(table) == ["budget", *NAMES, "cost", "prevalence", "limited_by", "status"]
    assert table.status.tolist() == ["unreachable"] + ["ok"] * 6
    table = table.iloc[1:]
    assert (table.cost <= table.budget).all() and table.prevalence.is_monotonic_decreasing
    np.testing.assert_allclose(table.prevalence, prevalence(table), atol=1e-12)
    assert table.prevalence[2] == pytest.approx(
        on_closed_forms(prevalence, lambda mix: 1 - quadratic(mix)), rel=3e-6
    )
    assert table.limited_by.tolist() == ["budget"] * 4 + [None] * 2
    assert table.cost[6] == pytest.approx(1 + best().cost, rel=1e-5)


def test_each_case_has_its_own_prices_and_status():
    scenario = three_controls().replace(beta=1.2)
    cases = {"town": ["low", "usual", "high"], "beta": [0.2, 1.2, 90], "gamma": [0.28] * 3}
    table = sweep.optimise(scenario, CONTROLS, "10*p + 9*tau + 25*gamma*m", cases=cases)
    assert table.status.tolist() == ["not_needed", "ok", "unreachable"]
    np.testing.assert_allclose(
        table[[*NAMES, "cost"]], [[0] * 4, [0, 0.18, 0.6, 5.82], [np.nan] * 4], rtol=3e-6
    )
    assert "At the top of the range in 1 of 3 rows: m." in table.attrs["notes"]


def test_doubt_about_cheaper_mixes_fails_the_row(monkeypatch):
    verdicts = Problem.verdicts

    def doubting(self, mixes, *, exact):
        return np.where(mixes[:, :1] < 0.4, DOUBTFUL, verdicts(self, mixes, exact=exact))

    monkeypatch.setattr(Problem, "verdicts", doubting)
    with pytest.warns(sweep.SweepWarning, match="could not decide"):
        found = best()
    assert found.status == "failed"
    assert found.p >= 0.4 and r0(found) < 1


def test_a_very_different_mix_of_nearly_the_same_cost_is_named():
    def notes(cost):
        return " ".join(sweep.optimise(three_controls(), ["p=0:0.9", "m=0:0.9"], cost).attrs["notes"])

    assert "within 1% of the best: about p = 0, m = 0.75." in notes("p + 1.005*m")
    assert "very different" not in notes("p + 1.05*m")


def test_the_name_cost_may_be_the_scenarios_own():
    scenario = three_controls(outputs={"cost": QUADRATIC})
    assert sweep.optimise(scenario, CONTROLS, "2*cost").cost[0] == pytest.approx(2 * best().cost, rel=1e-5)


def test_a_logarithmic_axis_is_searched_as_such():
    scenario = three_controls(grid={"tau": {"start": 1e-6, "stop": 1e6, "num": 5, "scale": "log"}})
    assert sweep.optimise(scenario, "tau", "tau").tau[0] == pytest.approx(0.9, rel=3e-6)


@pytest.mark.parametrize(
    ("controls", "cost", "options", "message"),
    [
        (["p"], "p", {}, "has no range"),
        (["q=0:1"], "q", {}, "no such parameter"),
        (["p=1:0"], "p", {}, "LOW:HIGH"),
        (["p=0:1", "p=0:0.5"], "p", {}, "named twice"),
        ([], "p", {}, "0 controls"),
        (CONTROLS, "2*beta", {}, "names none of the controls"),
        (CONTROLS, "p + price*m", {}, "price"),
        (CONTROLS, "log(p - 0.5)", {}, "no finite value at p = 0"),
        (CONTROLS, "1/(1 - tau)", {}, "tau = 1"),
        (CONTROLS, "sqrt(p - 0.5) + I", {}, "no finite value"),
        (CONTROLS, "p", {"budget": 1}, "--of"),
        (CONTROLS, "p", {"budget": "1:2", "of": "r0"}, "START:STOP:NUM"),
    ],
)
def test_a_bad_question_is_refused(controls, cost, options, message):
    with pytest.raises(sweep.InputError, match=re.escape(message)):
        sweep.optimise(three_controls(), controls, cost, **options)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "three.toml").write_text(three_controls().to_toml())
    return path


@pytest.mark.filterwarnings("error::sweep.SweepWarning")
def test_a_price_that_only_the_cost_names_is_not_unused(file):
    file.write_text(file.read_text().replace("[parameters]", "[parameters]\nprice = 2"))
    table = sweep.optimise(file, ["p=0:1"], "price*p", cases={"price": [2, 3]})
    np.testing.assert_allclose(table.cost, [1.5, 2.25], rtol=3e-6)


def test_every_format_holds_the_mix_that_was_checked(file, tmp_path):
    expected, said = best()[list(NAMES)].tolist(), ""
    for suffix in ("csv", "json", "xlsx", "md", "tex"):
        said = invoke("optimise", file, *FLAGS, "--cost", QUADRATIC, "-o", tmp_path / f"out.{suffix}")
    for table in (pd.read_csv(tmp_path / "out.csv"), pd.read_excel(tmp_path / "out.xlsx")):
        assert table.iloc[0, :3].tolist() == expected
    assert json.loads((tmp_path / "out.json").read_text())[0]["p"] == expected[0]
    for text in (said, (tmp_path / "out.md").read_text(), (tmp_path / "out.tex").read_text()):
        assert all(str(value) in text for value in expected)
        assert "global optimum is not proved" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([*FLAGS, "--cost", QUADRATIC], "share of the range"),
        ([*FLAGS[:4], "--cost", "p + tau", "--set", "beta=[0.2, 1.2, 90]"], "contours of cost"),
        ([*FLAGS[:4], "--cost", "p + tau", "--budget", "0.3", "--of", "r0"], "over budget"),
        (
            [*FLAGS, "--cost", QUADRATIC, "--budget", "0:2:3", "--of", "prevalence"],
            "least within each budget",
        ),
    ],
)
def test_each_kind_of_figure(flags, words, file, tmp_path):
    for suffix in ("svg", "html"):
        invoke("optimize", file, *flags, "-o", path := tmp_path / f"out.{suffix}")
        assert words in path.read_text("utf-8")


@pytest.mark.parametrize(
    "words", [["threshold"], ["sensitivity"], ["plot", "-o", "map.png"]], ids=lambda each: each[0]
)
def test_several_controls_point_here(words, tmp_path):
    done = run_command(*words, "seirs-saturated", "--control", "p", "--control", "beta", cwd=tmp_path)
    assert done.returncode == 2
    assert "sweep optimise" in done.stderr
