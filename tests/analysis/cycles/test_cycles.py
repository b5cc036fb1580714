from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep import cycles
from tests.kernels.dynamics.models import KINDS, food_chain, predator_and_prey
from tests.kernels.dynamics.outside import Outside, load
from tests.support import model, reference_rows

ROWS = reference_rows("cycles")
MEASURES = ["period", "min", "max", "mean", "multiplier"]


def name_of(row):
    return f"{row['kind']} {row['model']} {row['at']}"


def expected(row):
    return pytest.approx(
        [*(row[name] for name in MEASURES[:4]), np.hypot(*row["multiplier"])], rel=1e-5, abs=0
    )


@cache
def branches(name, nu):
    """Over the model's own range, with rows at the values of its reference cycles."""
    scenario = load(name).replace(**{"nu": nu} if nu else {})
    x = next(iter(scenario.grid))
    asked = {row["at"][x] for row in ROWS if row["kind"] == "cycle" and row["model"] == name}
    ends = scenario.grid[x].values[0], 13 if name == "fox-rabies" else scenario.grid[x].values[-1]
    return x, cycles(scenario.replace(**{x: sorted({*ends, *asked})}), x)


@pytest.mark.parametrize("row", [row for row in ROWS if row.get("stable") is False], ids=name_of)
def test_both_cycles_are_found_at_a_point(row):
    table = cycles(load(row["model"]).replace(**row["at"]))
    assert sorted(table.stable) == [False, True]
    assert table.loc[~table.stable, MEASURES].iloc[0].tolist() == expected(row)


@pytest.mark.parametrize("row", ROWS, ids=name_of)
def test_every_reference_row_lies_on_a_branch(row):
    x, table = branches(row["model"], row["at"].get("nu"))
    assert table.attrs["caveats"] == ()
    if row["kind"] == "cycle":
        [found] = table.loc[(table[x] == row["at"][x]) & (table.stable == row["stable"]), MEASURES].to_numpy()
        assert found.tolist() == expected(row)
        return
    same = [other for other in ROWS if (other["kind"], other["model"]) == (row["kind"], row["model"])]
    found = table[table.kind == row["kind"]]
    assert len(found) == sum(other["at"].get("nu") == row["at"].get("nu") for other in same)
    [found] = found[np.isclose(found[x], row["at"][x], rtol=1e-6, atol=0)].to_dict("records")
    assert [found["period"], found["max"]] == pytest.approx([row.get("period", np.inf), row["max"]], rel=1e-5)


def test_the_hospital_branch_runs_from_its_hopf_point_to_its_switch():
    _, table = branches("hospital-capacity", None)
    assert [kind for kind in table.kind if kind] == ["hopf", "fold_of_cycles", "fold_of_cycles", "switch"]
    folds = table.index[table.kind == "fold_of_cycles"]
    assert table.stable.tolist() == [folds[0] < row < folds[1] for row in table.index]


def test_a_range_without_a_hopf_point_still_has_both_branches():
    table = cycles(load("sirs-sigmoid").replace(beta=[5.2, 5.4]), "beta")
    assert sorted(table.groupby("branch").stable.agg(set).map(tuple)) == [(False,), (True,)]
    assert table.groupby("branch").beta.agg(["min", "max"]).to_numpy().tolist() == [[5.2, 5.4]] * 2


def test_a_doubled_cycle_branches_off_where_scipy_finds_a_multiplier_of_minus_one():
    scenario = food_chain().replace(b=[2.25, 2.33])
    table = cycles(scenario, "b")
    [point] = table[table.kind == "period_doubling"].to_dict("records")
    outside, state = Outside(scenario), np.array([point[name] for name in "XYZ"])
    starts = state * (1 + 1e-6 * np.eye(4, 3))
    *ends, base = (outside.returned({"b": point["b"]}, start, point["period"]) for start in starts)
    assert base == pytest.approx(state, rel=1e-7)
    assert np.linalg.eigvals((ends / base - 1) / 1e-6).real.min() == pytest.approx(-1, abs=1e-4)
    doubled = table[table.stable & (table.b > point["b"])]
    assert doubled.period.min() == pytest.approx(2 * point["period"], rel=1e-3)
    assert doubled.b.max() == 2.33


def test_chaos_is_reported():
    with pytest.warns(sweep.SweepWarning, match="neither a cycle nor an equilibrium"):
        assert not cycles(food_chain().replace(b=3)).stable.any()


def test_another_quantity_can_be_measured_and_a_counter_is_empty():
    scenario = KINDS["a conserved total and a counter"]()[0]
    [everyone], [infected], [recovered] = (
        cycles(scenario, of=of).to_dict("records") for of in (list("SIR"), None, "R")
    )
    assert [everyone[name] for name in ("min", "max", "mean")] == pytest.approx([0.5] * 3)
    assert recovered["mean"] == pytest.approx(infected["mean"] / 0.104)  # R' = I - 0.104 R averages to 0
    assert infected["I"] == pytest.approx(infected["max"])
    assert np.isnan(infected["C"])
    with pytest.raises(sweep.InputError, match="no compartment or output"):
        cycles(scenario, of="Q")


def test_a_parameter_keeps_the_name_period():
    rates = "X: X*(1 - X/period) - X*Y/(1 + X); Y: X*Y/(1 + X) - 0.5*Y"
    table = cycles(model("", rates, "period: 4", grid={"period": [2, 5]}), "period")
    assert table.loc[0, ["period", "cycle_period"]].tolist() == pytest.approx([3, 2 * np.pi * np.sqrt(6)])


def test_no_cycle_gives_an_empty_table_with_its_columns():
    for table in cycles(predator_and_prey().replace(K=2)), cycles("sir-closed", "beta"):
        assert table.empty
        assert {*MEASURES, "stable"} <= set(table)


@pytest.mark.parametrize("virulence", [1.3, 1.8])
def test_a_cycle_on_which_all_the_hosts_nearly_vanish(virulence):
    """Predators with a disease, after Bate and Hilker (2013). Prey and predators fall below 1e-20."""
    eaten, new = "N*(S + I)/(0.1 + N)", f"{virulence + 0.62}*S*I/(S + I)"
    equations = {
        "N": f"N*(1 - N) - {eaten}",
        "S": f"{eaten} - 0.2*S - {new}",
        "I": f"{new} - {virulence + 0.2}*I",
    }
    table = sweep.cycles({"infected": ["I"], "equations": equations, "new_infections": {"I": new}})
    row = table[table.stable].iloc[0]

    def rates(_, logs):
        prey, healthy, ill = np.exp(logs)
        hosts, force = healthy + ill, (virulence + 0.62) / (healthy + ill)
        growth = prey * hosts / healthy / (0.1 + prey) - 0.2 - force * ill
        return [1 - prey - hosts / (0.1 + prey), growth, force * healthy - virulence - 0.2]

    start = np.log(row[["N", "S", "I"]].to_numpy(float))
    course = solve_ivp(rates, (0, row.period), start, "LSODA", rtol=1e-11, atol=1e-11).y
    assert course[:, -1] == pytest.approx(start, abs=1e-4)
    assert np.log(row["min"]) == pytest.approx(course[2].min(), abs=0.01)
    assert table.attrs["caveats"] == ()
