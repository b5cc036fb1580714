"""A model that is written in another way has the same r0, regime and threshold."""

import random
from dataclasses import dataclass, field, replace

import pytest
import sympy

import sweep
from tests.support import model, table

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")

VALUES = {"b": 0.9, "g": 0.2, "k": 0.3, "m": 0.02, "a": 0.05, "r": 0.03, "p": 0.25, "c": 0.4, "K": 5000}
NAMES = {name: sympy.Symbol(name) for name in [*VALUES, *"SEIRVXYNC"]}


@dataclass(frozen=True)
class Written:
    """`r0` is derived by hand. It falls to 1 at some `p`, and below that the regime is `regime`."""

    infected: str
    equations: dict
    r0: str
    regime: str
    disease_free: dict
    hosts: str = "SEIR"  # their sum is N
    initial: dict = field(default_factory=dict)
    stated: bool = False
    values: dict = field(default_factory=lambda: VALUES)


def formula(text):
    return sympy.parse_expr(text, NAMES)


def written(infected, equations, r0, regime, disease_free, **others):
    equations, disease_free = (
        {NAMES[k]: formula(v) for k, v in table(text).items()} for text in (equations, disease_free)
    )
    return Written(infected, equations, r0, regime, disease_free, initial=disease_free, **others)


MODELS = {
    "recruitment": written(
        "E I",
        "S: (1 - p)*m*K - b*S*I/N - m*S; E: b*S*I/N - (k + m)*E; I: k*E - (g + a + m)*I; R: p*m*K + g*I - m*R",
        "(1 - p)*b*k/((k + m)*(g + a + m))",
        "endemic",
        "S: (1 - p)*K; R: p*K",
    ),
    "conserved": written(
        "I",
        "S: (1 - p)*m*N - b*S*I/K - m*S; I: b*S*I/K - (g + m)*I; R: p*m*N + g*I - m*R",
        "(1 - p)*b/(g + m)",
        "endemic",
        "S: (1 - p)*K; R: p*K",
        hosts="SIR",
    ),
    "growing": written(
        "I",
        "S: (1 - p)*r*N - b*S*I/N - m*S; I: b*S*I/N - (g + a + m)*I; R: p*r*N + g*I - m*R",
        "(1 - p)*b/(g + a + r)",
        "endemic",
        "S: (1 - p)*K; R: p*K",
        hosts="SIR",
    ),
    "closed": written(
        "E I",
        "S: -b*S*(I + c*E)/N; E: b*S*(I + c*E)/N - k*E; I: k*E - (g + a)*I; R: g*I",
        "(1 - p)*b*(c/k + 1/(g + a))",
        "unstable",
        "S: (1 - p)*K; R: p*K",
    ),
    "implicit hosts and vectors": written(
        "X Y",
        "X: b*Y*(K - X - V)/K - (g + m)*X; V: m*(p*K - V); Y: c*X*(K - Y)/K - k*Y",
        "sqrt((1 - p)*b*c/((g + m)*k))",
        "endemic",
        "V: p*K",
        hosts="",
    ),
}


def each_rate(given, change):
    return replace(given, equations={name: change(rate) for name, rate in given.equations.items()})


def multiplied_out(given, draw):
    return each_rate(given, lambda rate: sympy.expand(rate) if draw.random() < 0.8 else rate)


def factored(given, draw):
    return each_rate(
        given,
        lambda rate: sympy.collect(sympy.expand(rate), draw.sample(list(given.equations), 2), sympy.factor),
    )


def reordered(given, draw):
    equations, values = (
        dict(draw.sample(list(part.items()), len(part))) for part in (given.equations, given.values)
    )
    return replace(given, equations=equations, values=values)


def with_counter(given, draw):
    counted = NAMES["g"] * NAMES[given.infected[-1]] + draw.choice([0, NAMES["m"]]) * next(
        iter(given.disease_free)
    )
    return replace(given, equations={**given.equations, NAMES["C"]: counted})


def two_names(given, draw):
    name, rate = draw.choice(
        [
            (name, rate)
            for name, body in given.equations.items()
            for rate in "mgb"
            if body.has(NAMES[rate]) and name.name != "C"
        ]
    )
    renamed = given.equations[name].subs(NAMES[rate], sympy.Symbol(f"{rate}2"))
    return replace(
        given, equations={**given.equations, name: renamed}, values={**given.values, f"{rate}2": VALUES[rate]}
    )


def in_shares(given, draw):
    return replace(given, values={**given.values, "K": 1})


def equation_for_n(given, draw):
    if not given.hosts:
        return given
    members = [NAMES[name] for name in given.hosts]
    rate = sympy.expand(sum(given.equations[name] for name in members))
    if draw.random() < 0.5:
        rate = sympy.expand(rate.subs(members[0], NAMES["N"] - sum(members[1:])))
    size = {NAMES["N"]: NAMES["K"]}
    return replace(
        given,
        equations={**given.equations, NAMES["N"]: rate},
        disease_free=given.disease_free | size,
        initial=given.initial | size,
    )


def stated(given, draw):
    return replace(given, stated=True, initial=draw.choice([given.initial, {}]))


# In this order, so that each works on what the earlier ones leave.
REWRITINGS = (equation_for_n, with_counter, two_names, in_shares, stated, multiplied_out, factored, reordered)


def scenario_of(given):
    def line(entries):
        return "; ".join(f"{name}: {entry}" for name, entry in entries.items())

    tables = {"initial": line(given.initial)} | (
        {"disease_free": line(given.disease_free)} if given.stated else {}
    )
    if given.hosts and NAMES["N"] not in given.equations:
        tables["definitions"] = f"N: {' + '.join(given.hosts)}"
    return model(given.infected, line(given.equations), line(given.values), grid={"p": [0, 1]}, **tables)


def assert_unchanged(given):
    scenario, r0 = scenario_of(given), formula(given.r0)
    found = sweep.point(scenario)
    assert (found.r0, found.regime) == (pytest.approx(float(r0.subs(VALUES)), rel=1e-10), given.regime), (
        scenario.to_toml()
    )
    [needed] = sympy.solve(r0.subs({name: value for name, value in VALUES.items() if name != "p"}) - 1)
    limits = sweep.threshold(scenario, "p")[["required_min", "required_max", "status"]]
    assert limits.values.tolist() == [[pytest.approx(float(needed), rel=1e-9), 1, "ok"]], scenario.to_toml()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(8))
def test_a_rewritten_model_gives_the_same_answers(name, seed):
    draw, given = random.Random(f"{name} {seed}"), MODELS[name]
    for number, rewrite in enumerate(REWRITINGS):
        if number == seed % len(REWRITINGS) or draw.random() < 0.3:
            given = rewrite(given, draw)
    assert_unchanged(given)
