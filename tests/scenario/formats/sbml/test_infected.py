"""The inference against the lists that the scenarios state."""

from dataclasses import replace

import pytest

import sweep
from sweep.scenario.formats.sbml.infected import infer_infected
from tests.support import ROOT, model

SOURCES = [*sweep.list(), *sorted((ROOT / "tests" / "models").glob("*.toml"))]
# The documented limits: a stage that infects nobody, and two models with no healthy compartment to compare with.
NOT_FOUND = {"asymptomatic": {"Q"}, "sirs-sigmoid": {"I"}, "bistable-patches": {"x", "y"}}


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: getattr(source, "stem", source))
def test_the_stated_list_is_found(source):
    scenario = sweep.load(source)
    expected = set(scenario.infected) - NOT_FOUND.get(scenario.name, set())
    assert set(infer_infected(replace(scenario, infected=()))) == expected


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("S: 1 - b*S*I - S; I: b*S*I - I; H: 1 - b*H*I - H; J: b*H*I - J; R: J - R", "I J"),
        ("S: Q - 3*b*S*I; Q: b*S*I - Q; E: 2*b*S*I - E; I: E - I; R: I", "E I"),
        ("S: -b*S*Z/(S + I); I: b*S*Z/(S + I) - I; X: -b*X*I/(S + I); Z: b*X*I/(S + I) - Z", "I Z"),
        ("N: 1 - N; E: b*(N - E - I)*I/N - E; I: E - I", "E I"),
        ("S: 1 - b*S*V - S; I: b*S*V - I; J: b*V*(1 - 50*S - I - J) - J; V: I + J - V", "I J V"),
        ("S: 1 - S; M: M - M^2; J: b*V*M*(1 - 50*S) - J; I: b*V*S - I; V: I + J - V", "J I V"),
        ("S: V - b*S; V: b*S - V", ""),
    ],
    ids=[
        "dead-end host",
        "traced contacts",
        "vectors",
        "implicit susceptibles",
        "one implicit class",
        "and no contact",
        "no infection",
    ],
)
def test_other_structures(equations, expected):
    assert infer_infected(model("", equations, "b: 0.5")) == tuple(expected.split())
