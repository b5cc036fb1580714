"""Models as papers print them: counters, closed and growing populations, stated states, no infection."""

import json
import math
import re
import shutil
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario.formats.toml_read import from_text
from sweep.variables import Regime
from tests.release.invoking import invoke
from tests.support import ROOT, model, reference_rows
from tests.views.drawn import Printed

pytestmark = pytest.mark.filterwarnings(
    "error::sweep.SweepWarning",
    "ignore:Cycles were not considered",  # the model with saturated treatment has a Hopf point
)

BIRTHS = "S: b*N - beta*S*I - d*S; I: beta*S*I - (g + d)*I; R: g*I - d*R"
START = "S: 1000 - I; I: 1"


def printed(name):
    return sweep.load(ROOT / "tests" / "reference" / "models" / f"{name}.toml")


def close(expected, tolerance):
    return {
        name: pytest.approx(value, tolerance) if isinstance(value, float | int) else value
        for name, value in expected.items()
    }


def has_state(equilibria, expected):
    return any(
        {name: found.state[name] for name in expected} == pytest.approx(expected, 1e-7)
        for found in equilibria
    )


@pytest.mark.parametrize("row", reference_rows("reading"), ids=lambda row: f"{row['model']}-{row['check']}")
def test_reference_values(row):
    scenario = printed(row["model"]).replace(**row.get("at", {}))
    if row["check"] == "threshold":
        [found] = sweep.threshold(scenario, row["control"]).to_dict("records")
        expected = {name: row[name] for name in found if name in row}
        assert expected
        assert {name: found[name] for name in [*expected, "status"]} == close(
            expected | {"status": "ok"}, 1e-9
        )
    elif row["check"] == "boundary":
        [(name, value)] = row["where"].items()
        assert sweep.boundaries(scenario, name)[["kind", name]].values.tolist() == [
            [row["kind"], pytest.approx(value)]
        ]
    elif "or_names" in row:
        with pytest.warns(SweepWarning, match=row["or_names"]):
            sweep.point(scenario)
    else:
        found = sweep.point(scenario)
        expected = {
            name: row[name] for name in ("r0", "regime", "n_equilibria", "max_real_eigenvalue") if name in row
        }
        assert {name: found[name] for name in expected} == close(expected, 1e-8)
        assert all(
            has_state([each for each in found.equilibria if each.stable], state)
            for state in row.get("stable", ())
        )
        assert all(has_state(found.equilibria, state) for state in row.get("listed", ()))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("counter-of-deaths", "D only counts up"),
        ("closed-vaccinated-before", r"closed.*\[initial\] with the infected at 0"),
        ("births-equal-deaths", "solved in shares"),
    ],
)
def test_every_result_states_the_assumption(name, words, tmp_path):
    scenario = printed(name)
    [axis] = scenario.grid
    store, table = tmp_path / "out.zarr", tmp_path / "table.md"
    texts = [
        sweep.run(scenario, store).attrs["notes"],
        sweep.info(store),
        sweep.point(scenario),
        sweep.derive(scenario),
    ]
    texts += [sweep.threshold(scenario, axis).attrs["notes"], sweep.boundaries(scenario, axis).attrs["notes"]]
    invoke("threshold", store, "--control", axis, "-o", table)
    texts += [table.read_text().replace("\\", ""), Printed(sweep.plot(store)).words]
    assert [text for text in texts if not re.search(words, " ".join(str(text).split()))] == []


def test_a_counter_keeps_its_label_and_has_a_rate_and_a_course(tmp_path):
    scenario = model(
        "I",
        "C: b*S*I; T: C; S: m - b*S*I - m*S; I: b*S*I - (g + m)*I",
        "b: 0.5; g: 0.15; m: 0.1",
        initial="S: 0.5; I: 0.2",
        grid={"b": [0.1, 0.5]},
    )
    endemic = sweep.point(scenario).equilibria[1]
    assert endemic.counter_rates["C"] == pytest.approx(0.05)
    assert math.isnan(endemic.counter_rates["T"])
    assert len(endemic.eigenvalues) == 2
    stored = sweep.run(scenario, tmp_path / "out.zarr").equilibrium.sel(b=0.5, branch=1)
    assert list(stored.state.values) == ["C", "T", "S", "I"]
    np.testing.assert_allclose(stored, [np.nan, np.nan, 0.5, 0.2], rtol=1e-12)
    assert sweep.simulate(scenario, 100)["C"].iloc[-1] == pytest.approx(5)
    assert sweep.boundaries(scenario, "b")["C"].isna().all()


