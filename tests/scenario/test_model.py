"""Captions, outputs and uncertainty, from the file to the model and back."""

import pytest

from sweep import InputError
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.model import Caption

PLAIN = """
infected = ["I"]
[definitions]
force = "beta*I"
[equations]
S = "mu - force*S - mu*S"
I = "force*S - (gamma + mu)*I"
[parameters]
beta = { value = 0.9, symbol = "β_h", unit = "1/day" }
gamma = 0.2
mu = 0.01
"""
GROUPED = """
infected = ["I"]
[groups]
town = { indices = ["i", "j"], labels = ["north", "south"] }
[compartments]
"I[i]" = { label = "infectious", unit = "people" }
[definitions]
"force[i]" = "b[i]*sum(j, I[j])"
[equations]
"S[i]" = "mu - force[i]*S[i] - mu*S[i]"
"I[i]" = "force[i]*S[i] - I[i]"
[outputs]
"cases[i]" = { formula = "force[i]*S[i]", label = "new cases" }
"force[i]" = "force[i]"
total = "sum(i, cases[i])"
[parameters]
mu = 0.01
b = { over = "town", values = [2, 3], symbol = "beta" }
[uncertainty]
"b[2]" = [2, 4]
"""


def test_outputs_use_definitions_parameters_and_one_another():
    scenario = from_text(
        PLAIN + 'cost = 10\n[compartments]\nS = "susceptible"\n[outputs]\nforce = "force"\n'
        'yearly = { formula = "365*cost*incidence", unit = "1/year" }\nincidence = "force*S"'
    )
    assert scenario.output_values({"S": 0.5, "I": 0.1, "beta": 2}) == pytest.approx(
        {"force": 0.2, "yearly": 365, "incidence": 0.1}
    )
    assert scenario.caption("beta") == Caption("1/day", "", "β_h")
    assert (scenario.label("S"), scenario.label("yearly")) == ("susceptible S", "yearly (1/year)")
    assert from_text(scenario.to_toml()) == scenario


def test_indexed_outputs_captions_and_uncertain_elements():
    scenario = from_text(GROUPED)
    state = {"S[north]": 1, "S[south]": 10, "I[north]": 0.25, "I[south]": 0.75}
    assert scenario.output_values(state) == {
        "cases[north]": 2,
        "cases[south]": 30,
        "force[north]": 2,
        "force[south]": 3,
        "total": 32,
    }
    assert scenario.caption("I[south]") == Caption("people", "infectious")
    assert scenario.caption("cases[north]").label == "new cases"
    assert scenario.caption("b[north]").symbol == scenario.caption("b[south]").symbol == "beta"
    assert str(scenario.uncertainty["b[south]"]) == "uniform(low = 2, high = 4)"
    assert from_text(scenario.to_toml()) == scenario
    assert not scenario.replace(**{"b[south]": 1}).uncertainty


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ('[outputs]\nx = "beta*J"', "unknown name 'J'"),
        ('[outputs]\nx = { label = "x" }', "'formula' is missing"),
        ('[outputs]\nr0 = "beta"', "reserved"),
        ('[outputs]\nbeta = "S"', "already a parameter"),
        ('[outputs]\nforce = "2*I"', "already a compartment or a definition"),
        ('[outputs]\na = "b"\nb = "a"', "circular"),
        ('[outputs]\na = "I"\n[initial]\nS = "a"', "only other outputs"),
        ('[compartments]\nR = "recovered"', "not a compartment"),
        ("[uncertainty]\nbetta = [0, 1]", "Did you mean 'beta'"),
        ("[uncertainty]\nbeta = [2, 1]", "must be below"),
        ('[uncertainty]\nbeta = { distribution = "normel", mean = 1, sd = 1 }', "Did you mean 'normal'"),
        ('[uncertainty]\nbeta = { distribution = "gamma", shape = 1 }', "takes shape and scale"),
        ('[uncertainty]\nbeta = { distribution = "normal", mean = 1, sd = 0 }', "above 0"),
    ],
)
def test_slips_are_named(added, message):
    with pytest.raises(InputError, match=message):
        from_text(PLAIN + added)
