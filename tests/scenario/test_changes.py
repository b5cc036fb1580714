import numpy as np
import pandas as pd
import pytest

import sweep
from sweep import InputError
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.grid import Axis
from sweep.scenario.settings import load_with, parse_settings
from tests.scenario.texts import SIR, edited


def test_a_number_fixes_and_a_sequence_sweeps():
    original = sweep.load("seirs-saturated")
    changed = original.replace(p=1, alpha=np.array([1, 2, 4, 5]), beta=pd.Series([0.3, 0.2]), b=range(3))
    assert list(changed.grid) == ["beta", "migration", "alpha", "b"]
    assert changed.grid["beta"] == Axis((0.3, 0.2))
    assert (changed.values["p"], changed.values["alpha"]) == (1, 10)
    assert original == sweep.load("seirs-saturated")


def test_values_in_a_constant_ratio_make_a_log_axis():
    grid = from_text(SIR).replace(a=np.geomspace(1e-3, 7, 9), mu=np.linspace(1, 1.000001, 9)).grid
    assert (grid["a"].scale, grid["mu"].scale) == ("log", "linear")


def test_an_axis_through_zero_holds_zero():
    assert sweep.load("seir-vaccination").grid["migration"].values[12] == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bta": 1}, "Did you mean 'beta'"),
        ({"beta": np.nan}, "NaN"),
        ({"beta": []}, "empty"),
        ({"beta": np.ones((2, 2))}, "one dimension"),
        ({"beta": pd.DataFrame([0.1, 0.2])}, "one dimension"),
        ({"beta": {1, 2}}, "not a number"),
        ({"beta": range(10**30)}, "limit"),
        ({"S": [1, 2]}, "cannot be swept"),
        ({"S": -1}, "0 or more"),
        ({"N": 5}, r"\[definitions\]"),
    ],
)
def test_bad_changes_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        sweep.load("seir-head-counts").replace(**changes)


def test_setting_a_compartment_moves_the_starting_values_that_use_it():
    scenario = from_text(SIR + '[initial]\nS = "10*a - I"\nI = 1').replace(I=2)
    assert scenario.start() == {"S": 3, "I": 2}
    assert scenario.start({"a": np.array([1.0, 2.0])})["S"].tolist() == [8, 18]
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        scenario.start({"gama": 1})


def test_a_parameter_with_only_an_axis_follows_its_middle():
    scenario = from_text(edited("beta = 0.7\n", ""))
    assert scenario.values["beta"] == pytest.approx(0.6)
    assert scenario.replace(beta=[1, 2, 5]).values["beta"] == 2
    assert not scenario.replace(beta=3).parameters["beta"].assumed
    assert from_text(scenario.to_toml()) == scenario


def test_text_round_trips_with_the_order_of_its_axes():
    scenario = from_text(SIR).replace(
        a=[0.1, 1 / 3], mu=Axis((1.0, 2.0, 7.0), "log"), gamma=Axis((1.0, 2.0, 4.0))
    )
    again = from_text(scenario.to_toml())
    assert again == scenario
    assert list(again.grid) == ["beta", "a", "mu", "gamma"]
    assert again.to_toml() == scenario.to_toml()


def test_settings():
    assert parse_settings(
        ["a=9", "a = 1/4", "b=0:1:3", "c=1:100:3:log", "d=[3, 1/2]", "e=[1,2,5]", "f=7%"]
    ) == {
        "a": 0.25,
        "b": Axis((0, 0.5, 1)),
        "c": Axis((1, 10, 100), "log"),
        "d": Axis((3, 0.5)),
        "e": Axis((1, 2, 5)),
        "f": 0.07,
    }


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("beta=0,5", r"ambiguous.*'0\.5'.*\[0, 5\]"),
        ("beta=[1,5, 6,7]", "ambiguous"),
        ("beta=[0,05]", "ambiguous"),
        ("beta=0.1-0.3", "range"),
        ("beta", "NAME="),
        ("beta=0:1", "start:stop:num"),
        ("beta=0:1:5:lg", "start:stop:num"),
        ("beta=0:1:5:log", "log axis"),
        ("beta=0:1:1e12", "limit"),
        ("beta=[1,", "not closed"),
        ("beta=[]", "empty"),
        ("beta=inf", "not a finite"),
        ("bet=1", "Did you mean 'beta'"),
    ],
)
def test_bad_settings_are_refused(setting, cause):
    with pytest.raises(InputError, match=cause):
        load_with("sir-closed", [setting])


def test_the_notebook_display_shows_markup_as_text():
    html = from_text(
        edited("Café", "<script>", edited("0.07", '{ value = 1, label = "<img>" }'))
    )._repr_html_()
    assert "&lt;script&gt;" in html
    assert "&lt;img&gt;" in html
    assert "<script" not in html