def test_a_total_with_an_unused_equation_keeps_its_value():
    scenario = model(
        "I",
        "S: L - b*S*I - m*S; I: b*S*I - (m + a)*I; N: L - m*(S + I) - a*I",
        "L: 0.1; b: 0.5; a: 0.15; m: 0.1",
        initial="S: 1; N: 1",
    )
    assert sweep.point(scenario).equilibria[1].state == pytest.approx({"S": 0.5, "I": 0.2, "N": 0.7})


@pytest.mark.parametrize(
    ("parameters", "definitions", "death"),
    [
        ("b: 0.01; d: 0.01", "", 0.01),
        ("b: 1/70; L: 70", "d: 1/L", 1 / 70),
        ("b: 0.3; u: 0.1; w: 0.2", "d: u + w", 0.3),
    ],
)
def test_births_that_equal_deaths_conserve_the_total(parameters, definitions, death):
    scenario = model(
        "I",
        BIRTHS,
        f"{parameters}; beta: 0.0005; g: 0.1",
        definitions=f"N: S + I + R; {definitions}",
        initial=START,
    )
    found, r0 = sweep.point(scenario), 0.5 / (0.1 + death)
    assert (found.r0, found.regime) == (pytest.approx(r0), "endemic")
    assert found.equilibria[1].state["S"] == pytest.approx(1000 / r0)
    assert float(sweep.derive(scenario).r0.subs(scenario.values | {"N": 1000})) == pytest.approx(r0)


def test_special_values_are_read_alike_when_swept():
    rates = [0, 0.01, 0.02]
    scenario = model(
        "I",
        BIRTHS,
        "b: 0.01; d: 0.02; beta: 0.0005; g: 0.1",
        definitions="N: S + I + R",
        initial=START,
        grid={"b": rates, "d": rates},
    )
    swept = sweep.run(scenario)
    np.testing.assert_allclose(np.diag(swept.r0), 0.5 / (0.1 + np.array(rates)), rtol=1e-12)
    assert list(np.diag(swept.regime)) == [Regime.UNSTABLE, Regime.ENDEMIC, Regime.ENDEMIC]
    np.testing.assert_allclose(swept.eigenvalues.sel(b=0, d=0, branch=0), [0.4, np.nan, np.nan])
    assert re.search("b = 0, d = 0.*closed.*\n.*b = 0.01, d = 0.01.*conserve", swept.attrs["notes"])


