"""Ranges in which a share of the samples meets the goal."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep import InputError, SweepWarning
from sweep.analysis.threshold.evaluator import GoalEvaluator
from sweep.analysis.threshold.goal import Goal
from sweep.analysis.threshold.probability import probability_of
from sweep.engine.cases import with_cases
from sweep.engine.options import Sampling
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.engine.stores import reference_model
from tests.release.invoking import invoke
from tests.support import ROOT, model, reference_rows

SIR = reference_model("uncertain-sir")
BETA = np.linspace(0.5, 1.4, 10)


@pytest.mark.parametrize("row", [row for row in reference_rows("policy") if row["kind"] == "probability"])
def test_reference_draws(row):
    scenario, draws = (
        sweep.load(row["model"]).replace(**row["at"]),
        ROOT / "tests/reference/tables" / row["file"],
    )
    table = sweep.threshold(scenario, row["control"], draws=draws, probability=row["probability"])
    assert list(table) == list(sweep.threshold(scenario.replace(beta=0.1), "p"))
    assert table.required_min.tolist() == pytest.approx([row["required_min"]], rel=1e-7)
    assert table.r0_threshold[0] < table.required_min[0] and table.min_limited_by[0] == "fold"
    assert all(
        words in " ".join(table.attrs["notes"]) for words in ("Sampling error", "r0 < 1 is not enough")
    )


@pytest.mark.parametrize("points", [700, 10**6])
def test_each_case_and_axis_value_has_its_quantile_however_the_work_is_cut(points, monkeypatch):
    monkeypatch.setattr(GoalEvaluator, "most_points", points)
    options = {"cases": {"town": ["b", "a"], "gamma": [0.1, 2]}, "draws": {"beta": BETA}}
    table = sweep.threshold(SIR.replace(mu=[0.01, 0.1]), "v", probability=0.7, **options)
    assert table[["town", "mu"]].values.tolist() == [["b", 0.01], ["b", 0.1], ["a", 0.01], ["a", 0.1]]
    assert_allclose(table.required_min, np.maximum(1 - (table.gamma + table.mu) / BETA[6], 0), rtol=1e-12)
    assert_allclose(table.r0_threshold, [*table.required_min[:2], np.nan, np.nan])
    assert table.status.tolist() == ["ok", "ok", "not_needed", "not_needed"]
    assert "not enough" not in " ".join(table.attrs["notes"])


def test_samples_give_the_quantile_of_the_distribution():
    table = sweep.threshold(SIR.replace(gamma=0.2), "v", probability=0.95)
    assert table.required_min[0] == pytest.approx(1 - 0.201 / (0.5 + 0.95 * 0.8), abs=2e-4)


def test_windows_that_move_with_the_sample_are_intersected():
    """r0 = 1/2 + (c - m)^2 is below 1 within 1/sqrt(2) of m."""
    scenario = model(
        "I",
        "I: (0.5 + (c - m)^2)*I*(1 - I) - I",
        "m: 0",
        grid={"c": [-2, 8]},
        new_infections="I: (0.5 + (c - m)^2)*I*(1 - I)",
    )
    draws, half = {"m": [0, 1, 5, 5.5]}, 0.5**0.5
    table = sweep.threshold(scenario, "c", draws=draws, probability=0.5)
    assert_allclose(table[["required_min", "required_max"]], [[1 - half, half], [5.5 - half, 5 + half]])
    assert sweep.threshold(scenario, "c", draws=draws, probability=0.75).status.tolist() == ["unreachable"]


def test_a_failed_sample_never_meets_the_goal(monkeypatch):
    solve = Solver.solve

    def failing(self, values, **options):
        found = solve(self, values, **options)
        found.regime[(values["beta"] == BETA[0]) & (values["v"] > 0.9)] = Regime.FAILED
        return found

    monkeypatch.setattr(Solver, "solve", failing)
    with pytest.warns(SweepWarning) as caught:
        table = sweep.threshold(SIR, "v", draws={"beta": BETA}, probability=0.7)
    assert (table.required_min[0], table.status[0]) == (pytest.approx(1 - 0.201 / BETA[7]), "failed")
    assert any("counted as missing the goal" in str(each.message) for each in caught)


def test_the_probability_over_a_grid(monkeypatch):
    monkeypatch.setattr(GoalEvaluator, "most_points", 7)
    scenario = with_cases(SIR.replace(gamma=[0.1, 0.2]), Sampling(draws={"beta": BETA}))
    r0 = BETA * (1 - np.linspace(0, 1, 11))[:, None, None] / np.array([[0.101], [0.201]])
    assert_allclose(probability_of(scenario, Goal()), (r0 < 1).mean(axis=2))


def test_a_percentage_needs_its_sign():
    with pytest.raises(InputError, match="no probability"):
        sweep.threshold(SIR, "v", probability=95)


def test_from_a_workbook_of_districts_to_a_workbook(tmp_path):
    labels = ["=1+1", "007", "Old Town"]
    pd.DataFrame({"District name": labels, "mu": [0.001, 0.01, 0.02]}).to_excel(
        tmp_path / "in.xlsx", index=False
    )
    book = openpyxl.load_workbook(tmp_path / "in.xlsx")
    book.active["A2"].data_type = "s"
    book.save(tmp_path / "in.xlsx")
    words = [
        "threshold",
        SIR.origin,
        "--control",
        "v",
        "--cases",
        tmp_path / "in.xlsx",
        "--probability",
        "95%",
    ]
    assert "For District name 007, v must be at least" in invoke(*words, "-o", tmp_path / "out.xlsx")
    table, notes = pd.read_excel(
        tmp_path / "out.xlsx", sheet_name=None, dtype={"District name": str}
    ).values()
    assert table["District name"].tolist() == labels and table["required min v"].is_monotonic_decreasing
    assert notes.iloc[:, 0].str.startswith("Sampling error for").sum() == 3
    invoke(*words, "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["District name"].tolist() == ["'=1+1", "'007", "Old Town"]
