import numpy as np
import pytest
import sympy

import sweep
from sweep.analysis.derive.flows import Network
from sweep.scenario.expressions.evaluate import evaluate
from tests.support import ROOT, model

RATES = "b: 2; g: 1; m: 0.1; p: 0.3; k: 5; d: 0.2"


def network(equations, **tables):
    scenario = model("I", equations, RATES, **tables)
    return Network(scenario, scenario.equations, scenario.definitions)


def assert_flows(found, expected):
    rates = {f"{source or ''}>{target or ''}": rate for source, target, rate in found}
    names = {name: sympy.Symbol(name) for name in "SEIN"}
    wanted = dict(part.strip().split(": ") for part in expected.split(";"))
    assert rates.keys() == wanted.keys()
    for ends, text in wanted.items():
        assert (rates[ends] - sympy.parse_expr(text, names)).expand() == 0, ends


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.toml")), ids=lambda path: path.stem)
def test_the_flows_add_up_to_the_equations(path):
    scenario = sweep.load(path)
    random = np.random.default_rng(1)
    values = scenario.values | {name: random.uniform(0.01, 0.1) for name in scenario.equations}
    at = {sympy.Symbol(name): value for name, value in values.items()}
    found = Network(scenario, scenario.equations, scenario.definitions)
    rates = [(a, b, float(found.in_full(rate).xreplace(at))) for a, b, rate in found.flows]
    for name, equation in scenario.equations.items():
        parts = [rate * ((b == name) - (a == name)) for a, b, rate in rates]
        expected = evaluate(equation, values, scenario.definitions)
        assert sum(parts) == pytest.approx(expected, abs=1e-12 * sum(map(abs, parts)))
    assert bool(found.doubts) == (path.stem == "hospital-capacity")  # it names leaving and recovering apart


def test_derive_lists_them_without_definitions():
    scenario = model(
        "I",
        "S: m*N - f*S - m*S; I: f*S - (g + m)*I; R: g*I - m*R",
        RATES,
        definitions="N: S + I + R; f: b*I/N",
        initial="S: 99; I: 1",
    )
    expected = ">S: m*(S + I + R); S>I: b*S*I/(S + I + R); I>R: g*I; S>: m*S; I>: m*I; R>: m*R"
    assert_flows(sweep.derive(scenario).flows, expected)


@pytest.mark.parametrize(
    ("equations", "tables", "expected"),
    [
        ("S: -b*S*I; I: b*S*I - g*I; R: (1 - p)*g*I; D: p*g*I", {}, "S>I: b*S*I; I>R: (1-p)*g*I; I>D: p*g*I"),
        ("S: -b*S*I; I: I*(b*S - g); R: p*g*I", {}, "S>I: b*S*I; I>R: p*g*I; I>: (1-p)*g*I"),
        ("S: -b*S*I; C: b*S*I; I: b*S*I - g*I", {}, "S>I: b*S*I; >C: b*S*I; I>: g*I"),
        ("S: -b*S*V; I: b*S*V - g*I; V: k*g*I - d*V", {}, "S>I: b*S*V; I>: g*I; >V: k*g*I; V>: d*V"),
        ("I: b*I*(1 - I - R) - g*I; R: g*I", {}, ">I: b*I*(1-I-R); I>R: g*I"),
        (
            "S: -f*S; I: b*S*I - q*I; R: g*I",
            {"definitions": "f: b*I; q: g + d"},
            "S>I: b*S*I; I>R: g*I; I>: d*I",
        ),
        ("S: -f*S; I: f*S - g*I", {"definitions": "f: b*I/(1 + k*I)"}, "S>I: f*S; I>: g*I"),
    ],
    ids=["split", "share", "counter", "burst", "remainder", "opened", "named"],
)
def test_flows_derived_by_hand(equations, tables, expected):
    assert_flows(network(equations, **tables).flows, expected)


@pytest.mark.parametrize(
    ("into_i", "into_r", "doubted"),
    [
        ("b*S*I", "g*I", set()),
        ("b*S*I/k", "g*I", {("S", None)}),
        ("k*b*S*I", "g*I", {("S", None), (None, "I")}),
        ("b*S*I/(1 + I)", "g*I", {("S", None), (None, "I")}),
        ("b*S*I", "d*I", {("I", None), (None, "R")}),
        ("b*S*I", "g*S", {("I", None), (None, "R")}),
        ("b*S*I", "2*g*I", {("I", None), (None, "R")}),
    ],
)
def test_a_slip_is_doubted(into_i, into_r, doubted):
    found = network(f"S: m - b*S*I - m*S; I: {into_i} - (g + m)*I; R: {into_r} - m*R")
    assert {flow[:2] for flows in found.doubts for flow in flows} == doubted
