"""Threshold tables against published values and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

import sweep
from sweep.analysis.threshold.threshold import compute_threshold
from sweep.errors import SweepWarning
from sweep.kernels.solver import Solver
from sweep.scenario.formats.toml_read import from_text
from tests.support import ROOT, reference_rows

COLUMNS = ["r0_threshold", "required_min", "required_max", "min_limited_by", "max_limited_by", "status"]

# r0 = level + slope*c + bend*(c - centre)^2, and the endemic infection is (1 - 1/r0)/2 where mu = 1.
SHAPED = """
infected = ["I"]
[definitions]
beta = "(1 + mu)*(level + slope*c + bend*(c - centre)^2)"
[equations]
S = "mu - beta*S*I - mu*S"
I = "beta*S*I - (1 + mu)*I"
[new_infections]
I = "beta*S*I"
[parameters]
mu = 1
level = 1
slope = 0
bend = 0
centre = 0
c = 0
"""


def only(model, **changes):
    """The scenario with no axes but those given."""
    scenario = from_text(SHAPED) if model == "shaped" else sweep.load(model)
    return scenario.replace(**{name: scenario.values[name] for name in scenario.grid} | changes)


def expect(table, *rows, near_zero=0.0):
    """Each row is (required_min, required_max, min_limited_by, max_limited_by, status)."""
    assert len(table) == len(rows), table.to_string()
    for found, (low, high, *words) in zip(table.itertuples(), rows, strict=True):
        assert [found.min_limited_by, found.max_limited_by, found.status] == words, table.to_string()
        expected = np.array([low, high], float)
        np.testing.assert_allclose([found.required_min, found.required_max], expected, 1e-8, near_zero)


def located(model, kind):
    rows = [row for row in reference_rows("bifurcations") if (row["model"], row["kind"]) == (model, kind)]
    return sorted(value for row in rows if not row["at"] for value in row["where"].values())


@pytest.mark.parametrize("points", [2, 30, 300])
@pytest.mark.parametrize("row", reference_rows("thresholds"), ids=lambda row: f"{row['model']}-{row['at']}")
def test_reference_rows_from_any_grid(row, points):
    scenario = only(row["model"], **row["at"], **{row["control"]: np.linspace(*row["range"], points)})
    table = sweep.threshold(scenario, row["control"], max_prevalence=row.get("max_prevalence"))
    assert list(table.columns) == COLUMNS
    expect(table, [row[name] for name in COLUMNS[1:]])
    np.testing.assert_allclose(table.r0_threshold, np.array(row["r0_threshold"], float), rtol=1e-8)


@pytest.mark.parametrize(
    "axis", [np.linspace(2, 0.01, 7), np.geomspace(1e-9, 2, 3), np.geomspace(2, 0.01, 400), [0.01, 0.02, 2]]
)
def test_falling_log_and_uneven_axes(axis):
    table = sweep.threshold(only("seirs-saturated", beta=0.12, p=axis), "p")
    expect(table, (1.11364001619275, 2, "fold", None, "ok"))


def test_a_whole_table_against_the_closed_form():
    beta, migration = np.linspace(1e-4, 0.3, 120), np.linspace(3e-5, -3e-5, 25)
    scenario = sweep.load("seir-vaccination").replace(beta=beta, p=[0, 2e-3], migration=migration)
    table = sweep.threshold(scenario, "p")
    assert list(table.columns) == ["beta", "migration", *COLUMNS]
    assert np.array_equal(table.beta, np.repeat(beta, 25))
    assert np.array_equal(table.migration, np.tile(migration, 120))
    mu, sigma, gamma = (scenario.values[name] for name in ("mu", "sigma", "gamma"))
    loss = mu - table.migration
    needed = table.beta * sigma * mu / ((loss + sigma) * (loss + gamma)) - loss
    status = np.select([needed < 0, needed > 2e-3], ["not_needed", "unreachable"], "ok")
    assert len(set(status)) == 3
    assert list(table.status) == list(status)
    np.testing.assert_allclose(table.required_min, needed.clip(0).where(needed < 2e-3), rtol=1e-10)
    np.testing.assert_allclose(table.r0_threshold, needed.where(status == "ok"), rtol=1e-10)
    pd.testing.assert_frame_equal(sweep.threshold(scenario, "p", workers=1), table, check_exact=True)


@pytest.mark.parametrize(
    ("model", "span"), [("seirs-saturated", 0.2), ("tb-reinfection", 20), ("sirs-quadratic", 5)]
)
def test_a_control_that_must_fall_to_a_fold(model, span):
    found = compute_threshold(only(model, beta=[0, span]), "beta")
    expect(found.table, (0, located(model, "fold")[0], None, "fold", "ok"))
    assert found.table.r0_threshold[0] > found.table.required_max[0]
    assert found.r0_misleads.all()


def test_a_fold_and_r0_in_one_cell():
    coarse = sweep.threshold(only("seirs-saturated", beta=[0, 1000]), "beta")
    expect(coarse, (0, located("seirs-saturated", "fold")[0], None, "fold", "ok"))
    assert coarse.r0_threshold[0] == pytest.approx(located("seirs-saturated", "transcritical")[0], rel=1e-12)


def test_either_side_of_the_backward_onset():
    onset = 1.05988484848485
    found = compute_threshold(
        only("seirs-saturated", beta=[0, 1], alpha=[0.99 * onset, 1.01 * onset]), "beta"
    )
    assert list(found.table.max_limited_by) == ["transcritical", "fold"]
    assert list(found.r0_misleads) == [False, True]


def test_r0_below_one_throughout_is_flagged():
    found = compute_threshold(only("seirs-saturated", beta=[0.065, 0.075]), "beta")
    expect(found.table, (None, None, None, None, "unreachable"))
    assert np.isnan(found.table.r0_threshold[0])
    assert any("r0 < 1 is not enough" in note for note in found.table.attrs["notes"])


def test_lost_stability_splits_the_range():
    table = sweep.threshold(only("sirs-quadratic", beta=[0, 5]), "beta", max_prevalence=1)
    hopf = located("sirs-quadratic", "hopf")[0]
    expect(table, (0, 2.1875, None, "transcritical", "ok"), (hopf, 5, "hopf", None, "ok"))


def test_the_kink_of_a_min():
    table = sweep.threshold(only("hospital-capacity", b=[1e-4, 2e-3]), "b", max_prevalence=1)
    hopf, switch = (located("hospital-capacity", kind)[0] for kind in ("hopf", "switch"))
    expect(table, (1e-4, hopf, None, "hopf", "ok"), (switch, 2e-3, "switch", None, "ok"))


@pytest.mark.parametrize("stop", [3.557e-5, 1e-4])
def test_a_population_that_grows_without_bound(stop):
    table = sweep.threshold(only("seir-vaccination", p=1e-3, migration=[-1e-4, stop]), "migration")
    expect(table, (-1e-4, 3.557e-5, None, "unbounded", "ok"))


def test_a_model_with_exp():
    scenario = only("sirs-sigmoid", beta=[1, 8])
    mu, sigma, nu, eta, g = (scenario.values[name] for name in ("mu", "sigma", "nu", "eta", "g"))

    def beta_at(infected, nu):
        treated = eta * g * np.tanh(infected / g)
        return (mu + sigma + treated / infected) / (1 - infected - (mu * infected + treated) / (nu + sigma))

    expect(sweep.threshold(scenario, "beta"), (1, mu + sigma + eta, None, "transcritical", "ok"))
    capped = sweep.threshold(scenario, "beta", max_prevalence=0.005)
    expect(capped, (1, beta_at(0.005, nu), None, "target", "ok"))
    fold = minimize_scalar(beta_at, bounds=(0.02, 0.5), args=(5,), options={"xatol": 1e-10}).fun
    expect(sweep.threshold(scenario.replace(nu=5), "beta"), (1, fold, None, "fold", "ok"))


def test_conserved_totals():
    table = sweep.threshold(only("seir-head-counts", p=[0, 2e-3]), "p")
    expect(table, (4.66259550428882e-05, 2e-3, "transcritical", None, "ok"))


def test_patches():
    def r0(p):
        susceptible = np.linalg.solve([[0.05, -0.03], [-0.03, 0.05 + p]], [20, 8])
        generation = np.diag([2.5e-4, 6e-4] * susceptible) @ np.linalg.inv([[0.25, -0.03], [-0.03, 0.25]])
        return np.linalg.eigvals(generation).real.max()

    table = sweep.threshold(only("two-patch", b1=2.5e-4, p=[0, 1]), "p")
    expect(table, (brentq(lambda p: r0(p) - 1, 0, 1, xtol=1e-15), 1, "transcritical", None, "ok"))


def test_the_stronger_strain_decides():
    table = sweep.threshold(only("two-strain", e1=1, e2=1, b1=[0.5, 0.8], b2=[0, 2]), "b2")
    expect(table, (0, 2 / 3, None, "transcritical", "ok"), (None, None, None, None, "unreachable"))


def test_ten_age_groups():
    scenario = only("ten-age-groups", v=[0, 0.5], beta=[10, 200])
    contacts = np.array([scenario.values[f"c{band}"] for band in range(1, 11)])
    mixing = contacts[:, None] * (0.6 * np.eye(10) + 0.4 * contacts / contacts.sum())
    leaving = (26 + 1 / 8) * np.eye(10) - np.eye(10, k=-1) / 8
    edges = 1 / np.linalg.eigvals(mixing @ np.linalg.inv(leaving)).real.max() / np.array([1, 0.5])
    table = sweep.threshold(scenario, "beta")
    expect(table, *((10, edge, None, "transcritical", "ok") for edge in edges))
    assert (table.required_max <= edges).all()
    assert table.r0_threshold.to_numpy() == pytest.approx(edges, rel=1e-12)


def test_a_closed_population():
    scenario = only("sir-closed", beta=np.linspace(0, 1, 201), gamma=[0.25, 1, 2])
    expect(
        sweep.threshold(scenario, "beta"),
        (0, 0.25, None, "transcritical", "ok"),
        (0, 1, None, "transcritical", "ok"),
        (0, 1, None, None, "not_needed"),
    )
    with pytest.warns(sweep.SweepWarning, match="peak of an outbreak"):
        sweep.threshold(scenario, "beta", max_prevalence=10)


def test_two_intervals_each_name_their_own_crossing():
    table = sweep.threshold(only("shaped", level=1.25, bend=-1, centre=1, c=[0, 2]), "c")
    expect(table, (0, 0.5, None, "transcritical", "ok"), (1.5, 2, "transcritical", None, "ok"))
    np.testing.assert_allclose(table.r0_threshold, [0.5, 1.5])


@pytest.mark.parametrize("centre", [0.0012, 0.4321, 0.5025, 0.9989])
def test_a_window_or_gap_far_narrower_than_a_cell(centre):
    width = 2**-13
    window = only("shaped", level=1 - width**2, bend=1, centre=centre, c=[0, 1])
    expect(
        sweep.threshold(window, "c"), (centre - width, centre + width, "transcritical", "transcritical", "ok")
    )
    expect(
        sweep.threshold(window.replace(level=2 + width**2, bend=-1), "c", max_prevalence=0.25),
        (0, centre - width, None, "target", "ok"),
        (centre + width, 1, "target", None, "ok"),
        near_zero=1e-10,
    )


@pytest.mark.parametrize("axis", [[-1, 1], [-0.3, 0.9], [0, 1]])
def test_an_edge_at_zero(axis):
    table = sweep.threshold(only("shaped", slope=-1, c=axis), "c")
    expect(table, (0, axis[1], "transcritical", None, "ok"), near_zero=1e-14)
    assert table.r0_threshold[0] == pytest.approx(0, abs=1e-14)
    assert table.required_min[0] >= 0


def test_an_edge_twelve_decades_below_the_range():
    table = sweep.threshold(only("shaped", level=0, slope=1e12, c=[0, 1]), "c")
    expect(table, (0, 1e-12, None, "transcritical", "ok"))


def test_r0_that_only_touches_one_gives_no_interval():
    table = sweep.threshold(only("shaped", slope=1, c=[0, 1]), "c")
    expect(table, (None, None, None, None, "unreachable"))
    assert table.r0_threshold[0] == 0


def test_a_transcritical_point_does_not_split_a_prevalence_range():
    table = sweep.threshold(only("shaped", slope=1, c=np.linspace(-1, 3, 201)), "c", max_prevalence=0.25)
    expect(table, (-1, 1, None, "target", "ok"))


def test_a_marginal_stretch_is_not_passed_off():
    with pytest.warns(sweep.SweepWarning, match="could not decide .* 1 of 2"):
        table = sweep.threshold(only("shaped", level=0.5, slope=0.1, c=[0, 1], mu=[0, 1]), "c")
    expect(table, (None, None, None, None, "failed"), (0, 1, None, None, "not_needed"))


def test_an_equilibrium_that_the_search_overlooks_makes_no_interval(monkeypatch):
    solve = Solver.solve

    def overlooking(solver, values, **options):
        beta = values["beta"]
        return solve(solver, {"beta": np.where((beta > 2) & (beta < 3), 1, beta)}, **options)

    monkeypatch.setattr(Solver, "solve", overlooking)
    with pytest.warns(SweepWarning, match="could not decide"):
        table = sweep.threshold(only(ROOT / "tests/models/power-incidence.toml", beta=[0, 4]), "beta")
    expect(table, (0, 3 * np.sqrt(15) / 8, None, "fold", "failed"))


def test_a_single_marginal_value_is_ignored():
    table = sweep.threshold(only("shaped", level=0.5, mu=[0, 1]), "mu")
    expect(table, (0, 1, None, None, "not_needed"))


@pytest.mark.parametrize(
    ("control", "options", "message"),
    [
        ("betta", {}, "Did you mean 'beta'.*with a range: beta, p, migration"),
        ("alpha", {}, "no range.*--set alpha=.*with a range: beta, p, migration"),
        ("I", {}, "not a parameter"),
        ("p", {"max_prevalence": -1}, "negative"),
        ("p", {"max_prevalence": np.nan}, "max-prevalence"),
    ],
)
def test_bad_arguments_are_refused(control, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.threshold("seirs-saturated", control, **options)


def test_one_value_is_no_range():
    with pytest.raises(sweep.InputError, match="no range"):
        sweep.threshold(only("seirs-saturated", p=[1]), "p")
