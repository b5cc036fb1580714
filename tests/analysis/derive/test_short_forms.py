"""The printed formulas, read back line by line as a user would type them in."""

import math
import re

import numpy as np
import pytest
import sympy

import sweep
from sweep.scenario.formats.toml_read import from_text
from tests.support import ROOT, model, reference_rows

FUNCTIONS = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "max": max,
    "spectral_radius": lambda rows: max(abs(np.linalg.eigvals(rows))),
}


def published(name):
    return sweep.load(ROOT / "tests" / "reference" / "models" / f"{name}.toml")


def printed_lines(derivation):
    return re.findall(r"(?m)^  (\w+) = (.*)$", str(derivation))


def read_back(derivation, values, until=None):
    """Each line can use only the names before it. A line that needs an unknown is passed over."""
    known = dict(values)
    for name, line in printed_lines(derivation):
        text = line.partition(" ~ ")[0]  # without the value that may follow a formula
        code = re.sub(r"[^\W\d]\w*\b(?!\()", lambda found: f"known[{found[0]!r}]", text).replace("^", "**")
        try:
            known[name] = eval(code, {"known": known, **FUNCTIONS})
        except KeyError:
            continue
        if name == until:
            break
    return known


def number(formula, values):
    return float(formula.subs({sympy.Symbol(name): value for name, value in values.items()}))


@pytest.mark.parametrize(
    "name", ["chitnis2008-malaria", "keeling2008-measles-ages", "safi2011-quarantine-vaccine"]
)
def test_r0_of_published_models_in_named_parts(name):
    found = sweep.derive(published(name))
    rows = [row for row in reference_rows("published") if row["model"] == name]
    assert rows and found.short.names
    for row in rows:
        values = found.scenario.values | row["at"]
        assert read_back(found, values, "R0")["R0"] == pytest.approx(row["r0"], rel=1e-10)
        assert number(found.r0, values) == pytest.approx(row["r0"], rel=1e-10)
    names, texts = zip(*printed_lines(found), strict=True)
    assert max(map(len, texts[: names.index("R0") + 1])) < 200
    latex = found.to_latex()
    assert latex.count("{") == latex.count("}")


def test_the_malaria_model_reads_as_its_paper_does():
    lines = dict(printed_lines(sweep.derive(published("chitnis2008-malaria"))))
    assert lines["R0"] == "sqrt(K12*K21)"
    assert lines["Susceptible_Mosquito_0"] == "(Psi_v - u_1v)/u_2v"


@pytest.mark.parametrize("name", ["garba2008-dengue", "garira2019-malaria"])
def test_shortened_endemic_formulas_give_the_reference_states(name):
    found = sweep.derive(published(name))
    (polynomial,) = found.endemic
    states = 0
    for row in (row for row in reference_rows("published") if row["model"] == name):
        values = found.scenario.values | row["at"]
        known = read_back(found, values)
        roots = np.roots([known[f"a{power}"] for power in range(polynomial.degree, -1, -1)])
        unknown = polynomial.unknown.name
        for equilibrium in row["equilibria"][1:]:
            candidates = [endemic_state(found, known | {unknown: root.real}) for root in roots]
            assert pytest.approx(equilibrium["state"], rel=1e-7) in candidates
            states += 1
    assert states
    assert sum(len(str(each)) for each in found.short.endemic[0].state.values()) < 0.6 * sum(
        len(str(each)) for each in polynomial.state.values()
    )


def endemic_state(derivation, known):
    known = dict(known)
    for name, formula in (*derivation.short.names.items(), *derivation.short.endemic[0].state.items()):
        known[name] = number(formula, known)
    return {name: known[name] for name in derivation.scenario.compartments}


def two_hosts_and_a_vector(k, K):
    """Relapse makes V cyclic, infection enters E or A, and the vectors infect their own eggs."""
    return from_text(
        f"""infected = ["E", "A", "I", "J", "Y"]
        [definitions]
        force = "β*Y/(S + E + A + I + R)"
        [equations]
        S = "Λ - force*S - μ*S"
        E = "p*force*S - ({k} + μ)*E + ω*I"
        A = "(1 - p)*force*S - (γ + μ + ε)*A"
        I = "{k}*E + ε*A - (γ + ω + μ + δ)*I"
        R = "γ*(A + I) - μ*R"
        U = "B - b*Y*U - w*U*J - m*U"
        J = "b*Y*U + w*U*J - (m + g)*J"
        X = "r*X*(1 - X/{K}) - c*X*(I + η*A + J)"
        Y = "c*X*(I + η*A + J) - ν*Y"
        [parameters]
        """
        + "".join(
            f'"{name}" = {0.1 + 0.037 * place}\n'
            for place, name in enumerate(f"β Λ μ p {k} ω γ ε δ B b w m g r {K} c η ν".split())
        )
    )


def test_names_avoid_the_models_own_and_r0_agrees_with_the_solver():
    scenario = two_hosts_and_a_vector("k_1", "K12")
    found = sweep.derive(scenario)
    assert not found.short.names.keys() & {*scenario.values, *scenario.equations, "k1"}
    for changed in (scenario, scenario.replace(p=0, ω=2), scenario.replace(p=1, w=3)):
        expected = sweep.point(changed).r0
        assert read_back(found, changed.values, "R0")["R0"] == pytest.approx(expected, rel=1e-10)
        assert number(found.r0, changed.values) == pytest.approx(expected, rel=1e-10)


def test_formulas_that_can_be_read_get_no_names():
    assert sweep.derive("sir-closed").short is None


def test_a_reading_that_rests_on_values_says_which():
    scenario = model("I", "S: m - m*S - b*S*I; I: b*S*I - (g + m)*I", "b: 2; g: 1; m: 0", initial="S: 1")
    assert "rests on the scenario's values (m = 0)" in sweep.derive(scenario).notes["reading"]
    assert "rests on" not in str(sweep.derive("sir-closed"))


def test_a_population_in_shares_is_told_its_growth():
    scenario = published("growing-population")
    (growth,) = (note for note in sweep.point(scenario).notes if "grows at" in note)
    assert growth in sweep.derive(scenario).notes["reading"]