def test_shares_are_those_that_a_growing_population_tends_to():
    b, d, beta, g, a = 0.05, 0.01, 0.9, 0.2, 0.1
    scenario = model(
        "I",
        "S: b*N - beta*S*I/N - d*S; I: beta*S*I/N - (g + d + a)*I; R: g*I - d*R; D: a*I + d*N",
        f"b: {b}; d: {d}; beta: {beta}; g: {g}; a: {a}",
        definitions="N: S + I + R",
    )

    def rates(_, x):
        infection = beta * x[0] * x[1] / x.sum()
        return np.array([b * x.sum() - infection, infection - (g + a) * x[1], g * x[1]]) - d * x

    end = solve_ivp(rates, (0, 600), [0.9, 0.1, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    found = sweep.point(scenario)
    endemic = found.equilibria[1]
    assert found.r0 == pytest.approx(beta / (g + a + b))
    assert [endemic.state[name] for name in "SIR"] == pytest.approx(end / end.sum(), rel=1e-7)
    assert endemic.growth_rates == {"S + I + R": pytest.approx(rates(0, end).sum() / end.sum(), rel=1e-7)}
    assert f"{b - d:g} per unit of time without infection" in " ".join(found.notes)


def test_hosts_are_solved_in_shares_beside_vectors_of_a_fixed_number():
    scenario = model(
        "I J",
        "S: b*N - a*S*J/(V + J) - d*S + g*I; I: a*S*J/(V + J) - (g + d)*I; V: c - a*V*I/N - e*V; J: a*V*I/N - e*J",
        "b: 0.02; d: 0.01; c: 10; e: 0.1; a: 0.2; g: 0.1",
        definitions="N: S + I",
        initial="S: 1000",
    )
    found = sweep.point(scenario)
    assert found.r0 == pytest.approx(math.sqrt(0.2**2 / (0.1 * 0.12)))
    assert found.equilibria[0].state == pytest.approx({"S": 1000, "I": 0, "V": 100, "J": 0})


def test_a_closed_population_can_have_an_endemic_state():
    scenario = model(
        "I",
        "S: -b*S*I; I: b*S*I + 2*b*P*I - g*I; R: g*I - g*R; P: g*R - 2*b*P*I",
        "b: 0.08; g: 0.1",
        initial="S: 1 - I; I: 0.01",
        grid={"b": [0.01, 0.2]},
    )
    found = sweep.point(scenario)
    assert (found.r0, found.regime) == (pytest.approx(0.8), "bistable")
    assert found.equilibria[1].state == pytest.approx({"S": 0, "I": 0.1875, "R": 0.1875, "P": 0.625})
    assert sweep.threshold(scenario, "b")["required_max"].item() == pytest.approx(0.05, rel=1e-8)
    assert any(np.isclose(sweep.boundaries(scenario, "b")["b"], 0.1))


@pytest.mark.parametrize(("size", "r0"), [(1000, 1 / 0.7), (100, 0.1 / 0.7)])
def test_a_stated_state_chooses_among_disease_free_equilibria(size, r0):
    text = sweep.load(ROOT / "tests/models/allee.toml").replace(A=100).to_toml()
    found = sweep.point(from_text(f"{text}\n[disease_free]\nS = {size}"))
    assert (found.r0, found.equilibria[0].state["S"]) == pytest.approx((r0, size))
    assert found.n_equilibria == sweep.point(from_text(text)).n_equilibria


VACCINATED = {
    "infected": "I",
    "equations": "S: m - b*S*I - m*S - v*S; I: b*S*I - g*I",
    "parameters": "m: 0.1; v: 0; b: 0.5; g: 0.1",
    "grid": {"v": [0, 1]},
}


def test_a_stated_state_that_moves_does_not_change_the_required_range():
    with pytest.warns(SweepWarning, match=r"S changes by -1 per unit of time at v = 1.*remove the table"):
        stated = sweep.threshold(model(**VACCINATED, disease_free="S: 1"), "v")
    for table in (stated, sweep.threshold(model(**VACCINATED), "v")):
        assert table[["required_min", "min_limited_by"]].values.tolist() == [
            [pytest.approx(0.4), "transcritical"]
        ]


@pytest.mark.parametrize(
    "verb",
    [
        sweep.point,
        sweep.derive,
        sweep.run,
        sweep.plot,
        lambda s: sweep.threshold(s, "m"),
        lambda s: sweep.boundaries(s, "m"),
    ],
)
def test_every_verb_warns_of_a_state_that_moves(verb):
    with pytest.warns(SweepWarning, match="Sv changes by 2000.*give Sv the value at rest"):
        verb(printed("stated-state-not-at-rest"))


def test_giving_the_value_at_rest_mends_it():
    text = printed("stated-state-not-at-rest").to_toml().replace('Sh = "H"', 'Sh = "H"\nSv = "Lv/m"')
    assert sweep.point(from_text(text)).r0 == pytest.approx(2)


def test_vaccination_during_an_outbreak_does_not_hide_it():
    scenario = model(
        "I", "S: -b*S*I - v*S; I: b*S*I - g*I; R: g*I; V: v*S", "b: 0.5; g: 0.1; v: 0.01", initial="S: 1"
    )
    with pytest.warns(SweepWarning, match="S changes by -0.01"):
        assert sweep.point(scenario).r0 == pytest.approx(5)


@pytest.mark.parametrize(
    ("equations", "parameters", "initial", "r0"),
    [
        ("I: b*S*I - g*I; R: g*I; S: -b*S*I", "b: 0.002; g: 1", "", 2),
        ("R: g*I; S: -b*S*I/N; I: b*S*I/N - g*I", "b: 3; g: 1; N: 500", "I: 1", 3),
        ("R: g*I - b*R*I/2; S: -b*S*I; I: b*(S + R/2)*I - g*I", "b: 0.002; g: 1", "", 2),
    ],
)
def test_the_remedy_for_a_closed_population_can_be_pasted(equations, parameters, initial, r0):
    scenario = model("I", equations, parameters, initial=initial)
    with pytest.raises(InputError, match="closed population") as refusal:
        sweep.point(scenario)
    lines, text = str(refusal.value).split("[initial]")[-1].lstrip(":"), scenario.to_toml()
    mended = text.replace("[initial]", f"[initial]{lines}") if initial else f"{text}[initial]{lines}"
    assert sweep.point(from_text(mended)).r0 == pytest.approx(r0)


def test_a_population_with_no_size_of_its_own_gets_r0_from_a_stated_one():
    growing = {
        "infected": "I",
        "equations": BIRTHS,
        "parameters": "b: 0.02; d: 0.01; beta: 0.0005; g: 0.09",
        "definitions": "N: S + I + R",
    }
    assert "state that in [disease_free]" in " ".join(sweep.point(model(**growing)).notes)
    assert sweep.derive(model(**growing)).r0 is None
    with pytest.warns(SweepWarning, match="S changes by 10"):
        assert sweep.point(model(**growing, disease_free="S: 1000")).r0 == pytest.approx(5)


@pytest.mark.parametrize(
    ("force", "r0"),
    [
        ("b/(1 + K/I)", 1),
        ("b/(1 + (K/I)^n)", 0),
        ("b*I*(1 - exp(-K*I))/(K*I)", 2),
        ("b*I*log(1 + K*I)/(K*I)", 2),
        ("b*I*min(1, K/I)", 2),
        ("b*I*(1 + exp(-K*I^(-n)))", 2),
        ("b*I*(1 + 1/(1 + exp(K/I)))", 2),
        ("b*I^2/I", 2),
    ],
)
def test_a_limit_at_zero_infection_keeps_the_disease_free_state(force, r0):
    scenario = model(
        "I",
        "S: m - f*S - m*S; I: f*S - g*I",
        "m: 0.1; g: 0.25; b: 0.5; K: 2; n: 1.5",
        definitions=f"f: {force}",
    )
    found = sweep.point(scenario.replace(g=0.5))
    assert found.r0 == pytest.approx(r0 / 2)
    assert found.equilibria[0].state == {"S": pytest.approx(1), "I": 0}
    assert sweep.simulate(scenario, 1, start={"S": 1})["I"].iloc[-1] == 0


def test_a_slope_that_depends_on_the_direction_is_flagged():
    scenario = model(
        "I C", "S: m - b*S*I - m*S; I: b*S*I - g*I - g*I*I/(I + C); C: g*I - C", "m: 0.1; g: 0.25; b: 1"
    )
    found = sweep.point(scenario)
    assert (math.isnan(found.r0), found.regime) == (True, "failed")


def equal_ages(bands, deaths):
    equations = []
    for i in range(bands):
        force = f"beta*S{i}*({' + '.join(f'{1 / (1 + abs(i - j)):.3f}*I{j}' for j in range(bands))})"
        older = {
            name: f"a*{name}{i - 1} - (a + mu)*{name}{i}" if i else f"-(a + mu)*{name}0" for name in "SIR"
        }
        equations += [
            f"S{i}: {older['S']} + w*R{i} - {force}{' + mu' * (not i)}",
            f"I{i}: {older['I']} + {force} - (g + d)*I{i}",
            f"R{i}: {older['R']} + g*I{i} - w*R{i}",
        ]
    infected = " ".join(f"I{i}" for i in range(bands))
    return model(infected, "; ".join(equations), f"a: 0.2; mu: 0.01; w: 0.5; g: 52; beta: 2000; d: {deaths}")


def test_totals_that_are_linear_at_these_values_are_split_off():
    found = sweep.point(equal_ages(10, 0))
    np.testing.assert_allclose(found.equilibria[1].eigenvalues[:10], -0.21, rtol=1e-12)
    assert found.notes == ()


def test_a_cluster_that_cannot_be_split_off_is_noted():
    assert "cluster of eigenvalues" in " ".join(sweep.point(equal_ages(10, 1e-12)).notes)


def test_a_repeated_real_eigenvalue_is_no_hopf_point():
    table = sweep.threshold(printed("twin-patches").replace(m=[0]), "v")
    assert table[["required_min", "min_limited_by"]].values.tolist() == [
        [pytest.approx(0.0018), "transcritical"]
    ]
    assert "not enough" not in str(table.attrs["notes"])


def test_an_equilibrium_that_fades_is_not_said_to_turn_negative():
    scenario = sweep.load(ROOT / "tests/models/power-incidence.toml").replace(beta=0.1, q=[0.5, 1.5])
    with warnings.catch_warnings(action="ignore"):
        notes = " ".join(sweep.boundaries(scenario, "q").attrs["notes"])
    assert "too small to compute" in notes
    assert "negative" not in notes


def test_a_model_without_infection_is_not_described_as_a_disease(tmp_path):
    scenario = from_text(printed("no-infection").replace(k4=np.linspace(1, 2, 9)).to_toml())
    store = tmp_path / "out.zarr"
    assert sweep.run(scenario, store).r0.isnull().all()
    texts = [
        sweep.info(store),
        sweep.derive(scenario),
        sweep.point(scenario),
        sweep.point(scenario.replace(k1=3)),
    ]
    texts += [Printed(figure).words for figure in (sweep.plot(store), sweep.plot(scenario, "k1"))]
    texts += [
        invoke("simulate", store, "--until", 20, *more)
        for more in ([], ["--x", "X", "--y", "Y", "-o", tmp_path / "a.png"])
    ]
    assert [
        text
        for text in texts
        if re.search("(?i)disease|endemic|infection|outbreak", str(text).replace(str(store), ""))
    ] == []
    assert sweep.simulate(scenario, 100, start={"X": 5, "Y": 5}).iloc[-1].tolist() == pytest.approx(
        [100, 6, 4.5]
    )
    with pytest.warns(SweepWarning, match="only that an equilibrium is stable"):
        sweep.threshold(scenario, "k1")


def test_an_axis_called_R0_is_refused_only_by_a_disk_that_ignores_case(tmp_path, monkeypatch):
    scenario = printed("sweeping-R0")
    found = sweep.run(scenario)
    np.testing.assert_allclose(found.r0, found.R0 * (1 - found.p), rtol=1e-12, atol=1e-15)
    with pytest.warns(SweepWarning, match="macOS or Windows"):
        assert sweep.run(scenario, tmp_path / "out.zarr").equals(found)
    monkeypatch.setattr("sweep.engine.store.lock._tells_case_apart", lambda store: False)
    with pytest.raises(InputError, match="R0_value"):
        sweep.run(scenario, tmp_path / "other.zarr")
    assert not (tmp_path / "other.zarr").exists()


@pytest.fixture
def old_store(tmp_path):
    """Written by release 1.0, which took the table [disease_free] to mean that no endemic state exists."""
    return shutil.copytree(ROOT / "tests/release/format-1/stated-state.zarr", tmp_path / "old.zarr")


def test_a_finished_store_of_another_reading_opens_whole_and_says_so(old_store):
    assert sweep.open(old_store).regime.values.tolist() == [1, 1, 4]
    assert sweep.info(old_store, verify=True).complete
    for verb in (sweep.plot, lambda store: sweep.run(store, store)):
        with pytest.warns(SweepWarning, match="read its model differently"):
            verb(old_store)


def test_an_unfinished_store_of_another_reading_is_not_resumed(old_store):
    (old_store / "regime" / "c.0").unlink()
    before = json.loads((old_store / "run-records" / "zarr.json").read_text())
    with pytest.raises(InputError, match=r"read its model differently.*--overwrite.*mix the two readings"):
        sweep.run(old_store, old_store)
    assert json.loads((old_store / "run-records" / "zarr.json").read_text()) == before
    invoke("run", old_store, "--overwrite")
    assert sweep.open(old_store).regime.values.tolist() == [1, 3, 2]


def test_shares_whose_sum_can_leave_one_get_a_warning():
    """With deaths from the disease at the rate a, the sum n has n' = (1 - n)(b - a I)."""
    rates = "S: b - b*S - beta*S*I + a*S*I; I: beta*S*I - (b + g + a)*I + a*I^2"
    values = "b: 0.1; beta: 3; g: 0.2; a: 1"
    with pytest.warns(SweepWarning, match=r"S \+ I \+ R stays at 1.*define R as 1 - S - I"):
        sweep.point(model("I", f"{rates}; R: g*I - b*R + a*I*R", values))
    sweep.point(
        model("I", "S: b - b*S - beta*S*I; I: beta*S*I - (b + g)*I; R: g*I - b*R", "b: 0.1; beta: 3; g: 0.2")
    )


def test_a_negative_remainder_is_stated():
    """I' = I beta (1 - I)^2 - g I rests at I = 1/2 and at 3/2."""
    found = sweep.point(model("I", "I: beta*I*(1 - I)^2 - g*I", "beta: 4; g: 1"))
    assert "1 - I is negative at 1 of the equilibria" in " ".join(str(found).split())
    assert "negative at" not in str(sweep.point(model("I", "I: beta*I*(1 - I) - g*I", "beta: 3; g: 1")))
