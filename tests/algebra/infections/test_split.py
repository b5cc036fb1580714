import dataclasses

import numpy as np
import pytest
import tomli_w

import sweep
from sweep import SweepWarning
from sweep.algebra.infections.split import check_model, new_infections
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.parser import parse
from sweep.scenario.expressions.tree import names_in
from sweep.scenario.formats.toml_read import from_text
from tests.support import table


def model(infected, equations, definitions="", split=""):
    tables = {
        "equations": table(equations),
        "definitions": table(definitions),
        "new_infections": table(split),
    }
    used = {name for part in tables.values() for text in part.values() for name in names_in(parse(text))}
    names = sorted(used - {*tables["equations"], *tables["definitions"]})
    parameters = {name: 0.3 + 0.01 * index for index, name in enumerate(names)}
    return from_text(tomli_w.dumps({"infected": infected.split(), **tables, "parameters": parameters}))


def assert_same_split(scenario, expected):
    found = new_infections(scenario)
    assert found.keys() == expected.keys()
    names = [*scenario.parameters, *scenario.equations]
    values = dict(zip(names, np.random.default_rng(1).uniform(0.1, 2, (len(names), 5)), strict=True))
    for name in expected:
        ours, theirs = (evaluate(split[name], values, scenario.definitions) for split in (found, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-11)


@pytest.mark.parametrize("name", [name for name in sweep.list() if sweep.load(name).new_infections])
def test_inference_recovers_the_published_split(name):
    scenario = sweep.load(name)
    assert_same_split(dataclasses.replace(scenario, new_infections=None), scenario.new_infections)


KINDS = {
    "shedding in proportion to an uninfected compartment": (
        model("I F", "S: L - b*S*F - m*S; I: b*S*F - d*I; N: r*N*(1 - N/K); F: d*I*N - c*F"),
        "I: b*S*F",
    ),
    "shedding by two stages, in proportion to a compartment that the healthy drain": (
        model(
            "I J W",
            "S: L - b*S*W - m*S; I: b*S*W - d*I; J: d*I - g*J; N: L - m*N - g*N*S; W: x*N*(I + J) - c*W",
        ),
        "I: b*S*W",
    ),
    "a second host that is not used up, but passes the infection on": (
        model("I J", "S: L - b*S*I - m*S; I: b*S*I - d*I; T: L - m*T; J: c*T*(I + J) - g*J"),
        "I: b*S*I; J: c*T*(I + J)",
    ),
    "stages": (
        model("I J", "S: L - b*S*(I + k*J) - m*S; I: b*S*(I + k*J) - (g + m)*I; J: g*I - d*J"),
        "I: b*S*(I + k*J)",
    ),
    "force of infection": (
        model(
            "E I", "S: L - f*S - m*S; E: p*f*S - k*E; I: (1 - p)*f*S + k*E - g*I", "f: b*I/N; N: S + E + I"
        ),
        "E: p*f*S; I: (1 - p)*f*S",
    ),
    "factored": (model("I", "S: L - S*(b*I + m); I: I*(b*S - g - m)"), "I: b*S*I"),
    "implicit susceptibles": (model("I", "I: b*S*I/N - g*I; R: g*I - m*R", "S: N - I - R"), "I: b*S*I/N"),
    "Ross-Macdonald": (
        model("x y", "x: a*b*y*(1 - x) - r*x; y: a*c*x*(1 - y) - m*y"),
        "x: a*b*y*(1 - x); y: a*c*x*(1 - y)",
    ),
    "water": (
        model("I W", "S: L - b*S*W/(K + W) - m*S; I: b*S*W/(K + W) - g*I; W: x*I - d*W"),
        "I: b*S*W/(K + W)",
    ),
    "tracing": (
        model("I Q", "S: L - b*S*I - m*S; I: b*S*I - q*b*S*I - g*I; Q: q*b*S*I - g*Q"),
        "I: (1 - q)*b*S*I; Q: q*b*S*I",
    ),
    "crowding deaths": (
        model("I", "S: r*N - b*S*I - (m + k*N)*S; I: b*S*I - (m + k*N + a)*I", "N: S + I"),
        "I: b*S*I",
    ),
    "staff move the ill": (
        model("I T", "S: L - b*S*I - m*S; I: b*S*I - c*H*I - m*I; T: c*H*I - g*T; H: h - m*H"),
        "I: b*S*I",
    ),
    "media": (
        model("E I", "S: L - B*S*I - m*S; E: B*S*I - k*E; I: k*E - g*I", "B: b - b*c*I/(h + I)"),
        "E: B*S*I",
    ),
    "escape probability": (
        model("I", "S: L - S*(1 - exp(-b*I)) - m*S; I: S*(1 - exp(-b*I)) - g*I"),
        "I: S*(1 - exp(-b*I))",
    ),
    "powers": (model("I", "S: L - b*S^p*I^q - m*S; I: b*S^p*I^q - g*I"), "I: b*S^p*I^q"),
    "virus": (model("I V", "T: L - d*T - b*T*V; I: b*T*V - a*I; V: p*I - c*V - b*T*V"), "I: b*T*V"),
    "no susceptibles": (model("E I", "E: b*I - (k + m)*E; I: k*E - g*I"), "E: b*I"),
    "logistic, multiplied out": (model("I", "I: b*I - b*I^2 - g*I"), "I: b*I*(1 - I)"),
    "host and vector, multiplied out": (
        model("x y", "x: a*y - a*x*y - a*v*y - r*x; v: p - w*v; y: c*x*V/H - c*x*y/H - m*y"),
        "x: a*y*(1 - x - v); y: c*x*(V - y)/H",
    ),
    "two groups, multiplied out": (
        model("x y", "x: b*c*x + b*d*y - b*c*x^2 - b*d*x*y - r*x; y: b*y - b*y*y - u*b*y + u*b*y*y - r*y"),
        "x: b*(c*x + d*y)*(1 - x); y: (1 - u)*b*y*(1 - y)",
    ),
    "a difference of rates, multiplied out": (
        model("I", "S: L - b*S*I + a*S*I - m*S; I: b*S*I - a*S*I - g*I"),
        "I: (b - a)*S*I",
    ),
    "an equation for the total": (
        model("I", "N: L - m*N - a*I; I: b*(N - I - R)*I/N - (g + m + a)*I; R: g*I + v - m*R"),
        "I: b*(N - I - R)*I/N",
    ),
    "relapse": (
        model("I R", "S: L - b*S*I - m*S; I: b*S*I + w*R - g*I; R: g*I - (w + m)*R"),
        "I: b*S*I",
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_inference_by_kind_of_model(kind):
    scenario, expected = KINDS[kind]
    assert_same_split(scenario, {name: parse(text) for name, text in table(expected).items()})
    check_model(scenario)


SEIR = "S: L - b*S*I - m*S; E: b*S*I - (k + m)*E; I: k*E - (g + m)*I; R: g*I - m*R"
TWO_ROUTES = SEIR.replace("b*S*I", "b*S*(I + c*E)")


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (model("E I", SEIR.replace("- m*S", "- m*S - v*R")), "'-v*R' can drive S negative"),
        (model("E I", SEIR.replace("R: g*I", "R: -g*I")), "'-g*I' can drive R negative"),
        (model("E I", SEIR.replace("(g + m)*I", "g*I - h")), "'-h' can drive I negative"),
        (model("E I", SEIR, split="E: b*S"), "'b*S' is not 0 when nobody"),
        (model("E I", SEIR, split="E: b*S*I - k*E"), "'-k*E' makes new infections negative"),
        (model("E I", SEIR, split="E: 2*b*S*I"), "'2*b*S*I' is more than"),
        (model("E I", SEIR, split="I: b*S*I"), "'b*S*I' is more than"),
        (model("E I", SEIR, split="E: b*S*I/2"), "'b*S*I' in the equation of E"),
        (model("E I", TWO_ROUTES, split="E: b*S*I"), "'b*S*c*E' in the equation of E"),
        (model("E", SEIR, split="E: b*S*I"), "Add I to 'infected'"),
        (model("I", SEIR, split="I: k*E"), "Add E to 'infected'"),
        (model("E I", SEIR.replace("k*E -", "k*E + w*R -")), "'w*R' feeds the infection from R"),
        (model("E I R", SEIR.replace(" - m*R", "")), "takes people out of R"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_model_is_warned_of_by_its_term(scenario, message):
    with pytest.warns(SweepWarning) as caught:
        check_model(scenario)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("error")
def test_counting_from_host_to_host_is_a_valid_split():
    scenario = sweep.load("vector-host")
    check_model(dataclasses.replace(scenario, new_infections={"Ih": scenario.new_infections["Ih"]}))


def test_a_model_without_transmission_has_no_new_infections():
    assert new_infections(model("I", "S: L - m*S; I: -g*I")) == {}
