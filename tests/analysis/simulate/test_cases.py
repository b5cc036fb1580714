"""Courses over cases and samples, their figure, and the warnings that point to a better measure."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.analysis.simulate.simulate import Simulation
from sweep.analysis.simulate.timeline import happenings
from sweep.engine.executors.executor import THREADS
from sweep.engine.options import Sampling
from sweep.views.plan_charts import _quantiles
from tests.release.invoking import invoke

DECAY = {
    "equations": {"X": "-k*if(t < stop, 1, 0)*X"},
    "parameters": {"k": 1, "stop": 2, "first": 1},
    "initial": {"X": "first"},
    "uncertainty": {"k": [0.5, 1.5]},
}
PLANS = {"plan": ["short", "long"], "stop": [1, 3], "first": [2, 5]}


def test_there_is_a_row_for_each_case_sample_and_time():
    table = sweep.simulate(DECAY, times=[0.5, 2, 4], cases=PLANS, samples=100, seed=1)
    assert list(table.columns) == ["plan", "stop", "first", "sample", "k", "time", "X"]
    assert len(table) == 600
    assert_allclose(
        table.X, table["first"] * np.exp(-table.k * np.minimum(table.time, table.stop)), rtol=1e-9
    )


def test_the_bands_are_quantiles_of_the_samples():
    simulation = Simulation.of(sweep.load(DECAY), np.linspace(0, 4, 401), None, Sampling(PLANS, samples=8192))
    short, long = _quantiles(simulation, [["X"]], 8192, THREADS)
    rates = 1.5 - np.array([0.5, 0.025, 0.975, 0.25, 0.75])
    assert_allclose(
        [short[:, 0, -1], long[:, 0, -1]], [2 * np.exp(-rates), 5 * np.exp(-3 * rates)], rtol=1e-3
    )


def test_a_sample_that_cannot_be_followed_is_counted_and_a_case_is_named():
    growth = {"equations": {"X": "k*X^2"}, "parameters": {"k": 1}, "initial": {"X": 1}}
    with pytest.warns(sweep.SweepWarning, match="1 course could not be followed"):
        table = sweep.simulate(growth, times=[1], draws={"k": [0.5, 2]})
    assert_allclose(table.X, [2, np.nan])
    with pytest.raises(sweep.InputError, match=r"fast: the integration stops at time 0\.5,"):
        sweep.simulate(growth, times=[1], cases={"name": ["slow", "fast"], "k": [0.5, 2]})


def test_spells_and_events_are_found_for_the_chart():
    events = {"halve": {"when": "X < 0.5", "set": {"k": 0.1}}}
    found = happenings(sweep.load(DECAY | {"events": events}), 4)
    assert_allclose(found.spells["t < stop"], [[0, 2]], atol=0.002)
    assert_allclose(found.spells["k changed"], [[np.log(2), 4]], atol=0.002)
    assert_allclose(found.events["halve"], [np.log(2)], atol=0.002)


def test_the_command_draws_plans_and_tabulates_r_effective(tmp_path):
    pd.DataFrame({"plan": ["early", "late"], "start": [30, 80]}).to_csv(
        plans := tmp_path / "plans.csv", index=False
    )
    words = (
        "simulate",
        "timed-distancing",
        "--until",
        "100",
        "--cases",
        plans,
        "--field",
        "r_effective",
        "-o",
    )
    invoke(*words, tmp_path / "a.svg", "--samples", "16")
    assert all(text in (tmp_path / "a.svg").read_text() for text in ("early", "late", "95% of the samples"))
    invoke(*words, tmp_path / "a.csv", "--points", "3")
    table = pd.read_csv(tmp_path / "a.csv")
    assert_allclose(table.r_effective, 2.25 * table.S / 1e6 * np.where(table.time >= table.start, 0.65, 1))


def test_a_limit_at_equilibrium_points_to_the_peak():
    scenario = sweep.load("seirs-saturated").replace(beta=0.12, migration=0)
    with pytest.warns(sweep.SweepWarning, match=r"On the way there I may pass its limit.*peak\(I\)"):
        sweep.threshold(scenario, "p", max={"I": 1})


def test_a_final_size_of_hosts_and_vectors_together_is_warned_of():
    scenario = sweep.load("vector-host").along()
    with pytest.warns(sweep.SweepWarning, match="separate populations"):
        found = sweep.run(
            scenario, keep=["final_size", *(f"final_size({name})" for name in scenario.infected)], until=50
        )
    assert float(found.final_size) == pytest.approx(sum(float(found[name]) for name in found if "(" in name))


@pytest.mark.filterwarnings("error:final_size adds", "ignore:At 1 point")
@pytest.mark.parametrize("name", ["age-contacts", "sveir-measles", "two-strain"])
def test_a_final_size_of_one_species_is_not(name):
    assert sweep.run(sweep.load(name).along(), keep="final_size", until=0.01).final_size > 0


def test_an_intervention_of_no_strength_is_no_spell():
    scenario = sweep.load("timed-distancing")
    assert not happenings(scenario.replace(cut=0), 400).spells
    (spell,) = happenings(scenario, 400).spells.values()
    assert spell.ravel() == pytest.approx([60, 180], abs=0.11)
