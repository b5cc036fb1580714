"""Limits on outputs, compartments, outbreaks and cycles, and tables by district."""

import warnings

import pytest

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario.formats.toml_read import from_text
from tests.engine.stores import reference_model
from tests.support import ROOT, model, reference_rows

ROWS = {row["kind"]: row for row in reference_rows("policy")}
SIR = reference_model("uncertain-sir")


def test_each_district_has_its_row():
    row = ROWS["cases"]
    table = sweep.threshold(row["model"], row["control"], cases=ROOT / "tests/reference/tables" / row["file"])
    assert table.district.tolist() == list(row["required_min"])
    assert table.required_min.tolist() == pytest.approx(list(row["required_min"].values()), rel=1e-7)


@pytest.mark.parametrize("kind", ["limit", "outbreak_limit"])
def test_reference_limits(kind):
    row = ROWS[kind]
    scenario = reference_model(row["model"]).replace(**row.get("at", {}))
    (found,) = sweep.threshold(scenario, row["control"], max=row["max"]).itertuples()
    assert found.required_min == pytest.approx(row["required_min"], rel=1e-7)
    assert (found.min_limited_by, found.status) == ("target", "ok")


def test_opposed_limits_leave_a_window_within_one_cell():
    scenario = from_text(SIR.to_toml().replace("[outputs]", '[outputs]\ndoses = "1000*v"'))
    (found,) = sweep.threshold(scenario, "v", max=["incidence=0.0002", "doses=577"]).itertuples()
    assert (found.required_min, found.required_max) == pytest.approx((0.8 - 0.201 / 0.9, 0.577), rel=1e-9)
    assert (found.min_limited_by, found.max_limited_by) == ("target", "target")


def test_a_disease_free_state_that_is_invaded_does_not_count():
    """S is 1 - v without infection, and 0.2233 with it."""
    assert sweep.threshold(SIR, "v", max={"S": 0.3}).status.tolist() == ["not_needed"]
    assert sweep.threshold(SIR, "v", max={"S": 0.1}).required_min.tolist() == pytest.approx([0.9])


def test_a_limit_respects_a_fold():
    scenario = sweep.load("seirs-saturated").replace(beta=0.12, migration=0)
    limited, eliminated = (sweep.threshold(scenario, "p", max=limit) for limit in ({"I": 1e-3}, None))
    assert limited.required_min[0] == pytest.approx(eliminated.required_min[0], rel=1e-9)
    assert limited.min_limited_by[0] == "fold"


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"incidense": 1}, "Did you mean 'incidence'"),
        (["incidence"], "write NAME=X"),
        (["I=1", "I=2"], "limited twice"),
        ({"peak": 1}, "--until"),
    ],
)
def test_bad_limits_are_named(limits, message):
    with pytest.raises(InputError, match=message):
        sweep.threshold(SIR, "v", max=limits)


def test_a_counter_cannot_be_limited_at_rest():
    scenario = from_text(SIR.to_toml().replace("[equations]", '[equations]\nC = "beta*S*I"'))
    with pytest.raises(InputError, match="C only counts up"):
        sweep.threshold(scenario, "v", max={"C": 1})


def test_beds_must_outlast_the_cycles():
    scenario = sweep.load("hospital-capacity").replace(theta=0.2, b=[0.0005, 0.005])
    with pytest.warns(SweepWarning, match="Cycles were not considered.*--cycles"):
        assert sweep.threshold(scenario, "b", max_prevalence=0.006).required_min[0] < 0.00103
    with warnings.catch_warnings(action="error"):
        (found,) = sweep.threshold(scenario, "b", max_prevalence=0.006, cycles=True).itertuples()
        sweep.threshold(scenario.replace(b=[0.003, 0.005]), "b", max_prevalence=0.006)
    assert found.required_min == pytest.approx(0.0020924954658587667, rel=1e-6)
    assert (found.min_limited_by, found.status) == ("fold_of_cycles", "ok")


def test_a_hopf_point_warns_and_a_homoclinic_end_is_named():
    scenario = sweep.load("sirs-quadratic").along("beta")
    with pytest.warns(SweepWarning, match="Cycles were not considered"):
        sweep.threshold(scenario, "beta", max_prevalence=0.2)
    table = sweep.threshold(scenario, "beta", max_prevalence=0.2, cycles=True)
    assert table.required_max[0] == pytest.approx(2.185540286851637, rel=1e-7)
    assert (table.max_limited_by[0], table.min_limited_by[1]) == ("homoclinic", "target")


@pytest.mark.parametrize(("until", "warned"), [(30, True), (2000, False)])
def test_a_peak_that_is_only_put_off_beyond_the_horizon_is_warned_of(until, warned):
    scenario = model(
        "I",
        "S: -b*(1 - u)*S*I; I: b*(1 - u)*S*I - 0.1*I",
        "b: 0.5; u: 0",
        initial="S: 1; I: 1e-4",
        grid={"u": [0, 0.5, 1]},
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep.threshold(scenario, "u", max={"peak": 0.05}, until=until)
    assert any("only delayed" in str(each.message) for each in caught) == warned


def test_an_array_as_the_control_gets_a_hint():
    with pytest.raises(sweep.InputError, match=r"Name one member, from 'C\[infant,infant\]'"):
        sweep.threshold("age-contacts", "C")


def test_a_budget_is_not_offered_as_a_way_to_eliminate():
    """The budget allows p up to 0.2, where r0 = 4(1 - p) is above 1."""
    rates = "S: 1 - S - 4*(1 - p)*S*I; I: 4*(1 - p)*S*I - I"
    scenario = model("I", rates, "p: 0", grid={"p": [0, 0.5, 1]}, outputs="cost: 100*p")
    table = sweep.threshold(scenario, "p", max={"cost": 20})
    notes = " ".join(table.attrs["notes"])
    assert table.required_max[0] == pytest.approx(0.2)
    assert "does not by itself eliminate" in notes and "Aim at" not in notes
